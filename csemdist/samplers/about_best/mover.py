"""The move of one cheap draw, by the method of `approximate.py`."""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from csemdist.inverse import levenberg_marquardt
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.levenberg_marquardt import Damping
from csemdist.inverse.point import Point
from csemdist.inverse.problem import Correction
from csemdist.samplers.about_best.posterior import Draw, Posterior

SETTLED = 2.0  # A draw has converged if its cost can fall by no more than this.
# The fine solver checks a draw whose cost can fall by less than this. The coarse one has the changes of the fields to a
# tenth, and so the fall to a hundredth.
_NEAR = 100.0
_NEAR_IF_COSTLY = 2000.0  # A hundredth of this is within the noise of a costly solver's meshes.
_MOST_STEPS, _MOST_JACOBIANS, _MOST_CHECKS = 8, 12, 3
_MOST_STEPS_IN_ALL = 60
_MOST_MENDINGS, _HELD = 4, 30.0  # of one step; and the damping of the bodies in those
_MOST_CHEAP_STEPS, _CHEAPLY_SETTLED = 15, 0.5
_SLOW = 0.3  # If a step leaves more than this of the decrement, its Jacobian is renewed ...
_STALLED = 0.5  # ... and if a coarse forward does, the cheap physics is given up.


class Check(Enum):
    """When the fine solver checks a draw."""

    NEAR_END = auto()
    AT_END = auto()
    NEVER = auto()


class Mover:
    """Moves one cheap draw. Its parameters are whitened by its own spreads."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator, check: Check) -> None:
        self._posterior = posterior
        best = posterior.best
        spreads = tuple(spread.drawn(rng) for spread in posterior.spreads)
        self._scale = best.prior.scale_for(spreads)
        self._modelling = posterior.modelling._replace(prior=best.prior.with_spreads(spreads))
        self._present = posterior.drawn_candidates(rng)
        self._faint = posterior.excess_of(self._present)
        centre = np.broadcast_to(posterior.centre, len(self._scale))
        self._cheap = posterior.cheap.drawn(posterior.effect_of(self._present), self._scale, centre, rng)
        self._nearest = self._moved(0.0)  # the parameters that have come nearest to the end
        self._laplace = best.laplace.scaled(self._scale)
        self._check, self._is_checked = check, False
        self.check_rms = self.check_shift = np.nan
        self.steps = self.jacobians = self.checks = 0

    def by_cheap_physics(self) -> tuple[Draw, float] | None:
        """Move it on the cheap physics, again and again, with what that has been found to miss."""
        defect = -self._posterior.effect_of(self._present)
        move, decrement = self._first_move(defect), np.inf
        while self.steps < _MOST_STEPS:
            move, foreseen = self._solved_cheaply(move, defect)
            parameters, is_check = self._moved(move), self._wants_check(decrement)
            fields = self._fine(parameters) if is_check else self._coarse(parameters)
            missed, last_decrement = self._missed(fields), decrement
            decrement = self._decrement(move, missed)
            defect = defect + missed - foreseen
            if is_check:
                self._note(self._laplace, missed - foreseen)
            if self._has_ended(decrement):
                return self._after_last_step(move, fields, defect), decrement
            if is_check:
                self._correct(fields - self._coarse(parameters))
            elif not decrement < max(_STALLED * last_decrement, SETTLED):
                return None
            self._nearest = parameters
        return None

    def by_its_own_jacobians(self) -> tuple[Draw, float]:
        """Take Levenberg-Marquardt steps."""
        del self._laplace  # A Jacobian is large, so each is freed before the next is made.
        point, damping = self._point(self._nearest), Damping()
        while True:
            is_last = self.jacobians >= _MOST_JACOBIANS or self.steps >= _MOST_STEPS_IN_ALL
            if self._wants_check(0.0 if is_last else point.decrement):
                fields = self._fine(point.parameters)
                self._correct(fields - point.fields)
                residuals, point = point.residuals, replace(point, fields=fields)
                self._note(point.laplace, point.residuals - residuals)
            if self._has_ended(point.decrement) or is_last:
                change = point.newton_step() * (point.decrement <= SETTLED)
                fields = point.fields + change @ point.changes()
                return Draw(point.prior, point.chart.at(change), self._present, fields), point.decrement

            step, damping = levenberg_marquardt.propose(point, damping)
            parameters, cost = self._mended(point, step.parameters)
            damping = levenberg_marquardt.after(damping, step, point.cost - cost)
            if cost < point.cost:
                del point
                point = self._point(parameters)

    def _mended(self, point: Point, parameters: np.ndarray) -> tuple[np.ndarray, float]:
        """Go on from the end of a step with the same Jacobian, while that gains much. Give the end, and its cost.

        A step that moves a body climbs the side of a curved valley, and the background alone can come down again.
        """
        damping = np.where(np.arange(len(parameters)) < point.prior.size, 0, _HELD)
        best = parameters, np.inf
        for _ in range(_MOST_MENDINGS):
            residuals = point.likelihood.residuals(self._coarse(parameters))
            cost = point.cost_at(residuals, parameters)
            if not cost < best[1]:
                break
            best = parameters, cost
            gradient = point.gradient(residuals, parameters)
            change = -point.laplace.damped_solve(gradient, damping)
            if -gradient @ change < SETTLED:
                break
            parameters = point.chart.at(point.chart.change_to(parameters) + change)
        return best

    def _first_move(self, defect: np.ndarray) -> np.ndarray:
        return np.zeros(len(self._scale))

    def _after_last_step(self, move: np.ndarray, fields: np.ndarray, defect: np.ndarray) -> Draw:
        """Finish a draw that has these fields. Its last step is so short that the cheap physics gives their change."""
        cheap, last_move = self._posterior.cheap, self._solved_cheaply(move, defect)[0]
        before, after = (cheap.fields(self._cheap.change + self._scale * each) for each in (move, last_move))
        return Draw(self._modelling.prior, self._moved(last_move), self._present, fields + after - before)

    def _solved_cheaply(self, move: np.ndarray, defect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the best move if the cheap physics misses this `defect` of the residuals, and what is then `_missed`."""
        cheap = self._posterior.cheap
        missed, last_decrement, damping = self._missed_after(move, defect), np.inf, 0.0
        is_renewed = False
        for _ in range(_MOST_CHEAP_STEPS):
            decrement = self._decrement(move, missed)
            is_slow = decrement > _SLOW * last_decrement
            is_last = not decrement > (SETTLED / 2 if is_slow else _CHEAPLY_SETTLED)
            if is_slow and not (is_renewed or is_last):
                self._laplace = cheap.laplace_at(self._cheap.change + self._scale * move).scaled(self._scale)
                is_renewed = True
            last_decrement = decrement
            trial, at_trial = self._cheap_step(move, missed, defect, damping)
            if at_trial @ at_trial + trial @ trial < missed @ missed + move @ move:
                move, missed, is_renewed, damping = trial, at_trial, False, damping / 5
            elif is_renewed:
                damping = 5 * damping + 3
            if is_last:
                break
        return move, missed

    def _cheap_step(
        self, move: np.ndarray, missed: np.ndarray, defect: np.ndarray, damping: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the move after one damped step, and what is then missed."""
        trial = move - self._laplace.damped_solve(move - self._laplace.times(missed), damping)
        return trial, self._missed_after(trial, defect)

    def _missed_after(self, move: np.ndarray, defect: np.ndarray) -> np.ndarray:
        return self._missed(self._posterior.cheap.fields(self._cheap.change + self._scale * move)) + defect

    def _decrement(self, move: np.ndarray, missed: np.ndarray) -> float:
        return self._laplace.decrement(move - self._laplace.times(missed))

    def _wants_check(self, decrement: float) -> bool:
        if self._check == Check.NEVER or self._is_checked:
            return False
        return decrement <= SETTLED if self._check == Check.AT_END else decrement < _NEAR

    def _note(self, laplace: Laplace, surprise: np.ndarray) -> None:
        """Measure a check at the end. A shift is the rms over some parameters, each in its own standard deviations."""
        if self._check != Check.AT_END or self.checks > 1:
            return
        prior = self._modelling.prior
        squares = laplace.solve(laplace.times(surprise)) ** 2 / (1 - laplace.resolved)
        parts = [squares[: prior.size], *prior.bodies_in(squares)]
        self.check_shift = math.sqrt(max(part.mean() for part in parts))
        self.check_rms = math.sqrt(np.mean(surprise**2))

    def _has_ended(self, decrement: float) -> bool:
        """A check that finds the draw far from its end does not count, but only a few are made."""
        if self._check == Check.NEVER:
            return decrement <= SETTLED
        self._is_checked &= decrement < (_NEAR_IF_COSTLY if self._check == Check.AT_END else 2 * _NEAR)
        return decrement <= SETTLED if self._is_checked else self.checks == _MOST_CHECKS

    def _moved(self, move: np.ndarray | float) -> np.ndarray:
        return self._posterior.best.chart.at(self._cheap.change + self._scale * move) / self._scale

    def _missed(self, fields: np.ndarray) -> np.ndarray:
        return self._modelling.likelihood.residuals(fields) - self._cheap.residuals

    def _coarse(self, parameters: np.ndarray) -> np.ndarray:
        self.steps += 1
        coarse = self._posterior.forward.coarse(self._modelling.prior.model(parameters, self._faint))
        return self._modelling.fields(parameters, coarse)

    def _point(self, parameters: np.ndarray) -> Point:
        self.steps += 1
        self.jacobians += 1
        point = self._posterior.point(self._modelling, parameters, self._faint)
        return replace(point, noise=-self._cheap.residuals, centre=self._moved(0.0))

    def _fine(self, parameters: np.ndarray) -> np.ndarray:
        self.checks += 1
        self._is_checked = True
        return self._posterior.checked(self._modelling.prior, parameters, self._present).fields

    def _correct(self, difference: np.ndarray) -> None:
        """Add this to the coarse solver's fields from now on."""
        ratio, offset = self._modelling.correction
        self._modelling = self._modelling._replace(correction=Correction(ratio, offset + difference))
