"""Simulated annealing of misfit − ln prior, in epochs at one temperature each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csemdist.chains.move import accepts, copy
from csemdist.chains.polish import polish
from csemdist.chains.posterior import Posterior, evaluate, log_prior, misfit
from csemdist.compiled import compiled
from csemdist.models.parameters import without_padding

TRACE_LENGTH = 200
_POLISH_EVALUATIONS = 600


@dataclass(frozen=True)
class Annealing:
    evaluations: int = 20_000
    epoch: int = 15  # sweeps at one temperature


class Annealed(NamedTuple):
    x: np.ndarray  # the best model seen
    trace: np.ndarray  # the walker's misfit after each equal share of the evaluations


def anneal(posterior: Posterior, start: np.ndarray, options: Annealing, rng: np.random.Generator) -> Annealed:
    best, trace = start.copy(), np.full(TRACE_LENGTH, np.nan)
    x = without_padding(start).copy()
    span = (posterior.upper - posterior.lower)[: len(x)]
    hottest, step = max(evaluate(posterior, x)[1] / 10, 1.0), 0.2 * span
    misfits = np.empty(max(options.evaluations - _POLISH_EVALUATIONS, 0))
    for first in range(0, len(misfits), options.epoch * len(x)):
        temperature = hottest ** (1 - first / len(misfits))
        acceptance = _epoch(
            posterior, x, best[: len(x)], temperature, step, rng, misfits[first : first + options.epoch * len(x)]
        )
        step = np.minimum(step * np.exp(2 * (acceptance - 0.4)), span)
    if len(misfits):
        trace = misfits[np.linspace(0, len(misfits) - 1, TRACE_LENGTH).astype(int)]
    polish(posterior, best, _POLISH_EVALUATIONS)
    return Annealed(best, trace)


@compiled
def _epoch(
    posterior: Posterior,
    x: np.ndarray,
    best: np.ndarray,
    temperature: float,
    step: np.ndarray,
    rng: np.random.Generator,
    misfits: np.ndarray,
) -> np.ndarray:
    lowest, fit = misfit(posterior, best) - log_prior(posterior, best), misfit(posterior, x)
    cost, acceptance = fit - log_prior(posterior, x), np.zeros(len(x))
    for iteration in range(len(misfits)):
        index = iteration % len(x)
        before = x[index]
        x[index] += step[index] * rng.uniform(-1.0, 1.0)
        prior = log_prior(posterior, x)
        new_fit = misfit(posterior, x) if prior > -math.inf else math.inf
        if accepts(rng, (cost - new_fit + prior) / temperature):
            fit, cost = new_fit, new_fit - prior
            acceptance[index] += len(x) / len(misfits)
            if cost < lowest:
                lowest = cost
                copy(x, best)
        else:
            x[index] = before
        misfits[iteration] = fit
    return acceptance
