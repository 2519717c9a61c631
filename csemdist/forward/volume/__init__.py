"""The fields of 3D bodies in a layered earth, by the integral equation or an approximation to it."""
