"""Parameterisations of the earth, with their priors."""
