"""Where in a section the data would show a body."""

import math

import numpy as np

from csemdist.inverse.point import Point
from csemdist.priors.section.fields import Field, pulled_back
from csemdist.priors.section.grid import Grid

# The body that is tried: its half-width and half-height in depths of investigation, and its contrast in decades.
_HALF_WIDTH, _HALF_HEIGHT, _CONTRAST = 0.15, 0.05, 0.5
_COLUMNS_AT_ONCE = 20


def resolution_of(best: Point, grid: Grid, doi: float, level: float | np.ndarray, with_mt: bool) -> np.ndarray:
    """Give for each cell the share of the variance of a small body there that the data would remove.

    Where only MT sees, the body widens with its depth. And since MT sees conductance, in a resistive cell it is a body
    as conductive as the prior's `level`: such a cell is told to be resistive, though not how much so.
    """
    below = np.maximum(grid.burial / doi - 1, 0) * with_mt
    octaves = np.round(np.log2(1 + below / _HALF_WIDTH))
    over_level = np.maximum(10 ** (best.prior.model(best.parameters)[0, :, 1:] - level), 1)
    contrast = np.broadcast_to(np.where(below > 0, over_level, 1), (2, *grid.shape))
    down = _bells(grid.burial, _HALF_HEIGHT * doi)
    squares = np.empty(grid.shape)
    for octave in np.unique(octaves):
        along = _bells(grid.distance, _HALF_WIDTH * doi * 2**octave)
        layers = np.flatnonzero(octaves == octave)
        for columns in np.array_split(np.arange(len(along)), math.ceil(len(along) / _COLUMNS_AT_ONCE)):
            effects = _effects(best, Field(along[:, columns], down[:, layers]), contrast)
            squares[np.ix_(columns, layers)] = best.laplace.squares(effects.T).reshape(len(columns), -1)
    return 1 - 1 / (1 + _CONTRAST**2 * squares)


def _effects(best: Point, bodies: Field, contrast: np.ndarray) -> np.ndarray:
    """Give by how much each body lowers the residuals, for each decade of ρh and ρv together."""
    changes = best.linearisation().projected(lambda by_model: pulled_back([bodies], [contrast], by_model[:, :, 1:])[0])
    return best.sensitivity.times(changes)


def _bells(places: np.ndarray, half: float) -> np.ndarray:
    return np.exp(-(((places[:, None] - places) / half) ** 2) / 2)
