"""The earth that a site's data can see, in windows that follow the mesh's surfaces."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from csemdist.forward.elements.mesh.surroundings import Surroundings

_USUAL = 0.8  # the quantile of a space's thickness that is taken for its usual one
_SEEN = 6.0  # skin depths


class Windows(NamedTuple):
    """A usual depth is what a place has where each space between the followed surfaces has its usual thickness."""

    surfaces: np.ndarray  # the usual depths of the followed surfaces
    edges: np.ndarray  # those of the windows' edges
    depths: np.ndarray  # (edge, place): their true ones
    mixtures: np.ndarray  # how unlike the cells in each window are, where that matters most


def windows_in(around: Surroundings, followed: np.ndarray) -> Windows:
    """Cut the spaces between some surfaces, (surface, place), into windows that grow with depth."""
    surfaces = np.append(0, np.cumsum(np.quantile(np.diff(followed[:, around.is_core], axis=0), _USUAL, axis=1)))
    edges = [0.0]
    for top, bottom in pairwise(np.arcsinh((surfaces[1:] - surfaces[1]) / (2 * around.scale))):
        count = max(round(3 * (bottom - top)), 1)
        edges += list(2 * around.scale * np.sinh(np.linspace(top, bottom, count + 1)[1:]))
    is_seen = (np.interp(edges, around.below, around.attenuation) < _SEEN) & (np.array(edges) < around.longest)
    usual = surfaces[1] + np.array(edges[: is_seen.sum() + 1])

    levels = np.interp(usual, surfaces, np.arange(len(surfaces))).round(9)
    space = np.minimum(levels.astype(int), len(surfaces) - 2)
    depths = followed[space] + (levels - space)[:, None] * np.diff(followed, axis=0)[space]
    visibility = np.array([around.visibility((top + bottom) / 2) for top, bottom in pairwise(depths)])
    return Windows(surfaces, usual, depths, np.max(around.mixture(depths) * visibility**1.5, axis=1))
