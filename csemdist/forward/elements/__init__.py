"""Dipoles and wires over a 3D earth, in coordinates that flatten its seafloor and its horizons."""
