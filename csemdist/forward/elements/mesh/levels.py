"""The elements of a site's meshes in depth."""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from csemdist.forward.elements.mesh.rims import Rims
from csemdist.forward.elements.mesh.surroundings import Surroundings
from csemdist.forward.elements.mesh.vertical import HIGHEST_ORDER, Elements
from csemdist.forward.elements.mesh.widths import NEAR
from csemdist.forward.elements.mesh.windows import Windows

# The spacing of the levels is
_AT_INSTRUMENTS = 0.3  # in skin depths,
_AT_SITE = 0.6  # in widths of the site's cell,
_OVERHEAD = 1 / 15  # in heights of a sensor that is right over the site,
_AT_RIMS = 0.8  # in widths of a rim's cells,
_IN_MIXTURES = 0.35  # in skin depths, where a strong interface cuts through the elements,
_IN_EARTH = 0.6  # and in skin depths elsewhere.
_SPREADING = 0.3  # of that spacing, over the distance from the instruments or a rim
_SHALLOW = 3.0  # skin depths, beyond which it grows too
_SPARE = 0.75  # levels that each element has beyond those spacings
_WATER_STEP, _WATER_STEPS = 0.03, 3  # of ln ρ, that an element's edge follows, and how many at most


class Levels:
    """All depths here are usual ones, as `Windows` has them."""

    def __init__(self, around: Surroundings, rims: Rims, windows: Windows) -> None:
        self._around, self._rims, self._windows = around, rims, windows
        instruments, self._floor = around.instruments, windows.surfaces[1]
        depths = self._floor * instruments.every[:, 2] / around.sea_depths
        self._highest, self._site = depths.min(), depths[: 1 + len(instruments.site)]
        beside = cdist(instruments.sensors[:, :2], instruments.site[:, :2]).min(axis=1)
        is_overhead = beside < 1.2 * np.abs(instruments.sensors[:, 2] - instruments.every[0, 2])
        self._overhead = np.unique(depths[len(self._site) :][is_overhead])

    def elements(self, fineness: float) -> Elements:
        surfaces, edges, orders = self._windows.surfaces, [0.0], []
        for top, bottom in pairwise([*self._edges_in_water(), *range(1, len(surfaces))]):
            places = top + (bottom - top) * (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
            depths = np.interp(places, np.arange(len(surfaces)), surfaces)
            spacing = self._spacing((depths[1:] + depths[:-1]) / 2) / fineness
            levels = np.append(0, np.cumsum(np.diff(depths) / spacing))
            count = math.ceil(levels[-1] / (HIGHEST_ORDER - _SPARE))
            edges += [*np.interp(np.arange(1, count) / count, levels / levels[-1], places), bottom]
            orders += [math.ceil(levels[-1] / count + _SPARE)] * count
        # Ez and H are read from a polynomial of one degree less, and often at its very end.
        first = max(int(np.searchsorted(edges, min(self._highest / self._floor, 1) - 1e-6)) - 1, 0)
        for index in range(first, edges.index(1)):
            orders[index] = min(max(orders[index] + 1, 4), HIGHEST_ORDER)
        return Elements(np.array(edges), np.array(orders))

    def _edges_in_water(self) -> list[float]:
        """Give the shares of the sea's depth at which elements must start: 0, and the largest steps of the water.

        Under relief those steps cut the elements all the same, so the one on a shallow seafloor is kept thin.
        """
        around, water, edges = self._around, self._around.volume.water, [0.0, 1.0]
        shares, steps = water.top[1:] / around.site_depth, np.abs(np.diff(np.log(water.horizontal)))
        for index in np.argsort(-steps, kind="stable")[:_WATER_STEPS]:
            is_apart = np.abs(np.subtract(edges, shares[index])).min() > 0.02
            if steps[index] > _WATER_STEP and shares[index] < 1 and is_apart:
                edges.append(float(shares[index]))
        is_shallow = around.site_depth < _SHALLOW * around.water_skin_depth
        if is_shallow and steps.sum() > _WATER_STEP and sorted(edges)[-2] < 0.7:
            edges.append(0.8)
        return sorted(edges)[:-1]

    def _spacing(self, depths: np.ndarray) -> np.ndarray:
        around, in_water = self._around, self._around.water_skin_depth
        above, below = np.maximum(self._highest - depths, 0), np.maximum(depths - self._floor, 0)
        skin_depth = np.where(below > 0, np.interp(below, around.below[1:], around.shortest), in_water)
        attenuation = above / in_water + np.interp(below, around.below, around.attenuation)
        spacing = _IN_EARTH * skin_depth * np.exp(np.clip(attenuation - _SHALLOW, 0, 20) / 3)

        # Each of these holds from a top to a bottom.
        spans = [(self._highest, self._floor, _AT_INSTRUMENTS * min(in_water, around.longest / 4))]
        # A sensor right over the site is kept from its singularity by the elements between them, and not by cells.
        spans += [(*sorted([each, self._site[0]]), _OVERHEAD * abs(each - self._site[0])) for each in self._overhead]
        # Each of these holds at one depth, and grows from there.
        points = [(depth, _AT_SITE * NEAR * around.instruments.nearest) for depth in self._site]
        points += [
            (self._highest, 1.5 * _AT_INSTRUMENTS * in_water),
            (self._floor, _AT_INSTRUMENTS * around.skin_depth),
        ]
        for window, (top, bottom) in enumerate(pairwise(self._windows.edges)):
            width = _AT_RIMS * self._rims.widths[self._rims.windows == window].min(initial=np.inf)
            points += [(top, width), (bottom, width)]
            if (mixture := self._windows.mixtures[window]) > 1e-3:
                spans.append((top, bottom, _IN_MIXTURES * around.scale / np.cbrt(mixture)))

        for top, bottom, within in spans:
            spacing = np.where((depths > top) & (depths < bottom), np.minimum(spacing, within), spacing)
        for depth, there in points:
            spacing = np.minimum(spacing, there + _SPREADING * np.abs(depths - depth))
        return spacing
