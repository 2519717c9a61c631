"""Whether a grid is too large for the memory, or too coarse for the survey."""

import math
from collections.abc import Iterator

import numpy as np

from csemdist.forward.volume.antennas import NEAR
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import KRYLOV_VECTORS
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import MU_0, Survey

Shape = tuple[int, int, int]

_SPECTRA = 4500  # complex values for each pair of levels, while the operator is built
_QUADRATURE = 5000  # bytes for each cell in plan, likewise
_REACH = 10_000.0  # m beyond the longest offset


def shape_text(shape: Shape) -> str:
    """Write a grid's shape for a message."""
    return " × ".join(f"{size:,}" for size in shape) + " cells"


def field_bytes(shape: Shape) -> float:
    """Give the size of one complex vector field on the grid."""
    return 48.0 * math.prod(shape)


def operator_bytes(shape: Shape) -> float:
    """Give the size of one Green's operator, with what its making needs and the padded arrays of one use."""
    plan = (1.05 * shape[0] + 12.0) * (1.05 * shape[1] + 12.0)
    symbol = 16 * (9 * 1.1 * (shape[0] + 1) * (shape[1] + 1) + _SPECTRA) * shape[2] ** 2
    return symbol + _QUADRATURE * plan + 16 * field_bytes(shape)


def solve_bytes(shape: Shape, filled: float = 1.0) -> float:
    """Give the memory of the full solver, where this share of the cells differs from the background."""
    return operator_bytes(shape) + filled * KRYLOV_VECTORS * field_bytes(shape)


def coarseness_notes(grid: Grid, stack: Stack, survey: Survey) -> Iterator[str]:
    """Warn of cells that are too large for the skin depth, or for a source or receiver near them."""
    frequency, side = survey.frequency.max(), max(*grid.spacing, np.max(grid.bottom - grid.top))
    skin_depth = 1 / math.sqrt(np.pi * frequency * MU_0 * grid.background(stack).max())
    if side > 0.75 * skin_depth:
        yield (
            f"the cells are up to {side:.4g} m long, and the background's skin depth at {frequency:g} Hz is "
            f"{skin_depth:.0f} m. Expect errors of several percent or more, and compare with smaller cells."
        )
    if (gap := _gap(grid, survey)) < NEAR * max(grid.spacing):
        yield (
            f"a source or receiver is {gap:.3g} m from the grid, which is under half a cell. If it is near a source "
            "or the edge of a body too, its field can be far off. Compare with smaller cells."
        )


def out_of_reach(grid: Grid, survey: Survey) -> str | None:
    """Say so if the grid is so far from the survey that their coordinates must differ."""
    if (gap := _gap(grid, survey)) < survey.offset.max() + _REACH:
        return None
    return (
        f"the grid is {gap / 1000:,.0f} km from the nearest source or receiver, too far to be seen. Give both the "
        "same coordinates, in metres."
    )


def _gap(grid: Grid, survey: Survey) -> float:
    points = np.concatenate([survey.tx, survey.rx])
    return np.linalg.norm(points - np.clip(points, *grid.extent.T), axis=1).min()
