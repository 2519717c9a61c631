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

from csemdist.errors import InputError
from csemdist.forward.volume import sizes
from csemdist.forward.volume.fields import batch_size, batches_for, scatter
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import Body, Method, solver_for
from csemdist.memory import Memory, memory_here, require_on_cluster
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import read_blocks
from csemdist.survey.geometry import Survey
from csemdist.threads import one_thread

if TYPE_CHECKING:
    from distributed import Client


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
    shape = Grid.shape_filling(blocks.faces, cell, stack.top)
    filled = min(np.prod(np.ptp(blocks.faces, axis=2) // cell + 2, axis=1).sum() / math.prod(shape), 1)
    own = {"full": sizes.solve_bytes(shape, filled), "sln-body": 2 * sizes.operator_bytes(shape)}.get(method, 0)
    memory = Memory(
        own + (12 + 2 * min(batch_size(method), len(survey))) * sizes.field_bytes(shape),
        what=f"{path}: the grid of {sizes.shape_text(shape)} around these blocks",
        cure="Give smaller blocks or a larger --cell; the memory grows as the square of the number of levels.",
    )
    if client is None:
        memory.require(available := memory_here())
        workers = min(workers or CPU_COUNT, int(available // memory.on(1)))
    else:
        require_on_cluster(memory, client)
    body = Body.of(blocks, stack, cell)
    for note in filter(
        None, [sizes.out_of_reach(body.grid, survey), *sizes.coarseness_notes(body.grid, stack, survey)]
    ):
        warnings.warn(f"{path}: {note}", stacklevel=2)
    fields, account = scattered_by_dask(survey, body, method, workers, client)
    print(account, file=sys.stderr)
    return fields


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
