"""Synthetic data: modelled fields with seeded noise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from csemdist.inverse.errors.constants import TAIL_DEGREES
from csemdist.inverse.errors.curves import correlation_along, curves_of
from csemdist.inverse.errors.instruments import Fields, Instruments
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


def with_shared_errors(
    survey: Survey, seafloor: float, fields: Fields, sizes: Mapping[str, Any], noise: Noise, seed: int
) -> tuple[Sounding, Instruments, np.ndarray]:
    """Model a survey with errors drawn as the keys of `[errors]` describe them, and add the noise.

    The instruments are really moved and turned. They are returned too, with their errors, (receiver, unknown).
    """
    instruments = Instruments(survey, seafloor, sizes)
    for_instruments, for_tow, for_tails = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3))
    errors = instruments.spread * for_instruments.standard_normal(instruments.spread.shape)
    recorded = instruments.recorded(fields, errors)
    sounding = with_noise(survey, recorded, noise, seed)
    added = sounding.observed - recorded
    if sizes["outliers"]:  # A Gaussian over the root of a χ² is Student's t.
        added /= np.sqrt(for_tails.chisquare(TAIL_DEGREES, len(survey)) / TAIL_DEGREES)
    for rows in curves_of(survey) if sizes["correlated"] else ():
        matrix = correlation_along(survey, rows, sizes["correlation_length"])
        shared = for_tow.multivariate_normal(np.zeros(len(rows)), matrix, 2, method="eigh", check_valid="ignore")
        added[rows] += sizes["correlated"] * recorded[rows] * (shared[0] + 1j * shared[1])
    return replace(sounding, observed=recorded + added), instruments, errors


def noisy(fields: np.ndarray, error: np.ndarray, seed: int | np.random.Generator) -> np.ndarray:
    """Add Gaussian noise of this standard deviation to the real parts, and to the imaginary parts."""
    real, imaginary = np.random.default_rng(seed).standard_normal((len(fields), 2)).T
    return fields + error * (real + 1j * imaginary)
