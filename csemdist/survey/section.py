"""A 2D earth: polygons that fill a box in the plane of y and z, each with its own resistivity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

GRID = 1e-3  # m, to which all corners are rounded
_SHARP = 0.002  # the least power of a corner's singularity that counts: that of a 1° bend in a usual seafloor
_STRONG = 0.04  # that of a right angle between resistivities that differ by a third
_OUTCROP = 0.03  # the least where two cells meet the sea, since their resistivities may be changed on the same mesh
AIR = 1e7  # Ω·m; anything more resistive is taken for air


def outlines_of(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the polygons' corners, (n, 2), and the segments between them, each once."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    corners, index = np.unique(corners + 0.0, axis=0, return_inverse=True)
    segments = np.sort(np.column_stack([index[:-1], index[1:]])[ring[:-1] == ring[1:]], axis=1)
    return corners, np.unique(segments[segments[:, 0] != segments[:, 1]], axis=0)


@dataclass(frozen=True)
class Section:
    """The earth, the sea and the air. Nothing varies along x, which is the strike."""

    origin: str  # what messages call it
    polygons: np.ndarray  # of shapely. Neighbours share their corners along a common edge.
    region: np.ndarray  # of each polygon; several may have one
    names: np.ndarray  # of each region, for messages
    resistivity: np.ndarray  # (region, 3): along x, y and z, in Ω·m
    is_water: np.ndarray  # of each region
    water_cure: str = ""  # for a message, if the water was guessed

    def region_at(self, points: np.ndarray) -> np.ndarray:
        """Give the region that holds each point, (n, 2), or −1 outside the box."""
        point, polygon = self._index.query(shapely.points(points), "intersects")
        regions = np.full(len(points), -1)
        regions[point] = self.region[polygon]
        return regions

    @cached_property
    def outlines(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners, (n, 2), and the segments between them, as pairs of their indices."""
        return outlines_of(self.polygons)

    @property
    def is_air(self) -> np.ndarray:
        return self.resistivity.min(axis=1) > AIR

    @property
    def cells(self) -> np.ndarray:
        """The regions of the earth."""
        return np.flatnonzero(~self.is_air & ~self.is_water)

    @property
    def strike_anisotropy(self) -> float:
        """The most by which a cell's resistivity along strike is above another of its three, as a factor."""
        earth = self.resistivity[self.cells]
        return float(np.max(earth[:, :1] / earth, initial=1))

    def seafloor_near(self, points: np.ndarray) -> np.ndarray:
        """Give the depth of the nearest seafloor straight above or below each point, or NaN if there is none."""
        ends, lines = self.seafloor
        box = shapely.total_bounds(self.polygons)
        plumbs = np.stack([np.column_stack([points[:, 0], np.full(len(points), z)]) for z in box[1::2]], axis=1)
        point, segment = lines.query(shapely.linestrings(plumbs))
        (y, z), (last_y, last_z) = ends[segment].transpose(1, 2, 0)
        depth = z + (last_z - z) * (points[point, 0] - y) / (last_y - y)
        farthest_first, nearest = np.argsort(-np.abs(depth - points[point, 1])), np.full(len(points), np.nan)
        nearest[point[farthest_first]] = depth[farthest_first]
        return nearest

    def sharp_corner_near(self, points: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the corners nearest each point where the electric field is singular: their distance, place and power."""
        corners, power = self._sharp_corners
        distance, corner = (found.ravel() for found in corners.query(points, min(count, len(power))))
        return distance, corners.data[corner], power[corner]

    @cached_property
    def strong_corners(self) -> np.ndarray:
        """The corners whose singularity is strong enough to show from afar, such as the tip of a resistor."""
        corners, power = self._sharp_corners
        return corners.data[power > _STRONG]

    @cached_property
    def _sharp_corners(self) -> tuple[KDTree, np.ndarray]:
        """Near a corner the field goes as a small power of the distance.

        To first order that is |Σ Δσ exp(2iθ)| / 4πσ, over the segments that leave it at the angles θ, where the
        conductivity steps by Δσ. The box's own corners count too, so there is always one.
        """
        corners, segments = self.outlines
        middle, span = corners[segments].mean(axis=1), np.diff(corners[segments], axis=1)[:, 0]
        along = span / np.linalg.norm(span, axis=1, keepdims=True)
        sides = np.array([self.region_at(middle + side * GRID / 10 * along[:, ::-1] * [-1, 1]) for side in (1, -1)])
        left, right = np.append(np.mean(1 / self.resistivity[:, 1:], axis=1), 0)[sides]
        power, mean = np.zeros(len(corners), complex), np.zeros(len(corners))
        np.add.at(power, segments, np.outer((left - right) * (along @ [1, 1j]) ** 2, [1, -1]))
        np.maximum.at(mean, segments, (left + right)[:, None] / 2)
        size = np.abs(power) / (4 * np.pi * mean)
        is_wet, parts_cells = np.append(self.is_water, False)[sides].any(axis=0), np.isin(sides, self.cells).all(axis=0)
        outcrops = np.intersect1d(segments[is_wet], segments[parts_cells])
        size[outcrops] = np.maximum(size[outcrops], _OUTCROP)
        return KDTree(corners[size > _SHARP]), size[size > _SHARP]

    @cached_property
    def seafloor(self) -> tuple[np.ndarray, shapely.STRtree]:
        """The ends of the segments that have water above them and earth below, and an index of them."""
        corners, segments = self.outlines
        ends = corners[segments]
        ends = ends[ends[:, 0, 0] != ends[:, 1, 0]]
        above = self.region_at(ends.mean(axis=1) - [0, GRID / 10])
        ends = ends[(above >= 0) & self.is_water[above]]
        ends = ends[np.isin(self.region_at(ends.mean(axis=1) + [0, GRID / 10]), self.cells)]
        return ends, shapely.STRtree(shapely.linestrings(ends))

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self.polygons)
