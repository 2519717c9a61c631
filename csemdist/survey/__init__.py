"""Geometry, data and errors, with one reader for each file format."""
