"""Tables of named columns, as people save them."""

import difflib
import io
import itertools
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing import foreign, numbers, rows, workbook
from csemdist.survey.parsing.characters import one_spelling, visible
from csemdist.survey.parsing.rows import Header, Line
from csemdist.survey.parsing.text import decode, read_bytes, too_many_rows
from csemdist.survey.parsing.units import ANGLE, FIELD, Units, split_heading, unit_key

_BATCH = 20_000  # rows held as text at once
_NULL_VALUES = (-999.0, -999.25, -9999.0, -99999.0)  # of fields and angles; a position can be any of these

Schema = Mapping[str, Units | None]  # each known column's units; None for text


@dataclass(frozen=True)
class Table:
    """A table's columns, with the line that each row came from."""

    origin: str
    row: np.ndarray  # line numbers
    columns: dict[str, np.ndarray]  # the known columns, in the file's order and in SI units
    others: dict[str, np.ndarray]  # the rest, as text, under their headings
    units: dict[str, str] = field(default_factory=dict)  # by `unit_key`, where a known column's heading names one

    def refuse(self, bad: np.ndarray, column: str, reason: str) -> None:
        """Raise for the first bad row. `reason` follows its value, and ends with the cure."""
        if np.any(bad):
            index = np.flatnonzero(bad)[0]
            value = self.columns[column][index]
            if isinstance(value, str):
                shown = repr(value[:40]) if value else "empty"
            else:
                shown = "missing" if np.isnan(value) else f"{value:.10g}"
            raise InputError(f"{self.origin}, row {self.row[index]}: {column} is {shown}{reason}")

    def take(self, chosen: np.ndarray) -> "Table":
        columns = {name: column[chosen] for name, column in self.columns.items()}
        others = {heading: column[chosen] for heading, column in self.others.items()}
        return Table(self.origin, self.row[chosen], columns, others, self.units)

    def require(self, *names: str) -> None:
        missing = ", ".join(name for name in names if name not in self.columns)
        if missing:
            found = ", ".join([*self.columns, *self.others])
            raise InputError(f"{self.origin}: the header lacks {missing}. It has {found}. Add or rename a column.")


class _Column(NamedTuple):
    """A column that the schema knows."""

    name: str
    unit: str  # by `unit_key`; empty if the heading names none
    factor: float  # to SI units


def read_table(path: Path, schema: Schema) -> Table:
    """Read the table in a text file or a workbook."""
    content = read_bytes(path)
    with foreign.explained_as_table(content, str(path), schema):
        return table_in(content, schema, str(path))


def table_in(content: bytes, schema: Schema, origin: str) -> Table:
    """Read the table in a file's content. `origin` names the file in messages."""
    if workbook.recognises(content):
        header, lines = workbook.workbook_lines(content, schema, origin)
    else:
        header, lines = rows.text_lines(visible(decode(content, origin)), schema, origin)
    header, lines = rows.with_units(header, lines)
    known = _match(header.headings, schema, f"{origin}, row {header.number}")
    numeric = {index: column.name for index, column in known.items() if schema[column.name]}
    row, cells = _read_rows(rows.whole_rows(header, lines, origin), header, numeric, origin)

    columns = {}
    for index, column in known.items():
        values = cells[index]
        if schema[column.name] in (ANGLE, FIELD):
            values[np.isin(values, _NULL_VALUES)] = np.nan
        if index in numeric:
            values *= column.factor
        else:
            values = _spelt_alike(values)
        columns[column.name] = values
    others = {heading: cells[index] for index, heading in enumerate(header.headings) if heading and index not in known}
    units = {column.name: column.unit for column in known.values() if column.unit}
    return Table(origin, row, columns, others, units)


def _read_rows(
    lines: Iterator[Line], header: Header, numeric: Mapping[int, str], origin: str
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give the rows' line numbers, and the columns. Those at the positions in `numeric` are floats, the rest text."""
    line_numbers: list[int] = []
    batches = []
    mark = None  # The first batch settles the decimal mark for the whole file.
    while batch := dict(itertools.islice(lines, _BATCH)):
        line_numbers.extend(batch)
        if len(line_numbers) > limits.ROWS_IN_FILE:
            raise too_many_rows(origin)
        text = "\n".join(batch.values())
        columns = _plain_columns(text, header, numeric) if mark in (None, ".") else None
        if columns is not None:
            mark = "."
        else:
            columns = _columns(text, header, floats=())
            mark = mark or _decimal_mark([columns[index].tolist() for index in numeric], origin)
            for index, name in numeric.items():
                columns[index] = _numbers(columns[index].tolist(), mark, name, list(batch), origin)
        batches.append([column if index in numeric else _stripped(column) for index, column in enumerate(columns)])
    if not batches:
        raise InputError(f"{origin}: there are no rows under the header. Check that the file was saved whole.")
    return np.array(line_numbers), [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def _columns(text: str, header: Header, floats: Collection[int]) -> list[np.ndarray]:
    """Read lines that hold one row each. Since version 3.1, pandas rounds every number as Python's `float` does."""
    import pandas as pd  # It is slow to import, and many commands read no table.

    positions = range(header.width)
    frame = pd.read_csv(
        io.StringIO(text),
        sep=header.delimiter,
        header=None,
        usecols=positions,
        dtype={index: float if index in floats else object for index in positions},
        keep_default_na=False,  # A site may be called NA.
        na_values={index: ["", "nan", "NaN"] for index in floats},
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    return [frame[index].to_numpy() for index in positions]


def _plain_columns(text: str, header: Header, numeric: Collection[int]) -> list[np.ndarray] | None:
    """Give the columns, or None if a number is not as a program writes it: 1,5 or 1d-12, say, or no number at all."""
    lower_case = text.lower()
    if "true" in lower_case or "false" in lower_case:  # pandas would take these for 1 and 0.
        return None
    try:
        return _columns(text, header, floats=numeric)
    except ValueError:
        return None


def _numbers(cells: Sequence[str], mark: str, name: str, line_numbers: Sequence[int], origin: str) -> np.ndarray:
    """Read the cells of the column `name`, in any of the ways in which people write numbers."""
    try:
        values = numbers.parse(cells, mark)
    except numbers.NotANumberError as error:
        raise InputError(
            f"{origin}, row {line_numbers[error.index]}: {name} is {cells[error.index][:40]!r}, which is not a number. "
            f"Correct it; this file's decimal mark is '{mark}'."
        ) from None
    if mark == "," and (doubtful := numbers.grouped_or_decimal(cells)):
        warnings.warn(
            f"{origin}: {name} {doubtful} is read as {doubtful.replace('.', '')}, since the file has decimal commas.",
            stacklevel=2,
        )
    return values


def _stripped(cells: np.ndarray) -> np.ndarray:
    shared = {cell: cell.strip() for cell in set(cells)}  # Equal cells stay one object, which saves memory.
    return np.array([shared[cell] for cell in cells], object)


def _spelt_alike(names: np.ndarray) -> np.ndarray:
    spelling = one_spelling(set(names))
    if all(name == chosen for name, chosen in spelling.items()):
        return names
    return np.array([spelling[name] for name in names], object)


def _match(headings: list[str], schema: Schema, place: str) -> dict[int, _Column]:
    """Give the columns that the schema knows, by their positions."""
    known: dict[int, _Column] = {}
    names = [split_heading(heading, schema) for heading in headings]
    absent = [name for name in schema if name not in dict(names)]
    for index, (name, unit) in enumerate(names):
        if name not in schema:
            # A misspelt optional column would silently take its default.
            if near := difflib.get_close_matches(name, absent, n=1, cutoff=0.8):
                raise InputError(f"{place}: unknown column '{headings[index]}'. Did you mean '{near[0]}'? Rename it.")
            continue
        if any(column.name == name for column in known.values()):
            raise InputError(f"{place}: there are two '{name}' columns. Remove one.")
        units = schema[name]
        factor = 1.0
        if unit and units:
            if unit_key(unit) not in units.factors:
                raise InputError(f"{place}: {name} is in '{unit}', which is not known here. Give it in {units.name}.")
            factor = units.factors[unit_key(unit)]
        known[index] = _Column(name, unit_key(unit), factor)
    return known


def _decimal_mark(columns: list[Sequence[str]], origin: str) -> str:
    mark = numbers.decimal_mark(itertools.chain.from_iterable(columns))
    if mark is None:
        example = next(cell for cell in itertools.chain.from_iterable(columns) if "," in cell)
        raise InputError(
            f"{origin}: in {example.strip()!r} the comma could mark decimals or thousands. "
            "Save the file with decimal points and no grouping."
        )
    return mark
