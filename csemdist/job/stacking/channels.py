"""A receiver's horizontal channels, turned into the two that an inline source drives."""

from dataclasses import replace

import numpy as np

from csemdist.survey.geometry import COMPONENTS, angles_of
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

DEGREE = np.radians(1)  # A `leak` is the crossline field times this.
_EX, _EZ, _HY, _HZ = map(COMPONENTS.index, ("Ex", "Ez", "Hy", "Hz"))
_LEAST_SHARE = 0.75  # of the wanted field's square, which a lone channel has if it lies within 30° of that field


def turned_to_line(sounding: Sounding, line: Line) -> Sounding:
    """Give the inline E as Ex and the crossline H as Hy. Ez stays as it is. An inline source makes no other field.

    A source that is askew does, and where both channels recorded that field it gives the sample's `leak`.
    """
    sounding = sounding.without(sounding.survey.component == _HZ, "is Hz, which an inline source does not make")
    survey = sounding.survey
    is_upright = survey.component == _EZ
    along, across = np.append(line.direction, 0), np.append(line._replace(azimuth=line.azimuth + 90).direction, 0)
    wanted = np.where(survey.magnetic[:, None], across, along)
    cosine = np.where(is_upright, 1.0, np.sum(survey.sensor_direction * wanted, axis=1))

    site = np.unique(survey.site, return_inverse=True)[1]
    keys = np.column_stack([site, survey.frequency, survey.magnetic, is_upright, survey.tx, survey.tx_azimuth])
    _, first, sample = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    share = np.bincount(sample, cosine**2)
    weight = cosine / np.maximum(share, 1e-30)[sample]

    def combined(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return np.bincount(sample, weight * values.real) + 1j * np.bincount(sample, weight * values.imag)

    # The sum of the channels is one sensor, which a tilt or a missing channel leaves a little off the wanted direction.
    direction = np.column_stack([combined(part, weight).real for part in survey.sensor_direction.T])
    size = np.maximum(np.linalg.norm(direction, axis=1), 1e-30)
    observed = combined(sounding.observed, weight) / size
    error = np.sqrt(np.bincount(sample, (weight * sounding.error) ** 2)) / size
    sine = np.sum(survey.sensor_direction * np.where(survey.magnetic[:, None], -along, across), axis=1)
    leak = DEGREE * combined(sounding.observed, sine) * (np.bincount(sample) == 2) * ~is_upright[first]

    samples, (azimuth, dip) = sounding.take(first), angles_of(direction)
    before, is_upright, is_magnetic = samples.survey, is_upright[first], samples.survey.magnetic
    sensors = replace(
        before,
        component=np.select([is_upright, is_magnetic], [_EZ, _HY], _EX).astype(before.component.dtype),
        rx_azimuth=np.select([is_upright, is_magnetic], [before.rx_azimuth, azimuth - 90], azimuth),
        rx_pitch=np.select([is_upright, is_magnetic], [before.rx_pitch, 0.0], dip),
        rx_roll=np.select([is_upright, is_magnetic], [before.rx_roll, dip], 0.0),
        leak=leak,
    )
    samples = replace(samples.with_errors_times(error / samples.error), survey=sensors, observed=observed)
    return samples.without(
        share < _LEAST_SHARE, "is of a lone channel that lies over 30° from an inline source's field"
    )
