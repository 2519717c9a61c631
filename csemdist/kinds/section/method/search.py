"""The search for the best model, one step at a time, so that workers can share each step and a run can resume.

1. **Start.** From a layered earth, fit the logarithms of the fields with a stiff background. Add a resistor where one
   explains much of what is left, and loosen the background when none does. A background that was free at once would
   mimic a thin resistor by wide swings, from which the search seldom finds its way back.
2. **Free.** Fit the data themselves, and the instruments with them.
3. **Resistor.** Take out one that seems needless, or add the one that the data most want, and fit again.
4. **Final.** Make new meshes for the best model, and polish it.
5. **Bias.** Take the derivatives at a few models beside it, from which the draws' bias is found.

Steps use the rough meshes. Whenever they settle, the exact forward checks the model, and corrects the rough one. Before
the final phase, each step also moves the prior's spreads towards those of the greatest evidence.

The checked model of the greatest merit is kept. Every fit ends by going back to it, whether the fit has settled, has
gone astray or has run out of steps. So a change of the resistors is only a trial, and nothing that was found is lost.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.inverse.errors.covariance import BestFit
from csemdist.inverse.errors.misfit import Misfit
from csemdist.kinds.section.method import bias, evidence, instruments
from csemdist.kinds.section.method.descent import Damping, Point, Step
from csemdist.kinds.section.method.likelihood import Likelihood
from csemdist.kinds.section.method.state import (
    BIAS,
    CHECK,
    DONE,
    FINAL,
    FREE,
    HEADINGS,
    MESH,
    RESISTOR,
    START,
    TRY,
    Checked,
    State,
)
from csemdist.kinds.section.physics import Correction
from csemdist.kinds.section.problem import SectionProblem
from csemdist.kinds.section.tables import Best
from csemdist.priors.section.prior import TREND, TREND_SPREAD, VARIATION
from csemdist.survey.sounding import Measured, Sounding

MOST_RESISTORS = 12
# Of the layering and the variation, in decades: at first, at least, and at most as the background is loosened.
_FIRST_SPREADS, _LEAST_SPREADS, _MOST_SPREADS = (0.2, 0.02), (0.2, 0.08), ((0.3, 0.1), (0.5, 0.25), (1.0, 0.7))
_STEADY = 0.15  # in ln of a spread
_FIRST_TOLERANCE = 0.02  # of the exact meshes until the last phase
# A fit has settled when no more than this is left of its cost, and this share of the cost besides.
_SETTLED = {START: (5.0, 0.1), FREE: (2.0, 0.01), RESISTOR: (2.0, 0.0), FINAL: (1.0, 0.0)}
_FIRST_STEPS, _MOST_STEPS = 4, 10  # between two checks. Given long, even a stiff background begins to mimic.
_POLISHING = 0.05  # of all the steps, which are held back for the final phase
_PROMISING, _URGENT = 2.0, 12.0  # of a resistor's ln odds: for it to be tried, and to be tried after a setback
_MOST_SETBACKS = 3
_WORTHWHILE = 0.15  # of one stretch's cost, which a resistor must remove to be added to a stiff background
_FAIR_TRIAL, _HOPELESS = 4, 15.0  # After so many steps, a trial ends if it would settle this far below the best merit.
_AS_GOOD = 1.0  # of merit. Within this, the later of two checks of one fit wins, since its errors are better known.


class Results(NamedTuple):
    """How a step gets what the workers have worked out for it."""

    rough: Callable[[State, int], tuple[np.ndarray, np.ndarray]]  # a step's fields and derivatives, as a state records
    exact: Callable[[], np.ndarray]  # a check's fields, for each of `Search.tables`
    mesh_error: Callable[[], np.ndarray]  # what the meshing estimated, as a fraction of each field


class Search:
    """The rules that lead from one state to the next."""

    def __init__(self, problem: SectionProblem) -> None:
        self._problem = problem
        self._most_tries = (problem.job.best or Best()).iterations

    def first(self) -> State:
        problem, spreads = self._problem, _FIRST_SPREADS
        prior, ones = problem.prior(spreads), np.ones(len(problem.survey))
        burial = np.minimum(problem.cells.grid.burial / problem.cells.rows.reach, 1)
        numbers = np.zeros(prior.size)
        trend = problem.start[1] * (burial - 0.5) / TREND_SPREAD
        numbers[prior.places[TREND]] = np.linalg.lstsq(prior.fields[TREND].down, trend, rcond=0.03)[0]
        phase = HEADINGS if problem.instruments.has_any_heading.any() else START
        fit, error = instruments.blank_fit(problem), problem.job.model.tolerance * ones
        return State(
            0, phase, MESH, numbers, spreads, fit, Correction(ones + 0j, 0j * ones), error, Step(numbers, 0, 0)
        )

    def model(self, state: State) -> np.ndarray:
        """Give the model that a step works on."""
        return self._problem.prior(state.spreads).model(state.trial.numbers if state.request == TRY else state.numbers)

    def tolerance(self, state: State) -> float:
        """Give the tolerance of the exact meshes that a step makes."""
        tolerance = self._problem.job.model.tolerance
        return tolerance if state.phase == FINAL else max(tolerance, _FIRST_TOLERANCE)

    def tables(self, state: State) -> list[np.ndarray]:
        """Give the tables of instrument errors for which a check needs the exact fields."""
        if state.phase == HEADINGS:
            return instruments.tables_for_headings(self._problem)
        if state.phase == FINAL or (state.phase == FREE and state.checks < 2):
            return instruments.tables_for_slopes(self._problem, state.fit.errors)
        return [state.fit.errors]

    def axes(self, state: State) -> int:
        """Say whether a step takes the derivatives by ρh and ρv apart, as the weighing of resistors needs."""
        return 2 if state.request == CHECK else self._problem.prior(state.spreads).axes

    def sounding(self, state: State) -> Sounding:
        """Give the data, with the forward model's error added to theirs."""
        return self._problem.sounding.with_errors_widened(self.modelling_error(state))

    def modelling_error(self, state: State) -> np.ndarray:
        sounding = self._problem.sounding
        is_part = np.isin(sounding.measured, (Measured.REAL, Measured.IMAG))
        return state.modelling_error * np.abs(np.where(is_part, state.fit.fields, sounding.observed))

    def likelihood(self, state: State) -> Likelihood:
        if state.phase in (HEADINGS, START):
            return instruments.first_likelihood(self._problem, self.sounding(state), state.fit.weight)
        return instruments.likelihood_of(self._problem, self.sounding(state), state.fit)

    def misfit(self, state: State) -> Misfit:
        """Give the measure of the rms. Until the instruments are fitted, it takes them to be as stated."""
        problem, sounding = self._problem, self.sounding(state)
        if state.phase in (HEADINGS, START):
            as_stated = problem.instruments.as_stated()
            return Misfit(sounding, as_stated, BestFit.blank(as_stated)._replace(weight=state.fit.weight), 0.0)
        return Misfit(sounding, problem.instruments, state.fit, problem.errors.correlated)

    def point(self, state: State, numbers: np.ndarray, fields: np.ndarray, derivatives: np.ndarray) -> Point:
        """Make a point from the fields and derivatives on the rough meshes."""
        corrected = state.correction.of(fields), derivatives * state.correction.ratio.astype(derivatives.dtype)
        return Point(self._problem.prior(state.spreads), self.likelihood(state), numbers, *corrected)

    def present_point(self, state: State, results: Results) -> Point:
        """Make the point of the last model that was accepted."""
        return self.point(state, state.numbers, *results.rough(state, state.linearised))

    def after(self, state: State, results: Results) -> State:
        """Take in a step's results, and say what the next is to do."""
        if state.request == MESH:
            following = self._after_meshing(state, results)
        elif state.phase == HEADINGS:
            errors = instruments.headings(self._problem, results.exact())
            following = replace(state, phase=START, fit=state.fit._replace(errors=errors))
        elif state.phase == BIAS:
            following = self._after_nudge(state, results)
        elif state.request == TRY:
            following = self._after_try(state, results)
        else:
            following = self._after_check(state, results)
        return replace(following, step=state.step + 1)

    def _after_meshing(self, state: State, results: Results) -> State:
        error = np.full(len(state.modelling_error), self._problem.job.model.tolerance)
        if state.phase == FINAL:
            error = np.hypot(error, results.mesh_error())
        return replace(state, request=CHECK, meshed=state.step, modelling_error=error)

    def _after_nudge(self, state: State, results: Results) -> State:
        nudged = self.point(state, state.trial.numbers, *results.rough(state, state.step))
        state = replace(state, log_determinants=(*state.log_determinants, nudged.gaussian.log_determinant))
        return _nudging(state, self.present_point(state, results))

    def _after_try(self, state: State, results: Results) -> State:
        """Take another step, or give up a trial that cannot win, or ask for a check."""
        state, point = self._tried(state, results)
        state, point, is_steady = self._retuned(state, point)
        if state.phase == RESISTOR and is_steady and _is_hopeless(state, point):
            return self._after_fit(state, results)
        if not (self._must_stop(state) or (is_steady and _is_settled(state, point))):
            return _stepping(state, point)
        if state.phase == START:
            return replace(state, request=CHECK)
        return _checking(state, instruments.best_errors(self._problem, point, state.fit))

    def _after_check(self, state: State, results: Results) -> State:
        """Keep the model if it is the best so far. Then step on, or expand the instruments' errors anew, or stop."""
        state, point = self._checked(state, results)
        state, point, is_steady = self._retuned(state, point)
        state = _keeping_the_best(state, point)
        if state.checks >= self._most_checks(state):
            return self._after_fit(state, results)
        if not (self._must_stop(state) or (is_steady and _is_settled(state, point))):
            return _stepping(state, point)
        if state.phase in (FREE, FINAL):
            errors = instruments.best_errors(self._problem, point, state.fit)
            if self._is_moved(state, errors):
                return _checking(state, errors)
        return self._after_fit(state, results)

    def _after_fit(self, state: State, results: Results) -> State:
        """Go back to the best model, and decide from there what comes next."""
        best = state.best
        assert best
        if state.linearised != best.step:
            state = replace(state, damping=Damping())
        state = replace(state, numbers=best.numbers, spreads=best.spreads, fit=best.fit, correction=best.correction)
        state = replace(state, linearised=best.step, tries=0, checks=0)
        point = self.present_point(state, results)
        if state.phase == START:
            return self._after_stiff_fit(state, point)
        if state.phase == FINAL:
            return _nudging(state, point)
        return self._after_free_fit(state, point)

    def _after_stiff_fit(self, state: State, point: Point) -> State:
        """Add a resistor, or loosen the background, or go on to the next phase if that is loose enough."""
        is_held = (np.array(state.spreads) > 0.95 * np.array(_MOST_SPREADS[state.stiffness])).any()
        if not is_held or state.stiffness == len(_MOST_SPREADS) - 1 or self._is_out_of_steps(state):
            return replace(state, phase=FREE, request=CHECK, best=None, setbacks=0)  # Its likelihood is another.
        if _may_add(point) and not state.setbacks:
            numbers, promise = evidence.with_most_wanted(point, np.random.default_rng(state.step))
            if promise > max(_URGENT, _WORTHWHILE * point.cost / point.prior.resistors.stretches):
                return _trying(replace(state, setbacks=1), numbers)
        state = replace(state, stiffness=state.stiffness + 1, setbacks=0)
        point = evidence.with_better_spreads(point, *self._limits(state))
        return _stepping(replace(state, numbers=point.numbers, spreads=point.prior.spreads), point)

    def _after_free_fit(self, state: State, point: Point) -> State:
        """Try the best model with a resistor fewer or one more, or else go on to the last phase."""
        if self._is_out_of_steps(state):
            return self._finishing(replace(state, is_cut_short=True), point)
        state = replace(state, phase=RESISTOR)
        for index, (numbers, log_odds) in sorted(enumerate(evidence.removals(point)), key=lambda pair: pair[1][1]):
            if log_odds < evidence.FIRM and index not in state.needed:
                return _trying(replace(state, needed=(*state.needed, index)), numbers)
        if _may_add(point) and state.setbacks < _MOST_SETBACKS:
            numbers, promise = evidence.with_most_wanted(point, np.random.default_rng(state.step))
            if promise > (_URGENT if state.setbacks else _PROMISING):
                return _trying(replace(state, setbacks=state.setbacks + 1), numbers)
        return self._finishing(state, point)

    def _finishing(self, state: State, point: Point) -> State:
        """Merits on the new meshes cannot be compared with those on the old, so the ranking begins again."""
        errors = instruments.best_errors(self._problem, point, state.fit)
        return replace(state, phase=FINAL, request=MESH, best=None, fit=state.fit._replace(errors=errors))

    def _tried(self, state: State, results: Results) -> tuple[State, Point]:
        """Accept a step if it lowers the cost. A trial with other resistors is taken as it comes."""
        trial = self.point(state, state.trial.numbers, *results.rough(state, state.step))
        state = replace(state, rms=(*state.rms, self.misfit(state).rms(trial.fields)), tries=state.tries + 1)
        is_finite = np.isfinite(trial.cost)
        if is_finite and len(trial.numbers) != len(state.numbers):
            return replace(state, damping=Damping(), linearised=state.step), trial
        before = self.present_point(state, results)
        fall = before.cost - trial.cost if is_finite else -np.inf
        state = replace(state, damping=state.damping.after(state.trial, fall))
        if fall > 0:
            return replace(state, linearised=state.step), trial
        return state, before

    def _checked(self, state: State, results: Results) -> tuple[State, Point]:
        """Correct the rough fields by the exact ones, and expand the errors about those."""
        rough, recorded = results.rough(state, state.step), results.exact()
        state = replace(state, correction=Correction.between(rough[0], recorded[0]), linearised=state.step)
        state = replace(state, tries=0, checks=state.checks + 1, damping=Damping(state.damping.weight))
        state = replace(state, fit=instruments.expanded(self._problem, state.fit, recorded))
        point = self.point(state, state.numbers, *rough)
        if state.phase != START and instruments.is_fitted(self._problem):
            state = replace(state, fit=instruments.estimated(self._problem, self.sounding(state), state.fit, point))
            point = replace(point, likelihood=self.likelihood(state))
        return state, point

    def _retuned(self, state: State, point: Point) -> tuple[State, Point, bool]:
        """Suit the first phase's weights and the prior's spreads to a point, and say whether the spreads are steady."""
        if state.phase == START and self._problem.errors.outliers:
            state = replace(state, fit=state.fit._replace(weight=instruments.first_weights(point)))
            point = replace(point, likelihood=self.likelihood(state))
        if state.phase != FINAL:
            point = evidence.with_better_spreads(point, *self._limits(state))
        is_steady = bool(np.abs(np.log(np.divide(point.prior.spreads, state.spreads))).max() < _STEADY)
        return replace(state, numbers=point.numbers, spreads=point.prior.spreads), point, is_steady

    def _is_first_fit(self, state: State) -> bool:
        has_resistors = len(state.numbers) > self._problem.prior(state.spreads).size
        return state.phase == START and not state.stiffness and not has_resistors

    def _must_stop(self, state: State) -> bool:
        """Say whether no more steps may be taken before a check."""
        most = _FIRST_STEPS if self._is_first_fit(state) else _MOST_STEPS
        return state.tries >= most or self._is_out_of_steps(state)

    def _is_out_of_steps(self, state: State) -> bool:
        held_back = 0 if state.phase == FINAL else int(_POLISHING * self._most_tries)
        return len(state.rms) >= self._most_tries - held_back

    def _most_checks(self, state: State) -> int:
        """Give the most checks in one fit. The first fit and the final one each begin with a check."""
        if state.phase == START:
            return 2 if self._is_first_fit(state) else 1
        most = 4 if instruments.is_fitted(self._problem) else 2
        return most + 1 if state.phase == FINAL else most

    def _is_moved(self, state: State, errors: np.ndarray) -> bool:
        """Say whether the instruments have moved so far from the expansion that it must be made again."""
        spread = np.minimum(self._problem.instruments.spread, 10) + 1e-300
        return bool(np.abs((errors - state.fit.errors) / spread).max() > (0.25 if state.phase == FINAL else 1.0))

    def _limits(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Give the least and the most of the spreads."""
        least, most = np.array(_LEAST_SPREADS), np.array(_MOST_SPREADS[state.stiffness if state.phase == START else -1])
        if (stated := self._problem.job.model.variation) != "estimate":
            least[VARIATION] = most[VARIATION] = min(stated, most[VARIATION]) if state.phase == START else stated
        return least, most


def _may_add(point: Point) -> bool:
    expected, count = point.prior.resistors.expected, len(point.prior.resistors_in(point.numbers))
    return bool(expected) and count < min(MOST_RESISTORS, 3 + 2 * expected)


def _is_settled(state: State, point: Point) -> bool:
    allowed, share = _SETTLED[state.phase]
    return point.left < allowed + share * point.cost


def _is_hopeless(state: State, point: Point) -> bool:
    """Say whether a trial would stay far behind the best model, even if its cost fell by all that is left of it."""
    assert state.best
    has_had_its_chance = state.checks > 0 or state.tries >= _FAIR_TRIAL
    is_trial = len(state.numbers) != len(state.best.numbers)
    return is_trial and has_had_its_chance and evidence.merit(point) + point.left < state.best.merit - _HOPELESS


def _keeping_the_best(state: State, point: Point) -> State:
    """Rank a point that has just been checked."""
    checked = Checked(evidence.merit(point), state.step, state.numbers, state.spreads, state.fit, state.correction)
    if state.best is None:
        return replace(state, best=checked)
    if len(checked.numbers) == len(state.best.numbers):
        return replace(state, best=checked) if checked.merit > state.best.merit - _AS_GOOD else state
    if checked.merit <= state.best.merit:
        return state
    has_gained_one = len(checked.numbers) > len(state.best.numbers)
    return replace(state, best=checked, needed=(), setbacks=state.setbacks + (-1 if has_gained_one else 1))


def _checking(state: State, errors: np.ndarray) -> State:
    return replace(state, request=CHECK, fit=state.fit._replace(errors=errors))


def _trying(state: State, numbers: np.ndarray) -> State:
    return replace(state, request=TRY, trial=Step(numbers, 0, 0))


def _stepping(state: State, point: Point) -> State:
    trial, damping = state.damping.step(point)
    return replace(state, request=TRY, trial=trial, damping=damping)


def _nudging(state: State, best: Point) -> State:
    if not np.isfinite(best.cost):
        return replace(state, request=DONE)
    remaining = bias.nudged_models(best)[len(state.log_determinants) :]
    if not len(remaining):
        return replace(state, request=DONE)
    return _trying(replace(state, phase=BIAS), remaining[0])
