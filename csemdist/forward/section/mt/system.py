"""MT's linear system at each frequency, its data and their derivatives.

At the wavenumber 0 the equations of Ex and Hx part, and are the TE and the TM mode. So one factorisation and one solve
give both plane waves. The box's sides are mirrors, which a layered edge does not notice.

A datum is a ratio of what three sensors read (`survey/mt/impedance.py`), so its derivative is that of a weighted sum of
their readings. One adjoint solve serves that sum, and one lane holds a TE and a TM adjoint together.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from csemdist.compiled import compiled
from csemdist.forward.lanes import WIDTH, fma, load, packs, store
from csemdist.forward.layered.dipoles import gauss_rule
from csemdist.forward.section import equations, frontal
from csemdist.forward.section.antennas import SECOND_PARITY, Antennas
from csemdist.forward.section.coupling import Coupling, coupling_of, drive, fronts_above, sense, strengths
from csemdist.forward.section.derivatives import Cells, Triangles, apply_change, conductivity_change, room, triangles_of
from csemdist.forward.section.mesh import Mesh
from csemdist.forward.section.numbering import Elements, Fronts, number_unknowns
from csemdist.survey.geometry import Survey
from csemdist.survey.mt.impedance import sensors_of, transfer

_WIDEST_BAND, _MOST_IN_BAND = 12.0, 8  # a ratio of frequencies, and their count, that one mesh serves
_SOURCES = 4  # evenly along the top of the box
_ON_WIRE = 4  # Gauss points


class Stations(NamedTuple):
    """All that the finite elements need to know of some MT rows."""

    frequencies: np.ndarray
    of_row: np.ndarray  # each row's index among those
    antennas: Antennas
    antenna: np.ndarray  # (sensor, wave, row): which of those each of a row's sensors is, in TE and in TM

    @classmethod
    def of(cls, survey: Survey) -> Self:
        shares = sensors_of(survey).round(12)[:, None] * np.array([SECOND_PARITY, ~SECOND_PARITY])[:, None]
        spans = np.zeros((*shares.shape[:3], 2))
        spans[0] = survey.sensor_direction[:, 1:] * survey.rx_length[:, None]
        keys = np.concatenate([survey.rx[:, 1:] + 0 * spans, spans, shares], axis=-1) + 0.0
        distinct, antenna = np.unique(keys.reshape(-1, keys.shape[-1]), axis=0, return_inverse=True)
        rules = [gauss_rule(_ON_WIRE if station[2:4].any() else 1) for station in distinct]
        owner = np.repeat(np.arange(len(rules)), [len(nodes) for nodes, _ in rules])
        place, weight = map(np.concatenate, zip(*rules, strict=True))
        points = distinct[owner, :2] + place[:, None] / 2 * distinct[owner, 2:4]
        antennas = Antennas(distinct[:, :2], distinct[:, 4:], owner, points, weight / 2, np.full(len(points), np.inf))
        return cls(*np.unique(survey.frequency, return_inverse=True), antennas, antenna.reshape(shares.shape[:3]))


def bands_of(survey: Survey) -> list[np.ndarray]:
    """List a survey's MT rows in bands of neighbouring frequencies, from the highest."""
    bands: list[list[float]] = []
    for frequency in np.unique(survey.mt.frequency)[::-1]:
        if not bands or len(bands[-1]) == _MOST_IN_BAND or bands[-1][0] > _WIDEST_BAND * frequency:
            bands.append([])
        bands[-1].append(frequency)
    return [np.flatnonzero(survey.is_mt & np.isin(survey.frequency, in_band)) for in_band in bands]


@dataclass(frozen=True)
class Discretisation:
    """Everything about one band that does not depend on the resistivities."""

    stations: Stations
    elements: Elements
    fronts: Fronts
    source: Coupling
    sensors: Coupling

    @classmethod
    def of(cls, stations: Stations, mesh: Mesh) -> Self:
        """Number a mesh of a section that `box.widened` gave."""
        elements, fronts = number_unknowns(mesh, free_boundary=True)
        (left, top), right = mesh.points.min(axis=0), mesh.points[:, 0].max()
        along = left + (right - left) * (np.arange(_SOURCES) + 0.5) / _SOURCES
        points, ones = np.column_stack([along, np.full(_SOURCES, top + 1)]), np.ones(_SOURCES)
        source = Antennas(points[:1], np.array([[1.0, 0, 0, 1, 0, 0]]), np.zeros(_SOURCES, int), points, ones, ones)
        return cls(
            stations,
            elements,
            fronts,
            *(coupling_of(antennas, mesh, elements) for antennas in (source, stations.antennas)),
        )

    @property
    def rows(self) -> int:
        return len(self.stations.of_row)

    @property
    def solves(self) -> int:
        """How many systems there are."""
        return len(self.stations.frequencies)

    @property
    def titles(self) -> tuple[str, str]:
        """What messages call these data, and their systems."""
        lowest, highest = self.stations.frequencies[[0, -1]]
        return f"MT {lowest:.3g}" + f" to {highest:.3g}" * (self.solves > 1) + " Hz", f"{self.solves} solves"


class System:
    """One frequency, solved. Its `fields` are right only at the sensors and in the given `regions`."""

    def __init__(self, parts: Discretisation, conductivity: np.ndarray, index: int, regions: ArrayLike = ()) -> None:
        stations, tree = parts.stations, parts.fronts.tree
        self.frequency, self.rows = float(stations.frequencies[index]), np.flatnonzero(stations.of_row == index)
        self._parts, self._antenna = parts, stations.antenna[..., self.rows]
        self._in_regions = tree.holding(np.isin(parts.elements.region, regions))
        lanes, source = np.arange(WIDTH), np.zeros(WIDTH, int)
        at_source = fronts_above(parts.source, source[:1], tree.parent)
        wanted = self._in_regions | fronts_above(parts.sensors, np.unique(self._antenna), tree.parent)
        self._fronts = parts.fronts.keeping(wanted | at_source)
        self.media = equations.media(conductivity, self.frequency, 0j)
        self._factor = frontal.factorise(parts.elements, self._fronts, self.media)
        sensing = equations.sensing(conductivity, self.frequency, 0j)
        self._strengths, self.fields = strengths(parts.sensors, sensing), packs(parts.fronts.unknowns, 2)
        drive(parts.source, strengths(parts.source, sensing), source, lanes, np.ones(WIDTH, complex), self.fields)
        frontal.solve(self._fronts, self._factor, self.fields, at_source, wanted)
        antennas = self._antenna.ravel()
        readings = sense(parts.sensors, self._strengths, antennas, 0 * antennas, self.fields)
        self.data, self._slopes = transfer(readings.reshape(self._antenna.shape))

    @property
    def is_used(self) -> np.ndarray:
        """Whether each row depends on each wave, (wave, row). A receiver that is not turned needs only one."""
        return np.count_nonzero(self._slopes, axis=0) > 0

    def adjoint_fields(self, lane: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Give the adjoints, (pack, unknown, 2, 8), of the rows times `size`, each in its `lane`, (wave, row)."""
        parts, count = self._parts, lane.max() // WIDTH + 1
        fields, lane = packs(count, parts.fronts.unknowns, 2), np.broadcast_to(lane, self._antenna.shape)
        for pack, pack_fields in enumerate(fields):
            chosen = (lane // WIDTH == pack) & (self._slopes != 0)
            antennas, sizes = self._antenna[chosen], (self._slopes * size)[chosen]
            drive(parts.sensors, self._strengths, antennas, lane[chosen] % WIDTH, sizes, pack_fields)
            loaded = fronts_above(parts.sensors, np.unique(antennas), parts.fronts.tree.parent)
            frontal.solve(self._fronts, self._factor, pack_fields, loaded, self._in_regions)
        return fields


def data_at(parts: Discretisation, conductivity: np.ndarray, index: int) -> np.ndarray:
    """Give one frequency's data, with 0 in the band's other rows."""
    system, data = System(parts, conductivity, index), np.zeros(parts.rows, complex)
    data[system.rows] = system.data
    return data


def jacobian_of(
    parts: Discretisation, conductivity: np.ndarray, cells: Cells, indices: Iterable[int] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Give the data and their derivatives, (..., cell, row), at all the band's frequencies or at some."""
    each = [cells._replace(axes=axes) for axes in np.atleast_2d(cells.axes)]
    data, jacobian = np.zeros(parts.rows, complex), np.zeros((len(each), len(cells.regions), parts.rows), complex)
    triangles = triangles_of(parts.elements, cells)
    for index in range(parts.solves) if indices is None else indices:
        system = System(parts, conductivity, index, cells.regions)
        data[system.rows], lane = system.data, np.maximum(np.cumsum(system.is_used, axis=1) - 1, 0)
        adjoint = system.adjoint_fields(lane, -np.ones(len(system.rows)))
        for axes_cells, total in zip(each, jacobian, strict=True):
            change = conductivity_change(conductivity, axes_cells, 1.0)
            media, sums = (
                equations.media_change(conductivity, change, system.frequency, 0j),
                packs(len(total), len(adjoint), 2, 2),
            )
            flat = (array.reshape(-1, 2, WIDTH) for array in (adjoint, sums))
            _add_products(parts.elements, triangles, media, system.fields, *flat, *room())
            by_lane = (sums[..., 0, :] + 1j * sums[..., 1, :]).transpose(2, 0, 1, 3).reshape(2, len(total), -1)
            total[:, system.rows] = sum(by_lane[wave][:, lane[wave]] * system.is_used[wave] for wave in range(2))
    return data, jacobian.reshape(*cells.axes.shape[:-1], *jacobian.shape[1:])


def times_jacobian(
    parts: Discretisation, conductivity: np.ndarray, index: int, cells: Cells, by_cell: np.ndarray
) -> np.ndarray:
    """Give one frequency's part of J m. That part of J is small, and costs little more than its product would."""
    return by_cell @ jacobian_of(parts, conductivity, cells, [index])[1]


def times_transpose(
    parts: Discretisation, conductivity: np.ndarray, index: int, cells: Cells, by_row: np.ndarray
) -> np.ndarray:
    """Give one frequency's part of Jᵀ d, with nothing conjugated."""
    return jacobian_of(parts, conductivity, cells, [index])[1] @ by_row


@compiled
def _add_products(
    elements: Elements,
    cells: Triangles,
    change: np.ndarray,
    fields: np.ndarray,
    adjoint: np.ndarray,
    sums: np.ndarray,
    applied: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`adjoint` has a pack for each pack of lanes and unknown, and `sums` one for each cell, pack of lanes and wave."""
    count = len(adjoint) // len(fields)
    for cell in range(len(cells.start) - 1):
        for triangle in cells.triangle[cells.start[cell] : cells.start[cell + 1]]:
            apply_change(elements, triangle, change, fields, applied, scratch)
            first = elements.start[triangle]
            for pack in range(count):
                at = 2 * (cell * count + pack)
                te, tm = load(sums, at), load(sums, at + 1)
                for shape in range(elements.start[triangle + 1] - first):
                    unknown = pack * len(fields) + 2 * elements.number[first + shape]
                    te = fma(load(adjoint, unknown), load(applied, 2 * shape), te)
                    tm = fma(load(adjoint, unknown + 1), load(applied, 2 * shape + 1), tm)
                store(sums, at, te)
                store(sums, at + 1, tm)
