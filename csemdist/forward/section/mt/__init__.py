"""MT over a 2D earth, which is the same finite elements at the wavenumber 0."""
