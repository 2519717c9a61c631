"""A section's air, sea and cells, redrawn as regions that MARE2DEM can mesh.

MARE2DEM stops at a corner under 25°, and its triangles are as small as a region is thin, along all its length. So:

- Rows and layers of water are joined where they are thin beside their distance from the instruments.
- A layer of water ends a little short of a sloping seafloor, and turns down to meet it.
- At any corner that is still sharp, as on a cliff, two neighbouring cells are joined.

A joined region keeps the conductance of its parts, and their transverse resistance if they are anisotropic.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy import sparse

from csemdist.kinds.section.results.mare2dem.model_files import MESH_ANGLE, corner_angles
from csemdist.priors.section.grid import Grid
from csemdist.survey.earth import Stack
from csemdist.survey.section import GRID, Section, outlines_of

_THINNEST = 1.0  # m, of a region anywhere
_THINNEST_AFAR = 1 / 20  # of a region's distance from the instruments
_WEDGE = 0.005  # of its depth: the thickness at which a wedge of water is cut off
_ALIKE = 0.02  # Layers of water whose resistivities are within this share of each other are joined.
_MARGIN = 0.5  # degrees, for the rounding of the corners


class Regions(NamedTuple):
    """The new polygons, and what each is made of."""

    polygons: np.ndarray
    shares: sparse.csr_array  # (polygon, region of the section): the share of its area

    @classmethod
    def of(cls, section: Section, grid: Grid, water: Stack, surveyed: tuple[float, float]) -> Self:
        """Redraw the section of this grid and water. The instruments lie between the two `surveyed` distances."""
        box = shapely.total_bounds(section.polygons)
        sides = _sides_to_box(grid.sides, box)
        gaps = np.maximum(surveyed[0] - sides[1:], sides[:-1] - surveyed[1])
        thinnest = np.maximum(_THINNEST_AFAR * gaps, _THINNEST)
        floor = _floor_between(grid.floor, box[0], box[2])
        fixed = [shapely.box(*box).exterior, shapely.LineString(floor)]
        lines = [*fixed, *_cell_edges(grid, sides, thinnest), *_water_edges(water, floor, sides, thinnest)]
        polygons = _without_sharp_corners(_enclosed(shapely.union_all(lines, grid_size=GRID)), shapely.union_all(fixed))
        return cls(polygons, _shares(section, polygons, floor))

    def filled(self, section: Section) -> Section:
        """Give the new polygons with the resistivities of a section that has the old ones."""
        resistivity = 1 / (self.shares @ (1 / section.resistivity))
        if (section.resistivity[:, 2] != section.resistivity[:, 1]).any():
            is_earth = self.shares[:, section.cells].sum(axis=1) > 0
            resistivity[is_earth, 2] = (self.shares @ section.resistivity[:, 2])[is_earth]
        largest = self.shares.argmax(axis=1)
        region = np.arange(len(self.polygons))
        return Section(
            section.origin, self.polygons, region, section.names[largest], resistivity, section.is_water[largest]
        )


def _sides_to_box(sides: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Add columns out to the box, each twice as wide as the last."""

    def distances(width: float, room: float) -> np.ndarray:
        steps = width * (2.0 ** np.arange(2, 40) - 2)
        return np.append(steps[steps < 0.7 * room], room) if room > 0 else np.zeros(0)

    before = sides[0] - distances(sides[1] - sides[0], sides[0] - box[0])
    after = sides[-1] + distances(sides[-1] - sides[-2], box[2] - sides[-1])
    return np.concatenate([before[::-1], sides, after])


def _floor_between(floor: np.ndarray, first: float, last: float) -> np.ndarray:
    distances = np.concatenate([[first], floor[(floor[:, 0] > first) & (floor[:, 0] < last), 0], [last]])
    return np.column_stack([distances, np.interp(distances, *floor.T)])


def _kept(depths: np.ndarray, above: np.ndarray, thinnest: float) -> list[int]:
    """Choose the boundaries, (boundary, place), that lie `thinnest` or more under the last that was chosen."""
    kept = []
    for index, depth in enumerate(depths):
        if (depth - above).min() >= thinnest:
            kept.append(index)
            above = depth
    return kept


def _cell_edges(grid: Grid, sides: np.ndarray, thinnest: np.ndarray) -> list[shapely.LineString]:
    """Give the columns' sides and the rows' bottoms. The outer columns' rows are level, as in the section."""
    nearest = np.clip(np.searchsorted(grid.sides, sides), 1, len(grid.sides) - 2)
    bottoms, seafloor = grid.depths[nearest, 1:], np.interp(sides, *grid.floor.T)
    edges = [
        shapely.LineString([(side, top - 10 * GRID), (side, bottom)])  # It must be sure to cross the seafloor.
        for side, top, bottom in zip(sides[1:-1], seafloor[1:-1], bottoms[1:-1, -1], strict=True)
        if bottom > top
    ]
    for column, (left, right) in enumerate(pairwise(sides)):
        along, floor = _floor_between(grid.floor, left, right).T
        ends = bottoms[column : column + 2].T
        depths = ends[:, :1] + np.outer(ends[:, 1] - ends[:, 0], (along - left) / (right - left))
        rows = _kept(depths[:-1], floor, thinnest[column])
        rows = [row for row in rows if (depths[-1] - depths[row]).min() >= thinnest[column] / 2]
        if (depths[-1] - floor).min() >= _THINNEST:
            rows.append(len(depths) - 1)
        edges += [shapely.LineString(np.column_stack([(left, right), ends[row]])) for row in rows]
    return edges


def _water_edges(water: Stack, floor: np.ndarray, sides: np.ndarray, thinnest: np.ndarray) -> list[shapely.LineString]:
    """Give the sea surface and the tops of the water's layers, with an upright edge wherever some of them end."""
    steps = [0]
    for layer in range(1, len(water.top)):
        differs = abs(np.log(water.horizontal[layer] / water.horizontal[steps[-1]])) > _ALIKE
        if differs and water.top[layer] - water.top[steps[-1]] >= _THINNEST:
            steps.append(layer)
    levels = water.top[steps]
    is_kept = np.zeros((len(thinnest), len(levels)), bool)
    is_kept[:, 0] = True
    for column, least in enumerate(thinnest):
        is_kept[column, 1:][_kept(levels[1:, None], np.zeros(1), least)] = True

    seafloor, edges = shapely.LineString(floor), []
    for side in sides[1:-1][(is_kept[1:] != is_kept[:-1]).any(axis=1)]:
        if (depth := np.interp(side, *floor.T)) > 0:
            edges.append(shapely.LineString([(side, 0), (side, depth + 10 * GRID)]))
    rooms = np.diff(levels, append=np.inf)
    for index, level in enumerate(levels):
        pieces = [
            [(left, level), (right, level)]
            for left, right in np.column_stack([sides[:-1], sides[1:]])[is_kept[:, index]]
        ]
        if pieces:
            line = shapely.line_merge(shapely.MultiLineString(pieces)).simplify(0)
            edges += _clear_of(seafloor, line, min(max(_WEDGE * level, _THINNEST), rooms[index] / 2))
    return edges


def _clear_of(seafloor: shapely.LineString, level: shapely.Geometry, gap: float) -> list[shapely.LineString]:
    """Give the stretches of a level that are clear of the seafloor, and the shortest ways down from their ends."""
    floor, edges = shapely.get_coordinates(seafloor), []
    # Over a level seafloor there is no wedge, and a layer that is thinner than the gap would be lost.
    gap = min(gap, (floor[:, 1].max() - level.bounds[1]) / 2)
    if gap < _THINNEST / 4:
        return []
    for stretch in shapely.get_parts(level.difference(seafloor.buffer(gap))):
        middle = stretch.centroid
        if not stretch.is_empty and middle.y < np.interp(middle.x, *floor.T):
            ends = [
                end
                for end in stretch.boundary.geoms
                if end.distance(seafloor) < 1.1 * gap and floor[0, 0] < end.x < floor[-1, 0]
            ]
            edges += [
                stretch,
                *(shapely.affinity.scale(shapely.shortest_line(end, seafloor), 1.01, 1.01, origin=end) for end in ends),
            ]
    return edges


def _enclosed(lines: shapely.Geometry) -> np.ndarray:
    """Give the polygons that these lines enclose. Loose ends are dropped."""
    return shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))


def _without_sharp_corners(polygons: np.ndarray, fixed: shapely.Geometry) -> np.ndarray:
    """Remove the shorter edge of each sharp corner, unless it is part of the `fixed` lines."""
    while True:
        corners, segments = outlines_of(polygons)
        angles, pairs = corner_angles(corners, segments)
        sharp = pairs[angles < MESH_ANGLE + _MARGIN]
        ends = corners[segments[sharp]]
        is_fixed = shapely.dwithin(shapely.points(ends), fixed, 2 * GRID).all(axis=-1)
        lengths = np.where(is_fixed, np.inf, np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=-1))
        removed = sharp[np.arange(len(sharp)), lengths.argmin(axis=1)][~is_fixed.all(axis=1)]
        if not len(removed):
            return polygons
        polygons = _enclosed(shapely.linestrings(corners[np.delete(segments, removed, axis=0)]))


def _shares(section: Section, polygons: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
    """Air, water and earth are never mixed, though the tip of a wedge may have gone from one to another."""
    y, z = shapely.get_coordinates(shapely.point_on_surface(polygons)).T
    is_earth = z > np.interp(y, *floor.T)
    is_water = ~is_earth & (z > 0)
    inner = shapely.buffer(polygons, -5 * GRID, join_style="mitre")  # Rounding must not bring in a neighbour.
    inner = np.where(shapely.is_empty(inner), polygons, inner)
    new, old = shapely.STRtree(section.polygons).query(inner, "intersects")
    region = section.region[old]
    is_alike = (is_earth[new] == np.isin(region, section.cells)) & (is_water[new] == section.is_water[region])
    new, old, region = new[is_alike], old[is_alike], region[is_alike]
    area = shapely.area(shapely.intersection(inner[new], section.polygons[old]))
    share = area / np.bincount(new, area)[new]
    return sparse.csr_array((share, (new, region)), shape=(len(polygons), len(section.resistivity)))
