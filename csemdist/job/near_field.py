"""What the shortest offsets say of the seafloor's depth, where the geometry leaves it open.

A receiver in mid-water and one on the seafloor can have the same row in a table. But their fields differ, since
sediments are at least twice as resistive as the sea.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from csemdist.forward.layered.reference import reference_fields
from csemdist.survey.earth import Stack
from csemdist.survey.receiver_heights import FOOT
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.sounding import Sounding

_FEWEST_ROWS, _MOST_ROWS = 4, 12
_CLEAR = 5.0  # errors; a weaker datum is not used
_LOG_RESISTIVITIES = np.linspace(-1, 2, 13)  # of the half-spaces that are tried first
_LIKE_WATER = 1.5  # times the sea's resistivity
_ROUGH_FIT, _CLOSE_FIT = 0.25, 0.08  # of a misfit
_FAR_BETTER = 2.5  # a factor on a misfit


class _Fit(NamedTuple):
    resistivity: float
    misfit: float  # the rms of |ln(modelled / observed)|


def shows_water_below(sounding: Sounding, water: Stack) -> bool:
    """Say whether the data have seawater, and not sediments, right under the receivers."""
    near = _nearest_rows(sounding)
    if not len(near):
        return False
    depth = near.survey.deepest
    fit = _half_space(near, water, depth)
    return fit.misfit < _ROUGH_FIT and fit.resistivity < _LIKE_WATER * water.above(depth).horizontal[-1]


def is_in_mid_water(sounding: Sounding, water: Stack) -> bool | None:
    """Say whether the data put the seafloor at `rx_seafloor`, and not at the receivers. None if they cannot tell."""
    near = _nearest_rows(sounding)
    if not len(near):
        return None
    if shows_water_below(near, water):
        return True
    return _fits_better(near, water, near.survey.rx_seafloor[0], near.survey.deepest)


def shows_feet(sounding: Sounding, water: Stack) -> bool:
    """Say whether the data put the seafloor where `rx_seafloor` would be if that were in feet."""
    near = _nearest_rows(sounding)
    if not len(near) or near.survey.rx_seafloor[0] * FOOT < near.survey.deepest:
        return False
    return bool(_fits_better(near, water, near.survey.rx_seafloor[0] * FOOT, near.survey.rx_seafloor[0]))


def _fits_better(near: Sounding, water: Stack, seafloor: float, other: float) -> bool | None:
    """Say whether the data prefer one seafloor to another. None unless one fits closely, and far better."""
    misfits = [_half_space(near, water, max(depth, near.survey.deepest)).misfit for depth in (seafloor, other)]
    if min(misfits) > _CLOSE_FIT or max(misfits) < _FAR_BETTER * min(misfits):
        return None
    return misfits[0] < misfits[1]


def _nearest_rows(sounding: Sounding) -> Sounding:
    """Choose clear data of the shortest offsets, from receivers at one depth and sources above it, or else none."""
    survey = sounding.survey
    is_clear = sounding.is_whole & (np.abs(sounding.observed) > _CLEAR * sounding.error)
    is_above = (survey.clearance(survey.rx[:, 2] + LEVEL)[1] >= 0) & (survey.tx[:, 2] > 0) & (survey.rx[:, 2] > 0)
    rows = np.flatnonzero(is_clear & is_above & ~survey.has_unknown_angle & (survey.offset > survey.tx_length + LEVEL))
    rows = rows[np.argsort(survey.offset[rows], kind="stable")]
    rows = rows[np.abs(survey.rx[rows, 2] - survey.rx[rows[:1], 2]) < LEVEL][:_MOST_ROWS]
    return sounding.take(rows if len(rows) >= _FEWEST_ROWS else rows[:0])


def _half_space(near: Sounding, water: Stack, seafloor: float) -> _Fit:
    """Find the uniform earth under this seafloor that fits best."""
    sea, survey = water.above(seafloor), near.survey.with_sensors_in_water(seafloor)

    def misfit(log_resistivity: float) -> float:
        stack = Stack.of([*sea.top, seafloor], [*sea.horizontal, 10**log_resistivity])
        ratio = reference_fields(survey, stack) / near.observed
        ratio = ratio[ratio != 0]  # A field that is zero by symmetry says nothing.
        return float(np.sqrt(np.mean(np.abs(np.log(ratio)) ** 2))) if len(ratio) else 1.0

    start, step = min(_LOG_RESISTIVITIES, key=misfit), _LOG_RESISTIVITIES[1] - _LOG_RESISTIVITIES[0]
    best = minimize_scalar(misfit, bounds=(start - step, start + step), method="bounded", options={"xatol": 0.005})
    return _Fit(float(10**best.x), float(best.fun))
