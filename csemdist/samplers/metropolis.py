"""The random-walk Metropolis method, as Hermanrud (2009, section 3.3) uses it.

One layer at a time takes a uniform step from x to x'. The step is kept if it passes two tests in turn, with the
probabilities

    min(1, prior(x') / prior(x))    and    min(1, exp(−β · (misfit(x') − misfit(x))))

The prior is tested first because it costs no forward model.
"""

import numpy as np

from csemdist.compiled import compiled
from csemdist.samplers.move import Move, Replica, Settings, accepts, finite
from csemdist.samplers.posterior import Posterior, log_prior, misfit

_SWEEPS = 20


class Metropolis(Move):
    """A move that sweeps through the parameters 20 times. Each parameter has a step length of its own."""

    target = 0.44  # the best acceptance in one dimension

    def initial(self, posterior: Posterior) -> Settings:
        return {"step": 0.02 * (posterior.upper - posterior.lower)}

    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        return _sweep(replica, rng, settings["step"])

    def evaluations(self, size: int) -> float:
        return _SWEEPS * size


@compiled
def _sweep(replica: Replica, rng: np.random.Generator, step: np.ndarray) -> np.ndarray:
    """Make the sweeps, and return the share of each parameter's steps that were accepted."""
    posterior, x, beta, tally = replica
    prior, fit, acceptance = log_prior(posterior, x), misfit(posterior, x), np.zeros(len(x))
    for _ in range(_SWEEPS):
        for layer in range(len(x)):
            before = x[layer]
            x[layer] += step[layer] * rng.uniform(-1.0, 1.0)
            tally[0].proposed += 1
            new_prior = log_prior(posterior, x)
            if accepts(rng, new_prior - prior):
                new_fit = misfit(posterior, x)
                if finite(new_fit, tally) and accepts(rng, beta * (fit - new_fit)):
                    prior, fit = new_prior, new_fit
                    acceptance[layer] += 1 / _SWEEPS
                    tally[0].accepted += 1
                    continue
            x[layer] = before
    return acceptance
