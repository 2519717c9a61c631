"""Hamiltonian Monte Carlo on the adjoint gradient, with a dense metric M that is learnt from the pilot chains.

The parameters, in the unbounded coordinates z of `logit.py`, are given a random momentum p, and follow

    H(z, p) = −ln density(z) + ½ pᵀ M⁻¹ p

by leapfrog steps. The end of the trajectory is accepted with the probability min(1, exp(−ΔH)). The method is that of
Duane, Kennedy, Pendleton and Roweth (1987).
"""

import math
from dataclasses import dataclass

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.priors.layered.parameters import unsmoothed
from csemdist.samplers import logit
from csemdist.samplers.move import Move, Replica, Settings, accepts, copy, finite
from csemdist.samplers.posterior import Posterior, expansion, misfit_gradient

DIVERGENT = 500.0  # a change of energy in one step, up or down, that ends a trajectory
_HESSIANS = 100  # averaged for the metric


@dataclass(frozen=True)
class Hamiltonian(Move):
    """A move of one trajectory, whose length and step vary at random."""

    most_steps: int = 400

    target = 0.8
    figures = ("divergences",)

    def initial(self, posterior: Posterior) -> Settings:
        return {"step": np.array([0.3]), "root": np.empty((0, 0)), "duration": np.array(1.0)}

    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        step = settings["step"][0]
        steps = int(min(settings["duration"] / step, self.most_steps) * rng.uniform(0.5, 1.5)) + 1
        step *= math.exp(rng.uniform(-0.9, 0.3))  # short steps get through the tight places
        return np.array([_trajectory(replica, rng, settings["root"], step, steps)])

    def evaluations(self, size: int) -> float:
        return 1.5 * self.most_steps

    def longest(self, posterior: Posterior) -> float:
        return 1.2

    def learn(self, posterior: Posterior, settings: Settings, draws: np.ndarray, beta: float) -> Settings:
        """The inverse metric is the geometric mean of the covariance and the mean Hessian's inverse.

        On a curved ridge the covariance is far wider than any one place, and the Hessian is far
        narrower than the whole. Their mean allows long steps and still crosses the ridge.
        """
        below, above = draws - posterior.lower, posterior.upper - draws
        stretch, chosen = below * above / (below + above), range(0, len(draws), -(-len(draws) // _HESSIANS))
        hessian = sum(np.outer(stretch[k], stretch[k]) * expansion(posterior, draws[k], beta)[1] for k in chosen)
        lower = np.linalg.cholesky(hessian / len(chosen) + logit.STIFFNESS * np.eye(draws.shape[1]))
        whitened = np.log(below / above) @ lower
        whitened -= whitened.mean(axis=0)
        variance, axes = np.linalg.eigh(whitened.T @ whitened / len(draws))
        variance = np.maximum(variance, 1.0)  # no density is narrower than its mean Hessian says
        scale = (variance / variance.max()) ** 0.25
        root = np.ascontiguousarray((np.linalg.solve(lower.T, axes) * scale).T)
        return {"step": settings["step"], "root": root, "duration": np.array(2 * math.sqrt(variance.max()))}


@inner
def _add_product(matrix: np.ndarray, vector: np.ndarray, factor: float, result: np.ndarray) -> None:
    """Add factor · matrixᵀ · vector to `result`."""
    for i in range(len(vector)):
        weight, row = factor * vector[i], matrix[i]
        for j in range(len(result)):
            result[j] += weight * row[j]


@inner
def _leapfrog(
    replica: Replica, momentum: np.ndarray, root: np.ndarray, step: float, steps: int, scratch: np.ndarray
) -> float:
    """Move x and the momentum in place. Returns the rise in energy, which is infinite if the trajectory diverged.

    The momentum is in coordinates where the metric is the identity, and `root`ᵀ takes them to z.
    `scratch` is (parameter + 2, parameter).
    """
    posterior, x, beta, tally = replica
    size = len(x)
    z, gradient, transposed = scratch[0], scratch[1], scratch[2:]
    rise = 0.0
    for i in range(size):
        rise -= 0.5 * momentum[i] ** 2
        for j in range(size):
            transposed[i, j] = root[j, i]
    logit.to_free(posterior, x, z)
    potential = logit.potential(posterior, x, beta, misfit_gradient(posterior, x, gradient), gradient)
    rise -= potential

    for index in range(steps):
        _add_product(transposed, gradient, -step if index else -0.5 * step, momentum)
        _add_product(root, momentum, step, z)
        logit.to_bounded(posterior, z, x)
        fit = misfit_gradient(posterior, x, gradient)
        before, potential = potential, logit.potential(posterior, x, beta, fit, gradient)
        # A limit on the rise since the start would not be the same limit from the other end.
        if not (finite(fit, tally) and abs(potential - before) < DIVERGENT):
            tally[0].divergences += 1
            return math.inf
    _add_product(transposed, gradient, -0.5 * step, momentum)
    for i in range(size):
        rise += 0.5 * momentum[i] ** 2
    return rise + potential


@compiled
def _trajectory(replica: Replica, rng: np.random.Generator, root: np.ndarray, step: float, steps: int) -> float:
    """Propose the end of one trajectory. Returns its chance of being accepted, but for any step in the prior."""
    posterior, x, beta, tally = replica
    y, momentum = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        y[i], momentum[i] = x[i], rng.standard_normal()
    rise = _leapfrog(Replica(posterior, y, beta, tally), momentum, root, step, steps, np.empty((len(x) + 2, len(x))))
    drift = rise - unsmoothed(posterior.model, y) + unsmoothed(posterior.model, x)
    tally[0].proposed += 1
    if accepts(rng, -rise):
        copy(y, x)
        tally[0].accepted += 1
    return math.exp(min(-drift, 0.0)) if math.isfinite(drift) else 0.0
