"""Hamiltonian Monte Carlo whose metric is the Gauss-Newton Hessian at each point.

Thin resistors trade off along ridges that are hundreds of times longer than they are wide, and bent.
A fixed metric fits one arm of such a ridge, and a chain tuned there never sees the other. Here the
parameters z are embedded as R(z) = (√β · residuals, prior terms), and distance is measured in that
space, so a trajectory follows the bend. Little is learnt, so little can be learnt wrongly.

The integrator is the variational one with kinetic energy |R(z') − R(z)|² / 2ε², which is RATTLE on
the embedded surface. It is symplectic, and needs no second derivatives. Each step is solved
backwards too, and a step that does not return ends the trajectory. The forces leave out
½ ln det G, which the acceptance puts back.

Whatever ends a trajectory must depend on one step alone, and be the same test from either end of it.
A step that passes one way and fails the other lets draws leak in one direction, which is a bias.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csemdist.chains import logit
from csemdist.chains.hamiltonian import DIVERGENT
from csemdist.chains.move import Move, Replica, Settings, accepts, copy, finite
from csemdist.chains.posterior import Posterior, dot, expansion, quadratic, residual
from csemdist.chains.triangular import factorise, solve, solve_transposed
from csemdist.compiled import compiled, inner
from csemdist.forward.lanes import load, store
from csemdist.models.parameters import unpadded

_TOLERANCE = 1e-3  # in standard deviations: an update this small is a step's last, forwards and backwards alike
# How near to its start, in z, a reversed step must come. This tells one solution of the step's equation from another,
# so it must be far above the solver's own error, which differs between the two directions.
_RETURNED = 2e-2
_ITERATIONS = 12
_GROWTH = 100.0  # of the squared error; a search that strays further ends where rounding takes it, and cannot be undone
_MASS_FACTOR = 4.0
_MOST_MASS = 2000.0  # per range², so that a layer which the pilots never saw move can still do so
_DRAWS_TO_LEARN = 80
_HESSIANS = 60


@dataclass(frozen=True)
class Geodesic(Move):
    """A move of one to three trajectories that follow the bends of the posterior."""

    duration: float = 14.0  # a ridge is several prior standard deviations long
    most_steps: int = 150
    most_trajectories: int = 3  # in one iteration, if they are short

    target = 0.72
    figures = ("divergences",)

    def initial(self, posterior: Posterior) -> Settings:
        return {"step": np.array([0.05]), "mass": np.zeros(len(posterior.lower))}

    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        posterior, scores = replica.posterior, []
        stiffness = posterior.stiffness + np.diag(settings["mass"])
        heavier = replica._replace(posterior=posterior._replace(stiffness=stiffness))
        length = min(self.duration / settings["step"][0], self.most_steps)
        for _ in range(min(math.ceil(0.5 * self.most_steps / length), self.most_trajectories)):
            step = settings["step"][0] * math.exp(rng.uniform(-0.6, 0.3))  # short steps get through tight places
            scores.append(_trajectory(heavier, rng, step, int(length * rng.uniform(0.4, 1.2)) + 1))
        return np.mean(scores, keepdims=True)

    def evaluations(self, size: int) -> float:
        return 0.5 * self.most_steps * (10 + size / 4)

    def longest(self, posterior: Posterior) -> float:
        return 0.8

    def learn(self, posterior: Posterior, settings: Settings, draws: np.ndarray, beta: float) -> Settings:
        """Add mass where the draws are narrower than the metric expects.

        Resistivity and conductivity are both summed by the data, which confines a layer more than
        the Jacobian shows. Without the mass such layers would set the step for all.
        """
        if len(draws) < _DRAWS_TO_LEARN or np.isnan(draws).any():
            return settings
        span, chosen = posterior.upper - posterior.lower, draws[:: -(-len(draws) // _HESSIANS)]
        stretch = (chosen - posterior.lower) * (posterior.upper - chosen) / span
        metrics = [
            expansion(posterior, x, beta)[1] + np.diag(logit.STIFFNESS / slope**2)
            for x, slope in zip(chosen, stretch, strict=True)
        ]

        expected = np.mean([np.diag(np.linalg.inv(metric)) for metric in metrics], axis=0)
        excess = 1 / (draws.var(axis=0) + (1e-9 * span) ** 2) - 1 / expected
        return {"step": settings["step"], "mass": np.clip(_MASS_FACTOR * excess, 0, _MOST_MASS / span**2)}


class _Point(NamedTuple):
    z: np.ndarray
    x: np.ndarray
    gradient: np.ndarray  # of the potential
    root: np.ndarray  # upper triangular; the metric is rootᵀ · root
    rows: np.ndarray  # see `physics.linearise`


class _Solver(NamedTuple):
    z: np.ndarray
    x: np.ndarray
    whitened: np.ndarray  # root · (z − start)
    updates: np.ndarray  # (iteration, parameter), Broyden's
    row: np.ndarray  # residuals


@inner
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@inner
def _add(factor: float, vector: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(result)):
        result[i] += factor * vector[i]


@compiled
def _survey(posterior: Posterior, beta: float, point: _Point, tally: np.ndarray) -> tuple[float, float]:
    """Fill in a point from its z and x. Returns the potential and ½ ln det G."""
    metric, size = point.root, len(point.x)
    fit = quadratic(posterior, point.x, point.rows, point.gradient, metric)
    finite(fit, tally)
    for i in range(size):
        slope = logit.stretch(posterior, point.x, i)
        for j in range(size):
            metric[i, j] = (beta * metric[i, j] + posterior.stiffness[i, j]) * slope
        for j in range(i + 1):
            metric[j, i] = metric[j, i] * slope
        metric[i, i] += logit.STIFFNESS
    return logit.potential(posterior, point.x, beta, fit, point.gradient), factorise(metric)


@inner
def _chord(
    posterior: Posterior, beta: float, start: _Point, z: np.ndarray, x: np.ndarray, row: np.ndarray, result: np.ndarray
) -> None:
    """Project R(z) − R(start) on the tangents at `start`. `row` holds z's residuals, and is overwritten."""
    for pack in range(len(row)):
        store(row, pack, load(row, pack) - load(start.rows[0], pack))
    for i in range(len(z)):
        result[i] = beta * dot(start.rows[2 + i], row)
    for i in range(len(z)):
        _add(x[i] - start.x[i], posterior.stiffness[i], result)
    for i in range(len(z)):
        result[i] = result[i] * logit.stretch(posterior, start.x, i) + logit.STIFFNESS * (z[i] - start.z[i])


@inner
def _project(posterior: Posterior, beta: float, start: _Point, impulse: np.ndarray, solver: _Solver) -> bool:
    """Find the point whose chord from `start` is `impulse`, by Broyden's method; it is left in the solver."""
    copy(impulse, solver.whitened)
    solve_transposed(start.root, solver.whitened)
    close, limit = False, 1e8
    for iteration in range(_ITERATIONS):
        copy(solver.whitened, solver.z)
        solve(start.root, solver.z)
        _add(1.0, start.z, solver.z)
        logit.to_bounded(posterior, solver.z, solver.x)
        if close:
            return True
        update = solver.updates[iteration]
        residual(posterior, solver.x, solver.row)
        _chord(posterior, beta, start, solver.z, solver.x, solver.row, update)
        for i in range(len(update)):
            update[i] = impulse[i] - update[i]
        solve_transposed(start.root, update)
        error = _dot(update, update)
        if not error < limit:
            return False
        limit = min(limit, _GROWTH * error)
        # The first update undoes the ridge's bend, and says nothing of the equation's slope.
        for k in range(1, iteration):
            before = solver.updates[k]
            share = _dot(before, update) / _dot(before, before)
            if k + 1 < iteration:
                _add(share, solver.updates[k + 1], update)
            else:
                _add(share / (1 - share), update, update)
        _add(1.0, update, solver.whitened)
        # Near a fold, the equation can be all but met while its solution is still far off.
        close = error < _TOLERANCE**2 and _dot(update, update) < _TOLERANCE**2
    return False


@compiled
def _step(
    replica: Replica, step: float, here: _Point, there: _Point, momentum: np.ndarray, solver: _Solver
) -> tuple[float, float]:
    """Take one step from `here` to `there`. Return the new potential, which is infinite on failure, and ½ ln det G."""
    posterior, _, beta, tally = replica
    for i in range(len(momentum)):
        momentum[i] = step * (momentum[i] - 0.5 * step * here.gradient[i])
    if not _project(posterior, beta, here, momentum, solver):
        return math.inf, 0.0
    copy(solver.z, there.z)
    copy(solver.x, there.x)
    potential, volume = _survey(posterior, beta, there, tally)
    for pack in range(len(solver.row)):
        store(solver.row, pack, load(here.rows[0], pack))
    _chord(posterior, beta, there, here.z, here.x, solver.row, momentum)
    if not _project(posterior, beta, there, momentum, solver):
        return math.inf, 0.0
    for i in range(len(momentum)):
        if not abs(solver.z[i] - here.z[i]) < _RETURNED:
            return math.inf, 0.0
        momentum[i] = -momentum[i] / step - 0.5 * step * there.gradient[i]
    return potential, volume


@compiled
def _trajectory(replica: Replica, rng: np.random.Generator, step: float, steps: int) -> float:
    """Neal's (1994) windows: the choice is between the first and the last few states, by their weights.

    Returns how well the far end kept the energy that the integrator should conserve.
    """
    posterior, x, beta, tally = replica
    x = x[: unpadded(x)]
    size = len(x)
    vectors, roots = np.empty((14, size)), np.empty((2, size, size))
    here = _Point(vectors[0], vectors[1], vectors[2], roots[0], posterior.rows[0])
    there = _Point(vectors[3], vectors[4], vectors[5], roots[1], posterior.rows[1])
    solver = _Solver(
        vectors[6], vectors[7], vectors[8], np.empty((_ITERATIONS, size)), np.zeros(posterior.rows.shape[2:])
    )
    noise, momentum, velocity, chosen = vectors[9], vectors[10], vectors[11], vectors[12:]
    for i in range(size):
        noise[i] = rng.standard_normal()
    window = (steps + 3) // 4
    first = int(rng.random() * window)  # x's place among the states 0 … steps
    log_weights, drift = np.array([0.0, -math.inf]), math.inf  # of the near window and the far one
    copy(x, chosen[0])

    for direction in (-1, 1):
        copy(x, here.x)
        logit.to_free(posterior, x, here.z)
        initial, initial_volume = _survey(posterior, beta, here, tally)
        initial += 0.5 * _dot(noise, noise)
        momentum[:], error = 0.0, 0.0
        for i in range(size):
            _add(direction * noise[i], here.root[i], momentum)
        for place in range(first + direction, steps + 1 if direction > 0 else -1, direction):
            potential, volume = _step(replica, step, here, there, momentum, solver)
            here, there = there, here
            copy(momentum, velocity)
            solve_transposed(here.root, velocity)
            before, error = error, potential + 0.5 * _dot(velocity, velocity) - initial
            if not abs(error - before) < DIVERGENT:
                tally[0].divergences += math.isfinite(potential)
                break
            if place < window or place > steps - window:
                end, log_weight = int(place >= window), initial_volume - volume - error
                log_weights[end] = np.logaddexp(log_weights[end], log_weight)
                if rng.random() < math.exp(log_weight - log_weights[end]):
                    copy(here.x, chosen[end])
            if place == steps:
                drift = error

    crossed = accepts(rng, log_weights[1] - log_weights[0])
    copy(chosen[int(crossed)], x)
    tally[0].proposed += 1
    tally[0].accepted += crossed
    return math.exp(-abs(drift))
