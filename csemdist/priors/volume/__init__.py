"""The prior of a 3D earth: a smooth anisotropic background, and thin resistive lenses of any outline."""
