"""Approximate draws. Each is made on cheap physics, and is then moved until the exact physics gives the same data.

It is moved as little as can be, by making least

    ½ |residuals − the cheap draw's residuals|² + ½ |parameters − the cheap draw's parameters|²

If the cheap physics were exact, so would the draws be. Where it is linear, this comes to randomise-then-optimise
(Blatter, Key, Morzfeld and Constable, 2022). The background is nearly linear, so the best model's Jacobian serves for
most draws, and a step costs one coarse forward. A draw for which that fails gets Jacobians of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.inverse import levenberg_marquardt
from csemdist.inverse.levenberg_marquardt import Damping
from csemdist.inverse.point import Point
from csemdist.inverse.problem import Correction
from csemdist.samplers.about_best.posterior import Draw, Posterior

SETTLED = 2.0  # A draw has converged if, by the fine solver, its cost can fall by no more than this.
_NEARLY_SETTLED = 1.5  # from where the last step is taken unseen by the coarse solver
_MOST_STEPS, _MOST_JACOBIANS, _MOST_CHECKS = 10, 12, 3
_WORSE = 1.2  # If a step multiplies the cost by more than this, the best model's Jacobian does not serve.


class Effort(NamedTuple):
    """What a draw took, and how near it came."""

    steps: int  # Each is a forward by the coarse solver ...
    jacobians: int  # ... and so many of them have their derivatives too.
    checks: int  # by the fine solver
    decrement: float  # By how much its cost could still fall.


def approximate_draw(posterior: Posterior, rng: np.random.Generator) -> tuple[Draw, Effort]:
    """Make one draw."""
    mover = _Mover(posterior, rng)
    draw, decrement = mover.by_the_best_jacobian()
    if draw is None:
        draw, decrement = mover.by_its_own_jacobians()
    return draw, Effort(mover.steps, mover.jacobians, mover.checks, decrement)


class _Mover:
    """Moves one cheap draw. Its parameters are whitened by its own spreads."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self._posterior = posterior
        best = posterior.best
        spreads = tuple(spread.drawn(rng) for spread in posterior.spreads)
        self._scale = best.prior.scale_for(spreads)
        self._modelling = posterior.modelling._replace(prior=best.prior.with_spreads(spreads))
        self._present = posterior.drawn_candidates(rng)
        self._faint = posterior.excess_of(self._present)
        self._cheap = posterior.cheap.drawn(posterior.effect_of(self._present), self._scale, posterior.centre, rng)
        self._nearest = self._moved(0.0)  # the parameters of the least cost so far
        self.steps = self.jacobians = self.checks = 0

    def by_the_best_jacobian(self) -> tuple[Draw | None, float]:
        """Take steps with that Jacobian, and mix each with those before it (Anderson, 1965)."""
        laplace = self._posterior.best.laplace.scaled(self._scale)
        move, least_cost = np.zeros(len(self._scale)), np.inf
        moves, gradients, steps = [], [], []
        while self.steps < _MOST_STEPS:
            parameters = self._moved(move)
            missed = self._missed(self._modelling.fields(parameters, self._coarse(parameters)))
            cost = (missed @ missed + move @ move) / 2
            if not cost < _WORSE * least_cost + _NEARLY_SETTLED:
                break
            if cost < least_cost:
                self._nearest, least_cost = parameters, cost

            moves.append(move)
            gradients.append(move - laplace.times(missed))
            steps.append(-laplace.solve(gradients[-1]))
            shares, decrement = _mixture(np.array(gradients), np.array(steps))
            move = shares @ (np.array(moves) + steps)
            if LOG: print(f"   cost {cost:.1f} missed {missed@missed/2:.1f} dec {-gradients[-1]@steps[-1]/2:.2f} mixed {decrement:.2f} excess {missed@missed/2+missed@self._cheap.residuals:.1f}")
            if decrement > _NEARLY_SETTLED:
                continue

            draw = self._checked(self._moved(move))
            decrement = laplace.decrement(move - laplace.times(self._missed(draw.fields)))
            if LOG: print(f"   check {decrement:.2f}")
            if not decrement > SETTLED or self.checks == _MOST_CHECKS:
                return draw, decrement
            self._correct_by(draw)
            moves, gradients, steps, least_cost = [], [], [], np.inf
        return None, np.inf

    def by_its_own_jacobians(self) -> tuple[Draw, float]:
        """Take Levenberg-Marquardt steps."""
        point, damping = self._point(self._nearest), Damping()
        while True:
            step, damping = levenberg_marquardt.propose(point, damping)
            if LOG: print(f"   own: cost {point.cost:.1f} dec {point.decrement:.2f}")
            if point.decrement > _NEARLY_SETTLED and self.jacobians < _MOST_JACOBIANS:
                trial = self._point(step.parameters)
                damping = levenberg_marquardt.after(damping, step, point.cost - trial.cost)
                if trial.cost < point.cost:
                    point = trial
                continue

            draw = self._checked(step.parameters if point.decrement <= _NEARLY_SETTLED else point.parameters)
            gradient = point.gradient(self._modelling.likelihood.residuals(draw.fields), draw.parameters)
            decrement = point.laplace.decrement(gradient)
            if not decrement > SETTLED or self.jacobians >= _MOST_JACOBIANS or self.checks >= _MOST_CHECKS:
                return draw, decrement
            self._correct_by(draw)
            point = self._point(draw.parameters)

    def _moved(self, move: np.ndarray | float) -> np.ndarray:
        return self._posterior.best.chart.at(self._cheap.change + self._scale * move) / self._scale

    def _missed(self, fields: np.ndarray) -> np.ndarray:
        return self._modelling.likelihood.residuals(fields) - self._cheap.residuals

    def _coarse(self, parameters: np.ndarray) -> np.ndarray:
        self.steps += 1
        return self._posterior.forward.coarse(self._modelling.prior.model(parameters, self._faint))

    def _point(self, parameters: np.ndarray) -> Point:
        self.steps += 1
        self.jacobians += 1
        point = self._posterior.point(self._modelling, parameters, self._faint)
        return replace(point, noise=-self._cheap.residuals, centre=self._moved(0.0))

    def _checked(self, parameters: np.ndarray) -> Draw:
        self.checks += 1
        return self._posterior.checked(self._modelling.prior, parameters, self._present)

    def _correct_by(self, draw: Draw) -> None:
        """Make the coarse fields those of the fine solver at this draw."""
        fine = draw.fields - self._modelling.cheap.beyond_cells(draw.prior.bodies_in(draw.parameters))
        self._modelling = self._modelling._replace(correction=Correction.between(self._coarse(draw.parameters), fine))


LOG = False


def _mixture(gradients: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the shares of some points, which sum to 1, that would leave the least decrement; and that decrement."""
    products = -gradients @ steps.T / 2
    shares = np.linalg.solve(products + np.diag(1e-6 * np.diag(products) + 1e-30), np.ones(len(products)))
    shares /= shares.sum()
    return shares, float(shares @ products @ shares)
