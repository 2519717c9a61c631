"""The sizes of error, and of survey, past which a first-order expansion cannot be trusted or afforded."""

import math
from typing import Any

import numpy as np

from csemdist.inverse.errors.curves import curves_of
from csemdist.inverse.errors.instruments import Instruments, largest_sizes
from csemdist.job.base import refusal
from csemdist.survey.sounding import Sounding

_MOST_VALUES = 2e7  # unknowns × data
_LONGEST_CURVE = 2000
_CURES = {
    "clock": "a radian at the highest frequency. Correct the clocks first, or leave out the high [data] frequencies",
    "position": "too much beside the distances from source to receiver. Give less, or only longer [data] offsets",
    "source_height": "too much for the water above and below the sources. Give less",
}


def check_sizes(job: Any, sounding: Sounding, seafloor: float | np.ndarray) -> None:
    """Refuse an `[errors]` table that the method cannot hold for this survey."""
    for key, most in largest_sizes(sounding.survey, seafloor).items():
        if (size := getattr(job.errors, key)) > most:
            raise refusal(
                job,
                f"errors.{key}",
                f"[errors] {key} is {size:g}, but for this survey the method holds up to {most:.2g}. More is "
                f"{_CURES[key]}.",
            )
    longest = max(map(len, curves_of(sounding.survey)), default=0)
    if job.errors.correlated and longest > _LONGEST_CURVE:
        raise refusal(
            job,
            "data.decimate",
            f"one receiver has {longest:,} data of one component and frequency. The error that neighbouring sources "
            f"share is allowed for in up to {_LONGEST_CURVE:,}, and more would add next to nothing. Set [data] "
            f"decimate = {math.ceil(longest / _LONGEST_CURVE) * job.data.decimate}.",
        )


def check_count(job: Any, sounding: Sounding, instruments: Instruments) -> None:
    """Refuse a sounding whose shared errors are too many for a compiled kernel to list."""
    data = len(sounding)
    unknowns = int(np.count_nonzero(instruments.spread))
    if job.errors.correlated:
        listed = sum(2 * len(rows) for rows in curves_of(sounding.survey) if not sounding.is_linear[rows].all())
        unknowns = max(unknowns, listed)
    if unknowns * data > _MOST_VALUES:
        raise refusal(
            job,
            "data.decimate",
            f"the shared errors give one earth {unknowns:,} unknowns for its {data:,} data, which is too many. "
            "Choose fewer data, with [data] sites, separate or decimate.",
        )
