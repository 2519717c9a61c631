"""Parameterisations and their priors."""
