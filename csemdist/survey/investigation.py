"""How deep a survey sees: its depth of investigation, or DOI."""

import math

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.surface import along_line

_SKIN_DEPTH = 503.0  # m, at 1 Hz in 1 Ω·m


def depth_of_investigation(survey: Survey) -> float:
    """Give how far below the seafloor the data can see, in m.

    That is three skin depths of 1 Ω·m at the lowest frequency, within a quarter to a half of the longest offset. MT
    data see far deeper, and do not count. With MT alone, it is the scale that the sites' spacing resolves.
    """
    if (survey := survey.guide).is_mt.all():
        places = np.unique(along_line(survey.rx, survey.rx).round(-1))
        shallowest = _SKIN_DEPTH / math.sqrt(survey.frequency.max())
        return float(max(3 * np.median(np.diff(places)), shallowest) if len(places) > 1 else 3 * shallowest)
    longest = max(float(survey.offset.max()), 10.0)
    return float(np.clip(3 * _SKIN_DEPTH / math.sqrt(survey.frequency.min()), longest / 4, longest / 2))
