"""How deep a survey sees."""

import math

import numpy as np

from csemdist.survey.geometry import Survey

_SKIN_DEPTH = 503.0  # m, at 1 Hz in 1 Ω·m


def reach_of(survey: Survey) -> float:
    """Give how far below the seafloor the data can see, in m.

    That is three skin depths of 1 Ω·m at the lowest frequency, within a quarter to a half of the longest offset.
    """
    longest = max(float(survey.offset.max()), 10.0)
    return float(np.clip(3 * _SKIN_DEPTH / math.sqrt(survey.frequency.min()), longest / 4, longest / 2))
