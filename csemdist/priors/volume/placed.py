"""One lens in the earth: as the cheap physics has it, as the exact solver has it, and at any places."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from csemdist.forward.lenses.sheet import Layout, Lens
from csemdist.priors.volume import shapes
from csemdist.priors.volume.lenses import FILLING, OUTLINE, RELIEF, Floods, Lenses
from csemdist.survey.volume.beds import Strata
from csemdist.survey.volume.surfaces import Depths, Grid, Lattice, Lowered, area_above

FINE, COARSE = 7.0, 2.6  # cells in a radius: for a lens of the model, and for one that is only weighed
_TRACED = 24.0  # likewise, where its outline is found
BLUR = 1.8  # cells, over which an outline is blurred
_SHALLOWEST = 0.3  # of its usual burial


class Room(NamedTuple):
    """The strata in which lenses lie."""

    followed: Strata  # which a lens follows
    flattened: Strata  # which the cheap physics makes level
    relief: float = 1.0  # what multiplies a lens' own


class Samples(NamedTuple):
    """A lens at some places."""

    cover: np.ndarray
    depth: np.ndarray  # of its middle
    thickness: np.ndarray
    resistivity: np.ndarray  # over and above the earth's


class Resistor(ABC):
    """A thin body."""

    resistivity: float  # the usual one, over and above the earth's
    burial: float

    @abstractmethod
    def lens(self, per_radius: float = FINE) -> Lens:
        """Give it for the cheap physics."""

    @property
    @abstractmethod
    def outline(self) -> shapely.Geometry: ...

    @property
    @abstractmethod
    def surfaces(self) -> tuple[Depths, Depths]:
        """Its top and its bottom."""

    @property
    @abstractmethod
    def patches(self) -> tuple[Lattice, np.ndarray]:
        """A fine lattice over it, and its excess resistivity at each place."""

    @abstractmethod
    def at(self, places: np.ndarray, blur: float) -> Samples:
        """Sample it, with its outline blurred over so many m."""


class Placed(Resistor):
    """One body of a family of lenses. It keeps the cells of any other that it is `like`."""

    def __init__(self, family: Lenses, body: np.ndarray, room: Room, like: "Placed | None" = None) -> None:
        self.family, self.body, self._room, self._like = family, body, room, like
        self.sizes, self._axes = family.sizes(body), family.axes(body)
        self.resistivity, self.burial = float(self.sizes.resistivity), float(self.sizes.burial)
        self._cells: dict[float, np.ndarray] = {}

    def lens(self, per_radius: float = FINE) -> Lens:
        raster, cells = shapes.raster(per_radius), self.cells(per_radius)
        some, spacing = raster.shapes.take(cells), raster.spacing
        cover = some.cover(self.body[OUTLINE], BLUR * spacing)
        points = (some.points + spacing * np.array([[0, 0], [0.5, 0], [0, 0.5]])[:, None]).reshape(-1, 2)
        places = self.sizes.centre + points @ self._axes
        burials = self._room.flattened.burial_of(self._depth(shapes.relief_at(points), places), places).reshape(3, -1)
        burial = float(np.average(burials[0], weights=cover + 1e-9))
        layout = Layout(
            centre=self.sizes.centre,
            steps=spacing * self._axes,
            indices=raster.indices[cells],
            period=2 * raster.side - 2,
            burial=burial,
            relief=burials[0] - burial,
            slope=np.linalg.solve(spacing / 2 * self._axes, burials[1:] - burials[0]).T,
            thickness=float(self.sizes.thickness),
            resistivity=self.resistivity,
        )
        return self.filled(layout, self.body, per_radius)

    def filled(self, layout: Layout, bodies: np.ndarray, per_radius: float = FINE) -> Lens:
        """Give its layout with the outlines and the fillings of some bodies, (..., parameter)."""
        raster = shapes.raster(per_radius)
        some = raster.shapes.take(self.cells(per_radius))
        resistance = self.sizes.thickness * self._resistivity(some, bodies)
        cover = some.cover(bodies[..., OUTLINE], BLUR * raster.spacing)
        return Lens(layout, cover, np.full(cover.shape[-1], self.sizes.thickness), resistance)

    def cells(self, per_radius: float) -> np.ndarray:
        """List the cells that it covers, and the middle one in any case."""
        if self._like:
            return self._like.cells(per_radius)
        if per_radius not in self._cells:
            raster = shapes.raster(per_radius)
            is_covered = raster.shapes.cover(self.body[OUTLINE], BLUR * raster.spacing) > 1e-3
            self._cells[per_radius] = np.flatnonzero(is_covered | ~raster.indices.any(axis=1))
        return self._cells[per_radius]

    @cached_property
    def outline(self) -> shapely.Geometry:
        raster = shapes.raster(_TRACED)
        x, y = raster.placed(self.sizes.centre, self._axes).places.T.reshape(2, raster.side, -1)
        level = raster.shapes.level(self.body[OUTLINE]).reshape(x.shape)
        return area_above(x, y, level, 0).simplify(float(self.sizes.radius) / 500)

    @cached_property
    def surfaces(self) -> tuple[Depths, Depths]:
        raster = shapes.raster(FINE)
        lattice = raster.placed(self.sizes.centre, self._axes)
        top = Grid(lattice, self._depth(raster.shapes.relief, lattice.places) - self.sizes.thickness / 2)
        return top, Lowered(top, float(self.sizes.thickness))

    @cached_property
    def patches(self) -> tuple[Lattice, np.ndarray]:
        raster = shapes.raster(_TRACED)
        return raster.placed(self.sizes.centre, self._axes), self._resistivity(raster.shapes, self.body)

    def at(self, places: np.ndarray, blur: float) -> Samples:
        some = self.shapes_at(places)
        cover = some.cover(self.body[OUTLINE], blur / float(self.sizes.radius))
        thickness = np.full(len(places), self.sizes.thickness)
        return Samples(cover, self._depth(some.relief, places), thickness, self._resistivity(some, self.body))

    def holds(self, places: np.ndarray) -> np.ndarray:
        return shapely.contains_xy(self.outline, *places.T)

    def shapes_at(self, places: np.ndarray) -> shapes.Shapes:
        return shapes.shapes_at((places - self.sizes.centre) @ np.linalg.inv(self._axes))

    def _depth(self, relief: np.ndarray, places: np.ndarray) -> np.ndarray:
        room = self._room
        depth = room.followed.depth_of(self.burial, places) + room.relief * self.sizes.radius * (
            self.body[RELIEF] @ relief
        )
        highest, softness = room.flattened.surfaces[0].depth(places) + _SHALLOWEST * self.burial, self.burial / 20
        return highest + softness * np.logaddexp(0, (depth - highest) / softness)

    def _resistivity(self, some: shapes.Shapes, bodies: np.ndarray) -> np.ndarray:
        return self.resistivity * np.exp((bodies[..., FILLING] @ some.filling).clip(-4, 3))


def flooded(lens: Lens, floods: Sequence[Placed]) -> Lens:
    """Take the strength from the cells of a lens that lie within some floods. A cell's two parts leak side by side."""
    leak: np.ndarray | float = 1.0
    for flood in floods:
        assert isinstance(flood.family, Floods)
        blur = BLUR * lens.layout.spacing / float(flood.sizes.radius)
        cover = flood.shapes_at(lens.layout.places).cover(flood.body[OUTLINE], blur)
        leak = leak * flood.family.left(flood.body) ** -cover
    return Lens(lens.layout, lens.cover, lens.thickness, lens.resistance / leak)
