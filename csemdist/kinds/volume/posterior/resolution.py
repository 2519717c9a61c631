"""Where in a volume the data would show a resistor."""

import math

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from csemdist.inverse.point import Point
from csemdist.priors.volume.earths import PROBE
from csemdist.priors.volume.prior import VolumePrior

_SPACING, _MOST = 0.45, 20  # of the places that are tried: in depths of investigation, and along each side
_BURIALS = np.array([0.08, 0.25, 0.45, 0.7, 0.98])  # of that of the half-space
_SHOWN = 2.0  # standard deviations
_AT_ONCE = 200


def resolution_of(best: Point) -> np.ndarray:
    """Give s² / (s² + 4) for each cell, where the data would show a small resistor there at s standard deviations."""
    assert isinstance(best.prior, VolumePrior)
    grid, probe = best.prior.earths.grid, best.prior.earths.probe
    axes = [
        np.linspace(low, high, min(math.ceil((high - low) / (_SPACING * grid.doi)) + 1, _MOST))
        for low, high in (sides[[1, -2]] for sides in grid.sides)
    ]
    axes.append(_BURIALS * grid.strata.tops[-1])
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    bodies = np.array([probe.round_at(place[:2], place[2], probe.radius) for place in places.reshape(-1, 3)])
    squares = [
        best.laplace.squares(best.sensitivity.times(best.linearisation().with_bodies(PROBE, some)).T)
        for some in np.array_split(bodies, math.ceil(len(bodies) / _AT_ONCE))
    ]
    logarithms = np.log(np.concatenate(squares) + 1e-9).reshape(places.shape[:3])
    between = RegularGridInterpolator(axes, logarithms, bounds_error=False, fill_value=None)
    middles = (sides[1:] / 2 + sides[:-1] / 2 for sides in grid.sides)
    cells = np.stack(np.meshgrid(*middles, grid.burial, indexing="ij"), axis=-1)
    return 1 / (1 + _SHOWN**2 * np.exp(-between(cells)))
