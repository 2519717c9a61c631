"""A section as the files that MARE2DEM starts from."""
