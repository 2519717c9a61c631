"""Where the earth changes suddenly in plan, as at the edge of a reservoir. The mesh is finer there."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from csemdist.forward.elements.mesh.surroundings import Surroundings

_SUDDEN = 0.35  # a change of ln ρ from one place of the raster to the next
_BY_SKIN_DEPTH, _BY_COVER = 0.3, 0.25  # a cell's width at a strong rim, in skin depths and in its own depth of burial
_NARROWEST = 0.08  # likewise in skin depths, where a rim comes near the seafloor


class Rims(NamedTuple):
    """Points along the rims."""

    places: np.ndarray  # (n, 2)
    normals: np.ndarray  # (n, 2), in plan
    widths: np.ndarray  # m, of the cells that they need
    windows: np.ndarray  # in which each was found


def rims_in(around: Surroundings, windows: np.ndarray) -> Rims:
    """Find the rims between each of some surfaces, (surface, place), and the next."""
    found = [Rims(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0), np.zeros(0, int))]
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
        scale = min(around.skin_depth, around.longest / 4)
        by_cover = np.maximum(_BY_COVER * (top - around.floor)[at], _NARROWEST * scale)
        widths = np.minimum(_BY_SKIN_DEPTH * around.skin_depth, by_cover) / np.sqrt(strength + 1e-9)
        normals = _normals(logs.sum(axis=0), at) @ around.frame.axes
        found.append(Rims(around.places[at], normals, widths, np.full(len(at), window)))
    return Rims(*map(np.concatenate, zip(*found, strict=True)))


def _normals(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Give the direction in which an image changes most. Doubling the angles lets a narrow body's two sides agree."""
    down, across = (gaussian_filter(values, 1, order) for order in ((1, 0), (0, 1)))
    angle = np.angle(gaussian_filter((down + 1j * across) ** 2, 1.5).ravel()[at]) / 2
    return np.column_stack([np.cos(angle), np.sin(angle)])
