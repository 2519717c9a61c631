"""An epoch, which is the annealing at one temperature T (Skrede, 2014, algorithms 1, 2 and 3).

The parameters take turns to step up or down within their bounds. A step that raises the cost by Δ is accepted with the
probability min(1, exp(−Δ / T)).
"""

import math
from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.priors.layered import parameters
from csemdist.samplers.move import accepts, copy
from csemdist.samplers.posterior import Posterior, log_prior, misfit

_RESAMPLES = 50  # of a proposal that the prior forbids


class Proposal(NamedTuple):
    """How the steps of an epoch are drawn."""

    steps: np.ndarray  # (2, parameter): the shortest and the longest
    width: int  # how many neighbouring parameters move together
    resize: float  # the probability of adding or removing a term instead
    random_removal: bool


class Walker(NamedTuple):
    """A model that is being annealed, with the best one that it has passed through."""

    x: np.ndarray
    best: np.ndarray
    cost: np.ndarray  # misfit − ln prior of x and of best, then the misfit of x


@inner
def _perturb(posterior: Posterior, x: np.ndarray, index: int, steps: np.ndarray, rng: np.random.Generator) -> None:
    below, above = x[index] - posterior.lower[index], posterior.upper[index] - x[index]
    upwards = below < steps[0, index] or (above >= steps[0, index] and rng.random() < 0.5)
    length = steps[0, index] + rng.random() * (min(above if upwards else below, steps[1, index]) - steps[0, index])
    x[index] += length if upwards else -length


@inner
def _next_present(x: np.ndarray, index: int) -> int:
    index = (index + 1) % len(x)
    while np.isnan(x[index]):
        index = (index + 1) % len(x)
    return index


@compiled
def epoch(
    posterior: Posterior, walker: Walker, proposal: Proposal, temperature: float, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Take `count` steps. Returns the accepted costs, and how often each parameter was tried and accepted."""
    x, y, index, done = walker.x, np.empty(len(walker.x)), -1, 0
    costs, counts = np.empty(count), np.zeros((2, len(x)))
    for _ in range(count):
        index, prior, size, resized = _next_present(x, index), -math.inf, 0, False
        for _ in range(_RESAMPLES):
            copy(x, y)
            resized = rng.random() < proposal.resize and parameters.resize(
                posterior.model, y, proposal.random_removal, rng
            )
            moved = index
            for _ in range(0 if resized else proposal.width):
                _perturb(posterior, y, moved, proposal.steps, rng)
                moved = _next_present(x, moved)
                if moved == index:
                    break
            counts[0, index] += not resized
            size = parameters.unpadded(y)
            prior = log_prior(posterior, y[:size])
            if prior > -math.inf:
                break
        fit = misfit(posterior, y[:size]) if prior > -math.inf else math.inf
        if accepts(rng, (walker.cost[0] - fit + prior) / temperature):
            copy(y, x)
            walker.cost[0] = costs[done] = fit - prior
            walker.cost[2], done = fit, done + 1
            counts[1, index] += not resized
            if walker.cost[0] < walker.cost[1]:
                walker.cost[1] = walker.cost[0]
                copy(x, walker.best)
    return costs[:done], counts
