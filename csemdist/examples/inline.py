"""The examples' survey: an inline tow, 30 m above one seafloor receiver."""

import numpy as np

from csemdist.forward.reference import reference_fields
from csemdist.forward.synthetic import Noise, with_noise
from csemdist.survey import data_table
from csemdist.survey.earth import Stack
from csemdist.survey.table import Table

WATER = 0.3125  # Ω·m
_OFFSETS = np.arange(1000.0, 10_001.0, 100.0)


def inline_files(truth: Stack, frequencies: tuple[float, ...], noise: Noise, seed: int = 1) -> dict[str, str]:
    """`data.csv` and `truth.csv`, for a truth whose first layer is the water."""
    frequency, offset = (grid.ravel() for grid in np.meshgrid(frequencies, _OFFSETS, indexing="ij"))
    zero, seafloor = np.zeros(len(offset)), truth.top[1]
    columns = {"frequency": frequency, "component": np.full(len(offset), "Ex", object)}
    columns |= {
        "tx_x": offset,
        "tx_y": zero,
        "tx_z": zero + seafloor - 30,
        "rx_x": zero,
        "rx_y": zero,
        "rx_z": zero + seafloor,
    }
    table = Table("data.csv", np.arange(len(offset)) + 2, columns, {})
    survey = data_table.survey_of(table)
    sounding = with_noise(survey, reference_fields(survey, truth), noise, seed)
    return {
        "data.csv": data_table.with_fields(table, sounding.observed, sounding.error),
        "truth.csv": data_table.to_csv({"top": truth.top, "resistivity": truth.horizontal}),
    }
