"""The constants of the likelihood, which its plain form and its compiled form share."""

TAIL_DEGREES = 4.0  # of Student's t
LEAST_FACTOR = 1e-3  # of the common factor s, which `covariance.py` explains
