"""A survey's sources and sensors, as point dipoles at a few heights above a level seafloor."""

from typing import NamedTuple, Self

import numpy as np

from csemdist.survey.geometry import Survey

# The ways in which a dipole drives vertical current. A vertical magnetic dipole drives none.
HORIZONTAL, VERTICAL, MAGNETIC = range(3)
_NEAR_FLOOR, _STEP = 100.0, 0.2  # Heights are rounded to this share of that many m, or of themselves if that is more.
_LEVEL = 0.05  # An electric dipole that tilts by less than this is taken as horizontal.


class Antennas(NamedTuple):
    """Each antenna serves all the frequencies, and many rows."""

    place: np.ndarray  # (antenna, 2): x and y
    moment: np.ndarray  # (antenna, 3). That of a magnetic one is turned by 90°, to lie along its current.
    is_magnetic: np.ndarray
    level: np.ndarray  # the index of each one's height
    heights: np.ndarray
    frequencies: np.ndarray
    sources: int  # how many there are. They come first.
    rows: np.ndarray  # (row, 3): the index of each row's frequency, and of its source and sensor among their own

    @classmethod
    def of(cls, survey: Survey, floor: np.ndarray) -> Self:
        """The survey has no MT rows. `floor`, (corner, 2), is the seafloor's depth along y."""
        direction = survey.sensor_direction
        turned = np.column_stack([-direction[:, 1], direction[:, 0], np.zeros(len(survey))])
        sources = np.column_stack([survey.tx, survey.source_direction, np.zeros(len(survey))])
        sensors = np.column_stack([survey.rx, np.where(survey.magnetic[:, None], turned, direction), survey.magnetic])
        ends = np.vstack([sources, sensors])
        height = np.maximum(np.interp(ends[:, 1], *floor.T) - ends[:, 2], 0)
        level = np.unique(np.round(np.arcsinh(height / _NEAR_FLOOR) / _STEP), return_inverse=True)[1]
        heights = np.bincount(level, height) / np.bincount(level)

        # Each receiver has its own error in a source's height, but at one level that is still one source.
        ends[:, 2] = level
        (sources, source), (sensors, sensor) = (
            np.unique(each, axis=0, return_inverse=True) for each in np.split(ends, 2)
        )
        table = np.vstack([sources, sensors])
        moment = table[:, 3:6].copy()
        moment[np.abs(moment[:, 2]) < _LEVEL, 2] = 0
        frequencies, frequency = np.unique(survey.frequency, return_inverse=True)
        return cls(
            place=table[:, :2].copy(),
            moment=moment,
            is_magnetic=table[:, 6] > 0,
            level=table[:, 2].astype(int),
            heights=heights,
            frequencies=frequencies,
            sources=len(sources),
            rows=np.column_stack([frequency, source, sensor]),
        )
