"""Delimited or aligned text as rows of cells, starting at the header."""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator

from csemdist.errors import InputError
from csemdist.survey.parsing.characters import with_hyphens
from csemdist.survey.parsing.numbers import SPREADSHEET_ERRORS
from csemdist.survey.parsing.text import check_whole
from csemdist.survey.parsing.units import split_heading

Row = tuple[int, list[str]]  # the line number and the cells

_DELIMITERS = (",", ";", "\t", "|", " ")
_COMMENT = ("#", "%", "!", "//")
HEADER_WITHIN = 1000  # lines
_LONGEST_CELL = 20  # lines
_LONGEST_HEADER = 5000  # characters
_ALIGNED_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])?')  # keeps its unit


def text_rows(text: str, known: Collection[str], origin: str) -> Iterator[Row]:
    """Find the header and its delimiter, and give the rows from there on, each with its line number."""
    lines = enumerate((match.group().rstrip("\n") for match in re.finditer(r".*\n?", text)), 1)
    start = list(itertools.islice(lines, HEADER_WITHIN))
    first_seen = {line: number for number, line in reversed(start)}  # a header may be repeated
    candidates = [
        (number, delimiter, _headings(line, delimiter), is_comment(line))
        for number, line in start
        if len(line) < _LONGEST_HEADER and any(word.split("_")[0] in line.lower() for word in known)
        for delimiter in _DELIMITERS
        if delimiter in line and first_seen[line] == number
    ]

    def rank(candidate: tuple[int, str, list[str], bool]) -> tuple[bool, int, bool]:
        """Titles and comments may name columns too, but the header is as wide as its rows, and names the most."""
        number, delimiter, headings, commented = candidate
        if (count := count_known(headings, known)) < 2:
            return False, count, False
        below = next((line for _, line in start[number:] if not is_filler(line) and not is_comment(line)), "")
        cells = _headings(below[:_LONGEST_HEADER], delimiter)
        return len(cells) == len(headings) and count_known(cells, known) < 2, count, not commented

    header = max(candidates, key=rank, default=None)
    if header is None or count_known(header[2], known) < 2:
        raise no_header(origin, known)
    check_whole(text, origin)
    first, delimiter, headings, _ = header
    yield first, headings
    site_first = split_heading(headings[0], known)[0] == "site"  # so that #1 is a name
    body = itertools.chain(start[first:], lines)
    for number, line in body:
        if is_comment(line) and not (site_first and re.match(r"#\d", line)):
            continue
        if "# " in line and '"' not in line:
            line = re.sub(r"\s+# .*", "", line)
        if line.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})\s*"[^"]*$', line):  # a cell of several lines
            for _, more in itertools.islice(body, _LONGEST_CELL):
                line += " " + more
                if line.count('"') % 2 == 0:
                    break
            else:
                raise InputError(f"{origin}, row {number}: a quote opens here and does not close. Close or remove it.")
        try:
            yield number, _split(line, delimiter)
        except csv.Error as error:
            raise InputError(
                f"{origin}, row {number}: cannot be split into cells ({error}). Check its quotes."
            ) from None


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT) and not line.lstrip().startswith(SPREADSHEET_ERRORS)


def is_filler(line: str) -> bool:
    """Whether a line holds only delimiters and dashes, as a blank row, a rule or a row of no units does."""
    return not with_hyphens(line).strip(' \t\r\n,;|"-=_+:()[]')


def count_known(cells: Iterable[str], known: Collection[str]) -> int:
    """Count the known column names among these cells."""
    return len({split_heading(cell, known)[0] for cell in cells}.intersection(known))


def no_header(origin: str, known: Collection[str]) -> InputError:
    """Make the error for a table whose header was not found."""
    return InputError(f"{origin}: no header row was found. Add one that names the columns, from: {', '.join(known)}.")


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%!/ ")
    return _ALIGNED_HEADING.findall(line) if delimiter == " " else _split(line, delimiter)
