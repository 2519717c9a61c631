"""Exact chains for a small problem. They are the reference for the approximate draws.

Good data confine the parameters u to a thin, curved sheet, on which straight steps must be tiny. So the chain moves in

    ξ = u − A r(u)

where r is the coarse residuals and A the best model's Jacobian. There the sheet is flat, and the posterior nearly the
Gaussian N(0, I + A Aᵀ) (Bardsley, Solonen, Haario and Laine, 2014). A move turns ξ towards a fresh draw from that, and
Newton's method finds its u. Metropolis's test then takes in the fine solver and the change of volume. A move
also fails unless Newton's method leads back, which keeps it reversible (Zappa, Holmes-Cerfon and Goodman, 2018).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from csemdist.samplers.about_best.posterior import Draw, Posterior

FIRST_TURN, _LARGEST_TURN = 0.7, math.pi / 2  # radians. The largest forgets the last draw.
_ACCEPTANCE = 0.4
_MOST_STEPS = 9
_SOLVED, _SAME = 0.01, 0.1  # in standard deviations: of Newton's last step, and between two points that are one


class Place(NamedTuple):
    """Some parameters and faint bodies, with what the map to ξ is there."""

    parameters: np.ndarray
    present: np.ndarray
    flattened: np.ndarray  # ξ
    log_volume: float  # ln |det ∂ξ/∂u|
    jacobian: np.ndarray
    factor: tuple[np.ndarray, np.ndarray]  # of I + slopesᵀ A, which has the same determinant


class Chain:
    """One chain's present draw."""

    def __init__(self, posterior: Posterior, parameters: np.ndarray, present: np.ndarray) -> None:
        self._posterior = posterior
        self._laplace = posterior.best.laplace
        self.steps = 0  # the linearisations of the last move
        self._place = self._place_at(parameters, present)
        self.draw = posterior.checked(posterior.best.prior, parameters, present)

    def move(self, turn: float, rng: np.random.Generator) -> float:
        """Try one move, and give the probability with which it was accepted."""
        here = self._place
        jacobian = self._laplace.jacobian
        self.steps = 0
        turn *= rng.uniform(0.5, 1)
        fresh = jacobian @ rng.standard_normal(jacobian.shape[1]) + rng.standard_normal(len(jacobian))
        present = self._posterior.candidates.drawn(rng, here.present, turn)
        chance = rng.random()
        there = self._solved(here, here.flattened * math.cos(turn) + fresh * math.sin(turn), present)
        if there is None:
            return 0.0
        draw = self._posterior.checked(self.draw.prior, there.parameters, present)
        gain = self._log_weight(there, draw) - self._log_weight(here, self.draw)
        probability = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
        if chance < probability:
            back = self._solved(there, here.flattened, here.present)
            if back is None or self._length(back.parameters - here.parameters) > _SAME:
                return 0.0
            self._place, self.draw = there, draw
        return probability

    def _log_weight(self, place: Place, draw: Draw) -> float:
        """Give ln of the posterior's density over that under which the proposals are reversible."""
        proposed = self._posterior.candidates.gain_of(place.present) + place.log_volume
        proposed -= float(place.flattened @ self._laplace.solve(place.flattened)) / 2
        return self._posterior.log_density(draw) - proposed

    def _solved(self, start: Place, flattened: np.ndarray, present: np.ndarray) -> Place | None:
        """Find the place that has this ξ and these faint bodies, if Newton's method gets there."""
        posterior = self._posterior
        best = self._laplace.jacobian
        shift = posterior.change_given(present) - posterior.change_given(start.present)
        parameters = start.parameters + shift + self._laplace.solve(flattened - start.flattened)
        last_length = np.inf
        for _ in range(_MOST_STEPS):
            place = self._place_at(parameters, present)
            missing = flattened - place.flattened
            step = missing - best @ lu_solve(place.factor, missing @ place.jacobian, check_finite=False)
            if (length := self._length(step)) < _SOLVED:
                return place
            if not length < 2 * last_length:
                return None
            parameters = parameters + step
            last_length = length
        return None

    def _place_at(self, parameters: np.ndarray, present: np.ndarray) -> Place:
        posterior = self._posterior
        best = self._laplace.jacobian
        self.steps += 1
        point = posterior.point(posterior.modelling, parameters, posterior.excess_of(present))
        jacobian = point.sensitivity.times(point.changes())
        factor = lu_factor(np.eye(best.shape[1]) + jacobian.T @ best, check_finite=False)
        log_volume = float(np.log(np.abs(np.diag(factor[0]))).sum())
        return Place(parameters, present, parameters - best @ point.residuals, log_volume, jacobian, factor)

    def _length(self, change: np.ndarray) -> float:
        return float(np.sqrt(change @ change + np.sum((change @ self._laplace.jacobian) ** 2)))


def adapted(turn: float, acceptance: float, moves: int) -> float:
    """Give the turn to try next, after this many moves of the warm-up."""
    return min(turn * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(2 + moves)), _LARGEST_TURN)
