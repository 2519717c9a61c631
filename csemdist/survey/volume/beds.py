"""Layers that follow the seafloor and any horizons, and an earth whose cells lie in those."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csemdist.survey.volume.cube import Boxes
from csemdist.survey.volume.surfaces import Depths

_THINNEST = 0.02  # of a space's usual thickness, where two surfaces meet or cross
_SHARP, _INTERFACES = 0.2, 4  # the jump in decades that makes an interface, and the most of those


@dataclass(frozen=True, eq=False)
class Strata:
    """A burial is a depth below the seafloor where all the surfaces lie as usual. Between them it stretches evenly."""

    surfaces: Sequence[Depths]  # the seafloor, the horizons, and the top of the half-space
    burials: np.ndarray  # of those surfaces
    tops: np.ndarray  # the burials of the layers' tops, with the half-space's last

    def surfaces_at(self, places: np.ndarray, floor: np.ndarray | None = None) -> np.ndarray:
        """Give their depths, (surface, place). Each gives way to those above it."""
        depths = [self.surfaces[0].depth(places) if floor is None else floor]
        for surface, usual in zip(self.surfaces[1:], np.diff(self.burials), strict=True):
            depths.append(np.maximum(surface.depth(places), depths[-1] + _THINNEST * usual))
        return np.array(depths)

    def tops_at(self, places: np.ndarray, floor: np.ndarray | None = None) -> np.ndarray:
        """Give the depths of the layers' tops, (place, layer)."""
        return self.surfaces_at(places, floor).T @ self._weights(self.tops)

    def depth_of(self, burial: float, places: np.ndarray) -> np.ndarray:
        return self.surfaces_at(places).T @ self._weights(np.array([burial]))[:, 0]

    def burial_of(self, depth: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Undo `depth_of`, for a depth at each place."""
        surfaces = self.surfaces_at(places)
        shares = np.clip((depth - surfaces[:-1]) / np.diff(surfaces, axis=0), 0, 1)
        return np.diff(self.burials) @ shares

    def _weights(self, burials: np.ndarray) -> np.ndarray:
        return np.array([np.interp(burials, self.burials, one) for one in np.eye(len(self.burials))])


@dataclass(frozen=True)
class Boundary:
    """The surface at one burial."""

    strata: Strata
    burial: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        return self.strata.depth_of(self.burial, points)


@dataclass(frozen=True, eq=False)
class Beds:
    """The outer boxes go on for ever."""

    boxes: Boxes
    strata: Strata
    resistivity: np.ndarray  # (row, column, layer, 2): horizontal and vertical

    @cached_property
    def interfaces(self) -> list[Depths]:
        """Its sharpest boundaries."""
        jumps = np.abs(np.diff(np.log10(self.resistivity).mean(axis=(0, 1)), axis=0)).max(axis=1)
        sharpest = np.argsort(-jumps, kind="stable")[:_INTERFACES]
        return [Boundary(self.strata, self.strata.tops[index + 1]) for index in sharpest if jumps[index] > _SHARP]
