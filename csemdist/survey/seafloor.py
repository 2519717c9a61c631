"""The seafloor that a survey itself shows, where no bathymetry is given. The receivers lie on it."""

import numpy as np

from csemdist.survey.surface import Surface

LEVEL = 1.0  # m; depths within this are one
PLAUSIBLE = 3.0  # a factor on the usual height of the sources
_OVERHEAD = 250.0  # m; a source this near to a receiver shows the height of the tow there


def depth_under_sources(sources: np.ndarray, landings: np.ndarray) -> np.ndarray:
    """The seafloor's depth under each source, given its depth at the receivers. Both are (n, 3)."""
    landings, floor = np.unique(landings, axis=0), Surface(landings)
    between = floor.depth(sources)
    if np.ptp(sources[:, 2]) < LEVEL or np.ptp(landings[:, :2], axis=0).max() < LEVEL:
        return between  # a level tow says nothing of the bottom, and one receiver shows no slope

    tow = Surface(np.unique(sources, axis=0))
    height = landings[:, 2] - tow.depth(landings)
    distance = tow.distance_to_known(landings)
    usual = np.median(height[distance <= max(2 * distance.min(), np.median(distance))])
    if usual <= 0 or usual > np.median(sources[:, 2]):  # towed near the surface
        return between
    if np.std(height) < np.std(landings[:, 2]) / 2:  # the tow follows the bottom, and shows it in more detail
        heights = Surface(np.column_stack([landings[:, :2], np.where(distance < _OVERHEAD, height, usual)]))
        known = np.where(floor.distance_outside(sources) > 0, usual, heights.depth(sources))
    else:
        known = np.where(floor.distance_outside(sources) > 0, usual, between - sources[:, 2])
    return sources[:, 2] + np.where((known < usual / PLAUSIBLE) | (known > usual * PLAUSIBLE), usual, known)


def shown_by(sources: np.ndarray, landings: np.ndarray) -> Surface:
    """The seafloor through its points under the sources and at the receivers."""
    return Surface(np.unique(np.concatenate([sources, landings]), axis=0))


def under_a_tow(sources: np.ndarray, landings: np.ndarray, height: float) -> Surface:
    """The seafloor, where the sources are known to lie `height` above it.

    Their depths then show the slope at a lone receiver, unless they miss it so far that they cannot be meant.
    """
    under = np.unique(sources[np.isfinite(sources[:, 2])], axis=0) + [0, 0, height]
    if len(under) < 2 or np.ptp(under[:, 2]) < max(height, LEVEL):
        return Surface(landings)
    miss = np.median(np.abs(Surface(under).depth(landings) - landings[:, 2]))
    return Surface(landings if miss > PLAUSIBLE * height + np.ptp(under[:, 2]) / 10 else under)
