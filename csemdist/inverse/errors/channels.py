"""The two horizontal channels of a receiver, which together have the whole field in plan."""

import numpy as np

from csemdist.survey.sounding import Sounding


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
