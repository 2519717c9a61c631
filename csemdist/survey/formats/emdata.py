"""MARE2DEM's EMData and EMResp 2.0 to 2.3, and Occam1DCSEM's 1.0 to 1.2."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.errors import InputError
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.emdata_blocks import Block, split_blocks
from csemdist.survey.geometry import FREQUENCY_RANGE, LARGEST, MU_0, Survey
from csemdist.survey.parsing import numbers
from csemdist.survey.parsing.text import decode
from csemdist.survey.sounding import Measured, Sounding

# The type codes of Ex, Ey, Ez, Bx, By and Bz.
TYPES = {
    Measured.REAL: (1, 3, 5, 11, 13, 15),
    Measured.IMAG: (2, 4, 6, 12, 14, 16),
    Measured.AMPLITUDE: (21, 23, 25, 31, 33, 35),
    Measured.PHASE: (22, 24, 26, 32, 34, 36),
    Measured.LOG_AMPLITUDE: (27, 28, 29, 37, 38, 39),
}
PARTS = {
    Measured.REAL_AND_IMAG: (Measured.REAL, Measured.IMAG),
    Measured.AMPLITUDE_AND_PHASE: (Measured.AMPLITUDE, Measured.PHASE),
    Measured.LOG_AMPLITUDE_AND_PHASE: (Measured.LOG_AMPLITUDE, Measured.PHASE),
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
# Kinds of row that cannot be used; they take the place of a part, as negative numbers.
_UNUSABLE = {-1: "MT", -2: "DC", -3: "polarisation ellipse", -4: "unknown type"}
_FORMAT = re.compile(r"^\s*(?:format|version)\s*:\s*em(data|resp)_(\S*)", re.IGNORECASE | re.MULTILINE)
_VERSIONS = ("1.0", "1.1", "1.2", "2.0", "2.1", "2.2", "2.3")
_UNEQUAL = 1.25  # errors of a datum's two parts that differ by more than this factor get a note


class _Ends(NamedTuple):
    """The transmitters or the receivers."""

    position: np.ndarray
    angles: np.ndarray  # (end, 2 or 3)
    length: np.ndarray
    name: np.ndarray
    magnetic: np.ndarray  # whether a transmitter is a loop


def recognises(content: bytes) -> bool:
    """Say whether the content is a MARE2DEM or an Occam1DCSEM data file."""
    start = content[:1_000_000].replace(b"\x00", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_FORMAT.search(start.decode("latin-1")))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    blocks, unknown = split_blocks(decode(content, origin), origin)
    for key in ("format", "frequencies", "transmitters", "receivers", "data"):
        if key not in blocks:
            raise InputError(
                f"{origin}: there is no '{key}' line, so it holds no CSEM data that can be read. Check that the file "
                "is whole."
            )
    match = _FORMAT.match("format: " + blocks["format"].value)
    if not match or match[2] not in _VERSIONS:
        raise InputError(
            f"{blocks['format'].place}: this format is not known. Save the file as EMData_1.0 to 1.2, or 2.0 to 2.3."
        )
    version, phase = match[2], _word(blocks, "phase", ("lag", "lead"))
    reciprocal = _word(blocks, "reciprocity", ("yes", "no")) == "yes"
    sounding, sources = _sounding(blocks, version, match[1].lower() == "resp", reciprocal)
    if unknown:
        sounding = sounding.noting(f"ignored the unknown keys {', '.join(map(repr, unknown[:10]))}")
    name = f"{'MARE2DEM' if version >= '2' else 'Occam1DCSEM'} EM{match[1].capitalize()}_{version}"
    return DataFile(
        name, sounding, phase or "lag", states_phase=bool(phase), source_names=sources, states_reciprocity=reciprocal
    )


def _word(blocks: dict[str, Block], key: str, allowed: tuple[str, ...]) -> str:
    word = blocks[key].value.lower() if key in blocks else ""
    if word not in ("", *allowed):
        raise InputError(f"{blocks[key].place}: '{blocks[key].key}' is {word[:30]!r}. Make it {' or '.join(allowed)}.")
    return word


def _values(block: Block, words: list[str]) -> np.ndarray:
    try:
        return numbers.parse(words)
    except numbers.NotANumberError as error:
        raise InputError(
            f"{block.place}: under '{block.key}', {words[error.index][:30]!r} is not a number. Correct it."
        ) from None


def _frequencies(block: Block) -> np.ndarray:
    values = _values(block, " ".join(block.rows).replace(",", " ").split())
    block.check_count(len(values))
    if not ((values >= FREQUENCY_RANGE[0]) & (values <= FREQUENCY_RANGE[1])).all():
        raise InputError(
            f"{block.place}: a frequency is out of range. Give each in Hz, from {FREQUENCY_RANGE[0]:g} to "
            f"{FREQUENCY_RANGE[1]:g}."
        )
    return values


def _stacked(
    block: Block, table: dict[int, np.ndarray], columns: range, *, unknown_allowed: bool = False
) -> np.ndarray:
    values = np.column_stack([table[index] for index in columns])
    block.refuse(
        ~((np.abs(values) < LARGEST) | (np.isnan(values) & unknown_allowed)).all(axis=1),
        "a value is missing or not finite",
    )
    return values


def _transmitters(blocks: dict[str, Block], version: str) -> _Ends:
    block, width = blocks["transmitters"], 5 + (version >= "2.2") + (version >= "2.3")
    table = block.table(width, (width, width + 1))
    length = _stacked(block, table, range(5, 6))[:, 0] if version >= "2.2" else np.zeros(len(block.rows))
    if "length" in blocks:
        length[:] = _values(blocks["length"], (blocks["length"].value.split() or ["0"])[:1])
    block.refuse(~((length >= 0) & (length < LARGEST)), "the dipole's length must be 0 or more")
    kind = np.array([word.lower() if version >= "2" else "edipole" for word in table[width]], object)
    block.refuse(
        (kind != "edipole") & (kind != "bdipole"), f"column {width + 1} must be edipole or bdipole in version {version}"
    )
    names = _names(table[width + 1].tolist(), "TX", version)
    return _Ends(
        _stacked(block, table, range(3)), _stacked(block, table, range(3, 5)), length, names, kind == "bdipole"
    )


def _names(given: list[str], prefix: str, version: str) -> np.ndarray:
    """The file's names if they tell all apart, or else numbers."""
    usable = version >= "2" and "" not in given and len(set(given)) == len(given)
    return np.array(given if usable else [f"{prefix}{number:02}" for number in range(1, len(given) + 1)], object)


def _receiver_numbers(block: Block, numbers: np.ndarray, count: int) -> np.ndarray:
    """The numbers that a block lists, as indices."""
    for number in numbers[~np.isin(numbers, np.arange(1, count + 1))][:1]:
        raise InputError(
            f"{block.place}: '{block.key}' lists receiver {number:g}, but they are numbered from 1 to {count}. "
            "Start each row with its receiver's number."
        )
    return numbers.astype(int) - 1


def _orientations(blocks: dict[str, Block], angles: np.ndarray) -> np.ndarray:
    """Version 1.0 lists the receivers that are turned, and those whose angles are not known, by their numbers."""
    if block := blocks.get("orientations"):
        table = block.table(4)
        turned = _receiver_numbers(block, table[0], len(angles))
        first = np.unique(turned, return_index=True)[1]
        block.refuse(~np.isin(np.arange(len(turned)), first), "this receiver's orientation is given twice")
        angles[turned] = _stacked(block, table, range(1, 4), unknown_allowed=True)
    if block := blocks.get("solve"):
        listed = _values(block, " ".join(block.rows).replace(",", " ").split())
        block.check_count(len(listed))
        angles[_receiver_numbers(block, listed, len(angles))] = np.nan
    return angles


def _receivers(blocks: dict[str, Block], version: str) -> _Ends:
    block, width = blocks["receivers"], 3 if version == "1.0" else 6 + (version >= "2.2") + (version >= "2.3")
    table, count = block.table(width, (width,)), len(block.rows)
    angles = (
        np.zeros((count, 3)) if version == "1.0" else _stacked(block, table, range(3, 6), unknown_allowed=version < "2")
    )
    has_own_block = "names" in blocks and len(blocks["names"].rows) == count
    names = blocks["names"].rows if has_own_block else table[width].tolist()
    length = _stacked(block, table, range(6, 7))[:, 0] if version >= "2.2" else np.zeros(count)
    block.refuse(length < 0, "the dipole's length must be 0 or more")
    position, angles = _stacked(block, table, range(3)), _orientations(blocks, angles)
    return _Ends(position, angles, length, _names(names, "RX", version), np.zeros(count, bool))


def _kind(word: str) -> tuple[int, int]:
    """The part and the component of a type code or name."""
    word = word.lower().removesuffix(".0").replace("_", "")
    if word in _CODES:
        return _CODES[word]
    code = int(word) if word.isascii() and word.isdigit() and len(word) < 5 else 0
    if 101 <= code <= 166 or re.fullmatch(r"\w+z[xy][xy]", word):
        return -1, 0
    return -2 if code in (201, 202) else -3 if 41 <= code <= 44 or word[:2] in ("pe", "pb") else -4, 0


def _sounding(
    blocks: dict[str, Block], version: str, is_response: bool, reciprocal: bool
) -> tuple[Sounding, np.ndarray]:
    """The data, and the name of each one's transmitter."""
    block, frequencies = blocks["data"], _frequencies(blocks["frequencies"])
    tx, rx, table = _transmitters(blocks, version), _receivers(blocks, version), block.table(6 + is_response, (0,))
    kinds = {word: _kind(word) for word in set(table[0])}
    part, component = np.array([kinds[word] for word in table[0]], np.int8).reshape(-1, 2).T
    left_out, used = {name: int(np.sum(part == code)) for code, name in _UNUSABLE.items()}, part >= 0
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
    unusable = {
        "magnetic source": tx.magnetic[index[:, 1]],
        "reciprocal magnetic (their units are not certain)": reciprocal & (component[rows] >= 3),
    }
    kept = np.ones(len(rows), bool)
    for name, bad in unusable.items():
        left_out[name], kept = int(np.sum(bad & kept)), kept & ~bad
    rows, index = rows[kept], index[kept]
    counts = ", ".join(f"{count} {name}" for name, count in left_out.items() if count)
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
    first, second, measured = _pairs(np.column_stack([index, component[rows]]), part[rows], np.isfinite(value[rows]))
    observed, errors = _complex(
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
    )
    unit = np.where(survey.magnetic & (measured != Measured.PHASE), MU_0, 1.0)
    unequal = np.sum(errors.max(axis=0) > _UNEQUAL * errors.min(axis=0))
    for applies, note in (
        (counts, f"left out the rows that cannot be used: {counts}"),
        (
            is_response and blank[rows].any(),
            f"{blank[rows].sum()} rows hold no datum, so their modelled response is read instead",
        ),
        (unknown.any(), f"an angle is not known at {', '.join(np.unique(survey.site[unknown.any(axis=1)])[:10])}"),
        (
            unequal,
            f"the two parts of {unequal} data have different errors. A job with [errors] keeps them apart; in any "
            "other, both get the root mean square",
        ),
    ):
        notes += [note] if applies else []
    error = np.hypot(*errors) / np.sqrt(2) / unit
    sounding = Sounding(survey, observed / unit, error, measured, part_errors=(errors / unit).T)
    sounding = replace(sounding, is_modelled=bool(is_response and blank[rows].all()))
    return sounding.noting(*notes), tx.name[index[:, 1]]


def _pairs(key: np.ndarray, part: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each datum's two rows, in the file's order, and what they measure. A lone row is given twice."""
    polar, is_second = part >= Measured.AMPLITUDE, (part == Measured.IMAG) | (part == Measured.PHASE)
    group = np.unique(
        np.ravel_multi_index((*key.T, polar, present), (*key.max(axis=0) + 1, 2, 2)), return_inverse=True
    )[1]
    # A repeated measurement is another datum: the nth amplitude goes with the nth phase.
    order = np.argsort(2 * group + is_second, kind="stable")
    runs, repeat = (2 * group + is_second)[order], np.empty(len(order), np.int64)
    repeat[order] = np.arange(len(order)) - np.searchsorted(runs, runs)
    _, earliest, datum = np.unique(group * len(order) + repeat, return_index=True, return_inverse=True)
    rows = np.full((2, len(earliest)), -1)
    rows[is_second.astype(int), datum] = np.arange(len(order))
    first, second = np.where(rows < 0, rows[::-1], rows)[:, np.argsort(earliest)]
    measured = part[first].copy()
    for whole, (leading, _) in PARTS.items():
        measured[(first != second) & (part[first] == leading)] = whole
    return first, second, measured


def _complex(
    measured: np.ndarray, first: np.ndarray, first_error: np.ndarray, second: np.ndarray, second_error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The data as `Measured` describes them, and each part's error in their units, (2, datum)."""

    def among(*kinds: Measured) -> np.ndarray:
        return np.isin(measured, kinds)

    logarithmic = among(Measured.LOG_AMPLITUDE, Measured.LOG_AMPLITUDE_AND_PHASE)
    phased = among(Measured.PHASE, Measured.AMPLITUDE_AND_PHASE, Measured.LOG_AMPLITUDE_AND_PHASE)
    with np.errstate(over="ignore", invalid="ignore"):
        size = np.where(among(Measured.PHASE), 1.0, np.where(logarithmic, 10 ** (first * logarithmic), first))
        observed = size * np.where(phased, cosdg(second) + 1j * sindg(second), np.where(among(Measured.IMAG), 1j, 1))
        observed = np.where(among(Measured.REAL_AND_IMAG), first + 1j * second, observed)
        along = first_error * np.where(logarithmic, np.log(10) * size, 1)
        across = np.where(
            phased, np.radians(second_error) * size, np.where(among(Measured.REAL_AND_IMAG), second_error, along)
        )
    return observed, np.nan_to_num([np.where(among(Measured.PHASE), across, along), across])
