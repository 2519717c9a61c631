"""One fit: Levenberg-Marquardt steps on the coarse solver, and a check by the fine one whenever they settle.

A check corrects the coarse fields, expands the instruments' errors anew, and estimates the noise. Before the final
phase, each step also moves the prior's spreads towards those of the greatest evidence.

The checked model of the greatest merit is kept. Every fit ends by going back to it, whether the fit has settled, has
gone astray or has run out of steps. So a change of the bodies is only a trial, and nothing that was found is lost.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from csemdist.inverse import evidence, levenberg_marquardt
from csemdist.inverse.bodies import Change
from csemdist.inverse.cheap import CheapBodies
from csemdist.inverse.errors.constants import TAIL_DEGREES
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.levenberg_marquardt import Damping, Step
from csemdist.inverse.linearised import Coarse, Modelling
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Limits
from csemdist.inverse.problem import Correction, InverseProblem
from csemdist.inverse.search.state import (
    Estimate,
    Phase,
    Ranked,
    Request,
    State,
    has_fine_checks,
    likelihood_of,
    misfit_of,
    prior_of,
    sounding_of,
)
from csemdist.inverse.simulation import Linearisation

_SHORT, _TRUSTED = 30.0, 0.97  # the damping of a very short step over the present one, and the share of its fall
_LONGEST_MENDING = 2.0  # standard deviations of the prior
# Times the fall at which a fit has settled: one more step will settle it, and it is settled if steps gain nothing.
_NEARLY, _STALLED = 5.0, 3.0
_CREEPING = 50.0  # a damping
_SAME_SCALE, _SAME_CORRELATED = 0.04, 0.2  # of each, within which two estimates of the noise count as one
_SAFE = 0.5  # of the longest step
_STEADY = 0.15  # in ln of a spread
_FIRST_STEPS, _MOST_STEPS = 4, 10  # between two checks. Given long, even a stiff background begins to mimic.
_POLISHING = 0.05  # of all the steps, which are held back for the final phase
_FAIR_TRIAL, _HOPELESS = 4, 15.0  # After so many steps, a trial ends if it would settle this far below the best merit.
_AS_GOOD = 1.0  # of merit. Within this, the later of two checks of one fit wins, since its errors are better known.


class _Settled(NamedTuple):
    """A fit has settled when its cost can fall by no more than `fall`, and a `share` of itself besides."""

    fall: float
    share: float = 0.0

    def fall_from(self, cost: float) -> float:
        return self.fall + self.share * cost


_SETTLED = {
    Phase.STIFF: _Settled(5.0, 0.1),
    Phase.FREE: _Settled(2.0, 0.003),
    Phase.BODIES: _Settled(2.0, 0.001),
    Phase.FINAL: _Settled(1.0),
}
# The instruments' errors are expanded again if one has moved by this many standard deviations.
_MOVED = {Phase.FREE: 1.0, Phase.FINAL: 0.25}


class Computed(Protocol):
    """What the workers have worked out, as a state's instruments record it."""

    def coarse(self, state: State, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the coarse fields of this step or an earlier one, and their changes with each parameter."""

    def linearisation(self, state: State, step: int) -> Linearisation:
        """Give their linearisation by the model, if that step was a check."""

    def fine(self, state: State) -> np.ndarray:
        """Give this step's fine fields, (table, datum)."""

    def cheap(self, state: State) -> CheapBodies:
        """Give the cheap physics of the estimate's bodies."""

    def beyond_cells(self, state: State) -> np.ndarray:
        """Give what the fine fields miss of those bodies, (table, datum)."""


class Outcome(NamedTuple):
    state: State
    is_over: bool = False  # Then the phase decides what comes next.


class Fitting:
    """The rules within a fit, for one `step` of the search."""

    def __init__(self, problem: InverseProblem, most_tries: int, step: int, computed: Computed) -> None:
        self.problem = problem
        self.step = step
        self.computed = computed
        self._most_tries = most_tries
        self._last: tuple[Estimate, Point] | None = None  # which this step has checked

    def after_try(self, state: State) -> Outcome:
        """Take another step, or give up a trial that cannot win, or take a safe last step and ask for a check."""
        state, point = self._accepted_or_not(state)
        if point is None:
            return Outcome(state, is_over=True)
        state, point, is_steady = self._retuned(state, point)
        if state.phase == Phase.BODIES and is_steady and _is_hopeless(state, point):
            return Outcome(state, is_over=True)
        last_step = _mending(point, state.damping)
        if self._may_step(state, point, is_steady):
            state = stepping(state, point)
            if not self._is_last_step(state, point, is_steady):
                return Outcome(state)
            last_step = state.trial
        state = state._replace(estimate=state.estimate._replace(parameters=last_step.parameters))
        if state.phase != Phase.STIFF and has_fine_checks(self.problem, state):
            state = state.with_errors(self.best_errors(point))
        return Outcome(state._replace(request=Request.CHECK))

    def after_check(self, state: State) -> Outcome:
        """Keep the model if it is the best so far. Then step on, or check again with other instruments, or stop."""
        is_fine = has_fine_checks(self.problem, state)
        state, point = self._checked(state)
        state, point, is_steady = self._retuned(state, point)
        self._last = state.estimate, point
        if is_fine and self.problem.simulation.is_costly and state.phase != Phase.STIFF:
            # Such a solver has other meshes for each model, and their noise outweighs the last steps' gain.
            state = state._replace(best=None, unchecked_fall=0.0)
        state = _keeping_the_best(state, point)
        if state.checks >= self._most_checks(state):
            return Outcome(state, is_over=True)
        if self._may_step(state, point, is_steady):
            return Outcome(stepping(state, point))
        again = state._replace(request=Request.CHECK, unchecked_fall=np.inf)
        if state.phase in _MOVED and has_fine_checks(self.problem, again):
            errors = self.best_errors(point)
            spread = np.minimum(self.problem.errors.instruments.spread, 10) + 1e-300
            if np.abs((errors - state.estimate.fit.errors) / spread).max() > _MOVED[state.phase]:
                return Outcome(again.with_errors(errors))
        return Outcome(state, is_over=True)

    def present_point(self, state: State) -> Point:
        """Make the point of the last model that was accepted."""
        estimate, step = state.estimate, state.estimate.linearised
        if self._last and self._last[0] is estimate:
            return self._last[1]
        assert estimate.fields is not None
        computed = self.computed
        coarse = Coarse(lambda: computed.coarse(state, step)[1], partial(computed.linearisation, state, step))
        return self._modelling(state).point(estimate.parameters, estimate.fields, coarse)

    def trial_point(self, state: State) -> Point:
        return self._new_point(state, state.trial.parameters, *self.computed.coarse(state, self.step))

    def changing(self, state: State, change: Change) -> State:
        """Ask for a model with other bodies to be tried. One more body is a setback, until it has earned its place."""
        if len(change.kinds) > len(state.estimate.kinds):
            state = state._replace(setbacks=state.setbacks + 1)
        estimate = state.estimate._replace(
            parameters=change.parameters, kinds=change.kinds, born=self.step, fields=None
        )
        state = state._replace(estimate=self._in_surroundings(estimate), tried=(*state.tried, change.name))
        return state._replace(damping=Damping(), last_fall=np.inf).trying(change.parameters)

    def best_errors(self, point: Point) -> np.ndarray:
        return self.problem.errors.best_errors(point.likelihood.covariance, point.fields)

    def limits(self, state: State) -> Limits:
        return self.problem.prior.spread_limits()[state.stiffness if state.phase == Phase.STIFF else -1]

    def is_out_of_steps(self, state: State) -> bool:
        held_back = 0 if state.phase == Phase.FINAL else int(_POLISHING * self._most_tries)
        return len(state.rms) >= self._most_tries - held_back

    def _modelling(self, state: State) -> Modelling:
        prior, likelihood = prior_of(self.problem, state.estimate), likelihood_of(self.problem, state)
        return Modelling(prior, likelihood, state.estimate.correction, self.computed.cheap(state))

    def _new_point(self, state: State, parameters: np.ndarray, coarse: np.ndarray, changes: np.ndarray) -> Point:
        """Make the point of this step's model."""
        modelling = self._modelling(state)
        # A point must not refer to `self`, which keeps one: Python frees such a cycle late, and it holds a Jacobian.
        derivatives = Coarse(lambda: changes, partial(self.computed.linearisation, state, self.step))
        return modelling.point(parameters, modelling.fields(parameters, coarse), derivatives)

    def _in_surroundings(self, estimate: Estimate) -> Estimate:
        prior = prior_of(self.problem, estimate)
        return estimate._replace(surroundings=self.problem.cheap_physics.surroundings(prior, estimate.parameters))

    def _accepted_or_not(self, state: State) -> tuple[State, Point | None]:
        """Accept a step if it does better. A trial with other bodies is taken as it comes, if it can be modelled."""
        trial = self.trial_point(state)
        state = state._replace(
            rms=(*state.rms, misfit_of(self.problem, state).rms(trial.fields)), tries=state.tries + 1
        )
        accepted = state.estimate._replace(linearised=self.step)
        if state.estimate.fields is None:
            return state._replace(estimate=accepted), trial if np.isfinite(trial.cost) else None
        fall = state.to_beat - _cost_when_mended(trial, state.damping) if np.isfinite(trial.cost) else -np.inf
        state = state._replace(damping=levenberg_marquardt.after(state.damping, state.trial, fall), last_fall=fall)
        if fall > 0:
            return state._replace(estimate=accepted, unchecked_fall=state.unchecked_fall + fall), trial
        return state, self.present_point(state)

    def _checked(self, state: State) -> tuple[State, Point]:
        """Correct the coarse fields by the fine ones, renew the bodies' surroundings, and expand the errors."""
        errors = self.problem.errors
        coarse, changes = self.computed.coarse(state, self.step)
        if has_fine_checks(self.problem, state):
            fine = self.computed.fine(state)
        else:
            fine = state.estimate.correction.of(coarse)[None]
        state = state._replace(estimate=self._in_surroundings(state.estimate))
        estimate = state.estimate._replace(
            correction=Correction.between(coarse, fine[0]),
            fit=errors.expanded(state.estimate.fit, fine + self.computed.beyond_cells(state)),
            linearised=self.step,
        )
        state = state._replace(estimate=estimate, tries=0, checks=state.checks + 1)
        state = state._replace(damping=Damping(state.damping.weight))
        point = self._new_point(state, estimate.parameters, coarse, changes)
        if state.phase == Phase.STIFF or not errors.is_fitted:
            return state, point

        is_within_errors = point.residuals @ point.residuals <= self.problem.sounding.numbers.sum()
        if errors.scale == "if larger" and is_within_errors and estimate.fit.error_factor.max() <= 1:
            errors = replace(errors, scale=None)
        if errors.is_fitted:
            sounding = sounding_of(self.problem, state)
            fit, earth = estimate.fit, point.earth_patterns()
            if state.phase == Phase.FINAL:  # Any earlier, wider errors would take up what a missing body leaves.
                fit = errors.widened(sounding, fit, earth)
            fit = errors.estimated(sounding, fit, earth)
            state = state.with_fit(_steadied(fit, state.best.estimate.fit) if state.best else fit)
            point = point.under(likelihood_of(self.problem, state))
        return state, point

    def _retuned(self, state: State, point: Point) -> tuple[State, Point, bool]:
        """Suit the stiff phase's weights and the prior's spreads to a point, and say whether the spreads are steady."""
        if state.phase == Phase.STIFF and self.problem.errors.sizes.outliers:
            state = state.with_fit(state.estimate.fit._replace(weight=_first_weights(point)))
            point = point.under(likelihood_of(self.problem, state))
        if state.phase != Phase.FINAL:
            point = evidence.with_better_spreads(point, self.limits(state))
        change = np.abs(np.log(np.divide(point.prior.spreads, state.estimate.spreads))).max(initial=0)
        return state.at(point), point, bool(change < _STEADY)

    def _may_step(self, state: State, point: Point, is_steady: bool) -> bool:
        """Say whether another step is wanted, and may be taken before a check."""
        if state.tries >= (_FIRST_STEPS if state.is_first_fit else _MOST_STEPS) or self.is_out_of_steps(state):
            return False
        least = _SETTLED[state.phase].fall_from(point.cost)
        # Where a body's fields are rough, only short steps succeed, and they gain next to nothing.
        is_creeping = state.damping.weight > _CREEPING and state.last_fall > 0 and state.trial.fall < least / 2
        has_stalled = state.last_fall < least / 2 and (point.decrement < _STALLED * least or is_creeping)
        return not (is_steady and (point.decrement < least or has_stalled))

    def _is_last_step(self, state: State, point: Point, is_steady: bool) -> bool:
        """Say whether the proposed step is so safe and so nearly the last that it may be checked at once."""
        is_near = point.decrement < _NEARLY * _SETTLED[state.phase].fall_from(0 if state.estimate.kinds else point.cost)
        return (
            is_steady
            and is_near
            and state.last_fall > 0
            and state.trial.overreach < _SAFE
            and state.phase != Phase.STIFF
        )

    def _most_checks(self, state: State) -> int:
        """Give the most checks in one fit. The first fit and the final one each begin with a check."""
        if state.phase == Phase.STIFF:
            return 2 if state.is_first_fit else 1
        most = 4 if self.problem.errors.is_fitted or self.problem.simulation.is_costly else 2
        return most + 1 if state.phase == Phase.FINAL else most


def stepping(state: State, point: Point) -> State:
    """Ask for the next Levenberg-Marquardt step from a point to be tried."""
    trial, damping = levenberg_marquardt.propose(point, state.damping)
    to_beat = _cost_when_mended(point, damping)
    trial = trial._replace(fall=trial.fall - (point.cost - to_beat))
    return state._replace(request=Request.TRY, trial=trial, damping=damping, to_beat=to_beat)


def _cost_when_mended(point: Point, damping: Damping) -> float:
    """Give the cost that a very short step would leave.

    A long step along a curved valley climbs its side, but the next one comes down at once. So steps are judged by this.
    """
    return point.cost - _TRUSTED * _mending(point, damping).fall


def _mending(point: Point, damping: Damping) -> Step:
    return levenberg_marquardt.propose(point, Damping(_SHORT * (1 + damping.weight), _LONGEST_MENDING))[0]


def _steadied(fit: InstrumentFit, best: InstrumentFit) -> InstrumentFit:
    """Keep the best model's noise, unless this fit's is plainly other.

    With heavy tails, the estimate of the noise is not quite where the merit is greatest. Over many data, a slight drift
    of it would then outweigh a body.
    """
    is_same = (
        np.allclose(fit.error_factor, best.error_factor, rtol=_SAME_SCALE, atol=0)
        and np.isclose(fit.correlated, best.correlated, rtol=_SAME_CORRELATED, atol=0)
        and np.isclose(fit.correlation_length, best.correlation_length, rtol=2 * _SAME_CORRELATED, atol=0)
    )
    if not is_same:
        return fit
    return fit._replace(
        error_factor=best.error_factor, correlated=best.correlated, correlation_length=best.correlation_length
    )


def _first_weights(point: Point) -> np.ndarray:
    """Give Student's weights on the scale of the residuals themselves, so that only spikes are discounted."""
    covariance = point.likelihood.covariance
    squares = np.abs(point.residuals.view(complex)) ** 2 / covariance.fit.weight
    numbers = covariance.sounding.numbers
    scale = max(float(np.percentile(squares / numbers, 75)), 1)
    return (TAIL_DEGREES + numbers) / (TAIL_DEGREES + squares / scale)


def _is_hopeless(state: State, point: Point) -> bool:
    """Say whether a trial would stay far behind the best model, even if its cost fell by all that it can."""
    assert state.best
    has_had_its_chance = state.checks > 0 or state.tries >= _FAIR_TRIAL
    is_trial = state.estimate.born != state.best.estimate.born
    return is_trial and has_had_its_chance and evidence.merit(point) + point.decrement < state.best.merit - _HOPELESS


def _keeping_the_best(state: State, point: Point) -> State:
    """Rank a point that has just been checked."""
    checked = Ranked(state.estimate, evidence.merit(point), evidence.log_density(point))
    best = state.best
    if best is None:
        return state._replace(best=checked)
    if checked.estimate.born == best.estimate.born:
        return state._replace(best=checked) if checked.merit > best.merit - _AS_GOOD else state
    others = tuple(loser for loser in state.losers if loser.estimate.born != checked.estimate.born)
    if checked.merit <= best.merit:
        return state._replace(losers=(*others, checked))
    gained = len(checked.estimate.kinds) - len(best.estimate.kinds)
    return state._replace(
        best=checked, losers=(*others, best), tried=(), setbacks=state.setbacks - int(np.sign(gained))
    )
