"""The `forward` command's work: a survey file and a model file, to the text of a data file."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from csemdist.errors import InputError
from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.synthetic import Noise, with_noise, with_shared_errors
from csemdist.inverse.errors.instruments import Instruments
from csemdist.modelling.seafloor_checks import check_level_seafloor
from csemdist.survey.earth import Stack
from csemdist.survey.formats import data_table, mt_table, reading
from csemdist.survey.formats.data_file import MtRows
from csemdist.survey.formats.emdata.frame import line_for, mare2dem_line
from csemdist.survey.formats.emdata.writing import to_emdata, to_emresp
from csemdist.survey.formats.model_table import likely_seafloor, read_stack
from csemdist.survey.geography import MapFrame, on_stated_map
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.parsing.foreign import explained_as_data
from csemdist.survey.parsing.table import Table, table_in
from csemdist.survey.sounding import Measured, Sounding

Bodies = Callable[[Survey, Stack, float, str], np.ndarray]  # the field that they scatter; see `bodies.from_blocks`
Format = Literal["csv", "emdata", "resp"]
_FORMATS: dict[str, Format] = {".emdata": "emdata", ".resp": "resp", ".emresp": "resp"}
_PLAIN_TEXT = ".csv", ".txt", ".dat", ".asc", ".out", ".tmp"


class Earth(Protocol):
    """A model, with a survey placed in its water."""

    survey: Survey
    seafloor: float  # Infinite, if it is not level.

    @property
    def line(self) -> Line | None:
        """The one along which a 2D earth varies."""

    def fields(self, geometry: Survey) -> tuple[np.ndarray, np.ndarray | None]:
        """Model the survey, or a moved copy of it. This gives an estimate of each field's error too, if it has one."""


class LayeredEarth:
    """A model file of layers, with or without 3D bodies."""

    line: Line | None = None

    def __init__(self, model_file: Path, seafloor: float | None, bodies: Bodies | None, survey: Survey) -> None:
        self._stack, self._bodies = read_stack(model_file), bodies
        if bodies and survey.is_mt.any():
            raise InputError(f"{survey.origin}: MT is not modelled over 3D bodies. Remove --blocks, or the MT rows.")
        self.seafloor = seafloor or likely_seafloor(self._stack)
        if not seafloor:
            check_level_seafloor(model_file, self.seafloor, survey)
        self._cure = f"Check the layers in {model_file}, or give --seafloor."
        self.survey = survey.in_water(self.seafloor, self._cure)

    def fields(self, geometry: Survey) -> tuple[np.ndarray, None]:
        scattered = self._bodies(geometry, self._stack, self.seafloor, self._cure) if self._bodies else 0
        return scattered + reference_fields(geometry, self._stack), None


class SurveyFile(NamedTuple):
    """A survey to be modelled."""

    survey: Survey
    table: Table  # to write its fields into
    data: Sounding | None
    frame: MapFrame | None
    line: Line | None  # if it is a MARE2DEM file


def format_of(output: Path) -> Format:
    """Choose the format by the name's ending. One that names no format, such as a number, gets a table."""
    suffix = output.suffix.lower()
    if suffix in _FORMATS:
        return _FORMATS[suffix]
    if suffix in _PLAIN_TEXT or not re.match(r"\.[a-z]", suffix):
        return "csv"
    raise InputError(
        f"{output}: the name chooses the format. End it in .csv, .emdata or .resp. `csemdist convert` then makes csemx."
    )


def read_survey(path: Path, *, as_table: bool = True, epsg: int | None = None) -> SurveyFile:
    """Read a survey to be modelled, with the table to write its fields into. Unless `as_table`, give its data too.

    A table is not given the MT rows of a file of another format, unless that has no others. `epsg` is the survey's
    map, in place of any that the file states.
    """
    content = reading.content_of(path)
    given, frame, line = None, None, None
    if reading.is_table(content) and as_table:  # the table keeps its own columns
        with explained_as_data(content, str(path)):
            table = table_in(content, data_table.SCHEMA, str(path))
        survey = mt_table.whole_survey(table)
    else:
        file = reading.parse(content, str(path))
        if file.mt and file.mt.tensors:
            raise InputError(f"{path}: an EDI file has no x and y. Give it some first, with `csemdist convert`.")
        file = (
            file.without_mt("An output that ends in .emdata or .resp holds them")
            if as_table and len(file.sounding)
            else file
        )
        frame, line = file.frame, file.line
        given = reading.in_lead(file)
        given = given.without(given.survey.has_unknown_angle, "has an unknown receiver angle")
        given = _with_mt(given, file.mt) if file.mt else given
        table, survey = data_table.table_of(given.survey), given.survey
        for note in given.notes:
            warnings.warn(note, stacklevel=2)
    if np.isnan(survey.tx).any() or np.isnan(survey.rx).any():
        raise InputError(f"{path}: the table gives offsets but not both depths. Add the columns tx_z and rx_z.")
    return SurveyFile(survey, table, given, on_stated_map(frame, epsg, "--epsg"), line)


def _with_mt(csem: Sounding, rows: MtRows) -> Sounding:
    """Give both kinds of data in the file's order. A response that stands in for data is then left blank."""
    try:
        parts = [_without_response(part) for part in (csem, rows.read())]
    except InputError as error:
        if not len(csem):
            raise
        return csem.noting(f"left out {rows.count} MT rows: {str(error).rstrip('.')}")
    if not len(both := parts[0].followed_by(parts[1])):
        raise InputError(f"{both.notes[-1]} No others are left. Give Zxy, Zyx or tippers.")
    return both.take(np.argsort(both.survey.row, kind="stable"))


def _without_response(sounding: Sounding) -> Sounding:
    return replace(sounding, observed=sounding.observed * np.nan) if sounding.is_modelled else sounding


def modelled_text(
    survey_file: Path,
    epsg: int | None,
    earth_for: Callable[[SurveyFile], Earth],
    noise: Noise,
    seed: int,
    output_format: Format,
    sizes: Mapping[str, Any],
) -> tuple[str, list[str]]:
    """Model a survey file, with errors of these `sizes`, which are keyed as `[errors]` is.

    This gives the text of the resulting file, and a line for each receiver with the errors that it had.
    """
    if sizes["outliers"] and not any(noise):
        raise InputError("--outliers gives the noise heavy tails, but there is none. Give --relative-error too.")
    as_emresp = output_format == "resp"
    read = read_survey(survey_file, as_table=output_format == "csv", epsg=epsg)
    stated, table, given, frame, line = read
    estimates: list[np.ndarray | None] = []
    try:
        earth = earth_for(read)
    except InputError as error:  # MT sites that the model cannot hold, such as those on land, do not stop the rest.
        if not (given and stated.is_mt.any() and len(stated.csem)):
            raise
        earth, given = earth_for(read._replace(survey=stated.csem)), given.csem
        warnings.warn(f"{survey_file}: left out the MT rows: {error}", stacklevel=2)

    def fields_at(geometry: Survey) -> np.ndarray:
        fields, estimate = earth.fields(geometry)
        estimates.append(estimate)
        return fields

    survey = earth.survey
    if has_errors := any(sizes.values()):
        noisy, instruments, errors = with_shared_errors(survey, earth.seafloor, fields_at, sizes, noise, seed)
        fields, lines = fields_at(survey) if as_emresp else noisy.observed, _described(instruments, errors)
    else:
        fields, lines = fields_at(survey), []
        noisy = with_noise(survey, fields, noise, seed)
    if as_emresp and given:
        data = replace(noisy, measured=given.measured) if any(noise) or has_errors else _without_response(given)
        return to_emresp(data, fields, frame, line), lines
    if given and output_format == "emdata":
        line = mare2dem_line(earth.line) if earth.line else line or line_for(given.survey)
        return _emdata_text(given, noisy, any(noise), frame, line), lines
    return data_table.with_fields(table, noisy.observed, noisy.error if any(noise) else None, estimates[0]), lines


def _emdata_text(given: Sounding, modelled: Sounding, has_noise: bool, frame: MapFrame | None, line: Line) -> str:
    """Write the modelled fields as the file's data. Without noise they keep its errors, as they do in a table."""
    data = replace(modelled, survey=given.survey, measured=given.measured, notes=())
    if not has_noise:
        scale = np.where(given.measured == Measured.PHASE, np.abs(data.observed), 1.0)
        data = replace(data, error=given.error, part_errors=given.part_errors).with_errors_times(scale)
    text, written = to_emdata(data, frame, line, "Set their rx_azimuth, or write a .csv or a .resp file")
    for note in written.notes:
        warnings.warn(note, stacklevel=2)
    return text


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
