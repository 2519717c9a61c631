"""The `forward` command's work: a survey file and a model file, to the text of a data file."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from csemdist.errors import InputError
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.synthetic import Noise, with_noise
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table, reading
from csemdist.survey.formats.emresp import to_emresp
from csemdist.survey.formats.model_table import likely_seafloor, read_stack
from csemdist.survey.geometry import Survey
from csemdist.survey.parsing.table import table_in
from csemdist.survey.parsing.text import read_bytes

Bodies = Callable[[Survey, Stack, float, str], np.ndarray]  # the field that they scatter; see `bodies.from_blocks`


def modelled_text(
    survey_file: Path,
    model_file: Path,
    seafloor: float | None,
    bodies: Bodies | None,
    noise: Noise,
    seed: int,
    as_emresp: bool,
) -> str:
    """Model a survey file over a model file, and give the text of the resulting CSV or EMResp file."""
    content, origin, stack = read_bytes(survey_file), str(survey_file), read_stack(model_file)
    if reading.is_table(content) and not as_emresp:  # the table keeps its own columns
        table = table_in(content, data_table.SCHEMA, origin)
        survey = data_table.survey_of(table)
    else:
        given = reading.in_lead(reading.parse(content, origin))
        table, survey = data_table.table_of(given.survey), given.survey
        for note in given.notes:
            warnings.warn(note, stacklevel=2)
    if np.isnan(survey.tx).any() or np.isnan(survey.rx).any():
        raise InputError(f"{origin}: the table gives offsets but not both depths. Add the columns tx_z and rx_z.")
    seafloor, cure = seafloor or likely_seafloor(stack), f"Check the layers in {model_file}, or give --seafloor."
    survey = survey.in_water(seafloor, cure)
    fields = (bodies(survey, stack, seafloor, cure) if bodies else 0) + reference_fields(survey, stack)
    noisy = with_noise(survey, fields, noise, seed)
    if as_emresp:
        return to_emresp(replace(noisy, measured=given.measured) if any(noise) else given, fields)
    return data_table.with_fields(table, noisy.observed, noisy.error if any(noise) else None)
