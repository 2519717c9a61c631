"""Metropolis steps on the linearised misfit, checked by the exact one (Hermanrud, 2009, section 3.3).

With the whitened residuals r and their Fréchet derivatives J at x, the misfit after a step δ is predicted as

    misfit(x + δ) ≈ misfit(x) + (Jᵀr)·δ + ½ δᵀ JᵀJ δ

which is her eq. 3.2. A step of one layer is tested against that quadratic with no forward model.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.samplers.metropolis import Metropolis
from csemdist.samplers.move import Replica, Settings, accepts, copy, finite
from csemdist.samplers.posterior import Posterior, log_prior, quadratic

_CHECKS = 20  # in one iteration
_ROLL_BACK_ABOVE = 0.1  # Hermanrud's limit on the relative error of the misfit (eq. 3.3)


@dataclass(frozen=True)
class Frechet(Metropolis):
    """A move that takes runs of cheap steps, and checks each run with one exact forward model.

    With `exact`, the check is a Metropolis-Hastings test of the whole path, after every `interval` steps. Otherwise it
    is Hermanrud's, after every `interval` accepted steps and after each sweep. Her rule keeps models that the exact
    misfit would refuse, so it is biased.
    """

    exact: bool = True
    interval: int | None = None  # by default, the number of parameters

    figures = ("rollbacks", "frechet_error")

    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        sweeps = _corrected_sweeps if self.exact else _hermanrud_sweeps
        accepted, proposed, kept = sweeps(replica, rng, settings["step"], self.interval or len(replica.x))
        # Steps that suit the quadratic may be too long for the check, so many roll-backs shorten them too.
        acceptance = np.divide(accepted, proposed, out=np.full_like(accepted, np.nan), where=proposed > 0)
        return acceptance * min(1, kept / 0.3)

    def evaluations(self, size: int) -> float:
        return _CHECKS * (4 + size / 4)


class _Quadratic(NamedTuple):
    slope: np.ndarray  # at the walker, which the steps move
    hessian: np.ndarray


@inner
def _expand(posterior: Posterior, x: np.ndarray, about: _Quadratic) -> float:
    return quadratic(posterior, x, posterior.rows, about.slope, about.hessian)


@inner
def _try(posterior: Posterior, x: np.ndarray, about: _Quadratic, layer: int, step: float) -> tuple[float, float]:
    """Give ln prior after a step, and the change of the misfit that the quadratic predicts."""
    before = x[layer]
    x[layer] += step
    prior = log_prior(posterior, x)
    x[layer] = before
    return prior, step * (about.slope[layer] + 0.5 * step * about.hessian[layer, layer])


@inner
def _take(x: np.ndarray, about: _Quadratic, layer: int, step: float) -> None:
    x[layer] += step
    for other in range(len(x)):
        about.slope[other] += step * about.hessian[layer, other]


@inner
def _log_chance(log_ratio: float, accepted: bool) -> float:
    """Give ln of the probability that a Metropolis test went as it did."""
    if accepted:
        return min(log_ratio, 0.0)
    return math.log(-math.expm1(log_ratio)) if log_ratio < 0 else -math.inf


@inner
def _note_check(predicted: float, exact: float, kept: bool, tally: np.ndarray) -> None:
    tally[0].rollbacks += not kept
    if 0 < exact < math.inf:
        tally[0].frechet_error = max(tally[0].frechet_error, abs(predicted - exact) / exact)


@compiled
def _corrected_sweeps(
    replica: Replica, rng: np.random.Generator, step: np.ndarray, interval: int
) -> tuple[np.ndarray, np.ndarray, float]:
    posterior, x, beta, tally = replica
    size = len(x)
    here, there = _Quadratic(np.empty(size), np.empty((size, size))), _Quadratic(np.empty(size), np.empty((size, size)))
    slope, y, walker = np.empty(size), np.empty(size), np.empty(size)
    layers, steps, taken = np.empty(interval, np.int64), np.empty(interval), np.empty(interval, np.bool_)
    accepted, proposed, kept = np.zeros(size), np.zeros(size), 0
    prior, fit = log_prior(posterior, x), _expand(posterior, x, here)

    for _ in range(_CHECKS):
        copy(x, y)
        copy(here.slope, slope)
        out, new_prior, predicted, log_ratio = _Quadratic(slope, here.hessian), prior, fit, 0.0
        for k in range(interval):
            layer = layers[k] = int(rng.random() * size)
            steps[k] = step[layer] * rng.uniform(-1.0, 1.0)
            tried, change = _try(posterior, y, out, layer, steps[k])
            taken[k] = accepts(rng, tried - new_prior - beta * change)
            log_ratio -= _log_chance(tried - new_prior - beta * change, taken[k])
            proposed[layer] += 1
            if taken[k]:
                _take(y, out, layer, steps[k])
                new_prior, predicted = tried, predicted + change
                accepted[layer] += 1

        # The same record, replayed backwards on the quadratic about y.
        new_fit = _expand(posterior, y, there)
        copy(y, walker)
        copy(there.slope, slope)
        back, walker_prior = _Quadratic(slope, there.hessian), new_prior
        for k in range(interval - 1, -1, -1):
            reverse = -steps[k] if taken[k] else steps[k]
            tried, change = _try(posterior, walker, back, layers[k], reverse)
            log_ratio += _log_chance(tried - walker_prior - beta * change, taken[k])
            if taken[k]:
                _take(walker, back, layers[k], reverse)
                walker_prior = tried

        keep = finite(new_fit, tally) and accepts(rng, log_ratio + new_prior - prior - beta * (new_fit - fit))
        _note_check(predicted, new_fit, keep, tally)
        tally[0].proposed += interval
        if keep:
            copy(y, x)
            here, there, prior, fit, kept = there, here, new_prior, new_fit, kept + 1
            for k in range(interval):
                tally[0].accepted += taken[k]
    return accepted, proposed, kept / _CHECKS


@compiled
def _hermanrud_sweeps(
    replica: Replica, rng: np.random.Generator, step: np.ndarray, interval: int
) -> tuple[np.ndarray, np.ndarray, float]:
    posterior, x, beta, tally = replica
    size = len(x)
    about, saved = _Quadratic(np.empty(size), np.empty((size, size))), np.empty(size)
    accepted, proposed, kept = np.zeros(size), np.zeros(size), 0
    predicted = _expand(posterior, x, about)
    for _ in range(_CHECKS):
        copy(x, saved)
        prior, count, keep = log_prior(posterior, x), 0, True
        for layer in range(size):
            trial = step[layer] * rng.uniform(-1.0, 1.0)
            tried, change = _try(posterior, x, about, layer, trial)
            proposed[layer] += 1
            tally[0].proposed += 1
            taken = accepts(rng, tried - prior) and accepts(rng, -beta * change)
            if taken:
                _take(x, about, layer, trial)
                prior, predicted, count = tried, predicted + change, count + 1
                accepted[layer] += 1
            if (taken and count % interval == 0) or layer == size - 1:
                exact = _expand(posterior, x, about)
                keep = finite(exact, tally) and abs(predicted - exact) <= _ROLL_BACK_ABOVE * exact
                _note_check(predicted, exact, keep, tally)
                predicted = exact
                if not keep:
                    copy(saved, x)
                    predicted = _expand(posterior, x, about)
                    break
        kept += keep
        tally[0].accepted += count * keep
    return accepted, proposed, kept / _CHECKS
