"""The fields of a uniform earth, by which a sample is moved to a shared source."""

from dataclasses import replace

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import MU_0, Survey
from csemdist.survey.sounding import Sounding

_TRIAL_EARTHS = 0.5, 1, 2, 4, 10, 30  # Ω·m
_TRIAL_ROWS = 200


def curves_in(survey: Survey) -> np.ndarray:
    """Number each receiver's components and frequencies."""
    site = np.unique(survey.site, return_inverse=True)[1]
    return np.unique(np.column_stack([site, survey.component, survey.frequency]), axis=0, return_inverse=True)[1]


def rate_of(survey: Survey, earth: float) -> np.ndarray:
    """Give by what share each field may change in a metre: by its spreading near the source, and by its decay."""
    return 3 / survey.offset + np.sqrt(2 * np.pi * survey.frequency * MU_0 / earth)


def uniform_earth(samples: Sounding, water: Stack, is_shallow: bool) -> float:
    """Give the resistivity whose amplitudes are nearest to the data's."""
    some = samples.take(np.unique(np.linspace(0, len(samples) - 1, _TRIAL_ROWS).astype(int)))
    observed = np.abs(some.observed) + some.error
    trials = (np.abs(level_fields(some.survey, water, earth, is_shallow)) + some.error for earth in _TRIAL_EARTHS)
    return _TRIAL_EARTHS[int(np.argmin([np.abs(np.log(trial / observed)).mean() for trial in trials]))]


def level_fields(survey: Survey, water: Stack, earth: float, is_shallow: bool) -> np.ndarray:
    """Model point dipoles over a uniform earth, under water of the receivers' usual depth."""
    depth = float(np.median(survey.rx_seafloor))
    source = survey.tx[:, 2] if is_shallow else depth - (survey.tx_seafloor - survey.tx[:, 2])
    receiver = depth - (survey.rx_seafloor - survey.rx[:, 2])
    level = replace(
        survey,
        tx=np.column_stack([survey.tx[:, :2], np.clip(source, 0.01, depth - 0.01)]),
        rx=np.column_stack([survey.rx[:, :2], np.clip(receiver, 0.01, depth)]),
        tx_length=np.zeros(len(survey)),
        rx_length=np.zeros(len(survey)),
    )
    return reference_fields(level, water.above(depth).over(Stack.of(depth, earth)))
