"""The examples' survey: an inline tow, 30 m above one seafloor receiver."""

import numpy as np

from csemdist.examples.tables import model_text, survey_table
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.synthetic import Noise, with_noise
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table

WATER = 0.3125  # Ω·m
_OFFSETS = np.arange(1000.0, 10_001.0, 100.0)


def inline_files(truth: Stack, frequencies: tuple[float, ...], noise: Noise, seed: int = 1) -> dict[str, str]:
    """`data.csv` and `truth.csv`, for a truth whose first layer is the water."""
    seafloor = truth.top[1]
    table = survey_table(np.array(frequencies)[:, None], "Ex", (_OFFSETS, 0, seafloor - 30), (0, 0, seafloor))
    survey = data_table.survey_of(table)
    sounding = with_noise(survey, reference_fields(survey, truth), noise, seed)
    return {
        "data.csv": data_table.with_fields(table, sounding.observed, sounding.error),
        "truth.csv": model_text(truth),
    }
