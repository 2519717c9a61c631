"""The survey and data table: one complex datum a row."""

import csv
import io
from collections.abc import Mapping

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.survey.geometry import COMPONENTS, MU_0, Survey
from csemdist.survey.sounding import Sounding
from csemdist.survey.table import Schema, Table
from csemdist.survey.units import ANGLE, FIELD, FREQUENCY, LENGTH

_POSITIONS = [f"{end}_{axis}" for end in ("tx", "rx") for axis in "xyz"]
_ANGLES = ["tx_azimuth", "tx_dip", "rx_azimuth", "rx_pitch", "rx_roll"]
SCHEMA: Schema = {
    "frequency": FREQUENCY,
    "component": None,
    **dict.fromkeys([*_POSITIONS, "tx_length"], LENGTH),
    **dict.fromkeys([*_ANGLES, "phase"], ANGLE),
    **dict.fromkeys(["real", "imag", "amplitude", "error"], FIELD),
    "site": None,
}
_CODES = {name.lower(): code for code, name in enumerate([*COMPONENTS, "Bx", "By", "Bz"])}
_NULL_VALUES = (-999.0, -999.25, -9999.0, -99999.0)


def survey_of(table: Table) -> Survey:
    table.require("frequency", "component", *_POSITIONS)
    geometry = {}
    for name in ("frequency", *_POSITIONS, "tx_length", *_ANGLES):
        geometry[name] = table.columns.get(name, np.zeros(len(table.row)))
        table.refuse(~(np.abs(geometry[name]) < 1e9), name, ". Give a finite number, or remove the row.")
    frequency, length = geometry["frequency"], geometry["tx_length"]
    table.refuse((frequency < 1e-6) | (frequency > 1e5), "frequency", " Hz. Give one between 1e-6 and 1e5 Hz.")
    table.refuse(length < 0, "tx_length", " m. Give the wire's length, or 0 for a point dipole.")
    code = _codes(table)
    return Survey(
        origin=table.origin,
        row=table.row,
        component=np.where(code >= 6, code - 3, code),
        tx=np.stack([geometry.pop(name) for name in _POSITIONS[:3]], axis=1),
        rx=np.stack([geometry.pop(name) for name in _POSITIONS[3:]], axis=1),
        site=table.columns.get("site", np.full(len(code), "", object)),
        **geometry,
    )


def sounding_of(table: Table) -> Sounding:
    """The table's data as written: the caller conjugates lag data."""
    survey, columns = survey_of(table), table.columns

    def values(name: str) -> np.ndarray:
        table.refuse(np.isinf(columns[name]), name, ". Give a finite number, or leave the cell empty.")
        return np.where(np.isin(columns[name], _NULL_VALUES), np.nan, columns[name])

    if {"amplitude", "phase"} & set(columns) and not {"real", "imag"} <= set(columns):
        table.require("amplitude", "phase")
        amplitude, phase = values("amplitude"), values("phase")
        table.refuse(amplitude < 0, "amplitude", ". Give the amplitude itself, not its logarithm.")
        observed = amplitude * (cosdg(phase) + 1j * sindg(phase))
    else:
        table.require("real", "imag")
        observed = values("real") + 1j * values("imag")
    error = np.nan_to_num(values("error")) if "error" in columns else np.zeros(len(survey))
    table.refuse(error < 0, "error", ". Give a standard deviation, which is positive.")
    notes = [f"{table.origin}: ignored the columns {', '.join(table.others)}."] if table.others else []
    return Sounding(survey, observed / _file_unit(table), error / _file_unit(table), tuple(notes))


def with_fields(table: Table, fields: np.ndarray, error: np.ndarray | None) -> str:
    """The table as CSV, with `fields` in place of its data."""
    unit = _file_unit(table)
    columns = {name: column for name, column in table.columns.items() if name not in ("amplitude", "phase")}
    columns |= {"real": fields.real * unit, "imag": fields.imag * unit}
    if error is not None:
        columns["error"] = error * unit
    return to_csv(columns | table.others)


def to_csv(columns: Mapping[str, np.ndarray]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*(map(_cell, column.tolist()) for column in columns.values()), strict=True))
    return text.getvalue()


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value != value else str(value).removesuffix(".0")
    try:
        float(value)
    except ValueError:
        # A spreadsheet would run this as a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return value


def _codes(table: Table) -> np.ndarray:
    code = np.array([_CODES.get(name.lower(), -1) for name in table.columns["component"]])
    table.refuse(code < 0, "component", ". Use Ex, Ey, Ez, Hx, Hy, Hz, Bx, By or Bz.")
    return code


def _file_unit(table: Table) -> np.ndarray:
    return np.where(_codes(table) >= 6, MU_0, 1.0)
