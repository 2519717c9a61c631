"""How much of the whole field a sensor reads. One that reads little has mostly what errors of its angles bring in."""

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_COUPLED = 0.4  # of a field


def is_coupled(survey: Survey) -> np.ndarray:
    """Say which rows have a good share of a field that their source drives over layers."""
    turn = np.exp(-1j * np.angle((survey.rx - survey.tx)[:, :2] @ [1, 1j]))
    source, sensor = (each[:, :2] @ [1, 1j] * turn for each in (survey.source_direction, survey.sensor_direction))
    source_down, sensor_down = np.abs(survey.source_direction[:, 2]), np.abs(survey.sensor_direction[:, 2])
    sensor *= np.where(survey.magnetic, 1j, 1)
    along = np.hypot(source.real, source_down) * np.hypot(sensor.real, sensor_down * ~survey.magnetic)
    across = np.abs(source.imag) * np.hypot(sensor.imag, sensor_down * survey.magnetic)
    return np.maximum(along, across) > _COUPLED


def across_each(sounding: Sounding) -> np.ndarray:
    """Give for each row what a sensor 90° further round recorded of the same source, or 0 if there is none."""
    survey = sounding.survey
    site, axis = np.unique(survey.site, return_inverse=True)[1], survey.component % 3
    keys = np.column_stack([site, survey.frequency, survey.magnetic, survey.tx, survey.tx_azimuth, survey.rx_azimuth])
    sample = np.unique(keys, axis=0, return_inverse=True)[1]
    is_level = (axis < 2) & sounding.is_whole & ~survey.is_mt
    channels = np.zeros((sample.max() + 1, 3), complex)
    channels[sample[is_level], axis[is_level]] = sounding.observed[is_level]
    return is_level * np.where(axis == 0, channels[sample, 1], -channels[sample, 0])
