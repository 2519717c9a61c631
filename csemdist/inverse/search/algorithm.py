"""The search as an `Algorithm`: what each step asks of the workers, and who takes in what they give.

The pieces are cut by the meshes alone, and are added in one order, so no bit depends on the workers.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from csemdist.algorithm import Agenda, Algorithm, Needs, Past, Piece
from csemdist.inverse.cheap import CheapBodies
from csemdist.inverse.errors.headings import first_headings, tables_for_headings
from csemdist.inverse.levenberg_marquardt import Step
from csemdist.inverse.point import Point
from csemdist.inverse.problem import Correction, Forward, InverseProblem, as_laid
from csemdist.inverse.search import phases
from csemdist.inverse.search.fitting import Fitting
from csemdist.inverse.search.state import Estimate, Phase, Request, State, has_fine_checks, prior_of
from csemdist.inverse.simulation import Linearisation, Projection, Solver


class Search(Algorithm[State]):
    """The search for one problem's best model, in at most so many Gauss-Newton steps."""

    state_type = State

    def __init__(self, problem: InverseProblem, most_tries: int) -> None:
        self._problem = problem
        self._most_tries = most_tries
        self._remembered: dict[str, tuple[Hashable, Any]] = {}

    def init(self) -> State:
        problem = self._problem
        count = len(problem.sounding)
        parameters = problem.prior.first_parameters()
        return State(
            phase=Phase.HEADINGS if problem.errors.instruments.has_any_heading.any() else Phase.STIFF,
            request=Request.MESH,
            estimate=Estimate(parameters, problem.prior.spreads, problem.errors.blank_fit(), Correction.none(count)),
            trial=Step(parameters),
            modelling_error=np.full(count, problem.simulation.tolerance),
        )

    def agenda(self, step: int, state: State, past: Past[State]) -> Agenda:
        counts = {}
        if state.request == Request.MESH:
            counts["mesh"] = self._problem.simulation.meshes
        if state.request in (Request.CHECK, Request.PROBE) and has_fine_checks(self._problem, state):
            counts["fine"] = self.fine_solver(step, state, past).pieces
        if state.request in (Request.CHECK, Request.TRY):
            counts["coarse"] = self.forward(state, past).coarse_solver.pieces
        needed = {state.meshed, state.estimate.linearised}
        if state.best:
            needed.add(state.best.estimate.linearised)
        return Agenda(
            pieces=[Piece(f"{name}-{index}") for name, count in counts.items() for index in range(count)],
            is_last=state.request == Request.NOTHING,
            needs=Needs(results=sorted(needed - {step})),
            news=f"step {len(state.rms)}, rms {state.rms[-1]:.2f}" if state.rms else "",
        )

    def work(self, step: int, state: State, piece: str, past: Past[State]) -> Any:
        name, _, index = piece.partition("-")
        parameters = state.trial.parameters if state.request == Request.TRY else state.estimate.parameters
        prior = prior_of(self._problem, state.estimate)
        model = prior.model(parameters)
        if name == "mesh":
            survey = as_laid(self._problem, state.estimate.fit.errors)
            return self._problem.simulation.mesh(int(index), model, survey, is_final=state.phase == Phase.FINAL)
        if name == "fine":
            return self.fine_solver(step, state, past).predict_piece(model, int(index))
        solver = self.forward(state, past).coarse_solver
        part = solver.linearise_piece(model, int(index))
        projection = solver.projected_piece(part, partial(prior.projected, parameters))
        return {
            "projection": projection,
            "spreads": prior.spreads,
            "part": part if state.request == Request.CHECK else None,
        }

    def step(self, step: int, state: State, past: Past[State]) -> State:
        fitting = self._fitting(step, state, past)
        if state.request == Request.MESH:
            return self._after_meshing(step, state, past)
        if state.phase == Phase.HEADINGS:
            return self._after_turning(state, fitting.computed.fine(state))
        if state.phase == Phase.BIAS:
            return phases.after_nudge(fitting, state)
        if state.phase == Phase.RESIDUALS:
            usual = self._problem.errors.with_usual_instruments()
            fields = fitting.computed.fine(state) + fitting.computed.beyond_cells(state)
            slopes = usual.expanded(state.estimate.fit, fields).slopes
            return state._replace(request=Request.NOTHING, usual_slopes=slopes)
        outcome = fitting.after_try(state) if state.request == Request.TRY else fitting.after_check(state)
        return phases.after_fit(fitting, outcome.state) if outcome.is_over else outcome.state

    def best_point(self, step: int, state: State, past: Past[State]) -> Point:
        """Give the point of the best model, from the last step."""
        return self._fitting(step, state, past).present_point(state)

    def meshes(self, step: int, past: Past[State]) -> list[Any]:
        """Give the meshes that one step made."""
        names = [f"mesh-{index}" for index in range(self._problem.simulation.meshes)]
        return self._last("meshes", step, lambda: [past.result(step, name) for name in names])

    def forward(self, state: State, past: Past[State]) -> Forward:
        errors = state.estimate.fit.errors
        key = state.meshed, errors.tobytes()
        return self._last("forward", key, lambda: Forward(self._problem, self.meshes(state.meshed, past), errors))

    def cheap(self, state: State, past: Past[State]) -> CheapBodies:
        estimate = state.estimate
        arrays = [estimate.fit.errors, *(array for around in estimate.surroundings for array in around.values())]
        key = estimate.kinds, *(array.tobytes() for array in arrays)
        return self._last("cheap", key, lambda: self.forward(state, past).cheap(estimate.surroundings))

    def forget(self) -> None:
        """Free the memory of the last meshes and solvers."""
        self._remembered.clear()

    def _after_meshing(self, step: int, state: State, past: Past[State]) -> State:
        simulation = self._problem.simulation
        error = np.full(len(state.modelling_error), simulation.tolerance)
        if state.phase == Phase.FINAL:
            error = np.hypot(error, simulation.mesh_error(self.meshes(step, past)))
        request = Request.PROBE if state.phase == Phase.HEADINGS else Request.CHECK
        return state._replace(request=request, meshed=step, modelling_error=error)

    def _after_turning(self, state: State, fields: np.ndarray) -> State:
        """Find the unknown headings from the first earth's fields."""
        by_table = iter(fields[:, None])
        errors = first_headings(self._problem.sounding, self._problem.errors.instruments, lambda _: next(by_table))
        return state.with_errors(errors)._replace(phase=Phase.STIFF, request=Request.CHECK)

    def tables(self, state: State) -> list[np.ndarray]:
        """Give the tables of instrument errors for which a step needs the fine fields."""
        model = self._problem.errors
        errors = state.estimate.fit.errors
        if state.phase == Phase.HEADINGS:
            return tables_for_headings(model.instruments)
        if state.phase == Phase.RESIDUALS:
            return model.with_usual_instruments().tables_for_slopes(errors)
        is_expanded = state.phase == Phase.FINAL or (state.phase == Phase.FREE and state.checks < 2)
        if is_expanded and has_fine_checks(self._problem, state):
            return model.tables_for_slopes(errors)
        return [errors]

    def fine_solver(self, step: int, state: State, past: Past[State]) -> Solver:
        return self._last("fine", step, lambda: self.forward(state, past).fine_solver_for(self.tables(state)))

    def _fitting(self, step: int, state: State, past: Past[State]) -> Fitting:
        return Fitting(self._problem, self._most_tries, step, _Computed(self._problem, self, step, past))

    def _last(self, name: str, key: Hashable, make: Callable[[], Any]) -> Any:
        """Make a costly thing, unless it is the last of its name that was made."""
        known = self._remembered.get(name)
        if known is None or known[0] != key:
            known = self._remembered[name] = key, make()
        return known[1]


class _Computed:
    """Joins the pieces that the workers have left."""

    def __init__(self, problem: InverseProblem, search: Search, step: int, past: Past[State]) -> None:
        self._problem = problem
        self._search = search
        self._step = step
        self._past = past

    def coarse(self, state: State, step: int) -> tuple[np.ndarray, np.ndarray]:
        projections = []
        for record in self._records(state, step):
            projections.append(Projection(*record["projection"]))
            spreads = record["spreads"]
        fields, changes = self._search.forward(state, self._past).projected(projections)
        if tuple(spreads) != state.estimate.spreads:
            changes /= prior_of(self._problem, state.estimate).scale_for(spreads)[:, None]
        return fields, changes

    def linearisation(self, state: State, step: int) -> Linearisation:
        return self._search.forward(state, self._past).joined(record["part"] for record in self._records(state, step))

    def fine(self, state: State) -> np.ndarray:
        forward = self._search.forward(state, self._past)
        pieces = range(self._search.fine_solver(self._step, state, self._past).pieces)
        return forward.summed(self._past.result(self._step, f"fine-{piece}") for piece in pieces)

    def cheap(self, state: State) -> CheapBodies:
        return self._search.cheap(state, self._past)

    def beyond_cells(self, state: State) -> np.ndarray:
        estimate, forward = state.estimate, self._search.forward(state, self._past)
        bodies = prior_of(self._problem, estimate).bodies_in(estimate.parameters)
        moved = (forward.cheap(estimate.surroundings, errors) for errors in self._search.tables(state)[1:])
        return np.array([cheap.beyond_cells(bodies) for cheap in chain([self.cheap(state)], moved)])

    def _records(self, state: State, step: int) -> Iterator[dict[str, Any]]:
        pieces = self._search.forward(state, self._past).coarse_solver.pieces
        return (self._past.result(step, f"coarse-{piece}") for piece in range(pieces))
