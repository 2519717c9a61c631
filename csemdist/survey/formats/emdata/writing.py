"""Data as a MARE2DEM file, each datum in the parts in which it was given, with or without a prediction."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from csemdist.survey.formats.emdata.csem import TYPES
from csemdist.survey.formats.emdata.frame import origin_lines, turned_to, with_mt_on_strike
from csemdist.survey.formats.emdata.mt import BOTH_MODES, MT_TYPES, TE_ONLY, TM_ONLY
from csemdist.survey.formats.emdata.parts import PARTS
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import MU_0, TIPPER, ZXY, ZYX, Survey
from csemdist.survey.line import Line
from csemdist.survey.mt.impedance import omega_mu
from csemdist.survey.site_names import distinct_names
from csemdist.survey.sounding import Measured, Sounding

_NAME_BYTES = 56  # MARE2DEM reads only 180 bytes of a line.


def to_emresp(
    sounding: Sounding, predicted: np.ndarray, frame: MapFrame | None = None, line: Line | None = None
) -> str:
    """Write the data beside their prediction, as the text of an EMResp file, in the line's frame if there is one."""
    return _text("EMResp", sounding, predicted, frame, line or Line())


def to_emdata(sounding: Sounding, frame: MapFrame | None, line: Line, cure: str) -> tuple[str, Sounding]:
    """Write the text of an EMData file in the line's frame, and give the data that it holds, with their notes.

    `cure` says how to keep MT data whose axes MARE2DEM cannot take.
    """
    sounding = with_mt_on_strike(sounding, line, cure)
    return _text("EMData", sounding, None, frame, line), sounding


def _text(kind: str, sounding: Sounding, predicted: np.ndarray | None, frame: MapFrame | None, line: Line) -> str:
    names = distinct_names(sounding.survey.site, _as_word)
    survey = replace(sounding.survey, site=np.array([names[name] for name in sounding.survey.site], object))
    if line != Line():
        survey = turned_to(survey, line)
    heading = "! Type Freq# Tx# Rx# Data StdError" + ("" if predicted is None else " Response Residual")
    body = _tables_and_rows(replace(sounding, survey=survey), predicted, heading)
    return "\n".join([f"Format: {kind}_{_version(survey)}", *origin_lines(frame, line), *body, ""])


def _as_word(name: str) -> str:
    return re.sub(r"[^\w.+-]", "_", name).encode()[:_NAME_BYTES].decode(errors="ignore") or "_"


def _tables_and_rows(sounding: Sounding, predicted: np.ndarray | None, heading: str) -> list[str]:
    survey, lines, indices = sounding.survey, [], np.zeros((len(sounding), 3), int)
    for rows, tables in ((~survey.is_mt, _csem_tables), (survey.is_mt, _mt_tables)):
        if rows.any():
            table_lines, indices[rows] = tables(survey.take(rows))
            lines += table_lines
    rows_written = list(_rows(sounding, predicted, indices))
    return [*lines, f"# Data: {len(rows_written)}", heading, *rows_written]


def _version(survey: Survey) -> str:
    """Only 2.3 has SolveCorr, and MARE2DEM 4 does not read it. So it is written only where it is needed."""
    return "2.3" if survey.csem.free_calibration.any() else "2.2"


def _csem_tables(survey: Survey) -> tuple[list[str], np.ndarray]:
    """Give the tables' lines, and each row's frequency, transmitter and receiver in them."""
    frequencies, frequency = _in_order(survey.frequency[:, None])
    sources, source = _in_order(np.column_stack([survey.tx, survey.tx_azimuth, survey.tx_dip, survey.tx_length]))
    receivers, names, receiver = _receivers(survey, survey.free_calibration)
    if _version(survey) == "2.3":
        sources = np.column_stack([sources, np.zeros(len(sources))])
        flag_heading = " SolveCorr"
    else:
        receivers = receivers[:, :-1]
        flag_heading = ""
    lines = ["Phase Convention: lag", "Reciprocity Used:"]
    lines += [f"# CSEM Frequencies: {len(frequencies)}", *map(_plain, frequencies)]
    lines += [f"# Transmitters: {len(sources)}", f"! X Y Z Azimuth Dip Length{flag_heading} Type Name"]
    lines += [f"{_plain(row)} edipole TX{number:02}" for number, row in enumerate(sources, 1)]
    lines += [f"# CSEM Receivers: {len(receivers)}", f"! X Y Z Theta Alpha Beta Length{flag_heading} Name"]
    lines += [f"{_plain(row)} {name}" for row, name in zip(receivers, names, strict=True)]
    return lines, np.column_stack([frequency, source, receiver])


def _mt_tables(survey: Survey) -> tuple[list[str], np.ndarray]:
    frequencies, frequency = _in_order(survey.frequency[:, None])
    sites, names, site = _receivers(survey, _solve_static(survey))
    lines = [f"# MT Frequencies: {len(frequencies)}", *map(_plain, frequencies)]
    lines += [f"# MT Receivers: {len(sites)}", "! X Y Z Theta Alpha Beta Length SolveStatic Name"]
    lines += [f"{_plain(row)} {name}" for row, name in zip(sites, names, strict=True)]
    return lines, np.column_stack([frequency, site, site])


def _solve_static(survey: Survey) -> np.ndarray:
    """Give each row its site's SolveStatic."""
    te, tm = (
        np.isin(survey.site, survey.site[survey.free_calibration & (survey.component == mode)]) for mode in (ZXY, ZYX)
    )
    return np.select([te & tm, te, tm], [BOTH_MODES, TE_ONLY, TM_ONLY], 0)


def _receivers(survey: Survey, flag: np.ndarray) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Give each receiver's numbers, which end with its `flag`; its name; and each row's receiver."""
    names, site = np.unique(survey.site, return_inverse=True)
    columns = [survey.rx, survey.rx_azimuth, survey.rx_pitch, survey.rx_roll, _receiver_lengths(survey), flag, site]
    receivers, receiver = _in_order(np.column_stack(columns))
    return receivers[:, :-1], names[receivers[:, -1].astype(int)].tolist(), receiver


def _rows(sounding: Sounding, predicted: np.ndarray | None, indices: np.ndarray) -> Iterator[str]:
    survey, errors = sounding.survey, sounding.errors_by_part
    units = np.where(survey.magnetic & (sounding.measured != Measured.PHASE), MU_0, 1.0)
    for index, kind in enumerate(map(Measured, sounding.measured)):
        component, unit, observed = survey.component[index], units[index], sounding.observed[index]
        at = component, survey.frequency[index]
        for part, error in zip(PARTS.get(kind, (kind,)), errors[index] * unit, strict=False):
            datum, deviation = _written(part, observed * unit, error, *at) if np.isfinite(observed) else (0.0, 0.0)
            numbers = [datum, deviation]
            if predicted is not None:
                model = _written(part, predicted[index] * unit, 0.0, *at)[0]
                model += 360 * round((datum - model) / 360) if part == Measured.PHASE else 0
                numbers += [model, (datum - model) / deviation if deviation else 0.0]
            code = MT_TYPES[part][component - ZXY] if component >= ZXY else TYPES[part][component]
            yield " ".join(
                [
                    *(f"{index_number:6}" for index_number in (code, *indices[index])),
                    *(f"{number:17.10g}" for number in numbers),
                ]
            )


def _plain(values: np.ndarray) -> str:
    return " ".join(f"{value:13.12g}" for value in values)


def _receiver_lengths(survey: Survey) -> np.ndarray:
    """The format has one length for a receiver, which its magnetic sensors ignore. So they take their neighbours'."""
    receiver = _in_order(survey.rx)[1]
    longest = np.zeros(receiver.max() + 1)
    np.maximum.at(longest, receiver, survey.rx_length)
    return np.where(survey.magnetic | (survey.component == TIPPER), longest[receiver], survey.rx_length)


def _in_order(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows as they first come, and each row's number among them, from 1."""
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return rows[np.sort(first)], np.argsort(np.argsort(first))[inverse.ravel()] + 1


def _written(part: Measured, value: complex, error: float, component: int, frequency: float) -> tuple[float, float]:
    """Give one part of a value, and its error, as the file has them."""
    if component < ZXY:
        return _part(part, np.conj(value), error)
    number, deviation = _part(part, -value if component == ZYX and part == Measured.PHASE else value, error)
    if component != TIPPER and part == Measured.AMPLITUDE:
        return number**2 / omega_mu(frequency), 2 * number * deviation / omega_mu(frequency)
    if part == Measured.LOG_AMPLITUDE:
        return 2 * number - np.log10(omega_mu(frequency)), 2 * deviation
    return number, deviation


def _part(part: Measured, value: complex, error: float) -> tuple[float, float]:
    amplitude = max(abs(value), 1e-300)
    return {
        Measured.REAL: (value.real, error),
        Measured.IMAG: (value.imag, error),
        Measured.AMPLITUDE: (abs(value), error),
        Measured.LOG_AMPLITUDE: (np.log10(amplitude), error / amplitude / np.log(10)),
        Measured.PHASE: (float(np.degrees(np.angle(value))), np.degrees(error / amplitude)),
    }[part]
