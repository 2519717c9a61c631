"""The search for a receiver's heading, where nothing is known of it.

Turning a receiver by δ about the vertical changes each of its data as a + b cos δ + c sin δ. So three forward models
give the data at every heading.
"""

from collections.abc import Callable

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.instruments import HEADING, Instruments
from csemdist.survey.sounding import Measured, Sounding

_COARSE, _FINE = np.arange(-180.0, 180, 10), np.arange(-180.0, 180, 0.5)
_TRIED = 0.0, 90.0, 180.0  # degrees
_AS_GOOD = 12.0  # in χ²
_APART = 15.0  # degrees, for another heading to count as a rival
_SLACK = 0.1  # of each field, for earths that were not fitted

Recorded = Callable[[np.ndarray], np.ndarray]  # From the instruments' errors to the data, of one earth or many.


def loosening(sounding: Sounding, share: float) -> np.ndarray:
    """Give the factor on each error that adds this share of the datum to it."""
    size = np.where(sounding.measured == Measured.PHASE, 1, np.abs(sounding.observed))
    return np.hypot(1, share * size / sounding.error)


def first_headings(sounding: Sounding, instruments: Instruments, recorded: Recorded) -> np.ndarray:
    """Give a table of errors with the headings that suit the best of these earths. Its other entries are 0."""
    errors = np.zeros_like(instruments.spread)
    if not instruments.has_any_heading.any():
        return errors
    turned, loose = _turning(instruments, recorded, errors), sounding.with_errors_times(loosening(sounding, _SLACK))
    belongs = instruments.receiver[:, None] == np.arange(len(errors))
    costs = np.array([np.log1p(np.abs(loose.residuals(turned(angle))) ** 2 / 4) @ belongs for angle in _COARSE])
    costs = costs.reshape(len(_COARSE), -1, len(errors))
    best = costs[:, np.argmin(costs.min(axis=0).sum(axis=1))]
    errors[:, HEADING] = _COARSE[best.argmin(axis=0)] * instruments.has_any_heading
    return errors


def tables_for_headings(instruments: Instruments) -> list[np.ndarray]:
    """Give the tables of errors whose data `first_headings` asks for, in its order."""
    turn = np.outer(instruments.has_any_heading, instruments.columns == HEADING)
    return [angle * turn for angle in _TRIED]


def rival_headings(
    covariance: Covariance, instruments: Instruments, recorded: Recorded, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find for each receiver the best heading that is far from the one in `errors`, if it fits about as well.

    The second result says whether it fits clearly better. The covariance must hold the headings fixed.
    """
    rivals, is_better = np.full(len(errors), np.nan), np.zeros(len(errors), bool)
    if not instruments.has_any_heading.any():
        return rivals, is_better
    turned = _turning(instruments, recorded, errors)
    everywhere, here = np.array([turned(angle) for angle in _FINE]), turned(0.0)
    for receiver in np.flatnonzero(instruments.has_any_heading):
        y = covariance.residuals(np.where(instruments.receiver == receiver, everywhere, here))
        cost = np.sum(np.abs(covariance.whiten(y)) ** 2, axis=1)
        is_near = np.abs(_FINE) < _APART
        dips = np.flatnonzero(~is_near & (cost <= np.roll(cost, 1)) & (cost <= np.roll(cost, -1)))
        excess = cost[dips] - cost[is_near].min()
        if len(dips) and excess.min() < _AS_GOOD:
            # Of rivals that fit alike, the reversal is the one to tell of.
            chosen = dips[np.argmin(excess - _AS_GOOD / 2 * (np.abs(_FINE[dips]) > 180 - _APART))]
            rivals[receiver] = wrapped(errors[receiver, HEADING] + _FINE[chosen])
            is_better[receiver] = cost[chosen] - cost[is_near].min() < -_AS_GOOD
    return rivals, is_better


def wrapped(angle: np.ndarray) -> np.ndarray:
    """Bring angles in degrees into the range from −180 to 180."""
    return (angle + 180) % 360 - 180


def _turning(instruments: Instruments, recorded: Recorded, errors: np.ndarray) -> Callable[[float], np.ndarray]:
    """Give the data as a function of a further turn of each receiver whose heading is not known."""
    turn = np.outer(instruments.has_any_heading, instruments.columns == HEADING)
    ahead, across, behind = (recorded(errors + angle * turn) for angle in _TRIED)
    fixed = (ahead + behind) / 2
    return lambda angle: (
        fixed + (ahead - fixed) * np.cos(np.radians(angle)) + (across - fixed) * np.sin(np.radians(angle))
    )
