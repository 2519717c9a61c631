"""The shape of a lens, in a frame in which its usual outline is the unit circle.

The outline is where a level set is 0. That is 1 − r, plus waves around the rim and a few that reach across the middle,
so a lens may be lobed, bent or holed. Its depth and ln of its resistivity are low polynomials, which level off outside
it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from csemdist.survey.volume.surfaces import Lattice

EXTENT = 2.3  # past which no lens reaches
_CLOSING = 1.9  # from where the level set falls away
_LOBES = np.arange(3, 11)  # around the rim. Fewer would only move or stretch the lens.
_LOBE, _LOBE_POWER = 0.14, 1.3  # the standard deviation of the first, and how the others fall with their number
_ACROSS = (0.4, 0.3, 0.3, 0.2, 0.15)  # those of the waves that reach across, by their number of lobes
_DIP, _DOME, _SADDLE = 0.05, 0.04, 0.02  # those of the depth, in radii
_WEDGE, _TAPER, _FOLD, _PATCH = 0.25, 0.4, 0.2, 0.15  # those of ln of the resistivity
_FLAT = 0.3  # the least slope of the level set, so that an island or a hole appears gradually
_STEP = 1e-4
RELIEFS, FILLINGS, OUTLINES = 5, 9, 2 * len(_LOBES) + 2 * len(_ACROSS) - 1


class Shapes(NamedTuple):
    """The standard normal parameters' effects at some points, (parameter, point)."""

    points: np.ndarray  # (point, 2)
    relief: np.ndarray
    filling: np.ndarray
    outline: np.ndarray  # (3, 1 + parameter, point): the level set and its gradient. The first row has no parameter.

    def take(self, chosen: np.ndarray) -> "Shapes":
        return Shapes(self.points[chosen], *(values[..., chosen] for values in self[1:]))

    def level(self, parameters: np.ndarray) -> np.ndarray:
        """Give the level set, which is positive within the outline."""
        return self.outline[0, 0] + parameters @ self.outline[0, 1:]

    def cover(self, parameters: np.ndarray, blur: float) -> np.ndarray:
        """Give 1 within the outline and 0 outside it, with a smooth step that is `blur` wide."""
        level, along, across = (values[0] + parameters @ values[1:] for values in self.outline)
        share = np.clip(level / np.sqrt(along**2 + across**2 + _FLAT**2) / blur + 0.5, 0, 1)
        return share**2 * (3 - 2 * share)


class Raster(NamedTuple):
    """A square lattice in the frame of a lens."""

    spacing: float
    side: int
    indices: np.ndarray  # (point, 2), from the middle
    shapes: Shapes

    def placed(self, centre: np.ndarray, axes: np.ndarray) -> Lattice:
        """Give its places in the survey, where each row of `axes` is a unit of the frame."""
        return Lattice(centre + self.shapes.points[0] @ axes, self.spacing * axes, (self.side, self.side))


@cache
def raster(per_radius: float) -> Raster:
    half = math.ceil(EXTENT * per_radius)
    indices = np.indices((2 * half + 1,) * 2).reshape(2, -1).T - half
    return Raster(1 / per_radius, 2 * half + 1, indices, shapes_at(indices / per_radius))


def shapes_at(points: np.ndarray) -> Shapes:
    place = points @ [1, 1j]
    level = _outline(place)
    gradient = [(_outline(place + step) - level) / _STEP for step in (_STEP, 1j * _STEP)]
    near = _levelled(place)
    square = np.abs(near) ** 2
    filling = [_WEDGE * near, _FOLD * near**2, _PATCH * near * (3 * square - 2), _PATCH * near**3]
    return Shapes(
        points, relief_at(points), np.vstack([_TAPER * (square - 0.5), *_parts(filling)]), np.array([level, *gradient])
    )


def relief_at(points: np.ndarray) -> np.ndarray:
    near = _levelled(points @ [1, 1j])
    return np.vstack([*_parts([_DIP * near]), _DOME * (np.abs(near) ** 2 - 0.5), *_parts([_SADDLE * near**2])])


def _outline(place: np.ndarray) -> np.ndarray:
    radius = np.sqrt(np.abs(place) ** 2 + 0.01)
    turn, square = place / radius, radius**2
    plain = 1 - radius - (4 * np.maximum(radius - _CLOSING, 0)) ** 2
    lobes = (_LOBE * (3 / _LOBES) ** _LOBE_POWER)[:, None] * turn ** _LOBES[:, None] * np.tanh(2 * square)
    across = [
        size * (1 - square) * np.exp(-square / 2) * place**lobes / (1 + square) ** (lobes / 2) * 2 ** (lobes / 2)
        for lobes, size in enumerate(_ACROSS)
    ]
    return np.vstack([plain, *_parts(list(lobes)), across[0].real, *_parts(across[1:])])


def _levelled(place: np.ndarray) -> np.ndarray:
    return place / (1 + (np.abs(place) / 1.4) ** 4) ** 0.25


def _parts(waves: list[np.ndarray]) -> list[np.ndarray]:
    return [part for wave in waves for part in (wave.real, wave.imag)]
