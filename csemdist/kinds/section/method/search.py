"""The search for the best model, one step at a time, so that workers can share each step and a run can resume.

1. **Start.** From a layered earth, fit the logarithms of the fields with a stiff background. Add a resistor where one
   explains much of what is left, and loosen the background when none does. A background that was free at once would
   mimic a thin resistor by wide swings, from which the search seldom finds its way back.
2. **Free.** Fit the data themselves, and the instruments with them. Take out any resistor that is not needed after all.
3. **Resistor.** Add the one that the data most want, and fit again. Keep it if the evidence rises by a factor 20.
4. **Final.** Make new meshes for the model that is left, and polish it.
5. **Bias.** Take the derivatives at a few models beside it, from which the draws' bias is found.

Steps use the rough meshes. Whenever they settle, the exact forward checks the model, and corrects the rough one. Before
the final phase, each step also moves the prior's spreads towards those of the greatest evidence.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
    Rival,
    State,
)
from csemdist.kinds.section.physics import Correction
from csemdist.kinds.section.problem import SectionProblem
from csemdist.kinds.section.tables import Best
from csemdist.models.section.prior import TREND, TREND_SPREAD, VARIATION
from csemdist.survey.sounding import Measured, Sounding

FIRM = 3.0  # ln of the odds from which a resistor belongs to the best model
MOST_RESISTORS = 12
# Of the layering and the variation, in decades: at first, at least, and at most as the background is loosened.
_FIRST_SPREADS, _LEAST_SPREADS, _MOST_SPREADS = (0.2, 0.02), (0.2, 0.08), ((0.3, 0.1), (0.5, 0.25), (1.0, 0.7))
_STEADY = 0.15  # in ln of a spread
_FIRST_TOLERANCE = 0.02  # of the exact meshes until the last phase
# A fit has settled when no more than this is left of its cost, and this share of the cost besides.
_SETTLED = {START: (5.0, 0.1), FREE: (2.0, 0.01), RESISTOR: (2.0, 0.0), FINAL: (1.0, 0.0)}
_FIRST_STEPS, _MOST_STEPS = 4, 10  # between two checks. Given long, even a stiff background begins to mimic.
_PROMISING, _URGENT = 2.0, 12.0  # of a resistor's ln odds: for it to be tried, and to be tried after a setback
_MOST_SETBACKS = 3
_WORTHWHILE = 0.15  # of one stretch's cost, which a resistor must remove to be added to a stiff background


class Results(NamedTuple):
    """How a step gets what the workers have worked out for it."""

    rough: Callable[[int], tuple[np.ndarray, np.ndarray]]  # from a step's number to its fields and their derivatives
    exact: Callable[[], np.ndarray]  # a check's fields, for each of `Search.tables`
    mesh_error: Callable[[], np.ndarray]  # what the meshing estimated, as a fraction of each field


class Search:
    """The rules that lead from one state to the next."""

    def __init__(self, problem: SectionProblem) -> None:
        self._problem, self._most_tries = problem, (problem.job.best or Best()).iterations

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
        return max(self._problem.job.model.tolerance, _FIRST_TOLERANCE * (state.phase != FINAL))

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

    def point(self, state: State, numbers: np.ndarray, fields: np.ndarray, derivatives: np.ndarray) -> Point:
        """Make a point from the fields and derivatives on the rough meshes."""
        corrected = state.correction.of(fields), derivatives * state.correction.ratio.astype(derivatives.dtype)
        return Point(self._problem.prior(state.spreads), self.likelihood(state), numbers, *corrected)

    def after(self, state: State, results: Results) -> State:
        """Take in a step's results, and say what the next is to do."""
        return replace(self._after(state, results), step=state.step + 1)

    def _after(self, state: State, results: Results) -> State:
        if state.request == MESH:
            error = np.hypot(results.mesh_error() * (state.phase == FINAL), self._problem.job.model.tolerance)
            return replace(state, request=CHECK, meshed=state.step, modelling_error=error)
        if state.phase == HEADINGS:
            errors = instruments.headings(self._problem, results.exact())
            return replace(state, phase=START, fit=state.fit._replace(errors=errors))
        if state.phase == BIAS:
            nudged = self.point(state, state.trial.numbers, *results.rough(state.step)).gaussian.log_determinant
            state = replace(state, log_determinants=(*state.log_determinants, nudged))
            return _nudging(state, self.point(state, state.numbers, *results.rough(state.linearised)))
        state, point = (self._checked if state.request == CHECK else self._tried)(state, results)
        if state.phase == START and self._problem.errors.outliers:
            state = replace(state, fit=state.fit._replace(weight=instruments.first_weights(point)))
            point = replace(point, likelihood=self.likelihood(state))
        if state.phase != FINAL:
            point = evidence.with_better_spreads(point, *self._limits(state))
        is_steady = np.abs(np.log(np.divide(point.prior.spreads, state.spreads))).max() < _STEADY
        state = replace(state, numbers=point.numbers, spreads=point.prior.spreads)
        allowed, share = _SETTLED[state.phase]
        most_steps, most_checks = self._patience(state)
        is_spent = state.tries >= most_steps or len(state.rms) >= self._most_tries
        is_last_check = state.checks >= most_checks
        is_settled = is_steady and point.left < allowed + share * point.cost
        if not (is_settled or is_spent or (state.request == CHECK and is_last_check)):
            return _stepping(state, point)
        if state.phase == START:
            return replace(state, request=CHECK) if state.request == TRY else self._after_stiff_fit(state, point)
        errors = instruments.best_errors(self._problem, point, state.fit)
        if state.request == TRY or (self._is_moved(state, errors) and not is_last_check and state.phase != RESISTOR):
            return replace(state, request=CHECK, fit=state.fit._replace(errors=errors))
        return _nudging(state, point) if state.phase == FINAL else self._after_free_fit(state, point)

    def _patience(self, state: State) -> tuple[int, int]:
        """Give the most steps between two checks, and the most checks in a phase."""
        if state.phase == START:
            is_first = not state.stiffness and len(state.numbers) == self._problem.prior(state.spreads).size
            return (_FIRST_STEPS, 2) if is_first else (_MOST_STEPS, 1)
        return _MOST_STEPS, 2 + 2 * instruments.is_fitted(self._problem) + (state.phase == FINAL)

    def _tried(self, state: State, results: Results) -> tuple[State, Point]:
        """Accept the trial if it lowers the cost. One with other resistors is taken as it comes."""
        trial, damping = self.point(state, state.trial.numbers, *results.rough(state.step)), Damping()
        state = replace(state, rms=(*state.rms, rms_of(trial.likelihood, trial.fields)))
        is_finite = np.isfinite(trial.cost)
        if len(trial.numbers) == len(state.numbers) or not is_finite:
            before = self.point(state, state.numbers, *results.rough(state.linearised))
            fall = before.cost - trial.cost if is_finite else -np.inf
            damping = state.damping.after(state.trial, fall)
            if not fall > 0:
                return replace(state, damping=damping, tries=state.tries + 1), before
        return replace(state, damping=damping, tries=state.tries + 1, linearised=state.step), trial

    def _checked(self, state: State, results: Results) -> tuple[State, Point]:
        """Correct the rough fields by the exact ones, and expand the errors about those."""
        rough, recorded = results.rough(state.step), results.exact()
        state = replace(state, correction=Correction.between(rough[0], recorded[0]), linearised=state.step)
        state = replace(state, tries=0, checks=state.checks + 1, damping=Damping(state.damping.weight))
        state = replace(state, fit=instruments.expanded(self._problem, state.fit, recorded))
        point = self.point(state, state.numbers, *rough)
        if state.phase != START and instruments.is_fitted(self._problem):
            state = replace(state, fit=instruments.estimated(self._problem, self.sounding(state), state.fit, point))
            point = replace(point, likelihood=self.likelihood(state))
        return state, point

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

    def _may_add(self, state: State, point: Point) -> bool:
        expected, count = point.prior.resistors.expected, len(point.prior.resistors_in(point.numbers))
        return bool(expected) and count < min(MOST_RESISTORS, 3 + 2 * expected) and len(state.rms) < self._most_tries

    def _after_stiff_fit(self, state: State, point: Point) -> State:
        """Add a resistor, or loosen the background, or go on to the next phase if that is loose enough."""
        is_held = (np.array(state.spreads) > 0.95 * np.array(_MOST_SPREADS[state.stiffness])).any()
        state = replace(state, checks=0)
        if not is_held or state.stiffness == len(_MOST_SPREADS) - 1 or len(state.rms) >= self._most_tries:
            return replace(state, phase=FREE, request=CHECK)
        if self._may_add(state, point):
            numbers, promise = evidence.with_most_wanted(point, np.random.default_rng(state.step))
            if promise > max(_URGENT, _WORTHWHILE * point.cost / point.prior.resistors.stretches):
                return replace(state, request=TRY, trial=Step(numbers, 0, 0))
        state = replace(state, stiffness=state.stiffness + 1)
        point = evidence.with_better_spreads(point, *self._limits(state))
        return _stepping(replace(state, numbers=point.numbers, spreads=point.prior.spreads), point)

    def _after_free_fit(self, state: State, point: Point) -> State:
        """Judge the resistors, and try another, or else go on to the last phase."""
        found, rival, state = evidence.of(point), state.rival, replace(state, phase=RESISTOR, rival=None, checks=0)
        if rival and not found - rival.evidence >= FIRM:
            state = replace(state, numbers=rival.numbers, spreads=(rival.layering, rival.variation), damping=Damping())
            # If the data wanted one very much, the fit may only have gone astray.
            if state.promise > _URGENT and state.setbacks + 1 < _MOST_SETBACKS:
                return replace(state, request=CHECK, setbacks=state.setbacks + 1)
            return replace(state, phase=FINAL, request=MESH)
        removals = evidence.removals(point)
        if (
            removals
            and len(state.rms) < self._most_tries
            and (weakest := min(removals, key=lambda own: own[1]))[1] < FIRM
        ):
            return replace(state, request=TRY, trial=Step(weakest[0], 0, 0), setbacks=state.setbacks + 1)
        if self._may_add(state, point) and state.setbacks < _MOST_SETBACKS:
            numbers, promise = evidence.with_most_wanted(point, np.random.default_rng(state.step))
            if promise > (_URGENT if state.setbacks else _PROMISING):
                rival = Rival(point.numbers, *point.prior.spreads, found)
                return replace(state, request=TRY, trial=Step(numbers, 0, 0), rival=rival, promise=promise)
        return replace(state, phase=FINAL, request=MESH)


def _stepping(state: State, point: Point) -> State:
    trial, damping = state.damping.step(point)
    return replace(state, request=TRY, trial=trial, damping=damping)


def _nudging(state: State, best: Point) -> State:
    if not np.isfinite(best.cost) or not len(left := bias.nudged_models(best)[len(state.log_determinants) :]):
        return replace(state, request=DONE)
    return replace(state, phase=BIAS, request=TRY, trial=Step(left[0], 0, 0))


def rms_of(likelihood: Likelihood, fields: np.ndarray) -> float:
    """Give the rms of the whitened residuals, in the stated errors."""
    return float(np.sqrt(squares_of(likelihood, fields).sum() / likelihood.covariance.sounding.numbers.sum()))


def squares_of(likelihood: Likelihood, fields: np.ndarray) -> np.ndarray:
    """Give each datum's share of that."""
    return np.abs(likelihood.residuals(fields).view(complex) * likelihood.covariance.error_factor) ** 2
