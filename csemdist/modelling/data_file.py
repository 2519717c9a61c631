"""The `forward` command's work: a survey file and a model file, to the text of a data file."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from csemdist.errors import InputError
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.synthetic import Noise, with_noise, with_shared_errors
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table, reading
from csemdist.survey.formats.emresp import to_emresp
from csemdist.survey.formats.model_table import likely_seafloor, read_stack
from csemdist.survey.geometry import Survey
from csemdist.survey.parsing.table import table_in
from csemdist.survey.parsing.text import read_bytes
from csemdist.survey.shared_errors.instruments import Instruments

Bodies = Callable[[Survey, Stack, float, str], np.ndarray]  # the field that they scatter; see `bodies.from_blocks`


def modelled_text(
    survey_file: Path,
    model_file: Path,
    seafloor: float | None,
    bodies: Bodies | None,
    noise: Noise,
    seed: int,
    as_emresp: bool,
    sizes: Mapping[str, Any],
) -> tuple[str, list[str]]:
    """Model a survey file over a model file, with errors of these `sizes`, which are keyed as `[errors]` is.

    This gives the text of the resulting CSV or EMResp file, and a line for each receiver with the errors that it had.
    """
    content, origin, stack = read_bytes(survey_file), str(survey_file), read_stack(model_file)
    if reading.is_table(content) and not as_emresp:  # the table keeps its own columns
        table = table_in(content, data_table.SCHEMA, origin)
        survey = data_table.survey_of(table)
    else:
        given = reading.in_lead(reading.parse(content, origin))
        given = given.without(given.survey.has_unknown_angle, "has an unknown receiver angle")
        table, survey = data_table.table_of(given.survey), given.survey
        for note in given.notes:
            warnings.warn(note, stacklevel=2)
    if np.isnan(survey.tx).any() or np.isnan(survey.rx).any():
        raise InputError(f"{origin}: the table gives offsets but not both depths. Add the columns tx_z and rx_z.")
    seafloor, cure = seafloor or likely_seafloor(stack), f"Check the layers in {model_file}, or give --seafloor."
    survey = survey.in_water(seafloor, cure)
    if sizes["outliers"] and not any(noise):
        raise InputError("--outliers gives the noise heavy tails, but there is none. Give --relative-error too.")

    def fields_at(geometry: Survey) -> np.ndarray:
        return (bodies(geometry, stack, seafloor, cure) if bodies else 0) + reference_fields(geometry, stack)

    if has_errors := any(sizes.values()):
        noisy, instruments, errors = with_shared_errors(survey, seafloor, fields_at, sizes, noise, seed)
        fields, lines = fields_at(survey) if as_emresp else noisy.observed, _described(instruments, errors)
    else:
        fields, lines = fields_at(survey), []
        noisy = with_noise(survey, fields, noise, seed)
    if as_emresp:
        return to_emresp(replace(noisy, measured=given.measured) if any(noise) or has_errors else given, fields), lines
    return data_table.with_fields(table, noisy.observed, noisy.error if any(noise) else None), lines


def _described(instruments: Instruments, errors: np.ndarray) -> list[str]:
    variables = instruments.variables(errors)
    return [
        f"Receiver {name}: "
        + ", ".join(
            f"{key} {' '.join(f'{value:+.3g}' for value in np.ravel(values[index]))}"
            for key, (_, values) in variables.items()
        )
        for index, name in enumerate(instruments.names)
        if variables
    ]
