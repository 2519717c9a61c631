"""The fields of a section's cells, and their derivatives, on meshes that stay fixed while the cells change."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from csemdist.forward.section.adaptation import conductivity_of, rounds
from csemdist.forward.section.antennas import Layout, layout_of
from csemdist.forward.section.bands import data_at, jacobian_of
from csemdist.forward.section.derivatives import Cells
from csemdist.forward.section.mesh import Mesh
from csemdist.forward.section.mt import refinement
from csemdist.forward.section.mt import system as mt
from csemdist.forward.section.system import Discretisation
from csemdist.modelling.section_files import layered_section
from csemdist.priors.section.grid import Grid
from csemdist.survey.earth import Stack
from csemdist.survey.formats.polygons import Bodies
from csemdist.survey.geometry import Survey
from csemdist.survey.section import Section

ROUGH = 0.03  # the tolerance of a rough mesh's wavenumbers
_MORE_WAVENUMBERS, _ROUGHEST = (-2, -1, 0, 1), 0.06  # which are tried in turn, until the fields are as near as this
_FARTHEST = 0.5  # of a field: the most that a ratio corrects
_SEEN = 1.5  # longest offsets beyond its source and receiver, past which a datum is taken to have no derivatives
_AXES = {1: np.ones((1, 3)), 2: np.array([[1.0, 1, 0], [0, 0, 1]])}  # which of ρx, ρy and ρz each of a model's axes is


class Meshed(NamedTuple):
    """What one band is solved on."""

    mesh: Mesh
    count: int  # type: ignore[assignment]  # of its wavenumbers, or of its MT frequencies
    tolerance: float

    def record(self) -> dict[str, Any]:
        return self._asdict() | {"mesh": asdict(self.mesh)}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Meshed":
        return cls(Mesh(**record["mesh"]), record["count"], record["tolerance"])


def section_of(origin: str, grid: Grid, water: Stack, box: np.ndarray) -> Section:
    """Give the polygons of the air, the sea and the cells. The cells are the last regions, after the half-space."""
    sides, depths = grid.sides, grid.depths.copy()
    box = np.array([min(box[0], sides[0]), box[1], max(box[2], sides[-1]), box[3]])
    sides = np.concatenate([box[:1], sides[1:-1], box[2:3]])
    depths[[0, -1]], depths[:, 0] = depths[[1, -2]], 0.0  # The seafloor cuts the first row to its own shape.
    nodes = np.stack(np.broadcast_arrays(sides[:, None], depths), axis=-1)
    corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=2).reshape(-1, 4, 2)
    cells = Bodies(["the earth"] * len(corners), list(shapely.polygons(corners)), np.ones((len(corners), 3)))
    return layered_section(origin, water, Stack.of(grid.floor[:, 1].min(), 1.0), grid.floor, cells, box)


def filled(section: Section, model: np.ndarray) -> Section:
    """Give the section with a model's resistivities. A model is log10 ρ as (axis, column, layer)."""
    cells = 10 ** np.column_stack([model[:, 0, -1], model[:, :, :-1].reshape(len(model), -1)])
    return replace(
        section, resistivity=np.vstack([section.resistivity[: -cells.shape[1]], cells.T @ _AXES[len(model)]])
    )


def exact_mesh(section: Section, survey: Survey, tolerance: float) -> tuple[Meshed, np.ndarray, np.ndarray]:
    """Refine a mesh for one frequency until it meets the tolerance. This gives the fields and their errors too."""

    def over(function: Any, parts: Discretisation, conductivity: np.ndarray, *more: Any) -> Any:
        return (function(parts, conductivity, index, *more) for index in range(parts.solves))

    if survey.is_mt.any():
        *_, last = refinement.rounds(section, survey, tolerance, over)
    else:
        *_, last = rounds(section, _layout(survey, section, tolerance), tolerance, over)
    return Meshed(last.mesh, last.parts.solves, tolerance), last.data, last.error


def rough_mesh(section: Section, survey: Survey, exact: Meshed, fields: np.ndarray, error: np.ndarray) -> Meshed:
    """Give the exact mesh one order lower, with the fewest wavenumbers that come near its `fields`.

    What error is left hardly changes with the model, so `Correction` removes nearly all of it. That of a mesh which was
    never adapted does change with the top cells, and passes for information about them. `error` is the data's.
    """
    mesh = replace(exact.mesh, order=np.maximum(exact.mesh.order - 1, 2))
    if survey.is_mt.any():
        return Meshed(mesh, exact.count, ROUGH)
    layout, conductivity = _layout(survey, section, ROUGH), conductivity_of(section.resistivity)
    for more in _MORE_WAVENUMBERS:
        meshed = Meshed(mesh, layout.pairs.count_for(ROUGH) + more, ROUGH)
        parts = Discretisation.of(layout, *meshed)
        rough = sum(data_at(parts, conductivity, index) for index in range(meshed.count))
        if np.percentile(np.abs(rough - fields) / (np.abs(fields) + 5 * error), 90) < _ROUGHEST:
            break
    return meshed


class Correction(NamedTuple):
    """What turns the fields on the rough meshes into the exact ones, for one model and nearly so for those near it."""

    ratio: np.ndarray
    offset: np.ndarray

    @classmethod
    def between(cls, rough: np.ndarray, exact: np.ndarray) -> "Correction":
        """A field near its own zero has no useful ratio, and is given the difference instead."""
        is_near = np.abs(exact - rough) < _FARTHEST * np.abs(rough)
        ratio = np.where(is_near, exact / np.where(is_near, rough, 1), 1)
        return cls(ratio, exact - ratio * rough)

    def of(self, rough: np.ndarray) -> np.ndarray:
        return self.ratio * rough + self.offset


def _layout(survey: Survey, section: Section, tolerance: float) -> Layout:
    layout = layout_of(survey, section, tolerance)
    assert layout, "A frequency whose fields all vanish by symmetry is refused when the job is read."
    return layout


class Band:
    """The rows of one CSEM frequency on one mesh; or those of several MT frequencies, which count as wavenumbers."""

    def __init__(self, section: Section, survey: Survey, meshed: Meshed) -> None:
        self._section, self._survey, self.meshed = section, survey, meshed

    @cached_property
    def parts(self) -> Discretisation | mt.Discretisation:
        if self._survey.is_mt.any():
            return mt.Discretisation.of(mt.Stations.of(self._survey), self.meshed.mesh)
        return Discretisation.of(_layout(self._survey, self._section, self.meshed.tolerance), *self.meshed)

    def fields(self, model: np.ndarray, wavenumbers: Sequence[int] | None = None) -> np.ndarray:
        """Give the fields, or what some of the wavenumbers add to them."""
        conductivity = conductivity_of(filled(self._section, model).resistivity)
        return np.sum([data_at(self.parts, conductivity, index) for index in wavenumbers or self._every], axis=0)

    def derivatives(
        self, model: np.ndarray, axes: int, wavenumbers: Sequence[int] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give those, and their derivatives as (axis, column, layer, row). With two axes, ρh and ρv change apart."""
        conductivity, (_, columns, layers) = conductivity_of(filled(self._section, model).resistivity), model.shape
        cells = Cells(np.arange(len(conductivity))[-1 - columns * (layers - 1) :], _AXES[axes])
        near = () if self._survey.is_mt.any() else (self._near,)
        fields, by_region = jacobian_of(self.parts, conductivity, cells, wavenumbers or self._every, *near)
        derivatives = np.empty((axes, columns, layers, len(fields)), np.complex64)
        derivatives[:, :, :-1] = by_region[:, 1:].reshape(axes, columns, layers - 1, -1)
        derivatives[:, :, -1] = by_region[:, :1] / columns  # All the columns have the one half-space.
        return fields, derivatives

    def _near(self, rows: np.ndarray) -> np.ndarray:
        """Mark the triangles that these rows see. On a long line that is a small part of them."""
        survey, (first, last) = self._survey, self._extents
        ends, margin = np.append(survey.tx[rows, 1], survey.rx[rows, 1]), _SEEN * survey.offset.max()
        return (last > ends.min() - margin) & (first < ends.max() + margin)

    @cached_property
    def _extents(self) -> np.ndarray:
        return np.sort(self.meshed.mesh.points[self.meshed.mesh.triangles, 0], axis=1).T[[0, -1]]

    @property
    def _every(self) -> range:
        return range(self.meshed.count)
