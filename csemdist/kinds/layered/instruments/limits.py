"""The sizes of error, and of survey, past which a first-order expansion cannot be trusted or afforded."""

from typing import Any

import numpy as np

from csemdist.job.base import refusal
from csemdist.survey.shared_errors.covariance import curves_of
from csemdist.survey.shared_errors.instruments import Instruments, largest_sizes
from csemdist.survey.sounding import Sounding

_MOST_VALUES = 2e7  # unknowns × data
_LONGEST_CURVE = 2000
_CURES = {
    "clock": "a radian at the highest frequency. Correct the clocks first, or leave out the high [data] frequencies",
    "position": "too much beside the distances from source to receiver. Give less, or only longer [data] offsets",
    "source_height": "too much for the water above and below the sources. Give less",
}


def check_sizes(job: Any, sounding: Sounding, instruments: Instruments, seafloor: float | np.ndarray) -> None:
    """Refuse an `[errors]` table that the method cannot hold for this survey."""
    for key, most in largest_sizes(sounding.survey, seafloor).items():
        if (size := getattr(job.errors, key)) > most:
            raise refusal(
                job,
                f"errors.{key}",
                f"[errors] {key} is {size:g}, but for this survey the method holds up to {most:.2g}. More is "
                f"{_CURES[key]}.",
            )
    unknowns, curves = np.count_nonzero(instruments.spread), curves_of(sounding.survey)
    if job.errors.correlated:
        unknowns += sum(2 * len(rows) for rows in curves if not sounding.is_linear[rows].all())
        if (longest := max(map(len, curves), default=0)) > _LONGEST_CURVE:
            raise refusal(
                job,
                "errors.correlated",
                f"one receiver has {longest:,} data of one component and frequency, and [errors] correlated takes up "
                f"to {_LONGEST_CURVE:,}. Set [data] decimate = {-(-longest // _LONGEST_CURVE)}.",
            )
    if unknowns * len(sounding) > _MOST_VALUES:
        raise refusal(
            job,
            "errors",
            f"[errors] gives one earth {unknowns:,} unknowns for its {len(sounding):,} data, which is too many. "
            "Choose fewer data, with [data] sites, separate or decimate.",
        )
