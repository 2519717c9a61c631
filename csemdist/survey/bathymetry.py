"""A sloping seafloor, levelled under each site."""

from dataclasses import replace

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_LEVEL = 1.0  # m; depths within this are one
_PLAUSIBLE = 3.0  # a factor on the usual height of the sources


def along_line(receivers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point's distance along the line that the receivers follow, from its start. Both are (n, 2 or 3)."""
    centred = receivers[:, :2] - receivers[:, :2].mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    direction *= np.sign(direction[np.argmax(np.abs(direction))])
    return points[:, :2] @ direction - (receivers[:, :2] @ direction).min()


def with_seafloor_under_sources(survey: Survey) -> Survey:
    """Where the file does not give it, it is interpolated between the receivers, which lie on it."""
    receivers = np.unique(survey.rx, axis=0)
    distance, at = along_line(receivers, receivers), along_line(receivers, survey.tx)
    height = np.interp(at, np.sort(distance), receivers[np.argsort(distance), 2]) - survey.tx[:, 2]
    # Far from any receiver the interpolation can be poor, and the height at the shortest offsets is a better guess.
    usual = np.median(height[survey.offset <= np.percentile(survey.offset, 5)])
    if len(receivers) == 1 and np.ptp(survey.tx[:, 2]) > 0:  # one receiver shows no slope
        usual = np.nan
    doubtful = ((height < usual / _PLAUSIBLE) | (height > usual * _PLAUSIBLE) | (at < 0) | (at > distance.max())) & (
        usual > 0
    )
    estimate = survey.tx[:, 2] + np.where(doubtful, usual, height)
    return replace(survey, tx_seafloor=np.where(np.isnan(survey.tx_seafloor), estimate, survey.tx_seafloor))


def levelled(sounding: Sounding, seafloor: float) -> Sounding:
    """Sources keep their height above the bottom, unless they are towed level or nearer to the surface."""
    survey = sounding.survey
    depth, height = survey.tx[:, 2], survey.tx_seafloor - survey.tx[:, 2]
    if np.ptp(depth) < _LEVEL or np.median(depth) < np.median(height):
        return sounding
    if np.abs(survey.tx_seafloor - seafloor).max() < _LEVEL:
        if not 0 < _PLAUSIBLE * height.min() < height.max():
            return sounding
        return sounding.noting(
            f"the sources lie {height.min():.0f} to {height.max():.0f} m above the receiver's depth, and are modelled "
            "so. If they follow a slope, set [data] source_height"
        )
    moved = replace(survey, tx=np.column_stack([survey.tx[:, :2], seafloor - height]))
    note = (
        "the seafloor slopes. Under each site it is taken as level, and each source keeps its height above the bottom"
    )
    return replace(sounding, survey=moved).noting(note)
