"""The search for the best model, one step at a time, so that workers can share each step and a run can resume.

1. **Start.** From a layered earth, fit the logarithms of the fields with a smooth section.
2. **Smooth.** Fit the data themselves, and the instruments with them.
3. **Resistors.** Add the resistor that the data most want, and fit again. Keep it if the evidence rises by a factor 20.
4. **Final.** Make new meshes for the model that is left, and polish it.

Steps use the rough meshes. Whenever they settle, the exact forward checks the model, and corrects the rough one. Until
the last phase, each step also moves the prior's spreads towards those of the greatest evidence (MacKay, 1992).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from csemdist.kinds.section.method import instruments
from csemdist.kinds.section.method.candidates import Scales
from csemdist.kinds.section.method.descent import Damping, Point, Step
from csemdist.kinds.section.method.likelihood import Likelihood
from csemdist.kinds.section.physics import Correction
from csemdist.kinds.section.problem import SectionProblem
from csemdist.kinds.section.tables import Best
from csemdist.models.section.prior import LAYERING, TREND, TREND_SPREAD, VARIATION
from csemdist.survey.shared_errors.covariance import BestFit
from csemdist.survey.sounding import Measured, Sounding

HEADINGS, START, SMOOTH, RESISTOR, FINAL = "headings", "start", "smooth", "resistor", "final"  # the phases
MESH, CHECK, TRY, DONE = "mesh", "check", "try", "done"  # what a step asks for
FIRM = 3.0  # ln of the odds from which a resistor belongs to the best model
MOST_RESISTORS = 12
SPREADS = {LAYERING: (0.2, 1.0), VARIATION: (0.08, 0.7)}  # the least and the most, in decades
_FIRST_VARIATION = 0.02
_STEADY = 0.15  # in ln of a spread
_FIRST_TOLERANCE = 0.02  # of the exact meshes until the last phase
_SETTLED = {START: 20.0, SMOOTH: 3.0, RESISTOR: 2.0, FINAL: 1.0}  # what may be left of the cost
# A smooth section creeps towards a thin resistor for many steps. It need only come near, so this share may be left too.
_ROUGHLY = {START: 0.4, SMOOTH: 0.3, RESISTOR: 0.0, FINAL: 0.0}
_MOST_STEPS = 14  # between two checks
_PROMISING, _URGENT = 2.0, 15.0  # of a candidate's ln odds: for it to be tried, and for a second try if it fails


@dataclass(frozen=True)
class State:
    """All that one step leaves to the next."""

    step: int
    phase: str
    request: str
    numbers: np.ndarray  # of the last model that was accepted
    spreads: tuple[float, float]
    fit: BestFit
    correction: Correction
    modelling_error: np.ndarray  # of each datum, as a fraction
    trial: Step
    damping: Damping = Damping()
    meshed: int = 0  # the step that made the meshes
    linearised: int = 0  # the one that took the derivatives at `numbers`
    tries: int = 0  # since the last check
    checks: int = 0  # in this phase
    failures: int = 0  # of resistors, in a row
    promise: float = 0.0  # of the resistor that is being tried
    rival: tuple[np.ndarray, tuple[float, float], float] | None = None  # the numbers, spreads and evidence without it
    odds: tuple[float, ...] = ()  # ln of each resistor's
    rms: tuple[float, ...] = ()  # after each try

    def record(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def of(cls, record: dict[str, Any]) -> "State":
        kinds = {"fit": BestFit, "correction": Correction, "trial": Step, "damping": Damping}
        own = {name: kind(*record[name]) for name, kind in kinds.items()}
        own["fit"] = BestFit(*map(np.asarray, own["fit"]))
        rival = record["rival"] and (record["rival"][0], tuple(record["rival"][1]), record["rival"][2])
        return cls(
            **record | own | {name: tuple(record[name]) for name in ("spreads", "odds", "rms")} | {"rival": rival}
        )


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
        problem, variation = self._problem, self._problem.job.model.variation
        spreads = (
            SPREADS[LAYERING][0],
            _FIRST_VARIATION if variation == "estimate" else min(_FIRST_VARIATION, variation),
        )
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
        if state.phase == FINAL or (state.phase == SMOOTH and state.checks < 2):
            return instruments.tables_for_slopes(self._problem, state.fit.errors)
        return [state.fit.errors]

    def axes(self, state: State) -> int:
        """Say whether a step takes the derivatives by ρh and ρv apart, as the weighing of resistors needs."""
        return (
            2
            if state.request == CHECK and state.phase not in (HEADINGS, START)
            else self._problem.prior(state.spreads).axes
        )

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
        state, point = (self._checked if state.request == CHECK else self._tried)(state, results)
        if state.phase == START and self._problem.errors.outliers:
            state = replace(state, fit=state.fit._replace(weight=instruments.first_weights(point)))
            point = replace(point, likelihood=self.likelihood(state))
        if state.phase != FINAL:
            point = self._with_better_spreads(point)
        is_steady = np.abs(np.log(np.divide(point.prior.spreads, state.spreads))).max() < _STEADY
        state = replace(state, numbers=point.numbers, spreads=point.prior.spreads)
        is_settled = is_steady and point.left < _SETTLED[state.phase] + _ROUGHLY[state.phase] * point.cost
        is_spent = state.tries >= _MOST_STEPS or len(state.rms) >= self._most_tries
        most_checks = (4 if instruments.is_fitted(self._problem) else 2) + (state.phase == FINAL)
        if not (is_settled or is_spent or (state.request == CHECK and state.checks >= most_checks)):
            trial, damping = state.damping.step(point)
            return replace(state, request=TRY, trial=trial, damping=damping, promise=state.promise)
        if state.phase == START:
            return replace(state, phase=SMOOTH, request=CHECK, checks=0)
        errors = instruments.best_errors(self._problem, point, state.fit)
        is_moved = self._is_moved(state, errors) and state.checks < most_checks and state.phase != RESISTOR
        if state.request == TRY or is_moved:
            return replace(state, request=CHECK, fit=state.fit._replace(errors=errors))
        return replace(state, request=DONE) if state.phase == FINAL else self._with_next_resistor(state, point)

    def _tried(self, state: State, results: Results) -> tuple[State, Point]:
        """Accept the trial if it lowers the cost. One that adds a resistor is taken as it comes."""
        trial, damping = self.point(state, state.trial.numbers, *results.rough(state.step)), Damping()
        if is_finite := bool(np.isfinite(trial.cost)):
            state = replace(state, rms=(*state.rms, rms_of(trial.likelihood, trial.fields)))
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

    def _with_better_spreads(self, point: Point) -> Point:
        resolved, spreads = point.gaussian.resolved(), list(point.prior.spreads)
        ahead = point.numbers + point.gaussian.solve(point.downhill())
        stated = self._problem.job.model.variation
        limits = SPREADS | ({} if stated == "estimate" else {VARIATION: (stated, stated)})
        for field, (least, most) in limits.items():
            place, now = point.prior.places[field], spreads[field]
            wanted = now * np.sqrt(np.sum(ahead[place] ** 2) / max(resolved[place].sum(), 1e-3))
            spreads[field] = float(np.clip(np.clip(wanted, least, most), now / 2.5, now * 2.5))
        is_changed = np.abs(np.log(np.divide(spreads, point.prior.spreads))).max() > _STEADY / 3
        return point.with_spreads((spreads[0], spreads[1])) if is_changed else point

    def _with_next_resistor(self, state: State, point: Point) -> State:
        """Judge the resistor that was tried, and try another, or else go on to the last phase."""
        evidence, finish = evidence_of(point), {"phase": FINAL, "request": MESH, "checks": 0, "rival": None}
        if state.rival:
            numbers, spreads, before = state.rival
            if not evidence - before >= FIRM:
                state = replace(state, numbers=numbers, spreads=spreads, failures=state.failures + 1, damping=Damping())
                again = state.promise > _URGENT and state.failures < 2
                return replace(state, **finish | ({"phase": RESISTOR, "request": CHECK} if again else {}))  # type: ignore[arg-type]
            state = replace(state, odds=(*state.odds, evidence - before), failures=0)
        most = min(MOST_RESISTORS, 3 + 2 * point.prior.resistors.expected) * bool(point.prior.resistors.expected)
        if len(state.odds) >= most or len(state.rms) >= self._most_tries:
            return replace(state, **finish)  # type: ignore[arg-type]
        scales = Scales(point)
        added, promise = scales.most_wanted(np.random.default_rng(state.step))
        if not promise > _PROMISING:
            return replace(state, **finish)  # type: ignore[arg-type]
        others = point.numbers + point.gaussian.solve(point.downhill(point.residuals - scales.effects(added[None])[0]))
        trial, rival = Step(np.append(others, added), 0, 0), (point.numbers, point.prior.spreads, evidence)
        return replace(state, phase=RESISTOR, request=TRY, trial=trial, rival=rival, promise=promise, checks=0)


def evidence_of(point: Point) -> float:
    """Give ln of the posterior's mass around a point, by Laplace's method and up to a constant."""
    count = len(point.prior.resistors_in(point.numbers))
    fit = point.left - point.cost + instruments.log_normaliser(point.likelihood.covariance)
    return fit - point.gaussian.log_determinant / 2 + (count * np.log(point.prior.resistors.expected) if count else 0)


def rms_of(likelihood: Likelihood, fields: np.ndarray) -> float:
    """Give the rms of the whitened residuals, in the stated errors."""
    squares = np.abs(likelihood.residuals(fields).view(complex) * likelihood.covariance.error_factor) ** 2
    return float(np.sqrt(squares.sum() / likelihood.covariance.sounding.numbers.sum()))
