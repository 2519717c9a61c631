"""3D forward modelling as a Dask graph: one operator for each frequency, and a task for each batch of solves."""

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
from dask.delayed import delayed
from dask.system import CPU_COUNT

from csemdist.errors import InputError, RunError
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume import sizes
from csemdist.forward.volume.fields import batch_size, batches_for, scatter
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import Body, Method, solver_for
from csemdist.memory import Memory, memory_here, require_on_cluster
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks, read_blocks
from csemdist.survey.geometry import Survey
from csemdist.threads import one_thread

if TYPE_CHECKING:
    from distributed import Client

_LONGEST_SIDE = 0.5  # of a cell, in skin depths
_HALVINGS = 3  # of the cells, at most, for a source or receiver near them
_SETTLED = 0.03  # the change of a field in one halving
_FAINT = 0.1  # of the strongest field of its kind at a receiver: a weaker one is held to that size instead


def from_blocks(
    path: Path,
    cell: Sequence[float],
    method: Method,
    workers: int | None,
    client: "Client | None",
    survey: Survey,
    stack: Stack,
    seafloor: float,
    cure: str,
) -> np.ndarray:
    """The field that the blocks in a file scatter. `cure` says where the seafloor was set."""
    if client is not None and workers is not None:
        raise InputError("Give either --workers, for this machine, or --scheduler; not both.")
    blocks = read_blocks(path)
    blocks.check_below(seafloor if math.isfinite(seafloor) else survey.deepest, cure)
    extent = np.column_stack([blocks.faces[..., 0].min(axis=0), blocks.faces[..., 1].max(axis=0)])
    if reason := sizes.out_of_reach(extent, survey):
        raise InputError(f"{path}: {reason}")
    cell = sizes.fine_enough(blocks.faces, cell, [stack], survey, _LONGEST_SIDE)
    grid, fields = _solved(blocks, cell, method, workers, client, survey, stack)
    if not sizes.is_too_near(grid, survey):
        return fields
    # No rule gives the cell that a near source or receiver needs, so the cells are halved until its field settles.
    layered = reference_fields(survey, stack)
    for _ in range(_HALVINGS):
        coarser = fields
        cell = [grid.spacing[0] / 2, grid.spacing[1] / 2, min(np.max(grid.bottom - grid.top), max(grid.spacing) / 2)]
        grid, fields = _solved(blocks, cell, method, workers, client, survey, stack)
        change = np.abs(fields - coarser) / _size_of(layered + fields, survey)
        if change.max() < _SETTLED or not sizes.is_too_near(grid, survey):
            return fields
    raise RunError(
        f"{survey.place(int(np.argmax(change)))}: its field still changed by {100 * change.max():.0f} % when the cells "
        f"of {path} were halved to {max(grid.spacing):.4g} m. A source or receiver is too near a block's edge for "
        "them. Give a smaller --cell, or move it off the edge."
    )


def _size_of(fields: np.ndarray, survey: Survey) -> np.ndarray:
    """Give the size against which each row's change is judged. A field may vanish by symmetry."""
    keys = np.column_stack([survey.frequency, survey.magnetic, survey.tx, survey.rx])
    pair = np.unique(keys, axis=0, return_inverse=True)[1]
    strongest = np.full(pair.max() + 1, 1e-9 * np.abs(fields).max() + 1e-300)
    np.maximum.at(strongest, pair, np.abs(fields))
    return np.maximum(np.abs(fields), _FAINT * strongest[pair])


def _solved(
    blocks: Blocks,
    cell: Sequence[float],
    method: Method,
    workers: int | None,
    client: "Client | None",
    survey: Survey,
    stack: Stack,
) -> tuple[Grid, np.ndarray]:
    """Give the grid of these cells and the scattered fields, if there is the memory for it."""
    shape = Grid.shape_filling(blocks.faces, cell, stack.top)
    filled = min(np.prod(np.ptp(blocks.faces, axis=2) // cell + 2, axis=1).sum() / math.prod(shape), 1)
    for_method = {"full": sizes.solve_bytes(shape, filled), "sln-body": 2 * sizes.operator_bytes(shape)}.get(method, 0)
    memory = Memory(
        for_method + (12 + 2 * min(batch_size(method), len(survey))) * sizes.field_bytes(shape),
        what=f"{blocks.origin}: the grid of {sizes.shape_text(shape)} around these blocks",
        cure="Give smaller blocks, or a larger --cell if the skin depth and the nearest receiver allow it. The memory "
        "grows as the square of the number of levels.",
    )
    if client is None:
        memory.require(available := memory_here())
        workers = min(workers or CPU_COUNT, int(available // memory.on(1)))
    else:
        require_on_cluster(memory, client)
    body = Body.of(blocks, stack, cell)
    fields, account = scattered_by_dask(survey, body, method, workers, client)
    print(account, file=sys.stderr)
    return body.grid, fields


def scattered_by_dask(
    survey: Survey, body: Body, method: Method = "full", workers: int | None = None, client: "Client | None" = None
) -> tuple[np.ndarray, str]:
    """The fields, and a line on how they were found. Here the workers are threads, which share the operators."""
    batches, shared = batches_for(survey, method), delayed(body, traverse=False)
    # An approximation does not depend on the frequency, so one serves them all.
    keys = [batch.frequency * (method == "full") for batch in batches]
    solvers = {key: delayed(_alone)(solver_for, shared, method, key) for key in set(keys)}
    tasks = [
        delayed(_alone)(scatter, shared, solvers[key], delayed(batch, traverse=False))
        for key, batch in zip(keys, batches, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        options = {"scheduler": client} if client else {"scheduler": "threads", "num_workers": workers}
        results = dask.compute(*tasks, **options)
    fields = np.empty(len(survey), complex)
    for batch, result in zip(batches, results, strict=True):
        fields[batch.rows] = result.fields
    grid, solves = body.grid, sum(len(batch.drivers.antennas) for batch in batches)
    sides = " × ".join(f"{side:.4g}" for side in (*grid.spacing, np.max(grid.bottom - grid.top)))
    how = (
        f"{solves:,} solve{'s' * (solves > 1)} of at most {max(result.iterations for result in results):,} iterations, "
        f"to a residual of {max(result.residual for result in results):.1e}"
        if method == "full"
        else f"{method} is an approximation, which can be far off unless the contrast is weak"
    )
    return fields, f"{sizes.shape_text(grid.shape)} of up to {sides} m: {how}."


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_thread():
        return function(*arguments)
