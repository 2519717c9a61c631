"""Exact chains for a small problem. They are the reference for the approximate draws.

Good data confine the parameters u to a thin, curved sheet, on which straight steps must be tiny. So the chain moves in

    ξ = u − A r(u)

where r is the coarse residuals and A the best model's Jacobian. There the sheet is flat, and the posterior nearly the
Gaussian N(0, I + A Aᵀ) (Bardsley, Solonen, Haario and Laine, 2014). A move turns ξ towards a fresh draw from that, and
Newton's method finds its u. Metropolis's test then takes in the fine solver and the change of volume. A move
also fails unless Newton's method leads back, which keeps it reversible (Zappa, Holmes-Cerfon and Goodman, 2018).

The prior's spreads turn towards a fresh draw in the same move. They scale the rows of A, and ξ is carried to its new
Gaussian. A body's part of u counts along the best model's chart, which straightens its ridges.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from csemdist.inverse.evidence import Spread
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.linearised import Modelling
from csemdist.samplers.about_best.posterior import Draw, Posterior

FIRST_TURN, _LARGEST_TURN = 0.7, math.pi / 2  # radians. The largest forgets the last draw.
_ACCEPTANCE = 0.25  # A long turn gains more than its rejections lose.
_MOST_STEPS = 9
_SOLVED, _SAME = 0.01, 0.1  # in standard deviations: of Newton's last step, and between two points that are one


class Frame(NamedTuple):
    """What depends on the prior's spreads."""

    modelling: Modelling
    scale: np.ndarray  # of each parameter's effect, over that under the best model's spreads
    laplace: Laplace  # of A

    def length(self, change: np.ndarray) -> float:
        """Give the size of a change of the parameters, in the posterior's standard deviations."""
        return float(np.sqrt(change @ change + np.sum(self.laplace.effect(change) ** 2)))


class Place(NamedTuple):
    """Some parameters and faint bodies, with what the map to ξ is there."""

    frame: Frame
    parameters: np.ndarray  # u
    uncharted: np.ndarray  # the prior's own parameters
    present: np.ndarray
    residuals: np.ndarray
    log_volume: float  # ln |det ∂ξ/∂u|
    jacobian: np.ndarray
    factor: tuple[np.ndarray, np.ndarray]  # of I + slopesᵀ A, which has the same determinant

    @property
    def flattened(self) -> np.ndarray:
        """ξ"""
        return self.parameters - self.frame.laplace.times(self.residuals)


class Chain:
    """One chain's present draw."""

    def __init__(
        self, posterior: Posterior, parameters: np.ndarray, present: np.ndarray, spreads: Sequence[float] = ()
    ) -> None:
        self._posterior = posterior
        self.steps = 0  # the linearisations of the last move
        frame, best = self._frame_for(spreads), posterior.best
        charted = (best.parameters + best.chart.change_to(parameters * frame.scale)) / frame.scale
        self._place = self._place_at(frame, charted, present)
        self.draw = self._checked(self._place)

    def move(self, turn: float, rng: np.random.Generator) -> float:
        """Try one move, and give the probability with which it was accepted."""
        here = self._place
        self.steps = 0
        turn *= rng.uniform(0.5, 1)
        tables = zip(self._posterior.spreads, self.draw.prior.spreads, strict=True)
        frame = self._frame_for([table.turned(spread, turn, rng) for table, spread in tables])
        flattened = _turned(here, frame, turn, rng)
        present = self._posterior.candidates.drawn(rng, here.present, turn)
        chance = rng.random()
        there = self._solved(here, frame, flattened, present)
        if there is None:
            return 0.0
        draw = self._checked(there)
        gain = self._log_weight(there, draw) - self._log_weight(here, self.draw)
        probability = math.exp(min(gain, 0)) if math.isfinite(gain) else 0.0
        if chance < probability:
            back = self._solved(there, here.frame, here.flattened, here.present)
            if back is None or here.frame.length(back.parameters - here.parameters) > _SAME:
                return 0.0
            self._place, self.draw = there, draw
        return probability

    def _log_weight(self, place: Place, draw: Draw) -> float:
        """Give ln of the posterior's density over that under which the proposals are reversible."""
        posterior, laplace = self._posterior, place.frame.laplace
        proposed = posterior.candidates.gain_of(place.present) + place.log_volume
        proposed -= float(place.flattened @ laplace.solve(place.flattened) + laplace.log_determinant) / 2
        proposed += sum(map(Spread.log_density, posterior.spreads, draw.prior.spreads))
        return posterior.log_density(draw) - proposed

    def _solved(self, start: Place, frame: Frame, flattened: np.ndarray, present: np.ndarray) -> Place | None:
        """Find the place that has this ξ and these faint bodies, if Newton's method gets there."""
        posterior, laplace = self._posterior, frame.laplace
        same_earth = start._replace(frame=frame, parameters=start.parameters * start.frame.scale / frame.scale)
        shift = (posterior.change_given(present) - posterior.change_given(start.present)) / frame.scale
        parameters = same_earth.parameters + shift + laplace.solve(flattened - same_earth.flattened)
        last_length = np.inf
        for _ in range(_MOST_STEPS):
            place = self._place_at(frame, parameters, present)
            missing = flattened - place.flattened
            step = missing - laplace.times(lu_solve(place.factor, missing @ place.jacobian, check_finite=False))
            if (length := frame.length(step)) < _SOLVED:
                return place
            if not length < 2 * last_length:
                return None
            parameters = parameters + step
            last_length = length
        return None

    def _frame_for(self, spreads: Sequence[float]) -> Frame:
        best = self._posterior.best
        modelling = self._posterior.modelling._replace(prior=best.prior.with_spreads(tuple(spreads)))
        scale = best.prior.scale_for(spreads)
        return Frame(modelling, scale, best.laplace.scaled(scale))

    def _place_at(self, frame: Frame, parameters: np.ndarray, present: np.ndarray) -> Place:
        posterior = self._posterior
        self.steps += 1
        chart, change = posterior.best.chart, parameters * frame.scale - posterior.best.parameters
        point = posterior.point(frame.modelling, chart.at(change) / frame.scale, posterior.excess_of(present))
        jacobian = chart.by_change(change, point.sensitivity.times(point.changes()))
        factor = lu_factor(np.eye(jacobian.shape[1]) + frame.laplace.effect(jacobian).T, check_finite=False)
        log_volume = float(np.log(np.abs(np.diag(factor[0]))).sum())
        return Place(frame, parameters, point.parameters, present, point.residuals, log_volume, jacobian, factor)

    def _checked(self, place: Place) -> Draw:
        return self._posterior.checked(place.frame.modelling.prior, place.uncharted, place.present)


def _turned(place: Place, frame: Frame, turn: float, rng: np.random.Generator) -> np.ndarray:
    """Propose ξ in another frame. It is z + A w for standard normal z and w, which are drawn to suit it and turned."""
    laplace, sizes = place.frame.laplace, (len(place.parameters), len(place.residuals))
    z, w = (rng.standard_normal(size) for size in sizes)
    w += laplace.effect(laplace.solve(place.flattened - z - laplace.times(w)))
    z = place.flattened - laplace.times(w)
    z, w = (each * math.cos(turn) + rng.standard_normal(len(each)) * math.sin(turn) for each in (z, w))
    return z + frame.laplace.times(w)


def adapted(turn: float, acceptance: float, moves: int) -> float:
    """Give the turn to try next, after this many moves of the warm-up."""
    return min(turn * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(2 + moves)), _LARGEST_TURN)
