"""Predictions as a MARE2DEM response file, each datum in the parts in which it was given."""

import re

import numpy as np

from csemdist.survey.formats.emdata import PARTS, TYPES
from csemdist.survey.geometry import MU_0, Survey
from csemdist.survey.sounding import Measured, Sounding


def to_emresp(sounding: Sounding, predicted: np.ndarray) -> str:
    """Write the data beside their prediction, as the text of an EMResp file."""
    survey = sounding.survey
    names, site = np.unique(survey.site, return_inverse=True)
    frequencies, frequency = _in_order(survey.frequency[:, None])
    sources, source = _in_order(np.column_stack([survey.tx, survey.tx_azimuth, survey.tx_dip, survey.tx_length]))
    columns = [survey.rx, survey.rx_azimuth, survey.rx_pitch, survey.rx_roll, _receiver_lengths(survey), site]
    receivers, receiver = _in_order(np.column_stack(columns))
    rows, errors = [], sounding.errors_by_part
    for index, kind in enumerate(map(Measured, sounding.measured)):
        unit = MU_0 if survey.magnetic[index] else 1.0
        observed = np.conj(sounding.observed[index]) * unit
        for part, error in zip(PARTS.get(kind, (kind,)), errors[index] * unit, strict=False):
            datum, deviation = _part(part, observed, error) if np.isfinite(observed) else (0.0, 0.0)
            model = _part(part, np.conj(predicted[index]) * unit, 0.0)[0]
            model += 360 * round((datum - model) / 360) if part == Measured.PHASE else 0
            numbers = datum, deviation, model, (datum - model) / deviation if deviation else 0.0
            indices = TYPES[part][survey.component[index]], frequency[index], source[index], receiver[index]
            rows.append(" ".join([*(f"{number:6}" for number in indices), *(f"{number:17.10g}" for number in numbers)]))

    def plain(values: np.ndarray) -> str:
        return " ".join(f"{value:13.12g}" for value in values)

    labels = [
        re.sub(r"[^\w.+-]", "_", names[int(row[-1])]) or f"RX{number:02}" for number, row in enumerate(receivers, 1)
    ]
    lines = ["Format: EMResp_2.2", "Phase Convention: lag", "Reciprocity Used:"]
    lines += [f"# CSEM Frequencies: {len(frequencies)}", *map(plain, frequencies)]
    lines += [f"# Transmitters: {len(sources)}", "! X Y Z Azimuth Dip Length Type Name"]
    lines += [f"{plain(row)} edipole TX{number:02}" for number, row in enumerate(sources, 1)]
    lines += [f"# CSEM Receivers: {len(receivers)}", "! X Y Z Theta Alpha Beta Length Name"]
    lines += [f"{plain(row[:-1])} {label}" for row, label in zip(receivers, labels, strict=True)]
    return "\n".join(
        [*lines, f"# Data: {len(rows)}", "! Type Freq# Tx# Rx# Data StdError Response Residual", *rows, ""]
    )


def _receiver_lengths(survey: Survey) -> np.ndarray:
    """The format has one length for a receiver, which its magnetic sensors ignore. So they take their neighbours'."""
    receiver = _in_order(survey.rx)[1]
    longest = np.zeros(receiver.max() + 1)
    np.maximum.at(longest, receiver, survey.rx_length)
    return np.where(survey.magnetic, longest[receiver], survey.rx_length)


def _in_order(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows as they first come, and each row's number among them, from 1."""
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return rows[np.sort(first)], np.argsort(np.argsort(first))[inverse.ravel()] + 1


def _part(part: Measured, value: complex, error: float) -> tuple[float, float]:
    amplitude = max(abs(value), 1e-300)
    return {
        Measured.REAL: (value.real, error),
        Measured.IMAG: (value.imag, error),
        Measured.AMPLITUDE: (abs(value), error),
        Measured.LOG_AMPLITUDE: (np.log10(amplitude), error / amplitude / np.log(10)),
        Measured.PHASE: (float(np.degrees(np.angle(value))), np.degrees(error / amplitude)),
    }[part]
