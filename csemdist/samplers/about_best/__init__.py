"""Draws about the best model of any inverse problem, and about its rivals: approximate ones, and exact chains."""
