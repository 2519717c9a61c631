"""The surfaces of a 3D earth. Each has a depth everywhere, and gives it quickly."""

from dataclasses import dataclass
from typing import Any, Protocol

import contourpy
import numpy as np
import shapely
from scipy.ndimage import binary_dilation, distance_transform_edt, map_coordinates

from csemdist.survey.surface import line_direction

_NARROW = 0.1  # points that spread this much less across than along are a profile, unless they are a swath
_EMPTIEST = 20  # places of a lattice for each point
_ASKEW = 0.05  # of a lattice's spacing, by which its points may lie off it
_RESAMPLED = 500**2, 2000**2  # places, at least and at most, of the lattice for scattered points


class Depths(Protocol):
    """A surface that has a depth everywhere."""

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Give the depth under each of the points, (n, 2 or 3)."""


@dataclass(frozen=True)
class Level:
    """A level surface."""

    value: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        return np.full(len(points), float(self.value))


@dataclass(frozen=True, eq=False)
class Profile:
    """A surface that varies in one direction, and is level beyond its ends."""

    direction: np.ndarray  # a unit vector in plan
    distances: np.ndarray  # along it, from the origin of x and y, ascending
    depths: np.ndarray

    def depth(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points[:, :2] @ self.direction, self.distances, self.depths)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Evenly spaced places in plan, on any bearing."""

    origin: np.ndarray  # x and y of the first
    steps: np.ndarray  # (2, 2): the change of x and y from one row to the next, and from one column to the next
    shape: tuple[int, int]

    def at(self, indices: np.ndarray) -> np.ndarray:
        """Give x and y at some rows and columns, (n, 2)."""
        return self.origin + indices @ self.steps

    def indices(self, points: np.ndarray) -> np.ndarray:
        """Undo `at`."""
        return (points[:, :2] - self.origin) @ np.linalg.inv(self.steps)

    @property
    def places(self) -> np.ndarray:
        return self.at(np.indices(self.shape).reshape(2, -1).T)

    @property
    def spacing(self) -> np.ndarray:
        return np.linalg.norm(self.steps, axis=1)

    def interpolated(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Interpolate values at the places bilinearly. Beyond the edges they stay level."""
        return map_coordinates(values.reshape(self.shape), self.indices(points).T, float, order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class Grid:
    """Depths on a lattice."""

    lattice: Lattice
    depths: np.ndarray

    def depth(self, points: np.ndarray) -> np.ndarray:
        return self.lattice.interpolated(self.depths, points)


@dataclass(frozen=True)
class Lowered:
    """A surface that lies a constant distance under another."""

    surface: Depths
    distance: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        return self.surface.depth(points) + self.distance


def surface_through(points: np.ndarray, indices: np.ndarray | None = None) -> Depths:
    """Make a surface that is linear between some points, (n, 3), and level beyond them.

    `indices` are each point's row and column, if they come from a grid.
    """
    direction = line_direction(points)
    along, across = (points[:, :2] @ np.array([direction, [-direction[1], direction[0]]]).T).T
    order = np.argsort(along, kind="stable")
    if across.std() < _NARROW * along.std() and np.abs(np.diff(across[order])).sum() <= np.ptp(along) / 2:
        distances, place = np.unique(along.round(3), return_inverse=True)
        return Profile(direction, distances, np.bincount(place, points[:, 2]) / np.bincount(place))
    if indices is None:
        indices = np.column_stack([np.unique(each.round(2), return_inverse=True)[1] for each in points.T[:2]])
    return _on_own_lattice(points, indices - indices.min(axis=0)) or _resampled(points)


def _on_own_lattice(points: np.ndarray, indices: np.ndarray) -> Grid | None:
    rows, columns = indices.max(axis=0) + 1
    if min(rows, columns) < 2 or rows * columns > _EMPTIEST * len(points):
        return None
    some = np.random.default_rng(0).permutation(len(points))[:10_000]
    fit = np.linalg.lstsq(np.column_stack([indices[some], np.ones(len(some))]), points[some, :2], rcond=None)[0]
    lattice = Lattice(fit[2], fit[:2], (rows, columns))
    if np.abs(lattice.at(indices) - points[:, :2]).max() > _ASKEW * lattice.spacing.min():
        return None
    flat = np.ravel_multi_index(tuple(indices.T), lattice.shape)
    with np.errstate(invalid="ignore"):
        depths = np.bincount(flat, points[:, 2], rows * columns) / np.bincount(flat, minlength=rows * columns)
    depths = depths.reshape(lattice.shape)
    if (is_hole := np.isnan(depths)).any():
        rim = binary_dilation(is_hole, np.ones((3, 3))) & ~is_hole
        depths[is_hole] = _triangulated(np.argwhere(rim), depths[rim], np.argwhere(is_hole))
    return Grid(lattice, _continued(depths))


def _resampled(points: np.ndarray) -> Grid:
    low, size = points[:, :2].min(axis=0), np.ptp(points[:, :2], axis=0)
    spacing = np.sqrt(size.prod() / np.clip(9 * len(points), *_RESAMPLED))
    rows, columns = (size // spacing + 2).astype(int)
    lattice = Lattice(low, spacing * np.eye(2), (rows, columns))
    depths = _triangulated(points[:, :2] - low, points[:, 2], lattice.places - low)
    return Grid(lattice, _continued(depths.reshape(lattice.shape)))


def _triangulated(known: np.ndarray, depths: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    from scipy.interpolate import LinearNDInterpolator

    found = np.full(len(wanted), np.nan)
    if (hull := shapely.multipoints(known).convex_hull).area:
        is_inside = shapely.intersects_xy(hull, *wanted.T)  # The search for a place outside would take long.
        found[is_inside] = LinearNDInterpolator(known, depths)(wanted[is_inside])
    return found


def _continued(depths: np.ndarray) -> np.ndarray:
    """Give each place that has no depth the nearest one."""
    return depths[*distance_transform_edt(np.isnan(depths), return_distances=False, return_indices=True)]


def area_above(x: np.ndarray, y: np.ndarray, values: np.ndarray, level: float) -> shapely.Geometry:
    """Give the area in which some values are above a level. All three arrays have the shape of one lattice."""
    polygons: Any = contourpy.contour_generator(x, y, values, fill_type="OuterOffset").filled(level, np.inf)
    rings = [np.split(corners, starts[1:-1]) for corners, starts in zip(*polygons, strict=True)]
    return shapely.MultiPolygon([(outer, holes) for outer, *holes in rings]).buffer(0)
