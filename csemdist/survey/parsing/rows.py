"""The header of a table in delimited or aligned text, and the lines under it that hold its rows.

pandas reads the cells. It cannot tell which line a row came from, and it fills a short row without a word, so the lines
are chosen and checked here first.
"""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from csemdist.errors import InputError
from csemdist.survey.parsing.characters import with_hyphens
from csemdist.survey.parsing.numbers import SPREADSHEET_ERRORS
from csemdist.survey.parsing.text import UnknownFormatError, check_whole
from csemdist.survey.parsing.units import is_unit, split_heading

Line = tuple[int, str]  # its number in the file, and its text

HEADER_WITHIN = 1000  # lines
_ALIGNED = " "  # as a delimiter: any run of spaces and tabs
_DELIMITERS = (",", ";", "\t", "|", _ALIGNED)
_COMMENT = ("#", "%", "!", "//")
_LONGEST_CELL = 20  # lines
_LONGEST_HEADER = 5000  # characters
_ALIGNED_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])?')  # keeps its unit


class Header(NamedTuple):
    """The row that names the columns."""

    number: int  # of its line
    headings: list[str]
    delimiter: str

    @property
    def width(self) -> int:
        """The number of cells that a row needs. A delimiter at the end of the header adds none."""
        return max(index for index, heading in enumerate(self.headings) if heading) + 1


def text_lines(text: str, known: Collection[str], origin: str) -> tuple[Header, Iterator[Line]]:
    """Find the header, and give it with the lines under it, less their comments."""
    lines = enumerate((match.group().rstrip("\n") for match in re.finditer(r".*\n?", text)), 1)
    start = list(itertools.islice(lines, HEADER_WITHIN))
    header = _find_header(start, known, origin)
    check_whole(text, origin)
    below = itertools.chain(start[header.number :], lines)
    return header, _without_comments(below, header.delimiter, starts_with_site(header.headings, known), origin)


def _find_header(start: list[Line], known: Collection[str], origin: str) -> Header:
    first_seen = {line: number for number, line in reversed(start)}  # a header may be repeated
    candidates = []
    for number, line in start:
        if first_seen[line] != number or len(line) >= _LONGEST_HEADER:
            continue
        if not any(name.split("_")[0] in line.lower() for name in known):
            continue
        for delimiter in _DELIMITERS:
            if delimiter in line and count_known(headings := _headings(line, delimiter), known) >= 2:
                candidates.append(Header(number, headings, delimiter))
    if not candidates:
        raise no_header(origin, known)

    def rank(header: Header) -> tuple[bool, int, bool]:
        """Titles and comments may name columns too, but the header is as wide as its rows, and names the most."""
        below = next((line for _, line in start[header.number :] if not is_filler(line) and not is_comment(line)), "")
        cells = _headings(below[:_LONGEST_HEADER], header.delimiter)
        fits_its_rows = len(cells) == len(header.headings) and count_known(cells, known) < 2
        _, line = start[header.number - 1]
        return fits_its_rows, count_known(header.headings, known), not is_comment(line)

    return max(candidates, key=rank)


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%!/ ")
    cells = _ALIGNED_HEADING.findall(line) if delimiter == _ALIGNED else _split(line, delimiter)
    return [cell.strip().strip('"') for cell in cells]


def _without_comments(lines: Iterator[Line], delimiter: str, site_first: bool, origin: str) -> Iterator[Line]:
    """Give one line for each row. Aligned cells are left one space apart."""
    if delimiter == _ALIGNED:
        lines = ((number, " ".join(line.split())) for number, line in lines)
    for number, line in lines:
        if is_comment(line, site_first):
            continue
        if '"' in line:
            line = _with_quotes_closed(line, lines, delimiter, f"{origin}, row {number}")
        elif "# " in line:
            line = re.sub(r"\s+# .*", "", line)
        if not is_filler(line):
            yield number, line


def _with_quotes_closed(line: str, following: Iterator[Line], delimiter: str, place: str) -> str:
    """Join a line with those over which its quoted cell goes on."""
    continuations = itertools.islice(following, _LONGEST_CELL)
    try:
        while _split(line + "\n", delimiter)[-1].endswith("\n"):  # Only an open quote keeps the line's end.
            continuation = next(continuations, None)
            if continuation is None:
                raise InputError(f"{place}: a quote opens here and does not close. Close or remove it.")
            line += " " + continuation[1]
    except csv.Error as error:
        raise InputError(f"{place}: cannot be split into cells ({error}). Check its quotes.") from None
    return line


def with_units(header: Header, lines: Iterator[Line]) -> tuple[Header, Iterator[Line]]:
    """If the first of the lines is a row of units, move those into the headings."""
    first = next(lines, None)
    if first is None:
        return header, lines
    cells = _split(first[1], header.delimiter)
    has_numbers = any(re.match(r"\s*[-+.]?\d[^/]*$", with_hyphens(cell)) for cell in cells)  # 1/s is a unit
    if len(cells) != len(header.headings) or has_numbers or not any(map(is_unit, cells)):
        return header, itertools.chain([first], lines)
    headings = []
    for heading, cell in zip(header.headings, cells, strict=True):
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell.strip())
        headings.append(heading if is_filler(unit) else f"{heading} ({unit})")
    return header._replace(headings=headings), lines


def whole_rows(header: Header, lines: Iterator[Line], origin: str) -> Iterator[Line]:
    """Leave out repeats of the header, and refuse a row whose cells may have slipped into other columns."""
    _, headings, delimiter = header
    longest_heading = max(headings, key=len)
    width = header.width
    for number, line in lines:
        # Most lines are plain, and splitting them all would double the time.
        if '"' in line or longest_heading in line or line.count(delimiter) + 1 != len(headings):
            cells = _split(line, delimiter)
            if longest_heading in line and [cell.strip() for cell in cells] == headings:
                continue
            if len(cells) < width or any(map(str.strip, cells[len(headings) :])):
                raise InputError(
                    f"{origin}, row {number}: there are {len(cells)} cells under a header of {len(headings)}. "
                    "Give every column one value, and start notes with '#'."
                )
        yield number, line


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def starts_with_site(headings: list[str], known: Collection[str]) -> bool:
    """Say whether the first column holds the sites' names."""
    return split_heading(headings[0], known)[0] == "site"


def is_comment(line: str, site_first: bool = False) -> bool:
    """Say whether a line is a comment. Where rows start with their site, #1 is a name."""
    start = line.lstrip()
    if not start.startswith(_COMMENT) or start.startswith(SPREADSHEET_ERRORS):
        return False
    return not (site_first and re.match(r"#\d", line))


def is_filler(line: str) -> bool:
    """Whether a line holds only delimiters and dashes, as a blank row, a rule or a row of no units does."""
    return not with_hyphens(line).strip(' \t\r\n,;|"-=_+:()[]')


def count_known(cells: Iterable[str], known: Collection[str]) -> int:
    """Count the known column names among these cells."""
    return len({split_heading(cell, known)[0] for cell in cells}.intersection(known))


def no_header(origin: str, known: Collection[str]) -> InputError:
    """Make the error for a table whose header was not found."""
    return UnknownFormatError(
        f"{origin}: no header row was found. Add one that names the columns, from: {', '.join(known)}."
    )
