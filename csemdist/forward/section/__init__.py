"""2.5D modelling: 3D dipoles over an earth that is constant along x, by finite elements in y and z."""
