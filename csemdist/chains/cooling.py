"""Temperatures for annealing (Skrede, section 5.3.3). They are in units of the misfit."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from scipy.special import chdtri


class Progress(NamedTuple):
    share: float  # of the evaluations, used so far
    excess: float  # of the lowest cost so far over that of an rms of 1
    size: int  # parameters


def temperature_for(rms: float, rise: float, acceptance: float, data: float) -> float:
    """At which this rise of the rms is accepted with this probability (eqs. 5.16 and 5.17)."""
    return -data * ((rms + rise) ** 2 - rms**2) / math.log(acceptance)


def _geometric(first: float, last: float, progress: Progress) -> float:
    return first * (last / first) ** progress.share


def _lundy_mees(first: float, last: float, progress: Progress) -> float:
    return first / (1 + progress.share * (first / last - 1))


def _adaptive(first: float, last: float, progress: Progress) -> float:
    """Eq. 5.15."""
    return max(2 * progress.excess / _chi_squared_99(progress.size), last)


_chi_squared_99 = cache(lambda degrees: float(chdtri(degrees, 0.01)))

SCHEDULES: dict[str, Callable[[float, float, Progress], float]] = {
    "geometric": _geometric,
    "lundy-mees": _lundy_mees,
    "adaptive": _adaptive,
}
