"""The widths of a site's cells in plan."""

from typing import NamedTuple

import numpy as np

from csemdist.forward.elements.mesh.lateral import Axis, graded
from csemdist.forward.elements.mesh.rims import Rims
from csemdist.forward.elements.mesh.surroundings import Frame, Surroundings

NEAR = 1 / 7.5  # a cell's width over its distance from the site, so that the site's singularity is not felt
_COARSEST_NEAR = 0.9  # fineness. Below it, the stencils of the site and of the nearest sensor would overlap.
_WAVE = 0.55  # a cell's width in skin depths
_FAR = 1 / 13  # as NEAR. A field that is still above the noise far away can only vary slowly.
_GROWTH = 0.2  # of the width from one cell to the next, away from a rim
_PADDING = 0.42  # likewise, away from the instruments
_MARGIN = 0.12  # of the longest offset: how far beside the instruments the padding starts
_SIDES = 8.0  # longest offsets, from the instruments to the sides. The air wave needs that many.
_PLACES = 600  # at which an axis' widths are worked out


class Widths(NamedTuple):
    around: Surroundings
    rims: Rims
    widest: float  # that the relief allows

    def best_frame(self) -> Frame:
        """Lay the mesh along the sensors or along the rims, whichever takes fewer cells."""
        frames = [self.around.frame]
        if len(self.rims.widths):
            fourfold = np.sum((self.rims.normals @ [1, 1j]) ** 4 / self.rims.widths**2)
            frames.append(frames[0]._replace(bearing=float(np.degrees(np.angle(fourfold)) / 4)))
        return min(frames, key=lambda frame: np.prod([axis.cells for axis in self.axes(frame, 1)]))

    def axes(self, frame: Frame, fineness: float) -> tuple[Axis, Axis]:
        instruments = self.around.instruments
        site, every, rims = map(frame.within, (instruments.site, instruments.every, self.rims.places))
        across = np.abs(self.rims.normals @ frame.axes.T) + 0.05
        # A rim along an axis has the same error everywhere, where one at an angle has errors that cancel.
        widths = self.rims.widths[:, None] / across / (1 + np.clip(10 * (across - 0.95), 0, 1))
        x, y = (self._axis(site[:, i], every[:, i], rims[:, i], widths[:, i], fineness) for i in (0, 1))
        return x, y

    def _axis(
        self, site: np.ndarray, every: np.ndarray, rims: np.ndarray, at_rims: np.ndarray, fineness: float
    ) -> Axis:
        around, nearest = self.around, self.around.instruments.nearest
        margin, sides = _MARGIN * around.longest, _SIDES * around.longest * np.sqrt(fineness)
        low, high = every.min() - margin, every.max() + margin
        first, last = np.arcsinh(np.array([low - sides, high + sides]) / nearest)
        places = np.union1d(nearest * np.sinh(np.linspace(first, last, _PLACES)), np.linspace(low, high, _PLACES))

        inside = np.clip(places, low, high)
        distance = np.maximum(np.maximum(site.min() - inside, inside - site.max()), 0)
        by_site = NEAR * min(fineness / _COARSEST_NEAR, 1) * np.maximum(distance, nearest)
        by_waves = np.maximum(_WAVE * around.skin_depth, _FAR * distance)
        by_relief = max(self.widest, _WAVE * around.water_skin_depth)
        widths = np.minimum(np.minimum(by_site, by_waves), by_relief) + _PADDING * np.abs(places - inside)

        by_rims = np.full(len(places), np.inf)
        np.minimum.at(by_rims, np.searchsorted(places, rims).clip(0, len(places) - 1), at_rims)
        grown = _GROWTH * inside + _PADDING * (places - inside)
        after, before = np.minimum.accumulate(by_rims - grown), np.minimum.accumulate((by_rims + grown)[::-1])[::-1]
        return graded(places, np.min([widths, after + grown, before - grown], axis=0) / fineness, every)
