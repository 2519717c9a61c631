"""Cooling schedules for annealing (Skrede, 2014, section 5.3.3). Temperatures are in units of the misfit.

With s the share of the forward models used so far, and T₀ and T₁ the first and the last temperature:

    geometric     T = T₀ (T₁/T₀)^s
    lundy-mees    T = T₀ / (1 + s (T₀/T₁ − 1))
    adaptive      T = 2 · (lowest cost − cost at rms 1) / χ²₉₉(parameters), but at least T₁
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from scipy.special import chdtri


class Progress(NamedTuple):
    """How far a cooling has come."""

    share: float  # of the evaluations, used so far
    excess: float  # of the lowest cost so far over that of an rms of 1
    size: int  # parameters


def temperature_for(rms: float, rise: float, acceptance: float, data: float) -> float:
    """Give the temperature at which this rise of the rms is accepted with this probability (eqs. 5.16 and 5.17)."""
    return -data * ((rms + rise) ** 2 - rms**2) / math.log(acceptance)


def _geometric(first: float, last: float, progress: Progress) -> float:
    return first * (last / first) ** progress.share


def _lundy_mees(first: float, last: float, progress: Progress) -> float:
    return first / (1 + progress.share * (first / last - 1))


def _adaptive(first: float, last: float, progress: Progress) -> float:
    """This is Skrede's eq. 5.15."""
    return max(2 * progress.excess / _chi_squared_99(progress.size), last)


_chi_squared_99 = cache(lambda degrees: float(chdtri(degrees, 0.01)))

SCHEDULES: dict[str, Callable[[float, float, Progress], float]] = {
    "geometric": _geometric,
    "lundy-mees": _lundy_mees,
    "adaptive": _adaptive,
}
