"""A survey over a sloping seafloor, turned into the frame in which that seafloor is level.

Over a plane this is one rigid rotation of every position and direction, so layers that follow the slope are modelled
exactly but for the sea surface. Over a curved seafloor, each instrument keeps its height above the bottom under it,
and its attitude to that bottom.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import cosdg, sindg, tandg

from csemdist.survey.geometry import Survey, angles_of
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.surface import Surface

_REACH = 250.0  # m to either side, over which the slope under an instrument is taken; less in a small survey
_DOUBT = 2.0  # times the roughness: how far the slope right under an instrument may be from that
_UPRIGHT = 45.0  # degrees; an instrument that is tilted by more does not lie along the bottom


def levelled(survey: Survey, floor: Surface, seafloor: float) -> Survey:
    """The survey over a level seafloor at depth `seafloor`. It must hold the true seafloor's depth under both ends."""
    reach = min(_REACH, survey.offset.max() / 20 + LEVEL)
    doubt = _DOUBT * floor.roughness(np.concatenate([survey.tx, survey.rx]), reach)
    under_tx, under_rx = floor.gradient(survey.tx, reach), floor.gradient(survey.rx, reach)
    is_shallow_tow = np.median(survey.tx[:, 2]) < np.median(survey.tx_seafloor - survey.tx[:, 2])
    # A streamer behind a shallow source stays level with it, even where it is nearer to the bottom.
    landed = survey.rx_seafloor - survey.rx[:, 2] < survey.rx[:, 2] / (10 if is_shallow_tow else 1)
    survey = _with_sensors_turned(survey, _to_level(_lying(survey, under_rx, doubt) * landed[:, None]))
    if is_shallow_tow:
        # The sea surface is the nearer to the sources, so it is the one that stays level.
        depth = np.where(landed, seafloor - (survey.rx_seafloor - survey.rx[:, 2]), survey.rx[:, 2])
        return replace(survey, rx=np.column_stack([survey.rx[:, :2], depth]))

    whole = _to_level(np.concatenate([under_tx, under_rx]).mean(axis=0, keepdims=True))
    pivot = np.median(np.column_stack([survey.rx[:, :2], survey.rx_seafloor]), axis=0)

    def moved(position: np.ndarray, bottom: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        height = (bottom - position[:, 2]) * _normal(gradient)[:, 2]
        return np.column_stack([(pivot + whole.apply(position - pivot))[:, :2], seafloor - height])

    azimuth, dip = angles_of(_to_level(_following(survey, under_tx, doubt)).apply(survey.source_direction))
    tx, rx = moved(survey.tx, survey.tx_seafloor, under_tx), moved(survey.rx, survey.rx_seafloor, under_rx)
    return replace(survey, tx=tx, tx_azimuth=azimuth, tx_dip=dip, rx=rx)


def _normal(gradient: np.ndarray) -> np.ndarray:
    """The unit vectors that point straight into the seafloor."""
    normal = np.column_stack([-gradient, np.ones(len(gradient))])
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def _to_level(gradient: np.ndarray) -> Rotation:
    """The least turns that make these slopes level."""
    normal = _normal(gradient)
    return Rotation.from_quat(np.column_stack([normal[:, 1], -normal[:, 0], np.zeros(len(normal)), 1 + normal[:, 2]]))


def _lying(survey: Survey, gradient: np.ndarray, doubt: float) -> np.ndarray:
    """The slope under each receiver. As far as a rough bottom leaves it in doubt, the receiver's own tilt tells it."""
    down = survey.sensor_axes[2]
    upright = down[:, 2:] > cosdg(_UPRIGHT)
    excess = np.where(upright, -down[:, :2] / np.where(upright, down[:, 2:], 1) - gradient, 0)
    return gradient + excess * np.minimum(1, doubt / (np.linalg.norm(excess, axis=1, keepdims=True) + 1e-300))


def _following(survey: Survey, gradient: np.ndarray, doubt: float) -> np.ndarray:
    """Likewise under each source, whose dip tells the slope along its heading alone."""
    heading = np.column_stack([cosdg(survey.tx_azimuth), sindg(survey.tx_azimuth)])
    towed = np.abs(survey.tx_dip) < _UPRIGHT
    excess = towed * (tandg(survey.tx_dip * towed) - np.sum(gradient * heading, axis=1))
    return gradient + heading * np.clip(excess, -doubt, doubt)[:, None]


def _with_sensors_turned(survey: Survey, turn: Rotation) -> Survey:
    forward, across = (turn.apply(axis) for axis in survey.sensor_axes[:2])
    azimuth, pitch = angles_of(forward)
    unrolled = replace(survey, rx_azimuth=azimuth, rx_pitch=pitch, rx_roll=np.zeros(len(survey)))
    cos, sin = (np.sum(across * axis, axis=1) for axis in unrolled.sensor_axes[1:])
    return replace(unrolled, rx_roll=np.degrees(np.arctan2(sin, cos)).round(10))
