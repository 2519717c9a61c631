"""Where the earth changes suddenly in plan, as at the edge of a reservoir or at a scarp. The mesh is finer there."""

from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.spatial import KDTree

from csemdist.forward.elements.mesh.surroundings import Surroundings

_SUDDEN = 0.35  # a change of ln ρ from one place of the raster to the next
_BY_SKIN_DEPTH, _BY_COVER = 0.3, 0.25  # a cell's width at a strong rim, in skin depths and in its own depth of burial
_NARROWEST = 0.08  # likewise in skin depths, where a rim comes near the seafloor
_MISSED = 0.012  # of the water's skin depth: the rms of the relief that the cells may miss
_SHARP = 2.0  # times that, at one place


class Rims(NamedTuple):
    """Points along the rims."""

    places: np.ndarray  # (n, 2)
    normals: np.ndarray  # (n, 2), in plan
    widths: np.ndarray  # m, of the cells that they need
    windows: np.ndarray  # in which each was found, or −1 if in none

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


_NONE = Rims(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0), np.zeros(0, int))


def rims_in(around: Surroundings, windows: np.ndarray) -> Rims:
    """Find the rims between each of some surfaces, (surface, place), and the next."""
    found = [_NONE]
    for window, (top, logs) in enumerate(zip(windows, around.log_resistivity(windows), strict=False)):
        logs = logs.reshape(2, *around.raster.shape)
        jump = np.zeros(around.raster.shape)
        for axis in (0, 1):
            steps = np.moveaxis(np.abs(np.diff(logs, axis=axis + 1)).max(axis=0), axis, 0)
            for side in (np.moveaxis(jump, axis, 0)[1:], np.moveaxis(jump, axis, 0)[:-1]):
                np.maximum(side, steps, out=side)
        if not len(at := np.flatnonzero(jump > _SUDDEN)):
            continue
        strength = (1 - np.exp(-jump.ravel()[at] / 2)) * around.visibility(top)[at]
        by_cover = np.maximum(_BY_COVER * (top - around.floor)[at], _NARROWEST * around.scale)
        widths = np.minimum(_BY_SKIN_DEPTH * around.skin_depth, by_cover) / np.sqrt(strength + 1e-9)
        normals = _normals(logs.sum(axis=0), at) @ around.frame.axes
        found.append(Rims(around.places[at], normals, widths, np.full(len(at), window)))
    return Rims.joined(found)


def narrow_bodies_in(around: Surroundings) -> Rims:
    """Give the outlines of the bodies that are too narrow for the raster to show their width."""
    found = [_NONE]
    for unit in around.volume.units:
        if unit.outline is None or unit.width > around.raster.spacing:
            continue
        core = shapely.multipoints(around.instruments.every[:, :2]).convex_hull.buffer(around.scale)
        near = shapely.intersection(unit.outline.boundary, core)
        for stretch in shapely.get_parts(shapely.segmentize(near, around.raster.spacing)):
            corners = shapely.get_coordinates(stretch)
            places, steps = (corners[1:] + corners[:-1]) / 2, np.diff(corners, axis=0)
            cover = np.maximum(unit.top.depth(places) - around.volume.floor.depth(places), 0)
            widths = np.maximum(unit.width / 2, _BY_COVER / 2 * cover + _NARROWEST / 4 * around.scale)
            normals = steps[:, ::-1] * [1, -1] / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-9)
            found.append(Rims(places, normals, widths, np.full(len(places), -1)))
    return Rims.joined(found)


def relief_in(around: Surroundings) -> tuple[float, Rims]:
    """Give the widest cells that hold the seafloor well enough as a whole, and its sharp places near instruments."""
    floor, spacing = around.floor.reshape(around.raster.shape), around.raster.spacing
    allowed = _MISSED * min(around.water_skin_depth, 2 * around.site_depth)
    widest, widths, width = np.inf, np.full(floor.size, np.inf), spacing / 2
    for cells in (1, 1.5, 2, 3, 4, 6, 8) if np.ptp(floor) > allowed else ():
        # Three passes of this smoothing leave out about as much as cells of that width do.
        rows, columns = (gaussian_filter1d(np.eye(count), 0.75 * cells, mode="nearest") for count in floor.shape)
        missed = floor
        for _ in range(3):
            missed = missed - rows.T @ missed @ columns
        widths[(np.abs(missed.ravel()) > _SHARP * allowed) & (widths > width)] = width
        if np.sqrt(np.mean(missed.ravel()[around.is_core] ** 2)) > allowed:
            widest = max(width, spacing)
            break
        width = cells * spacing
    at = np.flatnonzero(np.isfinite(widths))
    at = at[KDTree(around.instruments.every[:, :2]).query(around.places[at])[0] < 2 * np.maximum(widths[at], spacing)]
    normals = _normals(floor, at) @ around.frame.axes if len(at) else np.zeros((0, 2))
    return widest, Rims(around.places[at], normals, widths[at], np.full(len(at), -1))


def _normals(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Give the direction in which an image changes most. Doubling the angles lets a narrow body's two sides agree."""
    down, across = (gaussian_filter(values, 1, order) for order in ((1, 0), (0, 1)))
    angle = np.angle(gaussian_filter((down + 1j * across) ** 2, 1.5).ravel()[at]) / 2
    return np.column_stack([np.cos(angle), np.sin(angle)])
