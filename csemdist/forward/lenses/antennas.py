"""One frequency's sources and sensors, as point dipoles at a few levels above a flat seafloor."""

from typing import NamedTuple, Self

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.volume.surfaces import Depths

_NEAR_FLOOR, _HEIGHT_STEP = 100.0, 0.3  # Heights are rounded to this share of that many m, or of themselves if more.
_DEEP, _DEPTH_STEP = 3.0, 0.2  # the skin depths of water past which its depth does not matter, and its step in ln
_SLOPE_REACH = 50.0  # m to either side
_DENSE = 8  # Up to this many pairs of a source and a sensor for each row, all the pairs are worked out.


class Dipoles(NamedTuple):
    """The horizontal moment of a magnetic one is turned by 90°, to lie along its current."""

    place: np.ndarray  # (dipole, 2)
    moment: np.ndarray  # (dipole, 3)
    level: np.ndarray


class Levels(NamedTuple):
    """What the dipoles of each level have in common."""

    height: np.ndarray
    seafloor: np.ndarray
    is_magnetic: np.ndarray


class Antennas(NamedTuple):
    """The sources come first."""

    dipoles: Dipoles
    levels: Levels
    sources: int
    source: np.ndarray  # the antenna of each row
    sensor: np.ndarray

    @classmethod
    def of(cls, survey: Survey, floor: Depths, skin_depth: float, like: Survey) -> Self:
        """`like` has nearly the same geometry, and sorts the rows into levels. `skin_depth` is the water's."""
        is_magnetic = np.append(np.zeros(len(survey), bool), survey.magnetic)
        height, seafloor = _heights(like, floor)
        steps = (
            np.arcsinh(height / _NEAR_FLOOR) / _HEIGHT_STEP,
            np.log(np.minimum(seafloor / (_DEEP * skin_depth), 1)) / _DEPTH_STEP,
            is_magnetic,
        )
        level = np.unique(np.column_stack(steps).round() + 0.0, axis=0, return_inverse=True)[1]
        means = [np.bincount(level, each) / np.bincount(level) for each in (*_heights(survey, floor), is_magnetic)]

        place = np.vstack([survey.tx, survey.rx])[:, :2]
        moment = _against_slope(np.vstack([survey.source_direction, survey.sensor_direction]), place, floor)
        moment[is_magnetic, :2] = moment[is_magnetic, 1::-1] * [1, -1]
        ends = np.column_stack([place, moment.round(9), level]) + 0.0
        (sources, source), (sensors, sensor) = (
            np.unique(end, axis=0, return_inverse=True) for end in np.split(ends, 2)
        )
        table = np.vstack([sources, sensors])
        dipoles = Dipoles(table[:, :2].copy(), table[:, 2:5].copy(), table[:, 5].astype(int))
        return cls(dipoles, Levels(means[0], means[1], means[2] > 0), len(sources), source, len(sources) + sensor)

    def paired(self, of_sources: np.ndarray, of_sensors: np.ndarray) -> np.ndarray:
        """Give each row's inner product of two arrays, (..., term, antenna), at its source and at its sensor."""
        sensors = len(self.dipoles.place) - self.sources
        if self.sources * sensors > _DENSE * len(self.source):
            return np.sum(of_sources[..., self.source] * of_sensors[..., self.sensor], axis=-2)
        pairs = of_sources[..., : self.sources].swapaxes(-1, -2) @ of_sensors[..., self.sources :]
        return pairs.reshape(*pairs.shape[:-2], -1).take(self.source * sensors + self.sensor - self.sources, axis=-1)


def _heights(survey: Survey, floor: Depths) -> tuple[np.ndarray, np.ndarray]:
    """Give the height of each source and then of each sensor, and the depth of the water there."""
    ends = np.vstack([survey.tx, survey.rx])
    seafloor = np.maximum(floor.depth(ends), 1.0)
    return np.maximum(seafloor - ends[:, 2], 0), seafloor


def _against_slope(direction: np.ndarray, place: np.ndarray, floor: Depths) -> np.ndarray:
    """Turn some directions as the seafloor under them is turned to be level, to first order."""
    rises = [floor.depth(place + step) - floor.depth(place - step) for step in _SLOPE_REACH * np.eye(2)]
    slope = np.column_stack(rises) / (2 * _SLOPE_REACH)
    level, down = direction[:, :2], direction[:, 2:]
    turned = np.hstack([level + slope * down, down - np.sum(slope * level, axis=1, keepdims=True)])
    return turned / np.linalg.norm(turned, axis=1, keepdims=True)
