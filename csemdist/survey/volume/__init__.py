"""A 3D earth under a real seafloor, and a survey in its water."""
