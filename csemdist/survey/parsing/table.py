"""Tables of named columns, as people save them."""

import difflib
import itertools
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing import foreign, numbers, workbook
from csemdist.survey.parsing.characters import one_spelling, visible, with_hyphens
from csemdist.survey.parsing.rows import Row, is_filler, text_rows
from csemdist.survey.parsing.text import decode, read_bytes, too_many_rows
from csemdist.survey.parsing.units import ANGLE, FIELD, Units, is_unit, split_heading, unit_key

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
        for index in np.flatnonzero(bad)[:1]:
            value = self.columns[column][index]
            if isinstance(value, str):
                shown = repr(value[:40]) if value else "empty"
            else:
                shown = "missing" if np.isnan(value) else f"{value:.10g}"
            raise InputError(f"{self.origin}, row {self.row[index]}: {column} is {shown}{reason}")

    def take(self, rows: np.ndarray) -> "Table":
        columns, others = ({name: column[rows] for name, column in own.items()} for own in (self.columns, self.others))
        return Table(self.origin, self.row[rows], columns, others, self.units)

    def require(self, *names: str) -> None:
        missing = ", ".join(name for name in names if name not in self.columns)
        if missing:
            found = ", ".join([*self.columns, *self.others])
            raise InputError(f"{self.origin}: the header lacks {missing}. It has {found}. Add or rename a column.")


def read_table(path: Path, schema: Schema) -> Table:
    """Read the table in a text file or a workbook."""
    content = read_bytes(path)
    with foreign.explained(content, str(path), columns=schema):
        return table_in(content, schema, str(path))


def table_in(content: bytes, schema: Schema, origin: str) -> Table:
    """Read the table in a file's content. `origin` names the file in messages."""
    if workbook.recognises(content):
        return _collect(workbook.workbook_rows(content, schema, origin), schema, origin)
    return _collect(text_rows(visible(decode(content, origin)), schema, origin), schema, origin)


def _collect(rows: Iterator[Row], schema: Schema, origin: str) -> Table:
    """The table whose header is the first of `rows`."""
    number, headings = next(rows)
    headings = [heading.strip().strip('"') for heading in headings]
    rows = (row for row in rows if not all(map(is_filler, row[1])))
    below = list(itertools.islice(rows, 1))
    if (
        below
        and len(below[0][1]) == len(headings)
        and any(map(is_unit, below[0][1]))
        and not any(re.match(r"\s*[-+.]?\d[^/]*$", with_hyphens(cell)) for cell in below[0][1])
    ):
        units = ["" if is_filler(cell) else re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell.strip()) for cell in below.pop()[1]]
        headings = [f"{heading} ({unit})" if unit else heading for heading, unit in zip(headings, units, strict=True)]
    rows = itertools.chain(below, rows)
    known = _match(headings, schema, f"{origin}, row {number}")
    numeric = [index for index, (name, _) in known.items() if schema[name]]
    others = [index for index, heading in enumerate(headings) if heading and index not in known]

    lines: list[np.ndarray] = []
    parts: dict[int, list[np.ndarray]] = {index: [] for index in [*known, *others]}
    body, mark = _body(rows, headings, origin), None
    while batch := list(itertools.islice(body, _BATCH)):
        line, cells = [row[0] for row in batch], list(zip(*(row[1] for row in batch), strict=True))
        mark = mark or _decimal_mark([cells[index] for index in numeric], origin)
        lines.append(np.array(line))
        if sum(map(len, lines)) > limits.ROWS_IN_FILE:
            raise too_many_rows(origin)
        for index, part in parts.items():
            if index not in numeric:
                shared = {cell: cell.strip() for cell in set(cells[index])}
                part.append(np.array([shared[cell] for cell in cells[index]], object))
                continue
            try:
                values = numbers.parse(cells[index], mark)
            except numbers.NotANumberError as error:
                raise InputError(
                    f"{origin}, row {line[error.index]}: {known[index][0]} is {cells[index][error.index][:40]!r}, "
                    f"which is not a number. Correct it; this file's decimal mark is '{mark}'."
                ) from None
            name, factor = known[index]
            if schema[name] in (ANGLE, FIELD):
                values[np.isin(values, _NULL_VALUES)] = np.nan
            if mark == "," and (doubtful := numbers.grouped_or_decimal(cells[index])):
                warnings.warn(
                    f"{origin}: {name} {doubtful} is read as {doubtful.replace('.', '')}, since the file has decimal "
                    "commas.",
                    stacklevel=2,
                )
            part.append(values * factor)
    if not lines:
        raise InputError(f"{origin}: there are no rows under the header. Check that the file was saved whole.")
    columns = {name: np.concatenate(parts.pop(index)) for index, (name, _) in known.items()}
    return Table(
        origin,
        np.concatenate(lines),
        {name: column if schema[name] else _spelt_alike(column) for name, column in columns.items()},
        {headings[index]: np.concatenate(parts.pop(index)) for index in others},
        {name: unit_key(unit) for name, unit in (split_heading(headings[index], schema) for index in known) if unit},
    )


def _spelt_alike(names: np.ndarray) -> np.ndarray:
    spelling = one_spelling(set(names))
    if all(name == chosen for name, chosen in spelling.items()):
        return names
    return np.array([spelling[name] for name in names], object)


def _match(headings: list[str], schema: Schema, place: str) -> dict[int, tuple[str, float]]:
    """For each known column's position, its name and the factor that takes it to SI units."""
    known: dict[int, tuple[str, float]] = {}
    names = [split_heading(heading, schema) for heading in headings]
    absent = [name for name in schema if name not in dict(names)]
    for index, (name, unit) in enumerate(names):
        if name not in schema:
            # A misspelt optional column would silently take its default.
            for near in difflib.get_close_matches(name, absent, n=1, cutoff=0.8):
                raise InputError(f"{place}: unknown column '{headings[index]}'. Did you mean '{near}'? Rename it.")
            continue
        if name in dict(known.values()):
            raise InputError(f"{place}: there are two '{name}' columns. Remove one.")
        units = schema[name]
        if unit and units and unit_key(unit) not in units.factors:
            raise InputError(f"{place}: {name} is in '{unit}', which is not known here. Give it in {units.name}.")
        known[index] = name, units.factors[unit_key(unit)] if unit and units else 1.0
    return known


def _body(rows: Iterator[Row], headings: list[str], origin: str) -> Iterator[Row]:
    width, needed = len(headings), max(index for index, heading in enumerate(headings) if heading) + 1
    for number, cells in rows:
        if cells[0].strip() == headings[0] and [cell.strip() for cell in cells] == headings:
            continue
        if len(cells) < needed or any(map(str.strip, cells[width:])):
            raise InputError(
                f"{origin}, row {number}: there are {len(cells)} cells under a header of {width}. "
                "Give every column one value, and start notes with '#'."
            )
        yield number, cells if len(cells) == width else (cells + [""] * width)[:width]


def _decimal_mark(columns: list[Sequence[str]], origin: str) -> str:
    mark = numbers.decimal_mark(itertools.chain.from_iterable(columns))
    if mark is None:
        example = next(cell for cell in itertools.chain.from_iterable(columns) if "," in cell)
        raise InputError(
            f"{origin}: in {example.strip()!r} the comma could mark decimals or thousands. "
            "Save the file with decimal points and no grouping."
        )
    return mark
