"""Draws about the best model of any inverse problem: approximate ones, and exact chains that are their reference."""
