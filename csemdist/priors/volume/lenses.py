"""The prior of lenses: thin resistors, each with an outline, a depth surface and a strength.

A strength is an excess ∫ρ dz over a usual resistivity. A lens has one thickness, and its resistivity varies. In the
second of two surveys there may be more lenses, which are plumes, and floods, which take most of the strength from
whatever lies within their outlines.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from csemdist.inverse.prior import Family
from csemdist.priors.correlations import log_normal
from csemdist.priors.volume.shapes import FILLINGS, OUTLINES, RELIEFS

X, Y, RADIUS, STRETCH, SHEAR, BURIAL, STRENGTH, THICKNESS, FIRST_RELIEF = range(9)
RELIEF = slice(FIRST_RELIEF, FIRST_RELIEF + RELIEFS)
FILLING = slice(RELIEF.stop, RELIEF.stop + FILLINGS)
OUTLINE = slice(FILLING.stop, FILLING.stop + OUTLINES)
SIZE = OUTLINE.stop

_RADIUS, _STRETCH, _STRENGTH, _THICKNESS = 0.6, 0.28, 1.1, 0.8  # the standard deviations of the logarithms
_BYPASS = 1.6  # radii: the strength at which half of the current goes around a lens
_MOST_SHARE = 0.85  # of the greatest effect that any strength could give it
_THICKEST = 0.5  # of its burial
_LEFT = -1.3, 1.0  # the mean and the standard deviation of the log odds of the strength that a flood leaves


class Sizes(NamedTuple):
    """Those of some lenses, in m and Ω·m."""

    centre: np.ndarray  # (..., 2)
    radius: np.ndarray
    burial: np.ndarray
    strength: np.ndarray
    thickness: np.ndarray
    resistivity: np.ndarray  # over and above the earth's


@dataclass(frozen=True, kw_only=True)
class Lenses(Family):
    """Their centres and burials are uniform between two ends. The other sizes here are medians, in m."""

    extent: np.ndarray  # (2, 2): the least and the most x, and then y
    burials: tuple[float, float]
    radius: float
    strength: float
    thickness: float
    resistivity: float  # the usual one, in Ω·m, which turns a strength into ∫ρ dz
    most_resistivity: float
    thickest: float = np.inf
    expected: float
    most: int
    is_later: bool = False  # Whether they are in the second survey alone.
    sought = slice(THICKNESS)

    @property
    def trials(self) -> float:  # type: ignore[override]
        return max(float(np.ptp(self.extent, axis=1).prod()) / (8 * self.radius) ** 2, 0.5)

    def sizes(self, bodies: np.ndarray) -> Sizes:
        burial = self.burials[0] + (self.burials[1] - self.burials[0]) * ndtr(bodies[..., BURIAL])
        strength = log_normal(bodies[..., STRENGTH], self.strength, _STRENGTH)
        thickness = log_normal(bodies[..., THICKNESS], self.thickness, _THICKNESS)
        thickness = (thickness**4 + (self.resistivity * strength / self.most_resistivity) ** 4) ** 0.25
        thickness = (thickness**-4 + np.minimum(_THICKEST * burial, self.thickest) ** -4.0) ** -0.25
        return Sizes(
            centre=self.extent[:, 0] + np.ptp(self.extent, axis=1) * ndtr(bodies[..., [X, Y]]),
            radius=log_normal(bodies[..., RADIUS], self.radius, _RADIUS),
            burial=burial,
            strength=strength,
            thickness=thickness,
            resistivity=self.resistivity * strength / thickness,
        )

    def axes(self, body: np.ndarray) -> np.ndarray:
        """Give the change of x and y along each axis of one lens' own frame."""
        stretch, shear = _STRETCH * body[[STRETCH, SHEAR]].clip(-6, 6)
        size = np.hypot(stretch, shear) + 1e-12
        turned = np.cosh(size) * np.eye(2) + np.sinh(size) / size * np.array([[stretch, shear], [shear, -stretch]])
        return log_normal(body[RADIUS], self.radius, _RADIUS) * turned

    def round_at(self, centre: np.ndarray, burial: float, radius: float) -> np.ndarray:
        """Give the median round lens that has this place and radius, or as nearly as the prior lets it."""
        ends, body = np.vstack([self.extent, self.burials]), np.zeros(SIZE)
        body[[X, Y, BURIAL]] = ndtri(
            np.clip((np.append(centre, burial) - ends[:, 0]) / np.ptp(ends, axis=1), 0.01, 0.99)
        )
        body[RADIUS] = np.log(radius / self.radius) / _RADIUS
        return body

    def in_order(self, bodies: np.ndarray) -> np.ndarray:
        return np.arange(len(bodies))

    def small_changes(self) -> np.ndarray:
        changes = np.ones(SIZE)
        changes[[X, Y]] = np.minimum(1.5 * self.radius / np.ptp(self.extent, axis=1), 1)
        changes[[BURIAL, RADIUS]] = 0.5
        return changes

    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        lost = self._saturation(bodies)
        share = np.minimum(factor * lost / (1 + lost), _MOST_SHARE)
        return bodies + np.outer(np.log(share / (1 - share) / lost) / _STRENGTH, np.arange(SIZE) == STRENGTH)

    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        return (1 + self._saturation(body)) / _STRENGTH * (np.arange(SIZE) == STRENGTH)

    def straightened(self, bodies: np.ndarray) -> np.ndarray:
        """Have ln of the moment that a small lens shows, and ln of the current around it over that through it."""
        saturation, coordinates = self._saturation(bodies), bodies.copy()
        moment = _STRENGTH * bodies[..., STRENGTH] + 2 * _RADIUS * bodies[..., RADIUS]
        coordinates[..., STRENGTH], coordinates[..., RADIUS] = moment - np.log1p(saturation), np.log(saturation)
        return coordinates

    def from_straightened(self, coordinates: np.ndarray) -> np.ndarray:
        moment = coordinates[..., STRENGTH] + np.logaddexp(0, coordinates[..., RADIUS])
        ratio, bodies = coordinates[..., RADIUS] - np.log(self.strength / (_BYPASS * self.radius)), coordinates.copy()
        bodies[..., RADIUS] = (moment - ratio) / (3 * _RADIUS)
        bodies[..., STRENGTH] = (moment + 2 * ratio) / (3 * _STRENGTH)
        return bodies

    def _saturation(self, bodies: np.ndarray) -> np.ndarray:
        ratio = _STRENGTH * bodies[..., STRENGTH] - _RADIUS * bodies[..., RADIUS]
        return self.strength / (_BYPASS * self.radius) * np.exp(ratio.clip(-30, 30))


@dataclass(frozen=True, kw_only=True)
class Floods(Lenses):
    """Only their outlines count. Their parameter of strength tells how much they take."""

    is_later: bool = True
    is_sought_early = False

    def left(self, bodies: np.ndarray) -> np.ndarray:
        """Give the share of the strength that each leaves."""
        return expit(_LEFT[0] - _LEFT[1] * bodies[..., STRENGTH])

    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return bodies + np.outer(np.log(factor) / (2 * _RADIUS), np.arange(SIZE) == RADIUS)

    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        return (np.arange(SIZE) == RADIUS) / (2 * _RADIUS)

    def straightened(self, bodies: np.ndarray) -> np.ndarray:
        return bodies

    def from_straightened(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates
