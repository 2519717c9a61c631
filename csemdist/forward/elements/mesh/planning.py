"""The sizes of the cells and the elements around one site.

A mesh of fineness 2 has everything half as large as one of fineness 1, and its sides are further away.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from csemdist.forward.elements.mesh.lateral import Axis, graded
from csemdist.forward.elements.mesh.mesh import Mesh
from csemdist.forward.elements.mesh.rims import Rims, relief_in, rims_in
from csemdist.forward.elements.mesh.surfaces import followed_in
from csemdist.forward.elements.mesh.surroundings import Frame, Surroundings
from csemdist.forward.elements.mesh.vertical import HIGHEST_ORDER, Elements
from csemdist.survey.volume.earth import Volume

NEAR = 1 / 7.5  # a cell's width over its distance from the site, so that the site's singularity is not felt
_COARSEST_NEAR = 0.9  # fineness. Below it, the stencils of the site and of the nearest sensor would overlap.
WAVE = 0.55  # a cell's width in skin depths
FAR = 1 / 13  # as NEAR. A field that is still above the noise far away can only vary slowly.
GROWTH = 0.2  # of the width from one cell to the next, away from a rim
PADDING = 0.42  # likewise, away from the instruments
MARGIN = 0.12  # of the longest offset: how far beside the instruments the padding starts
SIDES = 8.0  # longest offsets, from the instruments to the sides
AT_INSTRUMENTS = 0.3  # the spacing of levels there, in the water's skin depths
AT_SITE = 0.6  # and in widths of the site's cell
OVERHEAD = 1 / 15  # and of the height of a sensor that is right over the site
AT_RIMS = 0.8  # and of a rim's
IN_MIXTURES = 0.35  # and in skin depths, where a strong interface cuts through the elements
IN_EARTH = 0.6  # and elsewhere, in skin depths
SPREADING = 0.3  # of that spacing, over the distance from the instruments or a rim
SPARE = 0.75  # levels that each element has beyond those spacings
_WATER_STEP, _WATER_STEPS = 0.03, 3  # of ln ρ, that an element's edge follows, and how many at most
_SHALLOW = 3.0  # skin depths, beyond which that spacing grows too
_PLACES = 600  # at which an axis' widths are worked out


class Plan:
    """Makes the meshes for a site and its sensors at one frequency.

    `site` and `sensors` are points, (n, 3), along their wires. `nearest` is each sensor's distance from the site.
    """

    def __init__(
        self,
        volume: Volume,
        frequency: float,
        site: np.ndarray,
        sensors: np.ndarray,
        nearest: float,
        bearing: float | None = None,
    ) -> None:
        self.volume, self._site, self._nearest = volume, site, nearest
        self._instruments = np.concatenate([site.mean(axis=0, keepdims=True), site, sensors])
        self.around = around = Surroundings(volume, frequency, self._instruments)
        self._followed = followed_in(around)
        depths = self._followed.depths(around.places, around.floor)
        self._spaces = np.quantile(np.diff(depths[:, around.is_core], axis=0), 0.8, axis=1)
        self._tops = np.append(0, np.cumsum(self._spaces))
        levels = self._window_levels()
        space = np.minimum(levels.astype(int), len(self._spaces) - 1)
        windows = depths[space] + (levels - space)[:, None] * np.diff(depths, axis=0)[space]
        self._windows = np.interp(levels, np.arange(len(self._tops)), self._tops)
        self._widest, scarps = relief_in(around, self._instruments)
        self._rims = Rims.joined([rims_in(around, windows), scarps])
        self._mixtures = (
            around.mixture(windows)
            * [around.visibility((top + bottom) / 2) ** 1.5 for top, bottom in pairwise(windows)]
        ).max(axis=1)
        self._heights = self._instruments[:, 2] / around.sea_depths  # as shares of the sea's depth
        beside = cdist(sensors[:, :2], site[:, :2]).min(axis=1)
        is_overhead = beside < 1.2 * np.abs(sensors[:, 2] - self._instruments[0, 2])
        self._overhead = np.unique(self._heights[1 + len(site) :][is_overhead])
        frames = [Frame(around.frame.origin, each) for each in ([bearing] if bearing is not None else self._bearings())]
        self._frame = min(frames, key=lambda frame: np.prod([axis.cells for axis in self._axes(frame, 1)]))

    def shape(self, fineness: float) -> tuple[int, int, int]:
        """Give a mesh's numbers of cells along x and y, and of levels."""
        x, y = self._axes(self._frame, fineness)
        return x.cells, y.cells, self._elements(fineness).points

    def mesh(self, fineness: float) -> Mesh:
        return Mesh.of(
            self.volume, self._followed, self._frame, *self._axes(self._frame, fineness), self._elements(fineness)
        )

    def _window_levels(self) -> np.ndarray:
        """Cut the earth that the data can see into windows, whose edges are counted in the followed surfaces."""
        around, floor, levels = self.around, self._tops[1], [1.0]
        first = min(around.skin_depth, around.longest / 4)
        for index, (top, thickness) in enumerate(zip(self._tops[1:], self._spaces[1:], strict=False), 1):
            ends = np.arcsinh((np.array([top, top + thickness]) - floor) / (2 * first))
            edges = floor + 2 * first * np.sinh(np.linspace(ends[0], ends[1], max(round(3 * np.ptp(ends)), 1) + 1)[1:])
            levels += list(index + (edges - top) / thickness)
        depths = np.interp(levels, np.arange(len(self._tops)), self._tops) - floor
        is_seen = (np.interp(depths, around.below, around.attenuation) < 6) & (depths < around.longest)
        return np.array(levels[: is_seen.sum() + 1]).round(9)

    def _bearings(self) -> list[float]:
        """Along the sensors, or along the rims."""
        if not len(self._rims.widths):
            return [self.around.frame.bearing]
        fourfold = np.sum((self._rims.normals @ [1, 1j]) ** 4 / self._rims.widths**2)
        return [self.around.frame.bearing, float(np.degrees(np.angle(fourfold)) / 4)]

    def _axes(self, frame: Frame, fineness: float) -> tuple[Axis, Axis]:
        site, instruments, rims = (
            frame.within(points) for points in (self._site, self._instruments, self._rims.places)
        )
        across = np.abs(self._rims.normals @ frame.axes.T) + 0.05
        # A rim along an axis has the same error everywhere, where one at an angle has errors that cancel.
        widths = self._rims.widths[:, None] / across / (1 + np.clip(10 * (across - 0.95), 0, 1))
        x, y = (self._axis(site[:, i], instruments[:, i], rims[:, i], widths[:, i], fineness) for i in (0, 1))
        return x, y

    def _axis(
        self, site: np.ndarray, instruments: np.ndarray, rims: np.ndarray, at_rims: np.ndarray, fineness: float
    ) -> Axis:
        around = self.around
        margin, sides = MARGIN * around.longest, SIDES * around.longest * np.sqrt(fineness)
        low, high = instruments.min() - margin, instruments.max() + margin
        ends = np.arcsinh(np.array([low - sides, high + sides]) / self._nearest)
        places = self._nearest * np.sinh(np.linspace(ends[0], ends[1], _PLACES))
        places = np.unique(np.concatenate([places, np.linspace(low, high, _PLACES)]))

        inside = np.clip(places, low, high)
        distance = np.maximum(np.maximum(site.min() - inside, inside - site.max()), 0)
        by_waves = np.maximum(WAVE * around.skin_depth, np.minimum(FAR * distance, self._widest))
        near = NEAR * min(fineness / _COARSEST_NEAR, 1)
        widths = np.minimum(near * np.maximum(distance, self._nearest), by_waves)
        widths = np.minimum(widths, max(self._widest, WAVE * around.water_skin_depth))
        widths = widths + PADDING * np.abs(places - inside)
        needed = np.full(len(places), np.inf)
        np.minimum.at(needed, np.searchsorted(places, rims).clip(0, len(places) - 1), at_rims)
        # The way out from a rim is counted as longer in the padding, so that the cells grow as fast as its own.
        way = GROWTH * inside + PADDING * (places - inside)
        needed = np.minimum(
            np.minimum.accumulate(needed - way) + way, np.minimum.accumulate((needed + way)[::-1])[::-1] - way
        )
        return graded(places, np.minimum(widths, needed) / fineness, instruments)

    def _elements(self, fineness: float) -> Elements:
        edges, orders = [0.0], []
        for top, bottom in pairwise([*self._edges_in_water(), *range(1, len(self._tops))]):
            places = top + (bottom - top) * (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
            depths = np.interp(places, np.arange(len(self._tops)), self._tops)
            spacing = self._spacing((depths[1:] + depths[:-1]) / 2) / fineness
            levels = np.append(0, np.cumsum(np.diff(depths) / spacing))
            count = math.ceil(levels[-1] / (HIGHEST_ORDER - SPARE))
            edges += [*np.interp(np.arange(1, count) / count, levels / levels[-1], places), bottom]
            orders += [math.ceil(levels[-1] / count + SPARE)] * count
        # Ez and H are read from a polynomial of one degree less, and often at its very end.
        first, last = np.searchsorted(edges, [self._heights.min() - 1e-6, 1]).clip(1, np.searchsorted(edges, 1)) - 1
        for index in range(first, last + 1):
            orders[index] = min(max(orders[index] + 1, 4), HIGHEST_ORDER)
        return Elements(np.array(edges), np.array(orders))

    def _edges_in_water(self) -> list[float]:
        """Give the shares of the sea's depth at which elements must start: 0, and the largest steps of the water.

        Under relief those steps cut the elements all the same, so the one on the seafloor is kept thin.
        """
        water = self.volume.water
        shares, steps = water.top[1:] / self.around.site_depth, np.abs(np.diff(np.log(water.horizontal)))
        edges = [0.0, 1.0]
        for index in np.argsort(-steps, kind="stable")[:_WATER_STEPS]:
            if (
                steps[index] > _WATER_STEP
                and shares[index] < 1
                and np.abs(np.subtract(edges, shares[index])).min() > 0.02
            ):
                edges.append(float(shares[index]))
        if (
            steps.sum() > _WATER_STEP
            and sorted(edges)[-2] < 0.7
            and self.around.site_depth < 3 * self.around.water_skin_depth
        ):
            edges.append(0.8)
        return sorted(edges)[:-1]

    def _spacing(self, depths: np.ndarray) -> np.ndarray:
        """Give the spacing of levels at some depths, as they are where the followed surfaces have their usual ones."""
        around, floor = self.around, self._tops[1]
        highest = floor * self._heights.min()
        above, below = np.maximum(highest - depths, 0), np.maximum(depths - floor, 0)
        skin_depth = np.where(below > 0, np.interp(below, around.below[1:], around.shortest), around.water_skin_depth)
        attenuation = above / around.water_skin_depth + np.interp(below, around.below, around.attenuation)
        spacing = IN_EARTH * skin_depth * np.exp(np.clip(attenuation - _SHALLOW, 0, 20) / 3)
        is_among = (above == 0) & (below == 0)
        spacing[is_among] = AT_INSTRUMENTS * min(around.water_skin_depth, around.longest / 4)

        at_site = AT_SITE * NEAR * self._nearest
        features = [(floor * height, at_site) for height in self._heights[: len(self._site) + 1]]
        features += [
            (highest, 1.5 * AT_INSTRUMENTS * around.water_skin_depth),
            (floor, AT_INSTRUMENTS * around.skin_depth),
        ]
        for window, (top, bottom) in enumerate(pairwise(self._windows)):
            width = AT_RIMS * self._rims.widths[self._rims.windows == window].min(initial=np.inf)
            features += [(top, width), (bottom, width)]
            if self._mixtures[window] > 1e-3:
                scale = min(around.skin_depth, around.longest / 4)
                is_within = (depths > top) & (depths < bottom)
                spacing[is_within] = np.minimum(
                    spacing[is_within], IN_MIXTURES * scale / np.cbrt(self._mixtures[window])
                )
        # A sensor right over the site is kept from its singularity by the elements between them, and not by cells.
        for height in self._overhead:
            low, high = sorted([floor * height, floor * self._heights[0]])
            is_between = (depths > low) & (depths < high)
            spacing[is_between] = np.minimum(spacing[is_between], OVERHEAD * (high - low))
        for depth, at_feature in features:
            spacing = np.minimum(spacing, at_feature + SPREADING * np.abs(depths - depth))
        return spacing
