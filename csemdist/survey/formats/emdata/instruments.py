"""The tables of frequencies, transmitters and receivers, to which a file's data rows refer by number."""

import re
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.emdata.blocks import Block
from csemdist.survey.geometry import FREQUENCY_RANGE, LARGEST
from csemdist.survey.layout import ONE_PLACE
from csemdist.survey.parsing import numbers


class Ends(NamedTuple):
    """The transmitters or the receivers."""

    position: np.ndarray
    angles: np.ndarray  # (end, 2 or 3)
    length: np.ndarray
    name: np.ndarray
    magnetic: np.ndarray  # whether a transmitter is a loop
    solve: np.ndarray  # SolveCorr or SolveStatic: not 0 where the calibration is free


def _values(block: Block, words: list[str]) -> np.ndarray:
    try:
        return numbers.parse(words)
    except numbers.NotANumberError as error:
        raise InputError(
            f"{block.place}: under '{block.key}', {words[error.index][:30]!r} is not a number. Correct it."
        ) from None


def frequencies_in(block: Block) -> np.ndarray:
    """Read a block of frequencies."""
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


def transmitters_in(blocks: dict[str, Block], version: str) -> Ends:
    """Read the transmitters."""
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
    solve = np.nan_to_num(table[6]) if version >= "2.3" else np.zeros(len(kind))
    position, angles = _stacked(block, table, range(3)), _stacked(block, table, range(3, 5))
    names = _names(table[width + 1].tolist(), position, "TX", version)
    return Ends(position, angles, length, names, kind == "bdipole", solve)


def _names(given: list[str], position: np.ndarray, prefix: str, version: str) -> np.ndarray:
    """The file's names if they tell all places apart, or else numbers. One site may have a row for each sensor."""
    if version >= "2" and given and "" not in given:
        _, first, site = np.unique(given, return_index=True, return_inverse=True)
        if np.abs(position - position[first][site])[:, :2].max() <= ONE_PLACE:
            return np.array(given, object)
    return np.array([f"{prefix}{number:02}" for number in range(1, len(given) + 1)], object)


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


def receivers_in(blocks: dict[str, Block], version: str, prefix: str = "") -> Ends:
    """Read the CSEM receivers or, with the prefix "mt ", those of MT."""
    block, width = blocks[f"{prefix}receivers"], 3 if version == "1.0" else 6 + (version >= "2.2")
    has_flag = version >= ("2.1" if prefix else "2.3")  # SolveStatic or SolveCorr
    name_column = width + has_flag
    table = block.table(width if prefix else name_column, (width, name_column))
    count = len(block.rows)
    angles = (
        np.zeros((count, 3)) if version == "1.0" else _stacked(block, table, range(3, 6), unknown_allowed=version < "2")
    )
    listed = blocks.get(f"{prefix}names")
    names = listed.rows if listed and len(listed.rows) == count else table[name_column].tolist()
    length = _stacked(block, table, range(6, 7))[:, 0] if version >= "2.2" else np.zeros(count)
    block.refuse(length < 0, "the dipole's length must be 0 or more")
    position, angles = _stacked(block, table, range(3)), _orientations(blocks, angles)
    solve = _flags(block, table[width]) if has_flag else np.zeros(count)
    names = _names(names, position, "MT" if prefix else "RX", version)
    return Ends(position, angles, length, names, np.zeros(count, bool), solve)


def _flags(block: Block, words: np.ndarray) -> np.ndarray:
    """Read SolveStatic or SolveCorr, with which a row may end or not."""
    is_whole_number = np.array(
        [bool(re.fullmatch(r"([-+]?\d+(\.0*)?(e[-+]?\d+)?)?", word.lower())) for word in words], bool
    )
    block.refuse(~is_whole_number, "SolveStatic or SolveCorr, which comes before the name, must be a whole number")
    return np.array([float(word or 0) for word in words])
