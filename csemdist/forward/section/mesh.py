"""Triangles that follow every edge of a section, and grow with their distance from the instruments."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pythoncdt
import shapely
from scipy.spatial import KDTree

from csemdist.forward.section.basis import EDGES
from csemdist.survey.section import Section

Sizes = Callable[[np.ndarray], np.ndarray]  # The longest side that is wanted at each of some points, (n, 2), in m.
_CLEAR = 0.45  # of its cell's side: how far a free point stays from the section's edges
_MOST_HALVINGS = 16
_LONG = 0.6  # of a triangle's longest edge; shorter ones are not split


@dataclass(frozen=True)
class Mesh:
    """A constrained Delaunay triangulation, with a polynomial order for each triangle."""

    points: np.ndarray  # (point, 2): y and z
    segments: np.ndarray  # (segment, 2): the edges that follow the section's
    triangles: np.ndarray  # (triangle, 3), each in rising order, so that neighbours run the same way along an edge
    region: np.ndarray
    order: np.ndarray

    @cached_property
    def centres(self) -> np.ndarray:
        return self.points[self.triangles].mean(axis=1)

    @cached_property
    def gradients(self) -> np.ndarray:
        """The gradients of each triangle's own coordinates r and s, as (triangle, coordinate, axis)."""
        corners = self.points[self.triangles]
        return np.linalg.inv((corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1))

    @cached_property
    def lengths(self) -> np.ndarray:
        ends = self.points[self.triangles[:, EDGES]]
        return np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of each triangle's three edges, and the triangle across each, which is −1 on the boundary."""
        edge = np.unique(self._keys(self.triangles[:, EDGES]).ravel(), return_inverse=True)[1]
        owner = np.arange(len(edge)) // 3
        both = np.bincount(edge, owner + 1).astype(int)
        return edge.reshape(-1, 3), (both[edge] - owner - 2).reshape(-1, 3)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Give the triangle that holds each point."""
        triangles = np.full(len(points), len(self.triangles))
        np.minimum.at(triangles, *self.touching(points))
        return triangles

    def is_at(self, corners: np.ndarray) -> np.ndarray:
        """Mark those of each triangle's three corners that are among these corners of the section."""
        return np.isin(self.points @ [1, 1j], corners @ [1, 1j])[self.triangles]

    def split(self, chosen: np.ndarray, section: Section) -> "Mesh":
        """Cut the long edges of the chosen triangles. A new triangle has the order of the old one at its centre."""
        if not chosen.any():
            return self
        lengths = self.lengths[chosen]
        is_long = lengths >= _LONG * lengths.max(axis=1, keepdims=True)
        return self._cut(self.triangles[chosen][:, EDGES][is_long], section)

    def split_towards(self, corners: np.ndarray, size: np.ndarray, section: Section) -> "Mesh":
        """Cut the edges that end at these corners of the section, until they are within each corner's `size`."""
        mesh = self
        for _ in range(_MOST_HALVINGS):
            allowed, ends = np.full(len(mesh.points), np.inf), mesh.triangles[:, EDGES]
            np.minimum.at(allowed, KDTree(mesh.points).query(corners)[1], size)
            if not (too_long := mesh.lengths > allowed[ends].min(axis=2)).any():
                break
            mesh = mesh._cut(ends[too_long], section)
        return mesh

    def _cut(self, edges: np.ndarray, section: Section) -> "Mesh":
        keys = np.unique(self._keys(edges))
        ends = np.column_stack(np.divmod(keys, len(self.points)))
        added, segment_keys = len(self.points) + np.arange(len(keys)), self._keys(self.segments)
        cut = np.isin(keys, segment_keys)
        halves = [np.column_stack([end, added[cut]]) for end in ends[cut].T]
        segments = np.concatenate([self.segments[~np.isin(segment_keys, keys)], *halves])
        points = np.concatenate([self.points, _division(self.points[ends])])
        return _triangulated(points, segments, section, lambda centres, _: self.order[self.locate(centres)])

    def split_around(self, points: np.ndarray, size: np.ndarray, section: Section) -> "Mesh":
        """Split the triangles that hold or touch these points, until their edges are within each point's `size`."""
        mesh = self
        for _ in range(_MOST_HALVINGS):
            (point, triangle), allowed = mesh.touching(points), np.full(len(mesh.order), np.inf)
            np.minimum.at(allowed, triangle, size[point])
            if not (too_long := mesh.lengths.max(axis=1) > allowed).any():
                break
            mesh = mesh.split(too_long, section)
        return mesh

    def touching(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give every pair of a point and a triangle that holds it, if only on an edge."""
        corners = self.points[self.triangles]
        near = (corners.max(axis=1) >= points.min(axis=0)) & (corners.min(axis=1) <= points.max(axis=0))
        near = np.flatnonzero(near.all(axis=1))
        point, found = shapely.STRtree(shapely.polygons(corners[near])).query(shapely.points(points), "intersects")
        return point, near[found]

    def _keys(self, pairs: np.ndarray) -> np.ndarray:
        return pairs.min(axis=-1) * len(self.points) + pairs.max(axis=-1)


def graded_mesh(section: Section, sizes: Sizes, order: int) -> Mesh:
    """Mesh a section. Triangles that its edges make much smaller than `sizes` get one or two orders less."""
    points, segments = section.outlines
    while (long := _is_too_long(points[segments], sizes)).any():
        added = len(points) + np.arange(long.sum())
        points = np.concatenate([points, _division(points[segments[long]])])
        segments = np.concatenate([segments[~long], *(np.column_stack([end, added]) for end in segments[long].T)])
    low, high = points.min(axis=0), points.max(axis=0)
    free, side = _quadtree_corners(low, high, sizes)
    lines = shapely.STRtree(shapely.linestrings(points[segments]))
    crowded = lines.query(shapely.points(free), "dwithin", _CLEAR * side)[0]
    free = np.delete(free, crowded, axis=0)
    free = free[section.region_at(free) >= 0]
    return _triangulated(
        np.concatenate([points, free]),
        segments,
        section,
        lambda centres, size: order - np.digitize(sizes(centres) / size, [1.5, 4]),
    )


def sizes_around(points: np.ndarray, size: np.ndarray, growth: float) -> Sizes:
    """Sizes that are `size` at these points, and grow by `growth` for each metre away from them."""
    octave = np.floor(2 * np.log2(size))
    groups = [(size[octave == level].min(), KDTree(points[octave == level])) for level in np.unique(octave)]
    return lambda at: np.min([least + growth * tree.query(at)[0] for least, tree in groups], axis=0)


def _is_too_long(ends: np.ndarray, sizes: Sizes) -> np.ndarray:
    return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > sizes(ends.mean(axis=1))


def _division(ends: np.ndarray) -> np.ndarray:
    """Choose a point near the middle of each edge, (n, 2, 2), with the roundest binary coordinate along it.

    The two faces of a thin layer are then cut at the same places, so that its long triangles have right angles.
    """
    span, index = ends[:, 1] - ends[:, 0], np.arange(len(ends))
    axis = np.argmax(np.abs(span), axis=1)
    start, length = ends[index, 0, axis], span[index, axis]
    step, middle = 2 ** np.floor(np.log2(np.abs(length) / 2)), start + length / 2
    coarse, fine = (np.round(middle / unit) * unit for unit in (2 * step, step))
    at = np.where(np.abs(coarse - middle) <= np.abs(length) / 4, coarse, fine)
    points = ends[:, 0] + ((at - start) / length)[:, None] * span
    points[index, axis] = at
    return points


def _quadtree_corners(low: np.ndarray, high: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
    """Give the corners of squares that are halved until they meet the sizes, and the smallest side at each."""
    side, unit = 2 ** np.ceil(np.log2((high - low).max())), np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    squares, corners, sides = (np.floor(low / side) + unit) * side, [], []
    while len(squares):
        squares = squares[((squares < high) & (squares + side > low)).all(axis=1)]
        corners.append((squares[:, None] + side * unit).reshape(-1, 2))
        sides.append(np.full(len(corners[-1]), side))
        squares, side = squares[sizes(squares + side / 2) < side], side / 2
        squares = (squares[:, None] + side * unit).reshape(-1, 2)
    points, finest = np.unique(np.concatenate(corners[::-1]) + 0.0, axis=0, return_index=True)
    return points, np.concatenate(sides[::-1])[finest]


def _triangulated(
    points: np.ndarray, segments: np.ndarray, section: Section, order: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Mesh:
    """`order` gives the triangles' orders from their centres and longest edges."""
    points, index = np.unique(points + 0.0, axis=0, return_inverse=True)
    segments = index[segments]
    maker: Any = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    maker.insert_vertices(points)
    maker.insert_edges(segments.astype(np.uintc))
    maker.erase_outer_triangles()
    triangles = np.sort(maker.triangles_array()["vertices"].astype(int), axis=1)
    corners = points[triangles]
    centres, longest = corners.mean(axis=1), np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return Mesh(points, segments, triangles, section.region_at(centres), order(centres, longest))
