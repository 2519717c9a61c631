"""What the backgrounds of a section and of a volume have in common."""

import numpy as np
from scipy.special import expit

TREND_SPREAD = 0.5  # decades
LAYERING_LENGTH, TREND_LENGTH = 0.6, 4.0  # of the variation's length in depth
LAYERED = 0.55  # Of the standard deviation behind the anisotropy, the part that changes from bed to bed.
LONGEST_STEP = 0.7  # decades
_SOFTNESS = 0.05  # decades, over which a bound takes hold
_SHARE_SLOPE, _SHARE_MIDDLE = 4.0, -1.25  # of the logistic function that gives the anisotropy's share


def anisotropy_share(parameter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give what multiplies all the anisotropy, and the slope of its logarithm. One time in ten it is under a half."""
    share = expit(_SHARE_SLOPE * (parameter - _SHARE_MIDDLE))
    return share, _SHARE_SLOPE * (1 - share)


def softly_within(log10_rho: np.ndarray, bounds: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Hold some values within bounds, and give the slope of that."""
    under, over = ((log10_rho - bound) / _SOFTNESS for bound in bounds)
    return bounds[0] + _SOFTNESS * (np.logaddexp(0, under) - np.logaddexp(0, over)), expit(under) - expit(over)
