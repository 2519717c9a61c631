"""A file's CSEM rows."""

import re
from dataclasses import replace

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.emdata.blocks import Block, require
from csemdist.survey.formats.emdata.instruments import frequencies_in, receivers_in, transmitters_in
from csemdist.survey.formats.emdata.parts import as_complex, paired
from csemdist.survey.geometry import MU_0, Survey
from csemdist.survey.sounding import Measured, Sounding

# The type codes of Ex, Ey, Ez, Bx, By and Bz.
TYPES = {
    Measured.REAL: (1, 3, 5, 11, 13, 15),
    Measured.IMAG: (2, 4, 6, 12, 14, 16),
    Measured.AMPLITUDE: (21, 23, 25, 31, 33, 35),
    Measured.PHASE: (22, 24, 26, 32, 34, 36),
    Measured.LOG_AMPLITUDE: (27, 28, 29, 37, 38, 39),
}
_PART_NAMES = {
    Measured.REAL: ("real", "re"),
    Measured.IMAG: ("imag", "im", "imaginary"),
    Measured.AMPLITUDE: ("amp", "amplitude"),
    Measured.PHASE: ("phs", "phase", "pha"),
    Measured.LOG_AMPLITUDE: ("log10", "log10amp", "log10amplitude"),
}
_CODES = {
    word: (part, component)
    for part, codes in TYPES.items()
    for component, (code, name) in enumerate(zip(codes, ("ex", "ey", "ez", "bx", "by", "bz"), strict=True))
    for word in (str(code), *(prefix + name for prefix in _PART_NAMES[part]))
}
# Other kinds of row take the place of a part, as negative numbers.
MT = -1
_UNUSABLE = {-2: "DC", -3: "polarisation ellipse", -4: "unknown type"}


def kind_of(word: str) -> tuple[int, int]:
    """The part and the component of a type code or name."""
    word = word.lower().removesuffix(".0").replace("_", "")
    if word in _CODES:
        return _CODES[word]
    code = int(word) if word.isascii() and word.isdigit() and len(word) < 5 else 0
    if 101 <= code <= 166 or re.fullmatch(r"\w+z[xy][xy]", word):
        return MT, 0
    return -2 if code in (201, 202) else -3 if 41 <= code <= 44 or word[:2] in ("pe", "pb") else -4, 0


def csem_rows(
    blocks: dict[str, Block], table: dict[int, np.ndarray], version: str, reciprocal: bool
) -> tuple[Sounding, np.ndarray, np.ndarray]:
    """Give the data, the name of each one's transmitter, and whether that stands for a magnetometer.

    `table` is that of the data block. In a `reciprocal` file, MARE2DEM has already multiplied the E of a loop by −i/ω,
    which makes it the B at that loop from an electric source. Its B of an electric source is likewise the E of a loop.
    """
    block, is_response = blocks["data"], 6 in table
    kinds = {word: kind_of(word) for word in set(table[0])}
    part, component = np.array([kinds[word] for word in table[0]], np.int8).reshape(-1, 2).T
    left_out, used = {name: int(np.sum(part == code)) for code, name in _UNUSABLE.items()}, part >= 0
    if (part == MT).any() and not used.any():
        return Sounding.empty(block.origin), np.zeros(0, object), np.zeros(0, bool)
    require(blocks, block.origin, "frequencies", "transmitters", "receivers")
    frequencies = frequencies_in(blocks["frequencies"])
    tx, rx = transmitters_in(blocks, version), receivers_in(blocks, version)
    for column, name, count in (
        (1, "frequency", len(frequencies)),
        (2, "transmitter", len(tx.name)),
        (3, "receiver", len(rx.name)),
    ):
        block.refuse(
            used & ~np.isin(table[column], np.arange(1, count + 1)), f"the {name}'s number must be from 1 to {count}"
        )
    block.refuse(
        used & (np.isinf(table[4]) | np.isinf(table[5]) | (table[5] < 0)),
        "the value and its error must be finite, and the error not negative",
    )

    rows, notes = np.flatnonzero(used), []
    index = np.column_stack([table[column][rows] - 1 for column in (1, 2, 3)]).astype(np.int64)
    has_loop_source = component[rows] >= 3 if reciprocal else tx.magnetic[index[:, 1]]
    left_out["magnetic source"] = int(has_loop_source.sum())
    rows, index = rows[~has_loop_source], index[~has_loop_source]
    counts = ", ".join(f"{count} {name}" for name, count in left_out.items() if count)
    if not len(rows) and (part == MT).any():
        none = Sounding.empty(block.origin).noting(f"left out the rows that cannot be used: {counts}")
        return none, tx.name[:0], tx.magnetic[:0]
    if not len(rows):
        raise InputError(
            f"{block.place}: no row can be used ({counts or 'there are none'}). Give E or B data of electric sources."
        )

    value, error = table[4], np.nan_to_num(table[5])
    blank = (value == 0) & (error == 0)  # a file that is only modelled
    value = np.where(blank, table[6] if is_response else np.nan, value)
    block.refuse(used & (part == Measured.AMPLITUDE) & (value < 0), "an amplitude cannot be negative")
    block.refuse(
        used & (np.isinf(value) | ((part == Measured.LOG_AMPLITUDE) & (np.abs(value) > 300))),
        "the value is out of range",
    )
    first, second, measured = paired(np.column_stack([index, component[rows]]), part[rows], np.isfinite(value[rows]))
    observed, errors = as_complex(
        measured, *(column[rows[which]] for which in (first, second) for column in (value, error))
    )
    at, index = rows[first], index[first]
    unknown = np.isnan(rx.angles[index[:, 2]])

    survey = Survey.of(
        block.origin,
        np.array(block.lines)[at],
        frequency=frequencies[index[:, 0]],
        component=component[at],
        tx=tx.position[index[:, 1]],
        tx_length=tx.length[index[:, 1]],
        rx=rx.position[index[:, 2]],
        rx_length=rx.length[index[:, 2]],
        site=rx.name[index[:, 2]],
        **dict(zip(("tx_azimuth", "tx_dip"), tx.angles[index[:, 1]].T, strict=True)),
        **dict(zip(("rx_azimuth", "rx_pitch", "rx_roll"), np.nan_to_num(rx.angles[index[:, 2]].T), strict=True)),
        rx_azimuth_unknown=unknown[:, 0].astype(float),
        rx_tilt_unknown=unknown[:, 1:].any(axis=1).astype(float),
        free_calibration=(tx.solve[index[:, 1]] != 0) | (rx.solve[index[:, 2]] != 0),
    )
    is_magnetometer = tx.magnetic[index[:, 1]]
    unit = np.where((survey.magnetic | is_magnetometer) & (measured != Measured.PHASE), MU_0, 1.0)
    for applies, note in (
        (counts, f"left out the rows that cannot be used: {counts}"),
        (
            is_response and blank[rows].any(),
            f"{blank[rows].sum()} rows hold no datum, so their modelled response is read instead",
        ),
        (unknown.any(), f"an angle is not known at {', '.join(np.unique(survey.site[unknown.any(axis=1)])[:10])}"),
    ):
        notes += [note] if applies else []
    error = np.hypot(*errors) / np.sqrt(2) / unit
    sounding = Sounding(survey, observed / unit, error, measured, part_errors=(errors / unit).T)
    sounding = replace(sounding, is_modelled=bool(is_response and blank[rows].all()))
    return sounding.noting(*notes), tx.name[index[:, 1]], is_magnetometer
