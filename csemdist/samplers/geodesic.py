"""Hamiltonian Monte Carlo whose metric is the Gauss-Newton Hessian at each point.

Thin resistors trade off along ridges that are hundreds of times longer than they are wide, and bent. A fixed metric
fits one arm of such a ridge, and a chain tuned there never sees the other. Here distance is measured on the surface
R = (r, u) of `embedding.py`, so a trajectory follows the bend. With J = ∂r/∂u, the metric is G = I + JᵀJ.

The integrator is the variational one with kinetic energy |R' − R|² / 2ε², which is RATTLE on that surface. It is
symplectic, and needs no second derivatives. A step with the impulse (a, b) ends where

    u' = u + b + Jᵀμ    and    r(u') = r + a − μ

These are only as many equations as r has numbers, and M = I + JJᵀ is the only matrix that is factorised. So the cost of
a step is in proportion to the number of layers.

Each step is solved backwards too, and a step that does not return ends the trajectory. The forces leave out
½ ln det G, which is ½ ln det M, and the acceptance puts it back.

Whatever ends a trajectory must depend on one step alone, and be the same test from either end of it.
A step that passes one way and fails the other lets draws leak in one direction, which is a bias.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.lanes import WIDTH, fma, imag, load, real, spread, store, total
from csemdist.priors.layered.parameters import unpadded, unsmoothed
from csemdist.samplers import logit
from csemdist.samplers.embedding import (
    GROUP,
    Embedding,
    displace,
    embed,
    gradient_by_u,
    group_count,
    linearise,
    prior_metric,
)
from csemdist.samplers.hamiltonian import DIVERGENT
from csemdist.samplers.move import Move, Replica, Settings, accepts, copy, finite
from csemdist.samplers.posterior import Posterior, expansion, misfit_gradient
from csemdist.samplers.triangular import factorise, solve, solve_transposed

_TOLERANCE = 1e-3  # in standard deviations: an update this small is a step's last, forwards and backwards alike
# How near to its start, in z, a reversed step must come. This tells one solution of the step's equation from another,
# so it must be far above the solver's own error, which differs between the two directions.
_RETURNED = 2e-2
_ITERATIONS = 12
_GROWTH = 100.0  # of the squared error; a search that strays further ends where rounding takes it, and cannot be undone
_MASS_FACTOR = 4.0
_MOST_MASS = 100.0  # so that a layer which the pilots never saw move can still do so
_DRAWS_TO_LEARN = 80
_HESSIANS = 60
_EXAMPLES = 4  # earths, at which the embedding is chosen


@dataclass(frozen=True)
class Geodesic(Move):
    """A move of one to three trajectories that follow the bends of the posterior."""

    duration: float = 14.0  # a ridge is several prior standard deviations long
    most_steps: int = 150
    fewest_steps: int = 45  # An iteration takes further trajectories until it has about so many steps ...
    most_trajectories: int = 3  # ... or so many of them.

    target = 0.72
    figures = ("divergences",)

    def initial(self, posterior: Posterior) -> Settings:
        return {"step": np.array([0.05]), "mass": np.zeros(len(posterior.lower))}

    def prepare(self, posterior: Posterior, settings: Settings, beta: float) -> dict[str, Any]:
        return {"embedding": Embedding.of(posterior, beta, settings["examples"], settings["mass"])}

    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        scores = []
        length = min(self.duration / settings["step"][0], self.most_steps)
        for _ in range(min(math.ceil(self.fewest_steps / length), self.most_trajectories)):
            step = settings["step"][0] * math.exp(rng.uniform(-0.6, 0.3))  # short steps get through tight places
            steps = int(length * rng.uniform(0.4, 1.2)) + 1
            scores.append(_trajectory(replica, settings["embedding"], rng, step, steps))
        return np.mean(scores, keepdims=True)

    def evaluations(self, size: int) -> float:
        return 0.5 * self.most_steps * 15

    def longest(self, posterior: Posterior) -> float:
        return 0.8

    def learn(self, posterior: Posterior, settings: Settings, draws: np.ndarray, beta: float) -> Settings:
        """Keep some of the draws as examples, and add mass where the draws are narrower than the metric expects.

        Resistivity and conductivity are both summed by the data, which confines a layer more than
        the Jacobian shows. Without the mass such layers would set the step for all.
        """
        settings = settings | {"examples": _evenly(draws, _EXAMPLES)}
        if len(draws) < _DRAWS_TO_LEARN or np.isnan(draws).any():
            return settings
        prior, variances = prior_metric(posterior, settings["examples"]), []
        for x in _evenly(draws, _HESSIANS):
            stretch = logit.stretches(posterior, x)
            of_data = expansion(posterior, x, beta)[1] - posterior.stiffness
            variances.append(np.diag(np.linalg.inv(of_data * np.outer(stretch, stretch) + prior)))
        z = np.log((draws - posterior.lower) / (posterior.upper - draws))
        excess = 1 / (z.var(axis=0) + 1e-12) - 1 / np.mean(variances, axis=0)
        return settings | {"mass": np.clip(_MASS_FACTOR * excess, 0, _MOST_MASS)}


def _evenly(draws: np.ndarray, count: int) -> np.ndarray:
    """Take at most `count` draws, evenly spaced, and the last among them."""
    return draws[:: -math.ceil(len(draws) / count)].copy()


class _Point(NamedTuple):
    z: np.ndarray
    x: np.ndarray
    gradient: np.ndarray  # of the potential, by u
    r: np.ndarray  # (group, 2, 8)
    jacobian: np.ndarray  # (parameter · group, 2, 8): Jᵀ
    root: np.ndarray  # upper triangular; M is rootᵀ · root


class _Vector(NamedTuple):
    """A velocity or an impulse, in the space of R. Only its part along the surface counts."""

    a: np.ndarray  # (combination,), along r
    b: np.ndarray  # (parameter,), along u


class _Solver(NamedTuple):
    z: np.ndarray
    x: np.ndarray
    change: np.ndarray  # u' − u
    multiplier: np.ndarray  # μ
    updates: np.ndarray  # (iteration, combination): Broyden's, of M μ
    scratch: np.ndarray  # (combination,)
    packed: np.ndarray  # (group, 2, 8)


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


@inner
def _entry(packed: np.ndarray, first_group: int, k: int) -> float:
    """Give combination k of the groups that start at `first_group`."""
    return packed[first_group + k // GROUP, k // WIDTH % 2, k % WIDTH]


@inner
def _survey(replica: Replica, embedding: Embedding, point: _Point, solver: _Solver) -> tuple[float, float]:
    """Fill in a point from its z and x. Returns the potential and ½ ln det M."""
    posterior, _, beta, tally = replica
    fit = misfit_gradient(posterior, point.x, point.gradient)
    finite(fit, tally)
    linearise(posterior, embedding, point.x, point.r, point.jacobian)
    potential = logit.potential(posterior, point.x, beta, fit, point.gradient)
    gradient_by_u(embedding, point.gradient)
    groups, matrix = len(point.r), point.root
    for k in range(len(matrix)):
        for group in range(k // GROUP, groups):
            row = spread(0j)
            for i in range(len(point.x)):
                row = fma(load(point.jacobian, i * groups + group), _entry(point.jacobian, i * groups, k), row)
            store(solver.packed, group, row)
        for j in range(k, len(matrix)):
            matrix[k, j] = _entry(solver.packed, 0, j)
        matrix[k, k] += 1.0
    return potential, factorise(matrix)


@inner
def _across(point: _Point, vector: _Vector, solver: _Solver, result: np.ndarray) -> None:
    """Fill `result` with root⁻ᵀ (a − J b). Its length is that of the vector's part across the surface."""
    groups = len(point.r)
    for group in range(groups):
        along = spread(0j)
        for i in range(len(vector.b)):
            along = fma(load(point.jacobian, i * groups + group), vector.b[i], along)
        store(solver.packed, group, along)
    for k in range(len(result)):
        result[k] = vector.a[k] - _entry(solver.packed, 0, k)
    solve_transposed(point.root, result)


@inner
def _kinetic_energy(point: _Point, velocity: _Vector, solver: _Solver) -> float:
    _across(point, velocity, solver, solver.scratch)
    return 0.5 * (_dot(velocity.a, velocity.a) + _dot(velocity.b, velocity.b) - _dot(solver.scratch, solver.scratch))


@inner
def _place(posterior: Posterior, embedding: Embedding, start: _Point, impulse: _Vector, solver: _Solver) -> None:
    """Work out the solver's change, z and x from its μ."""
    groups, packed = len(start.r), solver.packed
    for k in range(len(solver.multiplier)):
        packed[k // GROUP, k // WIDTH % 2, k % WIDTH] = solver.multiplier[k]
    for i in range(len(solver.z)):
        products = spread(0.0)
        for group in range(groups):
            slope, multiplier = load(start.jacobian, i * groups + group), load(packed, group)
            products = fma(real(slope), real(multiplier), fma(imag(slope), imag(multiplier), products))
        solver.change[i] = impulse.b[i] + total(products)
    displace(embedding, start.z, solver.change, solver.z)
    logit.to_bounded(posterior, solver.z, solver.x)


@inner
def _project(posterior: Posterior, embedding: Embedding, start: _Point, impulse: _Vector, solver: _Solver) -> bool:
    """Solve a step's equation by Broyden's method. Its end is left in the solver."""
    _across(start, impulse, solver, solver.multiplier)
    solve(start.root, solver.multiplier)
    close, limit = False, 1e8
    for iteration in range(_ITERATIONS):
        _place(posterior, embedding, start, impulse, solver)
        if close:
            return True
        embed(posterior, embedding, solver.x, solver.packed)
        update = solver.updates[iteration]
        for k in range(len(update)):
            update[k] = _entry(start.r, 0, k) - _entry(solver.packed, 0, k) + impulse.a[k] - solver.multiplier[k]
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
        copy(update, solver.scratch)
        solve_transposed(start.root, solver.scratch)
        solve(start.root, solver.scratch)
        _add(1.0, solver.scratch, solver.multiplier)
        # Near a fold, the equation can be all but met while its solution is still far off.
        close = error < _TOLERANCE**2 and _dot(update, update) < _TOLERANCE**2
    return False


@inner
def _step(
    replica: Replica, embedding: Embedding, step: float, here: _Point, there: _Point, velocity: _Vector, solver: _Solver
) -> tuple[float, float]:
    """Take one step from `here` to `there`. Return the new potential, which is infinite on failure, and ½ ln det M."""
    a, b = velocity
    for k in range(len(a)):
        a[k] *= step
    for i in range(len(b)):
        b[i] = step * (b[i] - 0.5 * step * here.gradient[i])
    if not _project(replica.posterior, embedding, here, velocity, solver):
        return math.inf, 0.0
    copy(solver.z, there.z)
    copy(solver.x, there.x)
    potential, volume = _survey(replica, embedding, there, solver)

    for k in range(len(a)):  # the chord back to `here`
        a[k] = _entry(here.r, 0, k) - _entry(there.r, 0, k)
    for i in range(len(b)):
        b[i] = -solver.change[i]
    if not _project(replica.posterior, embedding, there, velocity, solver):
        return math.inf, 0.0
    for k in range(len(a)):
        a[k] = -a[k] / step
    for i in range(len(b)):
        if not abs(solver.z[i] - here.z[i]) < _RETURNED:
            return math.inf, 0.0
        b[i] = -b[i] / step - 0.5 * step * there.gradient[i]
    return potential, volume


@compiled
def _work_space(embedding: Embedding, size: int) -> tuple[_Point, _Point, _Solver]:
    groups = group_count(embedding)
    by_parameter, by_combination = np.empty((9, size)), np.empty((2 + _ITERATIONS, groups * GROUP))
    packed, jacobians = np.empty((3, groups, 2, WIDTH)), np.empty((2, len(embedding.slopes) * groups, 2, WIDTH))
    roots = np.empty((2, groups * GROUP, groups * GROUP))
    here = _Point(by_parameter[0], by_parameter[1], by_parameter[2], packed[0], jacobians[0], roots[0])
    there = _Point(by_parameter[3], by_parameter[4], by_parameter[5], packed[1], jacobians[1], roots[1])
    z, x, change = by_parameter[6], by_parameter[7], by_parameter[8]
    return here, there, _Solver(z, x, change, by_combination[0], by_combination[2:], by_combination[1], packed[2])


@compiled
def _trajectory(replica: Replica, embedding: Embedding, rng: np.random.Generator, step: float, steps: int) -> float:
    """Neal's (1994) windows: the choice is between the first and the last few states, by their weights.

    Returns how well the far end kept the energy that the integrator should conserve.
    """
    posterior, x, _, tally = replica
    x = x[: unpadded(x)]
    here, there, solver = _work_space(embedding, len(x))
    count = len(here.root)
    noise, both, chosen = np.empty(count + len(x)), np.empty(count + len(x)), np.empty((2, len(x)))
    velocity = _Vector(both[:count], both[count:])
    for i in range(len(noise)):
        noise[i] = rng.standard_normal()
    window = (steps + 3) // 4
    first = int(rng.random() * window)  # x's place among the states 0 … steps
    log_weights, drift = np.array([0.0, -math.inf]), math.inf  # of the near window and the far one
    copy(x, chosen[0])

    for direction in (-1, 1):
        copy(x, here.x)
        logit.to_free(posterior, x, here.z)
        for i in range(len(noise)):
            both[i] = direction * noise[i]
        initial, initial_volume = _survey(replica, embedding, here, solver)
        initial += _kinetic_energy(here, velocity, solver)
        error = 0.0
        for place in range(first + direction, steps + 1 if direction > 0 else -1, direction):
            potential, volume = _step(replica, embedding, step, here, there, velocity, solver)
            if potential == math.inf:
                break
            here, there = there, here
            before, error = error, potential + _kinetic_energy(here, velocity, solver) - initial
            if not abs(error - before) < DIVERGENT:
                tally[0].divergences += math.isfinite(potential)
                break
            if place < window or place > steps - window:
                end, log_weight = int(place >= window), initial_volume - volume - error
                log_weights[end] = np.logaddexp(log_weights[end], log_weight)
                if rng.random() < math.exp(log_weight - log_weights[end]):
                    copy(here.x, chosen[end])
            if place == steps:
                drift = error - unsmoothed(posterior.model, here.x) + unsmoothed(posterior.model, x)

    crossed = accepts(rng, log_weights[1] - log_weights[0])
    copy(chosen[int(crossed)], x)
    tally[0].proposed += 1
    tally[0].accepted += crossed
    return math.exp(-abs(drift))
