"""The Levenberg-Marquardt steps by the full solver with which a chain ends, as an `Algorithm`.

Contrast sources need not obey the model, and a thin resistor makes much of the little by which they do not. These
steps lower the same cost with no state term, since each field is the model's own. Their residuals are those of the
shared likelihood. The instruments' errors are expanded about the first model, and again whenever the steps stop.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csemdist.algorithm import Agenda, Algorithm, Needs, Past, Piece
from csemdist.forward.volume.scattering import Body
from csemdist.inverse import levenberg_marquardt
from csemdist.inverse.errors.examination import Examination
from csemdist.inverse.levenberg_marquardt import Along, Damping, Step
from csemdist.kinds.volume.contrast_source import total_fields
from csemdist.kinds.volume.contrast_source.contrast import TERMS, DataTerm
from csemdist.kinds.volume.contrast_source.iterations import Iterate
from csemdist.kinds.volume.contrast_source.kept_sources import KeptSources
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem
from csemdist.kinds.volume.contrast_source.total_fields import Band, CellFields, FieldProducts
from csemdist.kinds.volume.recording import Expansion, Recording, Tables

_GOOD_FIT = 1.1  # the rms at which the steps stop, before they fit the noise
_STALLED = 0.02  # the share of the data's term that a step must take off
_MOST_FAILURES = 3  # of one step
_MOST_EXPANSIONS = 3
_BLOCKS = 8, 4, 6  # along x, y and z: the parts of the grid that stand for the earth's freedom
_BLOCK_SPREAD = 0.3  # of each one's ln σ


class Request(StrEnum):
    """What a step asks of the workers."""

    TRY = "try"  # the drivers' fields in the trial model
    LINEARISE = "linearise"  # the readers' fields in the model that was kept
    EXPAND = "expand"  # those, and its data for instruments that are moved and turned
    NOTHING = "nothing"


class Solved(NamedTuple):
    """A model that the full solver has seen."""

    unknown: np.ndarray
    scattered: np.ndarray
    step: int = 0  # that solved for it


class Descent(NamedTuple):
    """Where a chain's steps stand."""

    request: Request
    trial: Step
    weight: float  # λ²
    expansion: Expansion
    damping: Damping = Damping(1.0)
    kept: Solved | None = None
    closest: Solved | None = None  # the trial of least rms, whether or not it was kept
    steps: int = 0
    failures: int = 0  # of the present step
    has_stopped: bool = False
    expansions: int = 0
    first_rms: float = math.nan  # of the model that the iterations ended with
    examination: Examination | None = None


@dataclass(frozen=True)
class FullSteps(Algorithm[Descent]):
    problem: ContrastProblem
    chain: int
    last_iterate: Callable[[], Iterate]
    sources: KeptSources

    state_type = Descent

    def init(self) -> Descent:
        """Start from the model and the prior's weight at which the iterations ended."""
        last = self.last_iterate()
        weight = float(last.history[-1, TERMS.index("prior_weight")])
        return Descent(
            Request.TRY, Step(last.unknown), weight, self.problem.first_recording(self._background).expansion
        )

    def agenda(self, step: int, state: Descent, past: Past[Descent]) -> Agenda:
        count = len(self.problem.batches)
        pieces = []
        if state.request == Request.TRY:
            pieces += [Piece(f"drivers-{batch}", affinity=self.chain * count + batch) for batch in range(count)]
        if state.request == Request.EXPAND:
            pieces += [Piece(f"tables-{batch}") for batch in range(len(self._tables(state).batches))]
        if state.request in (Request.LINEARISE, Request.EXPAND) and self._takes_steps:
            pieces += [Piece(f"readers-{group}") for group in range(len(self.problem.reader_groups))]
        needs = Needs(results=[state.kept.step]) if state.kept and state.request != Request.NOTHING else Needs()
        return Agenda(pieces, is_last=state.request == Request.NOTHING, needs=needs)

    def work(self, step: int, state: Descent, piece: str, past: Past[Descent]) -> Any:
        self.sources.drop(self.chain, before=math.inf)
        problem = self.problem
        name, _, number = piece.partition("-")
        if name == "drivers":
            batch = problem.batches[int(number)]
            body = problem.model_of(self.chain, state.trial.parameters)
            scattered, drivers = total_fields.of_drivers(body, problem.green(self._background, batch.frequency), batch)
            return {"scattered": scattered, "drivers": drivers if self._takes_steps else None}
        if name == "tables":
            return self._tables(state).scattered(self._kept_body(state), int(number))
        batch, first = problem.reader_groups[int(number)]
        return total_fields.of_readers(
            self._kept_body(state), problem.green(self._background, batch.frequency), batch, first
        )

    def step(self, step: int, state: Descent, past: Past[Descent]) -> Descent:
        if state.request == Request.TRY:
            return self._after_trial(state, Solved(state.trial.parameters, self._scattered(step, past), step))
        linearisation = self._linearisation(step, state, past) if self._takes_steps else None
        if state.request == Request.EXPAND:
            state = self._expanded(step, state, past, linearisation)
        if linearisation is None or state.has_stopped:
            return self._examined(state, linearisation)
        return self._stepping(state, linearisation)

    def recording(self, state: Descent) -> Recording:
        return Recording(self.problem.inputs.sounding, self.problem.errors, state.expansion)

    def total(self, solved: Solved | None) -> np.ndarray:
        """Give a model's total fields."""
        assert solved
        return self.problem.layered(self._background) + solved.scattered

    def _after_trial(self, state: Descent, trial: Solved) -> Descent:
        """Keep a trial if it lowers both the cost and the misfit. Otherwise shorten its step."""
        recording = self.recording(state)
        rms = recording.rms(self.total(trial))
        if state.closest is None or rms < recording.rms(self.total(state.closest)):
            state = state._replace(closest=trial)
        if state.kept is None:
            return self._linearising(state._replace(kept=trial, first_rms=rms, has_stopped=self._is_done(state, rms)))

        kept = state.kept
        contrast = self.problem.contrast(self.chain)
        before, after = (np.sum(self._residuals(recording, model) ** 2) for model in (kept, trial))
        price = state.weight * (contrast.prior_term(trial.unknown) - contrast.prior_term(kept.unknown))
        fall = float(before - after - price) if after < before else 0.0
        damping = levenberg_marquardt.after(state.damping, state.trial, fall)
        if fall > 0:
            # A job that holds the prior's weight in its iterations holds it here too.
            eases = self.problem.options.relaxation < 1 and not state.failures
            weight = state.weight / 2 if eases else state.weight
            state = state._replace(kept=trial, steps=state.steps + 1, failures=0, damping=damping, weight=weight)
            has_stalled = before - after < _STALLED * before
            return self._linearising(state._replace(has_stopped=bool(has_stalled or self._is_done(state, rms))))
        if state.failures == _MOST_FAILURES:
            return self._linearising(state._replace(has_stopped=True, failures=0))
        shorter, damping = levenberg_marquardt.propose(Along(kept.unknown, state.trial, damping.weight), damping)
        return state._replace(trial=shorter, damping=damping, failures=state.failures + 1)

    def _linearising(self, state: Descent) -> Descent:
        expands = self.problem.errors.is_fitted and (state.has_stopped or not state.expansions)
        return state._replace(request=Request.EXPAND if expands else Request.LINEARISE)

    def _is_done(self, state: Descent, rms: float) -> bool:
        return rms <= _GOOD_FIT or state.steps >= self.problem.options.full_steps

    def _stepping(self, state: Descent, linearisation: FieldProducts) -> Descent:
        assert state.kept
        recording = self.recording(state)
        sensitivity = recording.sensitivity(self.total(state.kept))
        data = DataTerm(
            residuals=self._residuals(recording, state.kept),
            times=lambda change: self._scale * sensitivity.times(linearisation.times(change)),
            transposed_times=lambda by: linearisation.transposed_times(sensitivity.transposed_times(self._scale * by)),
        )
        trial = self.problem.contrast(self.chain).full_step(
            state.kept.unknown, data, state.weight, state.damping.weight
        )
        return state._replace(request=Request.TRY, trial=trial)

    def _expanded(self, step: int, state: Descent, past: Past[Descent], linearisation: FieldProducts | None) -> Descent:
        """Expand the instruments' errors about the kept model. If it then fits worse, the steps may go on."""
        fields = self.total(state.kept)
        tables = self._tables(state)
        scattered = [past.result(step, f"tables-{batch}") for batch in range(len(tables.batches))]
        recorded = tables.recorded(self._kept_body(state).stack, scattered)
        recording = self.recording(state)
        recording = recording.expanded(fields, recording.best_errors(fields), recorded)
        recording = recording.estimated(self._free_changes(state, linearisation))
        state = state._replace(expansion=recording.expansion, expansions=state.expansions + 1, closest=state.kept)
        rms = recording.rms(fields)
        if not state.steps:
            state = state._replace(first_rms=rms)
        return state._replace(has_stopped=self._is_done(state, rms) or state.expansions >= _MOST_EXPANSIONS)

    def _examined(self, state: Descent, linearisation: FieldProducts | None) -> Descent:
        changes = self._free_changes(state, linearisation)
        examination = self.recording(state).examination(
            self.total(state.closest), changes, self._kept_body(state).stack
        )
        return state._replace(request=Request.NOTHING, examination=examination)

    def _free_changes(self, state: Descent, linearisation: FieldProducts | None) -> np.ndarray:
        """Give changes of the fields that the earth is free to make, (change, datum)."""
        if linearisation is None:
            return np.empty((0, len(self.problem.survey)), complex)
        return linearisation.projected(partial(_by_block, self._kept_body(state).conductivity))

    def _residuals(self, recording: Recording, model: Solved) -> np.ndarray:
        return self._scale * recording.residuals(self.total(model))

    @property
    def _scale(self) -> np.ndarray:
        """What turns the likelihood's residuals into those of the iterations' cost."""
        data = self.problem.data(self._background)
        return np.repeat(data.weight * data.error, 2)

    def _scattered(self, step: int, past: Past[Descent]) -> np.ndarray:
        scattered = np.empty(len(self.problem.survey), complex)
        for index, batch in enumerate(self.problem.batches):
            scattered[batch.rows] = past.result(step, f"drivers-{index}")["scattered"]
        return scattered

    def _linearisation(self, step: int, state: Descent, past: Past[Descent]) -> FieldProducts:
        assert state.kept
        problem = self.problem
        bands = []
        for rows in problem.frequencies:
            batches = [index for index, batch in enumerate(problem.batches) if batch.frequency == rows.frequency]
            groups = [index for index, (batch, _) in enumerate(problem.reader_groups) if batch is rows]
            drivers = CellFields.joined(
                past.result(state.kept.step, f"drivers-{index}")["drivers"] for index in batches
            )
            readers = CellFields.joined(past.result(step, f"readers-{index}") for index in groups)
            bands.append(Band(rows, drivers, readers))
        return FieldProducts(bands, self._kept_body(state))

    def _tables(self, state: Descent) -> Tables:
        return Tables(self.problem.errors, self.recording(state).best_errors(self.total(state.kept)))

    def _kept_body(self, state: Descent) -> Body:
        assert state.kept
        return self.problem.model_of(self.chain, state.kept.unknown)

    @property
    def _background(self) -> int:
        return self.problem.chains[self.chain].background

    @property
    def _takes_steps(self) -> bool:
        return self.problem.options.full_steps > 0


def _by_block(conductivity: np.ndarray, by_cell: np.ndarray) -> np.ndarray:
    """Turn derivatives by the conductivity, (x, y, z, 3, n), into those by each block's ln σh and ln σv."""
    by_logarithm = by_cell * (_BLOCK_SPREAD * conductivity[..., None]).astype(by_cell.dtype)
    for axis, count in enumerate(_BLOCKS):
        starts = np.unique(np.arange(count) * conductivity.shape[axis] // count)
        by_logarithm = np.add.reduceat(by_logarithm, starts, axis)
    return np.add.reduceat(by_logarithm, [0, 2], 3).reshape(-1, by_cell.shape[-1])
