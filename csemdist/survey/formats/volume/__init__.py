"""The files of a 3D earth: gridded surfaces, cubes, and tables of horizons and bodies."""
