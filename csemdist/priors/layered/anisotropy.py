"""Hermanrud's priors on anisotropy: ρv ≥ ρh, and a soft penalty on a high ratio (eqs. 5.2 and 5.3).

A layer has two parameters: log10 ρv, and the share of the way from there down to the lower bound at
which log10 ρh lies. So both lie in a box, and a factor in the prior makes (log ρv, log ρh) uniform.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

from csemdist.compiled import inner

# Half the width of the ramp that stands for the penalty's jump, in log10 ρv/ρh. A ramp must be some steps wide for a
# trajectory to feel it, but a high one must be narrow to stay near the true prior.
_RAMP_AREA, _NARROWEST_RAMP, _WIDEST_RAMP = 0.05, 0.06, 0.2


class Anisotropy(NamedTuple):
    """The penalty on a layer's anisotropy: weight · (log10 ρv/ρh)², where that ratio is above the threshold."""

    weight: float = 1.0
    threshold: float = math.log10(3)  # of log10 ρv/ρh


def share_of(vertical: np.ndarray, horizontal: np.ndarray, lowest: np.ndarray | float) -> np.ndarray:
    """Give the second parameter of a layer, from its log10 ρv and log10 ρh."""
    return np.clip((vertical - horizontal) / (vertical - lowest), 1e-3, 1 - 1e-3)


def weight(prior: Anisotropy, log_ratio: np.ndarray) -> np.ndarray:
    """Give the prior's factor for a value of log10 ρv/ρh."""
    return (log_ratio >= 0) * np.exp(-prior.weight * log_ratio**2 * (log_ratio > prior.threshold))


def mean_weight(prior: Anisotropy, span: float) -> float:
    """Give the mean of exp(−cost) over a layer's box, whose bounds on log10 ρ are `span` apart."""
    edge = min(prior.threshold, span)
    penalised = quad(lambda log_ratio: (span - log_ratio) * math.exp(-prior.weight * log_ratio**2), edge, span)[0]
    return (edge * (span - edge / 2) + penalised) / span


@inner
def cost(prior: Anisotropy, room: float, share: float) -> float:
    """Give −ln prior of one layer. `room` is its log10 ρv less the lower bound."""
    log_ratio = room * share
    return (prior.weight * log_ratio**2 if log_ratio > prior.threshold else 0.0) - math.log(room)


@inner
def cost_slopes(prior: Anisotropy, room: float, share: float) -> tuple[float, float]:
    """Give the derivatives of `cost` by `room` and by `share`.

    The penalty jumps at the threshold. A ramp stands for the jump, so that a trajectory keeps its energy there.
    """
    log_ratio = room * share
    slope = 2 * prior.weight * log_ratio if log_ratio > prior.threshold else 0.0
    jump, width, nearness = _ramp(prior, log_ratio)
    slope += jump * nearness / width
    return slope * share - 1 / room, slope * room


@inner
def cost_beyond_ramp(prior: Anisotropy, room: float, share: float) -> float:
    """Give `cost`, less the function with the ramp in place of the jump."""
    jump, _, nearness = _ramp(prior, room * share)
    return jump * nearness**2 * (0.5 if room * share > prior.threshold else -0.5)


@inner
def _ramp(prior: Anisotropy, log_ratio: float) -> tuple[float, float, float]:
    """Give the jump, the ramp's half-width, and a nearness that falls from 1 at the threshold to 0 at its ends."""
    jump = prior.weight * prior.threshold**2
    width = min(max(_RAMP_AREA / jump, _NARROWEST_RAMP), _WIDEST_RAMP)
    return jump, width, max(0.0, 1 - abs(log_ratio - prior.threshold) / width)
