"""The memory that a grid needs, and the size of cell that a survey needs."""

import math
from collections.abc import Iterable, Sequence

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
_FELT = 4.0  # skin depths down to the grid, beyond which a frequency has no say in the cells' size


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


def fine_enough(
    faces: np.ndarray, cell: Sequence[float], stacks: Iterable[Stack], survey: Survey, skin_depths: float
) -> list[float]:
    """Cut `cell` to this many of the background's skin depths, for a grid around these boxes, (box, axis, 2).

    In plan each cell is cut into equal parts, so a face that lay between two cells still does.
    """
    top, bottom = faces[:, 2].min(), faces[:, 2].max()
    frequencies, longest = np.unique(survey.frequency), math.inf
    for stack in stacks:
        felt = frequencies[skin_depths_down(top, stack, survey) * np.sqrt(frequencies) < _FELT]
        if len(felt):
            resistivity = stack.horizontal[(stack.top < bottom) & (stack.bottom > top)].min()
            longest = min(longest, skin_depths * _skin_depth(resistivity) / math.sqrt(felt.max()))
    counts = Grid.shape_filling(faces, cell, np.empty(0))
    sides = list(cell)
    for axis in (0, 1):
        if (side := np.ptp(faces[:, axis]) / counts[axis]) > longest:
            sides[axis] = side / math.ceil(side / longest)
    sides[2] = min(cell[2], longest)
    return sides


def skin_depths_down(depth: float, stack: Stack, survey: Survey) -> float:
    """Count the skin depths at 1 Hz from the deepest source or receiver down to a depth."""
    crossed = np.minimum(stack.bottom, depth) - np.maximum(stack.top, survey.deepest)
    return float(np.sum(crossed.clip(0) / _skin_depth(stack.horizontal)))


def is_too_near(grid: Grid, survey: Survey) -> bool:
    """Say whether a source or receiver is within half a cell of the grid, where its field may need smaller cells."""
    return gap_between(grid.extent, survey) < NEAR * max(grid.spacing)


def out_of_reach(extent: np.ndarray, survey: Survey) -> str | None:
    """Say so if the grid is so far from the survey that their coordinates must differ."""
    if (gap := gap_between(extent, survey)) < survey.offset.max() + _REACH:
        return None
    return (
        f"the grid is {gap / 1000:,.0f} km from the nearest source or receiver, too far to be seen. Give both the "
        "same coordinates, in metres."
    )


def gap_between(extent: np.ndarray, survey: Survey) -> float:
    """Give the distance from a box, (axis, 2), to the nearest source or receiver, in m."""
    points = np.concatenate([survey.tx, survey.rx])
    return np.linalg.norm(points - np.clip(points, *extent.T), axis=1).min()


def _skin_depth(resistivity: np.ndarray) -> np.ndarray:
    """At 1 Hz, in m."""
    return np.sqrt(resistivity / (np.pi * MU_0))
