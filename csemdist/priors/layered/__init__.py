"""Parameterisations of a layered earth and their priors, which turn parameters into layers."""
