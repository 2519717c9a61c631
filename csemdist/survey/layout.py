"""Which end of a survey stays in place, and which moves."""

from typing import Literal

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.surface import along_line

ONE_PLACE = 10.0  # m; a site whose positions lie within this of each other is fixed
FEWEST_OFFSETS = 3  # for a site to have an earth of its own
_MANY_MORE = 4  # so many receivers for each source are a moving receiver, however many sources there are


def numbered(points: np.ndarray) -> np.ndarray:
    """Number the distinct places in plan from 0, in the order in which they first come. `points` is (row, 2 or 3)."""
    _, first, place = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[place]


def moving_end(survey: Survey) -> Literal["source", "receiver", "both"]:
    """Which end moves to make the offsets. `both` is a streamer that is towed behind its source."""
    survey = survey.guide
    shot, station = numbered(survey.tx), _stations(survey)
    shots, stations = shot.max() + 1, station.max() + 1
    pairs = np.unique(shot * stations + station, return_index=True)[1]
    has_curves = len(pairs) >= FEWEST_OFFSETS * stations
    if shots >= FEWEST_OFFSETS and _follows(survey.take(pairs), shot[pairs], exactly=has_curves):
        return "both"
    return "receiver" if stations > shots and (not has_curves or stations >= _MANY_MORE * shots) else "source"


def _stations(survey: Survey) -> np.ndarray:
    """Number the receivers' places. A fixed site is one place, even if its navigation wanders a little."""
    site, place = np.unique(survey.site, return_inverse=True)[1], numbered(survey.rx)
    low, high = np.full((site.max() + 1, 2), np.inf), np.full((site.max() + 1, 2), -np.inf)
    np.minimum.at(low, site, survey.rx[:, :2])
    np.maximum.at(high, site, survey.rx[:, :2])
    fixed = (high - low).max(axis=1) <= ONE_PLACE
    return np.unique(site * (len(survey) + 1) + np.where(fixed[site], 0, place + 1), return_inverse=True)[1]


def _follows(pairs: Survey, shot: np.ndarray, exactly: bool) -> bool:
    """Whether the receivers go along with the source, on one side of it; with `exactly`, also at the same offsets.

    Evenly spaced shots can put a streamer's channels at the places where others were, as if they were fixed there.
    Then only the ends of the line tell the two apart, since fixed receivers run out there.
    """

    def mean(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(shot, column) for column in values.T]) / np.bincount(shot)[:, None]

    source, spread = mean(pairs.tx[:, :2]), mean((pairs.rx - pairs.tx)[:, :2])
    travel, reach = np.ptp(source, axis=0).max(), mean(pairs.offset[:, None])[:, 0]
    if not np.median(np.hypot(*spread.T) - 0.9 * reach) > 0:
        return False
    if not exactly:
        return bool(np.ptp(source + spread, axis=0).max() > travel / 2)
    usual = np.abs(spread - np.median(spread, axis=0)).max(axis=1) < 0.01 * min(travel, 5 * np.median(reach))
    usual = usual[np.argsort(along_line(source, source))]
    return bool(usual.mean() > 0.7 and usual[:2].any() and usual[-2:].any())  # a few data may be missing
