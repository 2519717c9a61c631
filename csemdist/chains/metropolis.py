"""Hermanrud's random walk (section 3.3): one layer at a time, the prior tested before the data."""

import numpy as np

from csemdist.chains.move import Move, Settings, accepts, finite
from csemdist.chains.posterior import Posterior, log_prior, misfit
from csemdist.compiled import compiled

_SWEEPS = 20


class Metropolis(Move):
    target = 0.44  # the best acceptance in one dimension

    def initial(self, posterior: Posterior) -> Settings:
        return {"step": 0.02 * (posterior.upper - posterior.lower)}

    def advance(
        self,
        posterior: Posterior,
        x: np.ndarray,
        beta: float,
        settings: Settings,
        rng: np.random.Generator,
        tally: np.ndarray,
    ) -> np.ndarray:
        return _sweep(posterior, x, beta, settings["step"], _SWEEPS, rng, tally)

    def evaluations(self, size: int) -> float:
        return _SWEEPS * size


@compiled
def _sweep(
    posterior: Posterior,
    x: np.ndarray,
    beta: float,
    step: np.ndarray,
    sweeps: int,
    rng: np.random.Generator,
    tally: np.ndarray,
) -> np.ndarray:
    prior, fit, acceptance = log_prior(posterior, x), misfit(posterior, x), np.zeros(len(x))
    for _ in range(sweeps):
        for layer in range(len(x)):
            before = x[layer]
            x[layer] += step[layer] * rng.uniform(-1.0, 1.0)
            tally[0].proposed += 1
            new_prior = log_prior(posterior, x)
            if accepts(rng, new_prior - prior):
                new_fit = misfit(posterior, x)
                if finite(new_fit, tally) and accepts(rng, beta * (fit - new_fit)):
                    prior, fit = new_prior, new_fit
                    acceptance[layer] += 1 / sweeps
                    tally[0].accepted += 1
                    continue
            x[layer] = before
    return acceptance
