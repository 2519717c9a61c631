"""The search for the best model, as tasks. Each step's frequencies and wavenumbers run side by side, and then one task
joins their results and decides the next step.

The pieces are cut by the meshes' sizes alone, and are added in one order, so no bit depends on the workers.
"""

from typing import Any

import numpy as np

from csemdist.errors import RunError
from csemdist.kinds.section import outputs
from csemdist.kinds.section.method import bias
from csemdist.kinds.section.method.candidates import Scales
from csemdist.kinds.section.method.forward import Meshes
from csemdist.kinds.section.method.search import Results
from csemdist.kinds.section.method.state import CHECK, DONE, MESH, State
from csemdist.kinds.section.physics import Band, Meshed, exact_mesh, filled, rough_mesh
from csemdist.kinds.section.workspace import BEST, Workspace
from csemdist.scheduling.tasks import Task, TaskSequence, single
from csemdist.store.ledger import Ledger
from csemdist.survey.sounding import Measured

FOLDER = "search"
_CANDIDATES = 0  # the random stream
_PIECE = 60_000  # the triangles' orders squared, summed over a piece's wavenumbers: about a quarter of a second


def coming(ledger: Ledger) -> tuple[str, list[TaskSequence]]:
    """Plan what the search's latest step still lacks."""
    names = set(ledger.names(FOLDER))
    steps = [int(name.partition("/")[2]) for name in names if name.startswith("state/")]
    if not steps:
        return single("begin")
    record = ledger.get(f"{FOLDER}/state/{(step := max(steps))}") or ledger.require(f"{FOLDER}/state/{step}")
    request, rms = record["state"]["request"], record["state"]["rms"]
    if request == DONE:
        return "best model", [TaskSequence("best model", [Task("conclude", (step,))])]
    wanted: list[tuple[Any, ...]] = [(MESH, band) for band in range(record["bands"])] if request == MESH else []
    for which in () if request == MESH else ("exact", "rough") if request == CHECK else ("rough",):
        wanted += [(which, band, piece) for band, count in enumerate(record[which]) for piece in range(count)]
    lacking = [
        Task(which, (step, *at)) for which, *at in wanted if _name(which, step, *at).partition("/")[2] not in names
    ]
    stage = "best model" + (f": step {len(rms)}, rms {rms[-1]:.2f}" if rms else "")
    return stage, [TaskSequence("best model", [*[lacking] * bool(lacking), Task("advance", (step,), affinity=0)])]


def begin(work: Workspace) -> None:
    """Write the search's first state."""
    _save(work, work.search.first())


def mesh(work: Workspace, step: int, band: int) -> None:
    """Make one frequency's exact mesh for the present model, and the rough one that goes with it."""
    state, problem, rows = work.state(step), work.problem, work.problem.bands[band]
    section, survey = filled(problem.section, work.search.model(state)), problem.as_laid(state.fit.errors).take(rows)
    exact, fields, error = exact_mesh(section, survey, work.search.tolerance(state))
    is_phase = problem.sounding.measured[rows] == Measured.PHASE
    noise = np.where(is_phase, np.abs(fields), 1) * problem.sounding.error[rows]
    rough = rough_mesh(section, survey, exact, fields, noise)
    relative = np.minimum(error / (np.abs(fields) + 1e-300), 1) * (fields != 0)
    work.store.save_record(_name(MESH, step, band), Meshes(rough, exact).record() | {"error": relative})


def rough(work: Workspace, step: int, band: int, piece: int) -> None:
    """Work out what some of one frequency's wavenumbers add to the rough fields, and to their derivatives."""
    state = work.state(step)
    own = work.forward(state).rough_bands[band]
    found = own.derivatives(work.search.model(state), work.search.axes(state), _wavenumbers(own, piece))
    work.store.save_record(_name("rough", step, band, piece), found)


def exact(work: Workspace, step: int, band: int, piece: int) -> None:
    """Work out what they add to the exact fields, for each of the geometries that a check needs."""
    state = work.state(step)
    bands = work.remembered("checked", step, lambda: work.forward(state).exact_bands_of(work.search.tables(state)))
    found = bands[band].fields(work.search.model(state), _wavenumbers(bands[band], piece))
    work.store.save_record(_name("exact", step, band, piece), found.reshape(-1, len(work.problem.bands[band])))


def advance(work: Workspace, step: int) -> None:
    """Join a step's results, write the next state, and remove what neither of the two needs."""
    before = work.state(step)
    after = work.search.after(before, _results(work, before))
    _save(work, after)
    kept = {"state": {step, after.step}, MESH: {before.meshed, after.meshed}}
    linearisations = before.linearisations | after.linearisations
    folders = {tuple(name.split("/")[:2]) for name in work.ledger.names(FOLDER)}
    work.check_wanted()
    for which, number in sorted(folders):
        if int(number) < step and int(number) not in kept.get(which, linearisations):
            work.ledger.remove(f"{FOLDER}/{which}/{number}")


def conclude(work: Workspace, step: int) -> None:
    """Weigh the faint resistors about the best model, and write it with all that the draws need."""
    state, search = work.state(step), work.search
    point = search.present_point(state, _results(work, state))
    if not np.isfinite(point.cost):
        raise RunError("the best model's fields are not finite. Check the survey, and give tighter [model] resistivity")
    scales, cells = Scales(point), work.problem.cells
    candidates = scales.candidates(work.rng(_CANDIDATES))
    resolution = scales.resolution(cells.grid, cells.rows.reach, work.job.mt is not None)
    variables = outputs.of_best(work.problem, search, state, point, resolution)
    record: dict[str, Any] = {"state": state.record(), "meshes": [own.record() for own in work.meshes(state.meshed)]}
    record |= {"candidates": candidates, "centre": bias.mean_centre(point, state.log_determinants)}
    work.store.save_whole(BEST, {path: own for path, (_, own) in variables.items()}, record)


def verify(ledger: Ledger) -> None:
    """Forget the whole search if any of its records was cut short. It then comes to the same bits again."""
    if any(ledger.read(f"{FOLDER}/{name}") is None for name in ledger.names(FOLDER)):
        ledger.remove(FOLDER)


def _save(work: Workspace, state: State) -> None:
    meshes = [] if state.request == MESH else work.meshes(state.meshed)
    pieces = {which: [_pieces(getattr(own, which)) for own in meshes] for which in Meshes._fields}
    record = {"state": state.record(), "bands": len(work.problem.bands)} | pieces
    work.store.save_record(f"{FOLDER}/state/{state.step}", record)


def _results(work: Workspace, state: State) -> Results:
    def by_band(which: str, step: int) -> list[list[Any]]:
        counts = [_pieces(getattr(own, which)) for own in work.meshes(state.meshed)]
        return [[_name(which, step, band, piece) for piece in range(count)] for band, count in enumerate(counts)]

    def rough(recording: State, step: int) -> tuple[np.ndarray, np.ndarray]:
        sums = []
        for first, *others in by_band("rough", step):
            sums.append(work.require(first))
            for name in others:
                for total, more in zip(sums[-1], work.require(name), strict=True):
                    total += more
        fields, derivatives = map(work.forward(recording).joined, zip(*sums, strict=True))
        return fields, derivatives

    def exact() -> np.ndarray:
        return work.forward(state).joined([sum(map(work.require, names)) for names in by_band("exact", state.step)])  # type: ignore[misc]

    def mesh_error() -> np.ndarray:
        error = np.zeros(len(work.problem.survey))
        for band, rows in enumerate(work.problem.bands):
            error[rows] = work.require(_name(MESH, state.step, band))["error"]
        return error

    return Results(rough, exact, mesh_error)


def _name(which: str, *numbers: int) -> str:
    return "/".join([FOLDER, which, *map(str, numbers)])


def _pieces(meshed: Meshed) -> int:
    """A large mesh's derivatives are large too, so it has no more than a few pieces."""
    return int(np.clip(round(np.sum(meshed.mesh.order**2) * meshed.count / _PIECE), 1, min(meshed.count, 4)))


def _wavenumbers(band: Band, piece: int) -> range:
    return range(piece, band.meshed.count, _pieces(band.meshed))


STAGES: dict[str, Any] = {own.__name__: own for own in (begin, mesh, rough, exact, advance, conclude)}
