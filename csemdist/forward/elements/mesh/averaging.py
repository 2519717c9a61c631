"""The conductivities that a mesh's points take from the earth around them, and their derivatives.

Along a current, resistances add. Across it, conductances do. That alone would shrink a thin resistor by up to a cell on
each side, since the least conductive part of a cell shorts it. In truth a current spreads out to get round the edge,
and meets a resistance of its own on the way. So the vertical conductivity σ is averaged in plan with weights 1 / (σ +
σ*), where σ* grows with the resistor's thickness over the cell's width.
"""

from typing import NamedTuple

import numpy as np

from csemdist.forward.elements.mesh.lateral import SAMPLES, Axis
from csemdist.forward.elements.mesh.mesh import Mesh

# σ* over the surrounding σ, for a resistor as thick as the cell is wide. With this value a straight edge lies where it
# should, at any angle to the mesh and for any thickness.
_SPREADING = 1.3
_X, _Y = -1, -2


class Conductivities(NamedTuple):
    """At a mesh's points, each (level, y, x). The horizontal ones have a level for each node of each element."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray


class _Mean:
    """A mean along one axis, with weights 1 / (σ + shift). With no shift at all, the weights are equal."""

    def __init__(self, values: np.ndarray, axis: int, members: np.ndarray, shift: np.ndarray | float | None) -> None:
        self._axis, self._members = axis, members
        self._weights = self._total = np.ones(1, np.float32)
        if shift is None:
            self.values = self._summed(values)
        else:
            self._weights = 1 / (values + shift)
            self._total = self._summed(self._weights)
            self.values = self._summed(values * self._weights) / self._total

    def times(self, change: np.ndarray) -> np.ndarray:
        return self._summed(change * self._weights**2) / self._total**2

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        weights = weights / self._total**2
        return self._weights**2 * (weights @ self._members if self._axis == _X else self._members.T @ weights)

    def _summed(self, values: np.ndarray) -> np.ndarray:
        return values @ self._members.T if self._axis == _X else self._members @ values


class _Levels(NamedTuple):
    """The slices of the nodes, or of the points."""

    slices: np.ndarray  # (mixed level, 2)
    mixed: np.ndarray  # the levels that hold more than one cell
    pure: np.ndarray
    cells: np.ndarray  # that each pure level holds


class Averaging:
    """The means of one model's resistivities, (cell, 2), on one mesh.

    `shifts` are another averaging's σ* on this mesh. They are held fixed, as the mesh is.
    """

    def __init__(self, mesh: Mesh, resistivity: np.ndarray, shifts: np.ndarray | None = None) -> None:
        self._mesh, z = mesh, mesh.z
        self._conductivity, self._resistivity = 1 / resistivity[:, 0], resistivity[:, 1]
        only = mesh.columns.only_cells(mesh.sampled)
        self._nodes = _levels(z.slices(z.node_weights, z.of_node), only)
        self._points = _levels(z.slices(z.point_weights, z.of_point), only)
        (x_mids, x_nodes), (y_mids, y_nodes) = _members(mesh.x), _members(mesh.y)

        horizontal = self._sampled(self._nodes, self._conductivity)
        across_x, across_y = _Mean(horizontal, _Y, y_nodes, None), _Mean(horizontal, _X, x_nodes, None)
        self._vertical = 1 / self._sampled(self._points, self._resistivity)
        self.shifts = self._spreading(horizontal) if shifts is None else shifts
        by_x, by_y = (
            self.shifts[:, None, None] / np.roll(np.repeat(axis.node_width, SAMPLES), -SAMPLES // 2).astype(np.float32)
            for axis in (mesh.x, mesh.y)
        )
        along_y = _Mean(self._vertical, _Y, y_nodes, by_y.transpose(0, 2, 1))
        self._means = (
            (across_x, _Mean(across_x.values, _X, x_mids, 0.0)),
            (across_y, _Mean(across_y.values, _Y, y_mids, 0.0)),
            (along_y, _Mean(along_y.values, _X, x_nodes, by_x)),
        )
        self.conductivities = self._filled(
            [last.values for _, last in self._means],
            self._conductivity[self._nodes.cells],
            1 / self._resistivity[self._points.cells],
        )

    def times(self, change: np.ndarray) -> Conductivities:
        """Give the conductivities' change for one of ln ρ, (cell, 2)."""
        horizontal = -self._conductivity * change[:, 0]
        sampled = self._sampled(self._nodes, horizontal)
        vertical = -(self._vertical**2) * self._sampled(self._points, self._resistivity * change[:, 1])
        mixed = [
            last.times(first.times(values))
            for (first, last), values in zip(self._means, (sampled, sampled, vertical), strict=True)
        ]
        cells = self._points.cells
        return self._filled(mixed, horizontal[self._nodes.cells], -change[cells, 1] / self._resistivity[cells])

    def transposed_times(self, weights: Conductivities) -> np.ndarray:
        """Apply the transpose of `times`."""
        columns, surfaces, nodes, points = self._mesh.columns, self._mesh.sampled, self._nodes, self._points
        x, y, z = (
            first.transposed_times(last.transposed_times(values[levels.mixed].astype(np.float32)))
            for (first, last), values, levels in zip(self._means, weights, (nodes, nodes, points), strict=True)
        )
        count = len(columns.segments)
        horizontal = columns.spread(surfaces, nodes.slices, (x + y).reshape(-1, count))
        np.add.at(horizontal, nodes.cells, (weights.x + weights.y)[nodes.pure].sum(axis=(1, 2)))
        vertical = columns.spread(surfaces, points.slices, (z * self._vertical**2).reshape(-1, count))
        np.add.at(
            vertical, points.cells, weights.z[points.pure].sum(axis=(1, 2)) / self._resistivity[points.cells] ** 2
        )
        return -np.column_stack([horizontal * self._conductivity, vertical * self._resistivity])

    def _sampled(self, levels: _Levels, values: np.ndarray) -> np.ndarray:
        mesh = self._mesh
        means = mesh.columns.means(mesh.sampled, levels.slices, values)
        return means.reshape(-1, SAMPLES * mesh.y.cells, SAMPLES * mesh.x.cells)

    def _filled(self, mixed: list[np.ndarray], horizontal: np.ndarray, vertical: np.ndarray) -> Conductivities:
        filled = []
        for values, pure, levels in zip(
            mixed, (horizontal, horizontal, vertical), (self._nodes, self._nodes, self._points), strict=True
        ):
            whole = np.empty((len(values) + len(pure), self._mesh.y.cells, self._mesh.x.cells), np.float32)
            whole[levels.mixed], whole[levels.pure] = values, pure[:, None, None]
            filled.append(whole)
        return Conductivities(*filled)

    def _spreading(self, horizontal: np.ndarray) -> np.ndarray:
        """Give σ* times the cell's width, for each mixed level of points."""
        mesh, slices = self._mesh, self._points.slices
        if not len(slices):
            return np.zeros(0, np.float32)
        vertical = self._vertical[:, ::3, ::3].reshape(len(slices), -1)
        around = vertical.max(axis=1)
        nearest = np.abs(slices.mean(axis=1)[:, None] - self._nodes.slices.mean(axis=1)).argmin(axis=1)
        around_horizontal = horizontal[:, ::3, ::3].max(axis=(1, 2))[nearest]
        # A resistor's thickness is that of all the levels which are resistive in the same places.
        anomaly = 1 - vertical / around[:, None] + 1e-6
        spaces = np.diff(mesh.sampled, axis=0).reshape(-1, *self._vertical.shape[1:])[:, ::3, ::3]
        own = spaces.reshape(len(spaces), -1)[slices.mean(axis=1).astype(int)] * np.diff(slices)
        thickness = np.ones(len(slices))
        for level in range(len(slices)):
            shared = np.minimum(anomaly, anomaly[level]) @ anomaly[level] / (anomaly[level] @ anomaly[level])
            mean = own @ anomaly[level] / anomaly[level].sum()
            is_joined = (shared > 0.5) & np.append(True, np.diff(self._points.mixed) == 1)
            run = np.cumsum(~is_joined)
            thickness[level] = np.sum((mean * shared)[(run == run[level]) & (shared > 0.5)])
        return (_SPREADING * np.sqrt(around * around_horizontal) * thickness).astype(np.float32)


def _levels(edges: np.ndarray, only_cells: np.ndarray) -> _Levels:
    slices = np.column_stack([edges[:-1], edges[1:]])
    cells = only_cells[slices.mean(axis=1).astype(int)]
    mixed, pure = np.flatnonzero(cells < 0), np.flatnonzero(cells >= 0)
    return _Levels(slices[mixed], mixed, pure, cells[pure])


def _members(axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Give the matrices, (slot, sample), of the means around the mids and around the nodes."""
    mids = np.repeat(np.eye(axis.cells, dtype=np.float32), SAMPLES, axis=1) / SAMPLES
    return mids, np.roll(mids, -SAMPLES // 2, axis=1)
