"""The cells. They are regular in plan, for the FFT; their levels may differ in thickness, and have gaps between.

Arrays on the grid are (x, y, z), then 3 for the components of a field or a conductivity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks

_SAME = 1e-4  # m: faces as near as this are one face, written twice


@dataclass(frozen=True)
class Grid:
    """The cells' edges, in m."""

    x: np.ndarray  # edges, m
    y: np.ndarray
    top: np.ndarray  # of each level
    bottom: np.ndarray

    @classmethod
    def filling(cls, faces: np.ndarray, cell: Sequence[float], interfaces: np.ndarray) -> Self:
        """Cells no larger than `cell` around these boxes, (box, axis, 2). No level crosses a face or an interface."""
        x, y = (np.linspace(low, high, count + 1) for low, high, count in _plan(faces, cell))
        edges = [np.linspace(low, high, count + 1) for low, high, count in _slabs(faces, cell, interfaces)]
        return cls(
            x,
            y,
            np.concatenate([level_edges[:-1] for level_edges in edges]),
            np.concatenate([level_edges[1:] for level_edges in edges]),
        )

    @staticmethod
    def shape_filling(faces: np.ndarray, cell: Sequence[float], interfaces: np.ndarray) -> tuple[int, int, int]:
        """The shape that `filling` would give, however large."""
        along_x, along_y = (count for _, _, count in _plan(faces, cell))
        return along_x, along_y, sum(count for _, _, count in _slabs(faces, cell, interfaces))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.x) - 1, len(self.y) - 1, len(self.top)

    @property
    def spacing(self) -> tuple[float, float]:
        return np.ptp(self.x) / self.shape[0], np.ptp(self.y) / self.shape[1]

    @property
    def centres(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return (self.x[1:] + self.x[:-1]) / 2, (self.y[1:] + self.y[:-1]) / 2, (self.top + self.bottom) / 2

    @property
    def volume(self) -> np.ndarray:
        """The volume of a cell in each level, (z, 1), in m³."""
        return math.prod(self.spacing) * (self.bottom - self.top)[:, None]

    def background(self, stack: Stack) -> np.ndarray:
        """Give the conductivity of the layers at each level, (z, 3), in S/m."""
        layer = stack.layer_at(self.centres[2])
        return 1 / np.column_stack([stack.horizontal[layer], stack.horizontal[layer], stack.vertical[layer]])

    def conductivity(self, blocks: Blocks, stack: Stack) -> np.ndarray:
        """Give each cell's conductivity, (x, y, z, 3), in S/m.

        A cell that a block's face cuts is a laminate: its parts are in series across the face, and parallel along it.
        """
        background, faces = self.background(stack), blocks.faces
        conductivity = np.tile(background, (*self.shape[:2], 1, 1))
        block_conductivity = 1 / np.column_stack([blocks.horizontal, blocks.horizontal, blocks.vertical])
        for level, ends in enumerate(zip(self.top, self.bottom, strict=True)):
            inside = np.flatnonzero((faces[:, 2, 0] < ends[1] - _SAME) & (faces[:, 2, 1] > ends[0] + _SAME))
            cells = self.x, self.y, np.array(ends)
            cuts = [_cut(edges, faces[inside, axis]) for axis, edges in enumerate(cells)]
            spans = np.stack([np.searchsorted(cut, faces[inside, axis] - _SAME) for axis, cut in enumerate(cuts)], 1)
            parts = np.tile(background[level], (*(len(cut) - 1 for cut in cuts), 1))
            for span, value in zip(spans.tolist(), block_conductivity[inside], strict=True):
                parts[tuple(slice(*ends) for ends in span)] = value
            for axis in range(3):
                merged = 1 / _mean(1 / parts[..., axis], cuts[axis], cells[axis], axis)
                for other in {0, 1, 2} - {axis}:
                    merged = _mean(merged, cuts[other], cells[other], other)
                changed = ~np.isclose(merged[..., 0], background[level, axis], rtol=1e-12, atol=0)
                conductivity[changed, level, axis] = merged[changed, 0]
        return conductivity

    @property
    def extent(self) -> np.ndarray:
        """The lowest and the highest coordinate along each axis, (axis, 2)."""
        return np.array([self.x[[0, -1]], self.y[[0, -1]], [self.top[0], self.bottom[-1]]])

    def encloses(self, blocks: Blocks) -> np.ndarray:
        """Say of each block whether it lies wholly within the grid."""
        return np.all((blocks.faces - self.extent) * [1, -1] > -_SAME, axis=(1, 2))

    def meets(self, blocks: Blocks) -> np.ndarray:
        """Say of each block whether any of it lies within the grid."""
        return np.all((blocks.faces[..., ::-1] - self.extent) * [1, -1] > _SAME, axis=(1, 2))

    def holds_centres(self, blocks: Blocks) -> np.ndarray:
        """Say of each block whether the centre of a cell lies in it."""
        return np.all(np.diff(self._spans(blocks)) > 0, axis=(1, 2))

    def within(self, blocks: Blocks) -> np.ndarray:
        """Say of each cell, (x, y, z), whether its centre lies in a block."""
        inside = np.zeros(self.shape, bool)
        for span in self._spans(blocks).tolist():
            inside[tuple(slice(*ends) for ends in span)] = True
        return inside

    def _spans(self, blocks: Blocks) -> np.ndarray:
        """The first cell whose centre a block holds, and the one after the last, as (block, axis, 2)."""
        return np.stack(
            [np.searchsorted(centres, blocks.faces[:, axis]) for axis, centres in enumerate(self.centres)], 1
        )

    def differences(self, axis: int, breaks: Sequence[float] = ()) -> sparse.csr_array:
        """Give the matrix that subtracts neighbouring cells along an axis, except across the positions `breaks`."""
        factors, count = [sparse.eye_array(size) for size in self.shape], self.shape[axis]
        joined = np.diff(np.searchsorted(np.sort(breaks), self.centres[axis])) == 0
        factors[axis] = sparse.csr_array(np.diff(np.eye(count), axis=0)[joined])
        return sparse.kron(sparse.kron(*factors[:2]), factors[2], "csr")

    def as_blocks(self, sigma_h: np.ndarray, sigma_v: np.ndarray) -> Blocks:
        i, j, k = np.indices(self.shape).reshape(3, -1)
        faces = self.x[i], self.x[i + 1], self.y[j], self.y[j + 1], self.top[k], self.bottom[k]
        return Blocks.of(np.column_stack([*faces, 1 / sigma_h.ravel(), 1 / sigma_v.ravel()]))


def _count(length: float, cell: float) -> int:
    return max(math.ceil((length - _SAME) / cell), 1)


def _plan(faces: np.ndarray, cell: Sequence[float]) -> list[tuple[float, float, int]]:
    return [(faces[:, axis].min(), faces[:, axis].max(), _count(np.ptp(faces[:, axis]), cell[axis])) for axis in (0, 1)]


def _slabs(faces: np.ndarray, cell: Sequence[float], interfaces: np.ndarray) -> list[tuple[float, float, int]]:
    """The depth ranges that hold a box and no face or interface, each with its number of levels."""
    tops, bottoms = np.sort(faces[:, 2].T)
    cuts = _cut(np.array([tops[0], bottoms[-1]]), np.concatenate([tops, bottoms, interfaces]))
    middle = (cuts[1:] + cuts[:-1]) / 2
    held = np.searchsorted(tops, middle) > np.searchsorted(bottoms, middle)
    return [(low, high, _count(high - low, cell[2])) for low, high in zip(cuts[:-1][held], cuts[1:][held], strict=True)]


def _cut(edges: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """`edges`, with the faces that fall between them."""
    cuts = np.union1d(edges, np.clip(faces, edges[0], edges[-1]))
    return cuts[np.diff(cuts, prepend=-np.inf) > _SAME]


def _mean(values: np.ndarray, cuts: np.ndarray, edges: np.ndarray, axis: int) -> np.ndarray:
    """Average the parts between `cuts` over each cell between `edges`."""
    width = np.diff(cuts).reshape([-1 if index == axis else 1 for index in range(3)])
    firsts = np.searchsorted(cuts, edges[:-1] - _SAME)
    return np.add.reduceat(values * width, firsts, axis) / np.add.reduceat(width, firsts, axis)
