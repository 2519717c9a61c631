"""The simulation of a section: its cells' fields and their derivatives, on meshes that stay while the cells change.

Each band of the survey, which is one CSEM frequency or some MT frequencies, has a fine mesh and a coarse one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from csemdist.forward.section.adaptation import conductivity_of, rounds
from csemdist.forward.section.antennas import Layout, layout_of
from csemdist.forward.section.bands import bands_of, data_at, jacobian_of
from csemdist.forward.section.derivatives import Cells
from csemdist.forward.section.mesh import Mesh
from csemdist.forward.section.mt import refinement
from csemdist.forward.section.mt import system as mt
from csemdist.forward.section.quick.derivatives import UNIT, QuickJacobian
from csemdist.forward.section.quick.patches import Patches
from csemdist.forward.section.system import Discretisation
from csemdist.inverse.simulation import (
    Basis,
    ByRows,
    Fidelity,
    Linearisation,
    Matrix,
    Projection,
    Scaled,
    Simulation,
    Solver,
    projected_rows,
)
from csemdist.modelling.section_files import layered_section
from csemdist.priors.section.grid import Grid
from csemdist.survey.earth import Stack
from csemdist.survey.formats.polygons import Bodies
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.placement import following_seafloor, placed_in
from csemdist.survey.section import Section
from csemdist.survey.sounding import Measured, Sounding

COARSE_TOLERANCE = 0.03  # of a coarse mesh's wavenumbers
_MORE_WAVENUMBERS, _COARSEST = (-2, -1, 0, 1), 0.06  # which are tried in turn, until the fields are as near as this
_FIRST_TOLERANCE = 0.02  # of the fine meshes, until the final ones
_WATER_STEP = 1e-3  # decades, for a derivative. The antennas lie in the water, so no product of their fields gives it.
_PATCH = 750.0  # m at 1 Hz, which is one and a half skin depths of 1 Ω·m
_SEEN = 1.5  # longest offsets beyond its source and receiver, past which a datum is taken to have no derivatives
_AXES = np.array([[1.0, 1, 0], [0, 0, 1]])  # which of ρx, ρy and ρz each of a model's axes is
_PIECE = 200_000  # the triangles' orders squared, summed over a piece's wavenumbers: about half a second
_MOST_PIECES = 4  # of one band, since a large mesh's derivatives are large too


class Meshed(NamedTuple):
    """What one band is solved on."""

    mesh: Mesh
    solves: int  # its wavenumbers, or its MT frequencies
    tolerance: float

    def record(self) -> dict[str, Any]:
        return self._asdict() | {"mesh": asdict(self.mesh)}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Meshed":
        return cls(Mesh(**record["mesh"]), record["solves"], record["tolerance"])

    @property
    def pieces(self) -> int:
        wanted = round(np.sum(self.mesh.order**2) * self.solves / _PIECE)
        return int(np.clip(wanted, 1, min(self.solves, _MOST_PIECES)))


class SectionSimulation(Simulation):
    """The physics of some data over the cells of a `section`, whose frame is that of a line."""

    def __init__(self, sounding: Sounding, line: Line, section: Section, tolerance: float, is_water_free: bool) -> None:
        self.tolerance: float = tolerance
        self._is_water_free = is_water_free
        self._sounding = sounding
        self._line = line
        self._section = section
        self._stated = line.framed(sounding.survey)
        self._bands = bands_of(self._stated)
        self.meshes = len(self._bands)

    def as_laid(self, survey: Survey) -> Survey:
        """Give the survey in the line's frame. Instruments that are moved keep their heights above the seafloor."""
        if survey is self._sounding.survey:
            return self._stated
        return placed_in(self._section, following_seafloor(self._section, self._stated, self._line.framed(survey)))[0]

    def mesh(self, index: int, model: np.ndarray, survey: Survey, is_final: bool) -> dict[str, Any]:
        """Make one band's fine mesh, and the coarse one that goes with it."""
        rows = self._bands[index]
        section = filled(self._section, model)
        survey = survey.take(rows)
        tolerance = self.tolerance if is_final else max(self.tolerance, _FIRST_TOLERANCE)
        fine, fields, error = fine_mesh(section, survey, tolerance)
        is_phase = self._sounding.measured[rows] == Measured.PHASE
        noise = np.where(is_phase, np.abs(fields), 1) * self._sounding.error[rows]
        coarse = _coarse_mesh(section, survey, fine, fields, noise)
        relative_error = np.minimum(error / (np.abs(fields) + 1e-300), 1) * (fields != 0)
        return {Fidelity.COARSE: coarse.record(), Fidelity.FINE: fine.record(), "error": relative_error}

    def mesh_error(self, meshes: Sequence[Any]) -> np.ndarray:
        error = np.zeros(len(self._sounding))
        for rows, record in zip(self._bands, meshes, strict=True):
            error[rows] = record["error"]
        return error

    def solver(self, survey: Survey, meshes: Sequence[Any], fidelity: Fidelity) -> Solver:
        return _SectionSolver(
            self._section, survey, [Meshed.of(record[fidelity]) for record in meshes], self._is_water_free
        )


class _SectionSolver(Solver):
    """A piece is some of one band's wavenumbers."""

    def __init__(self, section: Section, survey: Survey, meshes: Sequence[Meshed], is_water_free: bool) -> None:
        self._count = len(survey)
        self._rows = bands_of(survey)
        self._bands = [
            Band(section, survey.take(rows), mesh, is_water_free) for rows, mesh in zip(self._rows, meshes, strict=True)
        ]
        self._pieces = [
            (band, range(first, mesh.solves, mesh.pieces))
            for band, mesh in enumerate(meshes)
            for first in range(mesh.pieces)
        ]
        self.pieces = len(self._pieces)

    def predict_piece(self, model: np.ndarray, piece: int) -> np.ndarray:
        band, wavenumbers = self._pieces[piece]
        fields = np.zeros(self._count, complex)
        fields[self._rows[band]] = self._bands[band].fields(model, wavenumbers)
        return fields

    def linearise_piece(self, model: np.ndarray, piece: int) -> Any:
        band, wavenumbers = self._pieces[piece]
        return self._rows[band], *self._bands[band].derivatives(model, wavenumbers)

    def projected_piece(self, part: Any, basis: Basis) -> Projection:
        rows, fields, by_model = part
        return Projection(rows, fields, projected_rows(by_model, basis) * np.float32(UNIT))

    def joined(self, parts: Iterable[Any]) -> tuple[np.ndarray, Linearisation]:
        fields = np.zeros(self._count, complex)
        bands: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for rows, some_fields, by_model in parts:
            fields[rows] += some_fields
            bands[rows[0]] = rows, by_model + bands[rows[0]][1] if rows[0] in bands else by_model
        by_band = [(rows, Matrix(by_model)) for rows, by_model in bands.values()]
        return fields, Scaled(ByRows(by_band), np.full(self._count, UNIT))


class Band:
    """The rows of one CSEM frequency on one mesh; or those of several MT frequencies, which count as wavenumbers."""

    def __init__(self, section: Section, survey: Survey, meshed: Meshed, is_water_free: bool) -> None:
        self._is_water_free = is_water_free
        self._section = section
        self._survey = survey
        self._meshed = meshed
        self._quick: QuickJacobian | None = None

    def fields(self, model: np.ndarray, wavenumbers: Sequence[int] | None = None) -> np.ndarray:
        """Give the fields, or what some of the wavenumbers add to them."""
        conductivity = conductivity_of(filled(self._section, model).resistivity)
        wavenumbers = wavenumbers or range(self._meshed.solves)
        return np.sum([data_at(self._discretisation, conductivity, index) for index in wavenumbers], axis=0)

    def derivatives(self, model: np.ndarray, wavenumbers: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Give those, and their derivatives by ρh and by ρv in `UNIT`s, as (axis, column, 1 + layer, row)."""
        _, columns, layers = model.shape
        conductivity = conductivity_of(filled(self._section, model).resistivity)
        regions = np.arange(len(conductivity))[-1 - columns * (layers - 2) :]
        cells = np.arange(columns * layers).reshape(columns, layers)
        cell = np.zeros(len(conductivity), int)
        cell[regions] = np.append(cells[0, -1], cells[:, 1:-1])
        by_cell = np.zeros((2, cells.size, len(self._survey)), np.complex64)
        if self._survey.is_mt.any():
            fields, by_region = jacobian_of(self._discretisation, conductivity, Cells(regions, _AXES), wavenumbers)
            by_cell[:, cell[regions]] = by_region / UNIT
        else:
            fields = self._quick_jacobian(regions).add(conductivity, wavenumbers, cell, by_cell)
        by_model = by_cell.reshape(2, columns, layers, -1)
        by_model[:, :, -1] = by_model[:, :1, -1] / columns  # All the columns have the one half-space.
        if self._is_water_free:
            other_water = model + _WATER_STEP * (np.arange(layers) == 0)
            by_model[0, 0, 0] = (self.fields(other_water, wavenumbers) - fields) / (_WATER_STEP * UNIT)
        return fields, by_model

    @cached_property
    def _layout(self) -> Layout:
        return _layout(self._survey, self._section, self._meshed.tolerance)

    @cached_property
    def _discretisation(self) -> Any:
        if self._survey.is_mt.any():
            return mt.Discretisation.of(mt.Stations.of(self._survey), self._meshed.mesh)
        return Discretisation.of(self._layout, *self._meshed).rounded()

    def _quick_jacobian(self, regions: np.ndarray) -> QuickJacobian:
        if self._quick is None:
            parts, offset = self._discretisation, self._survey.offset
            length = min(_PATCH / np.sqrt(parts.frequency), np.percentile(offset, 10) / 3)
            patches = Patches.of(self._meshed.mesh, parts.elements, regions, length)
            self._quick = QuickJacobian(parts, self._layout, patches, _SEEN * offset.max())
        return self._quick


def section_of(origin: str, grid: Grid, water: Stack, box: np.ndarray) -> Section:
    """Give the polygons of the air, the sea and the cells. The cells are the last regions, after the half-space."""
    box = np.array([min(box[0], grid.sides[0]), box[1], max(box[2], grid.sides[-1]), box[3]])
    sides = np.concatenate([box[:1], grid.sides[1:-1], box[2:3]])
    depths = grid.depths.copy()
    depths[[0, -1]] = depths[[1, -2]]
    depths[:, 0] = 0.0  # The seafloor cuts the first row to its own shape.
    nodes = np.stack(np.broadcast_arrays(sides[:, None], depths), axis=-1)
    corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=2).reshape(-1, 4, 2)
    cells = Bodies(["the earth"] * len(corners), list(shapely.polygons(corners)), np.ones((len(corners), 3)))
    return layered_section(origin, water, Stack.of(grid.floor[:, 1].min(), 1.0), grid.floor, cells, box)


def filled(section: Section, model: np.ndarray) -> Section:
    """Give the section with a model's resistivities. A model is log10 ρ as (axis, column, layer), under the water's."""
    cells = 10 ** np.column_stack([model[:, 0, -1], model[:, :, 1:-1].reshape(len(model), -1)])
    resistivity = np.vstack([section.resistivity[: -cells.shape[1]], cells.T @ _AXES])
    resistivity[section.is_water] *= 10 ** model[0, 0, 0]
    return replace(section, resistivity=resistivity)


def fine_mesh(section: Section, survey: Survey, tolerance: float) -> tuple[Meshed, np.ndarray, np.ndarray]:
    """Refine a mesh for one band until it meets the tolerance. This gives the fields and their errors too."""

    def over(function: Any, parts: Discretisation, conductivity: np.ndarray, *more: Any) -> Any:
        return (function(parts, conductivity, index, *more) for index in range(parts.solves))

    if survey.is_mt.any():
        *_, last = refinement.rounds(section, survey, tolerance, over)
    else:
        *_, last = rounds(section, _layout(survey, section, tolerance), tolerance, over)
    return Meshed(last.mesh, last.parts.solves, tolerance), last.data, last.error


def _coarse_mesh(section: Section, survey: Survey, fine: Meshed, fields: np.ndarray, error: np.ndarray) -> Meshed:
    """Give the fine mesh one order lower, with the fewest wavenumbers that come near its `fields`.

    What error is left hardly changes with the model, so a `Correction` removes nearly all of it. That of a mesh which
    was never adapted does change with the top cells, and passes for information about them. `error` is the data's.
    """
    mesh = replace(fine.mesh, order=np.maximum(fine.mesh.order - 1, 2))
    if survey.is_mt.any():
        return Meshed(mesh, fine.solves, COARSE_TOLERANCE)
    layout = _layout(survey, section, COARSE_TOLERANCE)
    conductivity = conductivity_of(section.resistivity)
    for more in _MORE_WAVENUMBERS:
        meshed = Meshed(mesh, layout.pairs.count_for(COARSE_TOLERANCE) + more, COARSE_TOLERANCE)
        discretisation = Discretisation.of(layout, *meshed)
        coarse = sum(data_at(discretisation, conductivity, index) for index in range(meshed.solves))
        if np.percentile(np.abs(coarse - fields) / (np.abs(fields) + 5 * error), 90) < _COARSEST:
            break
    return meshed


def _layout(survey: Survey, section: Section, tolerance: float) -> Layout:
    """The few cells beside a resistor that have ρh over ρv are too thin to need more wavenumbers."""
    layout = layout_of(survey, section, tolerance)
    assert layout, "A frequency whose fields all vanish by symmetry is refused when the job is read."
    return layout._replace(pairs=replace(layout.pairs, shortening=1.0))
