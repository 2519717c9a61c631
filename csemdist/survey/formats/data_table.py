"""The survey and data table: one complex datum a row."""

import csv
import io
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.errors import InputError
from csemdist.survey.geometry import COMPONENTS, FREQUENCY_RANGE, LARGEST, MU_0, Survey
from csemdist.survey.layout import numbered
from csemdist.survey.parsing.characters import with_hyphens
from csemdist.survey.parsing.table import Schema, Table
from csemdist.survey.parsing.units import ANGLE, FIELD, FREQUENCY, LENGTH, OHMS
from csemdist.survey.sounding import Measured, Sounding

_POSITIONS = [f"{end}_{axis}" for end in ("tx", "rx") for axis in "xyz"]
_ANGLES = ["tx_azimuth", "tx_dip", "rx_azimuth", "rx_pitch", "rx_roll"]
_LENGTHS = ["tx_length", "rx_length"]
_GEOMETRY = ["frequency", *_POSITIONS, "offset", "tx_length", *_ANGLES]  # a row that lacks one is left out
SCHEMA: Schema = {
    "frequency": FREQUENCY,
    "component": None,
    **dict.fromkeys([*_POSITIONS, *_LENGTHS, "offset"], LENGTH),
    **dict.fromkeys([*_ANGLES, "phase", "phase_error"], ANGLE),
    **dict.fromkeys(["real", "imag", "amplitude", "error", "amplitude_error"], FIELD),
    "site": None,
    "free_gain": None,
}
_NO_NAME = ("", "nan", "n/a", "#n/a", "null")
_FLAG_WORDS = {
    "1": True,
    "1.0": True,
    "true": True,
    "yes": True,
    "0": False,
    "0.0": False,
    "false": False,
    "no": False,
    "": False,
}
_CODES = {name.lower(): code for code, name in enumerate([*COMPONENTS, "Bx", "By", "Bz"])}


def survey_of(table: Table) -> Survey:
    """Give a table's survey. With a plain `offset` column the source is inline, and depths that it lacks are NaN."""
    columns, zeros = table.columns, np.zeros(len(table.row))
    if "rx_length" in columns:  # it is often empty for a magnetic sensor
        columns = columns | {"rx_length": np.where(np.isnan(columns["rx_length"]), 0, columns["rx_length"])}
    by_offset = "offset" in columns and not {"tx_x", "rx_x"} & set(columns)
    code = _codes(table)  # A wrong component is named first, since MT rows need fewer columns.
    table.require("frequency", *([] if by_offset else ["component", *_POSITIONS]))
    geometry = {name: columns[name] for name in ("frequency", *_POSITIONS, *_LENGTHS, *_ANGLES) if name in columns}
    for name in [*geometry, *["offset"] * by_offset]:
        table.refuse(~(np.abs(columns[name]) < LARGEST), name, ". Give a finite number, or remove the row.")
    lowest, highest = FREQUENCY_RANGE
    outside = (columns["frequency"] < lowest) | (columns["frequency"] > highest)
    table.refuse(outside, "frequency", f" Hz. Give one from {lowest:g} to {highest:g} Hz.")
    for name in _LENGTHS:
        table.refuse(columns.get(name, zeros) < 0, name, " m. Give the wire's length, or 0 for a point dipole.")
    absent = {"tx_x": columns.get("offset", zeros), "tx_z": zeros + np.nan, "rx_z": zeros + np.nan}
    tx, rx = (
        np.column_stack([geometry.pop(f"{end}_{axis}", absent.get(f"{end}_{axis}", zeros)) for axis in "xyz"])
        for end in ("tx", "rx")
    )
    site = _sites(columns.get("site", np.full(len(zeros), "", object)), tx, rx)
    return Survey.of(
        table.origin,
        table.row,
        component=np.where(code >= 6, code - 3, code),
        tx=tx,
        rx=rx,
        site=site,
        free_calibration=_has_free_gain(table),
        **geometry,
    )


def _has_free_gain(table: Table) -> np.ndarray:
    if "free_gain" not in table.columns:
        return np.zeros(len(table.row), bool)
    words = [word.lower() for word in table.columns["free_gain"]]
    table.refuse(~np.isin(words, list(_FLAG_WORDS)), "free_gain", ". Give 1 where the gain is not known, and else 0.")
    return np.array([_FLAG_WORDS[word] for word in words], bool)


def _sites(names: np.ndarray, tx: np.ndarray, rx: np.ndarray) -> np.ndarray | str:
    """A row with no name has that of another row at its receiver, as under a merged cell, or else a number."""
    blanks = {name for name in set(names) if with_hyphens(name).strip("-").lower() in _NO_NAME}
    if not blanks:
        return names
    if blanks == set(names):
        return _unnamed_sites(tx, rx)
    blank, place, names = np.array([name in blanks for name in names]), numbered(rx), names.copy()
    known = dict(zip(place[~blank], names[~blank], strict=True))
    numbers = np.broadcast_to(_unnamed_sites(tx[blank], rx[blank]), blank.sum())
    names[blank] = [
        known.get(position, f"unnamed {number}") for position, number in zip(place[blank], numbers, strict=True)
    ]
    return names


def _unnamed_sites(tx: np.ndarray, rx: np.ndarray) -> np.ndarray | str:
    """Each receiver position is a site, unless the receivers move with the offset."""
    _, first, site = np.unique(rx[:, 0] + 1j * rx[:, 1], return_index=True, return_inverse=True)
    source = np.unique(tx[:, 0] + 1j * tx[:, 1], return_inverse=True)[1]
    if len(np.unique(site * len(site) + source)) < 3 * len(first):
        return "1"
    return np.array([str(number + 1) for number in np.argsort(np.argsort(first))], object)[site]


def sounding_of(table: Table) -> Sounding:
    """The table's data as written: the caller conjugates lag data. Without data columns, all are missing."""
    table.require("frequency")
    incomplete = np.any([np.isnan(table.columns[name]) for name in _GEOMETRY if name in table.columns], axis=0)
    incomplete |= table.columns.get("component", "Ex") == ""
    notes = [f"ignored the columns {', '.join(table.others)}"] if table.others else []
    if incomplete.any() and not incomplete.all():
        notes.append(
            f"left out {incomplete.sum()} of {len(incomplete)} rows, since each lacks a position, angle, component or "
            "frequency"
        )
        table = table.take(~incomplete)
    survey, columns = survey_of(table), table.columns
    notes += ["there is no component column, so the data are taken as inline Ex"] * ("component" not in columns)

    def values(name: str) -> np.ndarray:
        table.refuse(np.isinf(columns[name]), name, ". Give a finite number, or leave the cell empty.")
        return columns[name]

    measured, observed = Measured.REAL_AND_IMAG, np.full(len(survey), complex(np.nan))
    if {"amplitude", "phase"} & set(columns) and not {"real", "imag"} <= set(columns):
        table.require("amplitude", "phase")
        amplitude, phase = values("amplitude"), values("phase")
        table.refuse(amplitude < 0, "amplitude", ". Give the amplitude itself, not its logarithm.")
        if "phase" not in table.units and _may_be_radians(amplitude, phase):
            raise InputError(
                f"{table.origin}: every phase is small, so it may be in radians. Head the column 'phase (rad)' or "
                "'phase (deg)'."
            )
        measured, observed = Measured.AMPLITUDE_AND_PHASE, amplitude * (cosdg(phase) + 1j * sindg(phase))
    elif {"real", "imag"} & set(columns):
        table.require("real", "imag")
        observed = values("real") + 1j * values("imag")
    error = np.nan_to_num(values("error")) if "error" in columns else np.zeros(len(survey))
    table.refuse(error < 0, "error", ". Give a standard deviation, which is positive.")
    _check_magnetic_unit(table)
    unit = np.where(_codes(table) >= 6, MU_0, 1.0)
    sounding = Sounding(survey, observed / unit, error / unit, np.full(len(survey), measured, np.int8))
    if names := [name for name in ("amplitude_error", "phase_error") if name in columns]:
        for name in names:
            table.refuse(values(name) < 0, name, ". Give a standard deviation, which is positive.")
        along, angle = (np.nan_to_num(columns.get(name, 0 * error)) for name in ("amplitude_error", "phase_error"))
        errors = np.column_stack([along, np.nan_to_num(np.radians(angle) * np.abs(observed))]) / unit[:, None]
        polar = np.full(len(survey), Measured.AMPLITUDE_AND_PHASE, np.int8)
        sounding = replace(sounding, measured=polar, part_errors=errors)
    return sounding.noting(*notes)


def _may_be_radians(amplitude: np.ndarray, phase: np.ndarray) -> bool:
    """Wrapped; or unwrapped, since a field that falls a hundredfold turns by more than 30°."""
    amplitude, phase = amplitude[amplitude > 0], np.abs(phase[np.isfinite(phase)])
    falls = len(amplitude) > 0 and amplitude.max() > 100 * amplitude.min()
    return len(np.unique(phase)) >= 10 and phase.max() <= (30 if falls else 2 * np.pi)


def _check_magnetic_unit(table: Table) -> None:
    code = _codes(table)
    for name, unit in table.units.items():
        if SCHEMA[name] is FIELD and unit in OHMS:
            table.refuse(code >= 0, "component", f", but the heading gives {name} in Ω. Correct one of them.")
        if SCHEMA[name] is FIELD and not unit.startswith("v"):
            in_tesla = unit.startswith("t")
            letter = "B" if in_tesla else "H"
            reason = f", but the heading gives {name} in the unit of {letter}. Correct one of them."
            table.refuse((code >= 3) & ((code >= 6) != in_tesla), "component", reason)


def table_of(survey: Survey) -> Table:
    """A survey from any format, as this table would give it."""
    columns = {"frequency": survey.frequency, "component": survey.component_names}
    columns |= dict(zip(_POSITIONS, [*survey.tx.T, *survey.rx.T], strict=True))
    names = ("tx_length", *_ANGLES, *["rx_length"] * bool(survey.rx_length.any()), "site")
    columns |= {name: getattr(survey, name) for name in names}
    if survey.free_calibration.any():
        columns["free_gain"] = np.where(survey.free_calibration, "1", "0").astype(object)
    return Table(survey.origin, survey.row, columns, {})


def with_fields(
    table: Table, fields: np.ndarray, error: np.ndarray | None, modelling_error: np.ndarray | None = None
) -> str:
    """The table as CSV, with `fields` in place of its data."""
    unit = np.array([MU_0 if name[:1] in "Bb" else 1.0 for name in table.columns.get("component", ["E"])])
    columns = {name: column for name, column in table.columns.items() if name not in ("amplitude", "phase")}
    columns |= {"real": fields.real * unit, "imag": fields.imag * unit}
    if error is not None:
        columns["error"] = error * unit
    if modelling_error is not None:
        columns["modelling_error"] = np.array([float(f"{value:.2g}") for value in modelling_error * unit])
    return to_csv(columns | {name: column for name, column in table.others.items() if name != "modelling_error"})


def to_csv(columns: Mapping[str, np.ndarray]) -> str:
    """Write named columns as CSV text."""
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
    if "component" not in table.columns:
        return np.zeros(len(table.row), np.int8)
    code = np.array([_CODES.get(name.lower(), -1) for name in table.columns["component"]], np.int8)
    table.refuse(code < 0, "component", ". Use Ex, Ey, Ez, Hx, Hy, Hz, Bx, By or Bz; or for MT, Zxy or Zyx.")
    return code
