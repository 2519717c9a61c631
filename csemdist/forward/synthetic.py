"""Synthetic data: modelled fields with seeded noise."""

from typing import NamedTuple

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding


class Noise(NamedTuple):
    """The size of the noise, in the same terms as the keys of a job's `[data]` table."""

    relative_error: float = 0.0
    noise_floor: float = 0.0
    magnetic_noise_floor: float = 0.0


def with_noise(survey: Survey, fields: np.ndarray, noise: Noise, seed: int) -> Sounding:
    """Add Gaussian noise to each part, with the error that a job with the same keys would assume."""
    error = Sounding.whole(survey, fields, np.zeros(len(fields))).with_error_floor(*noise).error
    return Sounding.whole(survey, noisy(fields, error, seed), error)


def noisy(fields: np.ndarray, error: np.ndarray, seed: int | np.random.Generator) -> np.ndarray:
    """Add Gaussian noise of this standard deviation to the real parts, and to the imaginary parts."""
    real, imaginary = np.random.default_rng(seed).standard_normal((len(fields), 2)).T
    return fields + error * (real + 1j * imaginary)
