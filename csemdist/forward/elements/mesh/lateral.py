"""A horizontal axis: a staggered grid that is smoothly stretched, with differences of high order.

Cell i lies between nodes i and i + 1, and its middle is called a mid. All stencils count in cells, so their weights are
the same everywhere, and the stretching is left to the cells' widths. The field is 0 at the first and the last node.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import correlate1d

REACH = 3  # points on each side of a stencil
TAPS = np.arange(1 - REACH, REACH + 1)  # the nodes of a mid's stencil, counted from that mid's own cell
_POLYNOMIALS = np.linalg.inv(np.vander(TAPS - 0.5, increasing=True))  # (power, tap): Lagrange's, about the mid
MEAN, DIFFERENCE = _POLYNOMIALS[:2]
SAMPLES = 4  # of the earth, in each cell along each axis


def lagrange(fraction: np.ndarray) -> np.ndarray:
    """Give the weights, (point, tap), that interpolate to a fraction of the way through a cell."""
    return np.vander(fraction - 0.5, len(TAPS), increasing=True) @ _POLYNOMIALS


def to_mids(values: np.ndarray, stencil: np.ndarray, axis: int) -> np.ndarray:
    """Apply a stencil to values at all the nodes, which stay level beyond the ends."""
    return np.delete(correlate1d(values, stencil, axis, mode="nearest"), 0, axis)


@dataclass(frozen=True)
class Axis:
    """One horizontal axis. It has as many slots as cells: slot i holds node i, or mid i."""

    nodes: np.ndarray  # m
    core: slice  # the slots around the instruments

    @property
    def cells(self) -> int:
        return len(self.nodes) - 1

    @cached_property
    def mid_width(self) -> np.ndarray:
        return np.correlate(self._continued, DIFFERENCE)[REACH + 1 : REACH + 1 + self.cells]

    @cached_property
    def node_width(self) -> np.ndarray:
        return np.correlate(np.correlate(self._continued, MEAN), DIFFERENCE)[1 : 1 + self.cells]

    @cached_property
    def difference(self) -> np.ndarray:
        """The matrix that takes the nodes' values to their differences at the mids."""
        matrix = sum(weight * np.eye(self.cells, k=int(tap)) for tap, weight in zip(TAPS, DIFFERENCE, strict=True))
        return matrix * (np.arange(self.cells) > 0)

    @cached_property
    def modes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The standing waves at the mids and at the nodes, each (slot, mode), and their wavenumbers.

        The difference takes each wave at the nodes to its wavenumber times that at the mids. The last has no nodes.
        """
        at_mids, at_nodes = np.sqrt(self.mid_width)[:, None], np.sqrt(self.node_width)[:, None]
        left, wavenumber, right = np.linalg.svd((self.difference / at_mids / at_nodes.T)[:, 1:])
        return left * at_mids, np.pad(right.T, ((1, 0), (0, 1))) / at_nodes, np.append(wavenumber, 0)

    def position(self, index: np.ndarray) -> np.ndarray:
        """Give the place of each fractional node number."""
        cell = np.floor(index).astype(int)
        return np.sum(lagrange(index - cell) * self._continued[cell[:, None] + TAPS + 2 * REACH], axis=1)

    def index(self, position: np.ndarray) -> np.ndarray:
        """Undo `position`."""
        index = np.interp(position, self.nodes, np.arange(len(self.nodes)))
        for _ in range(4):
            index += (position - self.position(index)) / np.interp(index, np.arange(self.cells) + 0.5, self.mid_width)
        return index

    @cached_property
    def sample_index(self) -> np.ndarray:
        """The fractional node numbers at which the earth is sampled."""
        return (np.arange(SAMPLES * self.cells) + 0.5) / SAMPLES

    @cached_property
    def smoothing(self) -> np.ndarray:
        """The matrix, (node, sample), that keeps of a sampled surface what the nodes can hold."""
        cell = np.floor(self.sample_index).astype(int)
        matrix = np.zeros((len(self.nodes) + 2 * REACH, len(cell)))
        matrix[cell[:, None] + TAPS + REACH, np.arange(len(cell))[:, None]] = lagrange(self.sample_index - cell)
        matrix = matrix[REACH:-REACH]
        return matrix / matrix.sum(axis=1, keepdims=True)

    @cached_property
    def _continued(self) -> np.ndarray:
        """The nodes, with two stencils' reach of ghosts at each end, whose widths go on growing."""
        widths, powers = np.diff(self.nodes), np.arange(1, 2 * REACH + 1)
        before = np.cumsum(widths[0] * (widths[0] / widths[1]) ** powers)
        after = np.cumsum(widths[-1] * (widths[-1] / widths[-2]) ** powers)
        return np.concatenate([self.nodes[0] - before[::-1], self.nodes, self.nodes[-1] + after])


def graded(places: np.ndarray, widths: np.ndarray, instruments: np.ndarray) -> Axis:
    """Make an axis from the first of some places to the last, whose cells have about these widths there.

    It has a node at 0, and room for whole stencils around the instruments.
    """
    count = np.append(0, np.cumsum(np.diff(places) * 2 / (widths[1:] + widths[:-1])))
    count -= np.interp(0, places, count)
    low, high = np.interp([instruments.min(), instruments.max()], places, count)
    first, last = math.floor(min(count[0], low - 2 * REACH - 1)), math.ceil(max(count[-1], high + 2 * REACH + 2))
    logs = np.interp(np.arange(first, last) + 0.5, count, np.log(widths))
    # A sudden change of the stretching would reflect waves.
    for _ in range(3):
        logs = np.correlate(np.pad(logs, 1, "reflect", reflect_type="odd"), [0.25, 0.5, 0.25])
    nodes = np.append(0, np.cumsum(np.exp(logs)))
    return Axis(nodes - nodes[-first], slice(int(low - first) - REACH, int(high - first) + REACH + 2))
