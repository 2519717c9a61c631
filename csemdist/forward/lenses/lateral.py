"""The first-order effect of a smooth departure from layers, which is ∫ (δσh E_h · E_h′ − δρv Jz Jz′) dV.

The two fields are a source's and a sensor's, among the layers and the lenses. They are blurred, so that a coarse
lattice can sum their product. A row whose offset spans few of its cells takes the layers' own derivatives instead.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from csemdist.compiled import compiled
from csemdist.forward.lenses.antennas import Antennas
from csemdist.forward.lenses.medium import Medium
from csemdist.forward.lenses.scattering import Scattering
from csemdist.survey.volume.surfaces import Lattice

_BLUR = 0.6  # of the spacing
_MARGIN = 2.5  # spacings, around the instruments
MOST_COLUMNS = 1500
_NEAR = 2.0, 3.5  # spacings of offset, between which the sum takes over
_SEEN = 5.0  # skin depths
_ROWS_AT_ONCE = 400


class Waves(NamedTuple):
    """The shapes in plan of the departure. Each of its shapes in depth has some of them."""

    lattice: Lattice
    values: np.ndarray  # (wave, *lattice.shape)
    of_shape: Sequence[slice]
    sharing: int  # how many of the first shapes have the same few waves

    def at(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.lattice.interpolated(wave, points) for wave in self.values], np.float32)

    def summed(self, amplitudes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Give what multiplies each shape in depth, (shape, point), from the waves' values at some points."""
        counts = [some.stop - some.start for some in self.of_shape]
        parts = zip(np.split(amplitudes.astype(np.float32), np.cumsum(counts)[:-1]), self.of_shape, strict=True)
        return np.array([part @ values[some] for part, some in parts])


class Columns:
    """Where the sum is taken, for one frequency."""

    def __init__(self, antennas: Antennas, waves: Waves, tops: np.ndarray, skin_depth: float, widest: float) -> None:
        places, self.waves = antennas.dipoles.place, waves
        hull = shapely.multipoints(places).convex_hull
        self.spacing = min(skin_depth, widest)
        self.spacing = max(self.spacing, np.sqrt(hull.buffer(_MARGIN * self.spacing).area / MOST_COLUMNS))
        area = hull.buffer(_MARGIN * self.spacing)
        x, y = (np.arange(low, high, self.spacing) for low, high in np.reshape(area.bounds, (2, 2)).T)
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        offset = np.linalg.norm(places[antennas.source] - places[antennas.sensor], axis=1)
        is_reached = KDTree(places).query(points)[0] < offset.max() / 2 + _MARGIN * self.spacing
        self.points = points[shapely.intersects_xy(area, *points.T) & is_reached]
        self.at_points, at_antennas = waves.at(self.points), waves.at(places)

        share = np.interp(offset / self.spacing, _NEAR, (0, 1))
        self.summed_share, self.near = (share**2 * (3 - 2 * share)).astype(np.float32), np.flatnonzero(share < 1)
        self.at_near = (at_antennas[:, antennas.source[self.near]] + at_antennas[:, antennas.sensor[self.near]]) / 2
        self.at_near *= 1 - self.summed_share[self.near]

        # Two layers share the fields at the node between them.
        layers = np.flatnonzero(tops[:-1] < _SEEN * skin_depth)
        self.nodes = np.unique(layers | 1)
        self.volumes = np.zeros((len(tops), len(self.nodes)))
        self.volumes[layers, layers // 2] = np.diff(tops)[layers] * self.spacing**2


class Lateral:
    """`down`, (shape, axis, layer), is the shapes in depth, and `by_shape`, (shape, row), their effects as layers."""

    def __init__(
        self, columns: Columns, medium: Medium, scattering: Scattering | None, down: np.ndarray, by_shape: np.ndarray
    ) -> None:
        self._columns, self._medium, self._scattering = columns, medium, scattering
        self._near = by_shape[:, columns.near]
        properties = np.array([medium.spectra.conductivity, medium.spectra.resistivity])
        weights = -np.log(10) * (down * properties) @ columns.volumes
        self._weights = weights[:, [0, 0, 1]].reshape(len(down), -1).astype(np.float32)  # (shape, component · node)

    def effect(self, amplitudes: np.ndarray) -> np.ndarray:
        """Give the change of each row."""
        columns, antennas, fields = self._columns, self._medium.antennas, self._fields
        departure = columns.waves.summed(amplitudes, columns.at_points).T @ self._weights
        weighted = np.empty_like(fields)
        weighted[:, :, antennas.sources :] = fields[:, :, antennas.sources :] * departure[:, :, None]
        summed = antennas.paired(fields.reshape(departure.size, -1), weighted.reshape(departure.size, -1))
        effect = summed.astype(complex) * columns.summed_share / self._medium.scale**2
        effect[columns.near] += np.sum(columns.waves.summed(amplitudes, columns.at_near) * self._near, axis=0)
        return effect

    def slopes(self) -> np.ndarray:
        """Give its derivatives by the amplitudes, (amplitude, row)."""
        columns, of_shape = self._columns, self._columns.waves.of_shape
        slopes = np.vstack([self._by_waves_first(columns.waves.sharing), self._by_shapes_first(columns.waves.sharing)])
        slopes *= columns.summed_share / np.float32(self._medium.scale)
        slopes /= np.float32(self._medium.scale)
        parts = zip(of_shape, self._near, strict=True)
        slopes[:, columns.near] += np.vstack([columns.at_near[some] * near for some, near in parts])
        return slopes

    def _by_waves_first(self, shapes: int) -> np.ndarray:
        """Sum over the columns and then over depth, for so many of the first shapes."""
        antennas, fields = self._medium.antennas, self._fields.swapaxes(0, 1)
        if not shapes:
            return np.zeros((0, len(antennas.source)), np.complex64)
        waves = self._columns.at_points[self._columns.waves.of_shape[0]]
        by_node = np.array([[antennas.paired(here, wave[:, None] * here) for wave in waves] for here in fields])
        return np.tensordot(self._weights[:shapes], by_node, 1).reshape(-1, len(antennas.source))

    def _by_shapes_first(self, first_shape: int) -> np.ndarray:
        """Sum over depth and then over the columns, for the other shapes."""
        columns, antennas, fields = self._columns, self._medium.antennas, self._fields
        weights, blocks = self._weights[first_shape:], []
        for first in range(0, len(antennas.source), _ROWS_AT_ONCE):
            source, sensor = (ends[first : first + _ROWS_AT_ONCE] for ends in (antennas.source, antennas.sensor))
            by_shape = np.empty((len(weights), len(fields), 2 * len(source)), np.float32)
            products = np.empty((fields.shape[1], len(source)), np.complex64)
            for column, here in enumerate(fields):
                _multiply(here, source, sensor, products)
                by_shape[:, column] = weights @ products.view(np.float32)
            parts = zip(columns.waves.of_shape[first_shape:], by_shape, strict=True)
            blocks.append(np.vstack([columns.at_points[some] @ values for some, values in parts]))
        return np.hstack(blocks).view(np.complex64)

    @cached_property
    def _fields(self) -> np.ndarray:
        """Those of each antenna, as (column, component · node, antenna)."""
        columns, medium, scattering = self._columns, self._medium, self._scattering
        blur, count = _BLUR * columns.spacing, len(columns.points)
        incident = medium.incident(columns.points, np.eye(len(columns.volumes))[columns.nodes], blur)
        fields = incident.reshape(count, incident.shape[1], -1).swapaxes(1, 2).copy()
        for sheet, cells in zip(scattering.sheets, scattering.cells, strict=True) if scattering else ():
            assert scattering
            layout = sheet.layout
            each = medium.scattered(
                columns.points, layout.places, sheet.wave, columns.nodes, max(blur, _BLUR * layout.spacing)
            )
            voltages = np.float32(np.sqrt(layout.area)) * scattering.voltages[cells]
            each = each.reshape(count, len(voltages), -1).swapaxes(1, 2).reshape(-1, len(voltages))
            fields += (each @ voltages).reshape(fields.shape)
        return fields


@compiled
def _multiply(fields: np.ndarray, source: np.ndarray, sensor: np.ndarray, products: np.ndarray) -> None:
    for term in range(len(fields)):
        for row in range(len(source)):
            products[term, row] = fields[term, np.uint64(source[row])] * fields[term, np.uint64(sensor[row])]
