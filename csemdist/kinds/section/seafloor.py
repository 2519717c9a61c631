"""The seafloor under a line, with no more corners than the data need, and a survey that lies on it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from csemdist.job.base import BaseJob, path_in, refusal
from csemdist.job.water_depth import AT_RECEIVERS, checked_against_bathymetry
from csemdist.modelling.section_files import floor_profile
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.line import Line
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.sounding import Sounding

_LANDED = 3.0  # m; a fixed receiver that is no higher stands on the seafloor
# How far the seafloor may move so as to need fewer corners: of the sources' height, and of the water's depth
_DETAIL, _DEPTH_DETAIL = 0.04, 0.007
_MT_DETAIL = 1.0  # m, where there are no sources
_STRAIGHT = 15.0  # m, to either side of a receiver. At a corner its field would be singular.
_STEEPEST = 0.5  # of the slope that a receiver's tilt is taken to show


def on_seafloor(job: BaseJob, sounding: Sounding, line: Line) -> tuple[Sounding, np.ndarray, Line]:
    """Give the sounding on its seafloor, that seafloor's corners, and the line.

    If the bathymetry has distances, the line counts as they do, so that the job and its results have one set of them.
    """
    assert job.water
    survey = line.framed(sounding.survey)
    if survey.rx_seafloor.min() <= 0:
        raise refusal(job, "water.depth", "the receivers lie at the sea surface. Set [water] depth or bathymetry.")
    if job.water.bathymetry:
        assert sounding.floor
        sounding = checked_against_bathymetry(job, sounding, sounding.floor)
        floor, axis, _ = floor_profile(
            path := path_in(job, job.water.bathymetry), sounding.survey, sounding.frame, line
        )
        if axis:
            line = line.counting_as(axis)
            floor = floor_profile(path, sounding.survey, sounding.frame, line)[0]
    elif job.water.depth:
        floor = np.array([[0.0, job.water.depth]])
    else:
        floor = _shown_by(survey)
        # What was noted of a level seafloor at each receiver does not hold here.
        sounding = replace(sounding, notes=tuple(note for note in sounding.notes if AT_RECEIVERS not in note)).noting(
            "the seafloor is drawn through the receivers and under the sources. Any relief that this misses is taken "
            "for the earth's doing, so give [water] bathymetry if there is one"
        )
    survey = line.framed(sounding.survey)
    simple = _simplified(floor, landed(survey), _detail(survey.csem, floor))
    # Each landed receiver keeps its height, and one that lies a little too deep comes up.
    before, after = (np.interp(survey.rx[:, 1], *profile.T) for profile in (floor, simple))
    height = before - survey.rx[:, 2]
    is_landed = (height < _LANDED) & ((height > -LEVEL) | bool(job.water.bathymetry))
    depth = np.where(is_landed, after - np.maximum(height, 0), survey.rx[:, 2])
    rx, under_tx = np.column_stack([sounding.survey.rx[:, :2], depth]), np.interp(survey.tx[:, 1], *simple.T)
    placed = replace(sounding.survey, rx=rx, rx_seafloor=after, tx_seafloor=under_tx)
    return replace(sounding, survey=placed), simple, line


def _detail(csem: Survey, floor: np.ndarray) -> float:
    """Give how far the seafloor may move so as to need fewer corners, in m."""
    if not len(csem):
        return _MT_DETAIL
    depths = np.interp(csem.tx[:, 1], *floor.T)
    detail = np.minimum(_DETAIL * (depths - csem.tx[:, 2]), _DEPTH_DETAIL * depths)
    return np.clip(np.percentile(detail, 5), 0.1, csem.offset.min() / 100 + 0.1)


def landed(survey: Survey) -> np.ndarray:
    """Give the distances of the receivers that stand on the seafloor, in order. The survey is in its line's frame."""
    is_landed = (survey.rx_seafloor - survey.rx[:, 2] < _LANDED) & (survey.is_mt | (moving_end(survey) != "both"))
    return np.unique(survey.rx[is_landed, 1].round(1))


def _shown_by(survey: Survey) -> np.ndarray:
    """The receivers show the seafloor best, and their tilts its slope. The sources fill in between them."""
    receivers, first = _averaged(survey.rx[:, 1], survey.rx_seafloor)
    sources, reach = _averaged(survey.tx[:, 1], survey.tx_seafloor)[0], _half_widths(receivers[:, 0])
    if np.median(survey.tx[:, 2]) < np.median(survey.tx_seafloor) / 2:
        # A ship's echo sounder and the receivers' pressures may differ by metres, which is no relief. A deep source's
        # height above the seafloor matters more than that, so it is kept.
        deeper = np.interp(receivers[:, 0], *sources.T) - receivers[:, 1]
        is_passed = (receivers[:, 0] >= sources[0, 0]) & (receivers[:, 0] <= sources[-1, 0])
        if is_passed.any():
            sources[:, 1] -= np.interp(sources[:, 0], receivers[is_passed, 0], deeper[is_passed])
    gap = np.abs(sources[:, :1] - receivers[:, 0]) / reach
    floor = np.concatenate([receivers, sources[gap.min(axis=1) > 5]])
    floor = floor[np.argsort(floor[:, 0])]
    _, down_along, down = survey.take(first).sensor_axes[2].T
    tilt = -down_along / np.maximum(down, 1e-9)
    if not len(landed(survey)) or not tilt.any():
        return floor
    chord = np.subtract(*(np.interp(receivers[:, 0] + side * reach, *floor.T) for side in (1, -1))) / (2 * reach)
    step = reach[:, None] * np.column_stack([np.ones(len(tilt)), np.where(np.abs(tilt) < _STEEPEST, tilt, chord)])
    floor = np.concatenate([floor, receivers - step, receivers + step])
    return floor[np.argsort(floor[:, 0])]


def _averaged(distance: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean depth at each distinct distance, (n, 2), and a row that lies there."""
    places, first, place = np.unique(distance.round(1), return_index=True, return_inverse=True)
    return np.column_stack([places, np.bincount(place, depth) / np.bincount(place)]), first


def _half_widths(receivers: np.ndarray) -> np.ndarray:
    gaps = np.diff(receivers, prepend=-np.inf, append=np.inf)
    return np.minimum(np.minimum(gaps[1:], gaps[:-1]) / 3, _STRAIGHT)


def _simplified(floor: np.ndarray, receivers: np.ndarray, detail: float) -> np.ndarray:
    """Make the seafloor straight under each receiver, and drop the corners elsewhere that move it by under `detail`."""
    if np.ptp(floor[:, 1]) < 1e-3:
        return floor[:1]
    reach = _half_widths(receivers)
    ends = np.concatenate([[-np.inf], np.column_stack([receivers - reach, receivers + reach]).ravel(), [np.inf]])
    pieces = []
    for start, end in list(pairwise(ends))[::2]:
        distances = np.concatenate([[start], floor[(floor[:, 0] > start) & (floor[:, 0] < end), 0], [end]])
        corners = np.column_stack([distances, np.interp(distances, *floor.T)])[np.isfinite(distances)]
        pieces.append(
            shapely.get_coordinates(shapely.LineString(corners).simplify(detail)) if len(corners) > 2 else corners
        )
    return shapely.get_coordinates(shapely.LineString(np.concatenate(pieces)).simplify(1e-3))
