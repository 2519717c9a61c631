"""The table in an xlsx workbook, as lines of CSV, so that it is read by the same rules as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing.characters import visible
from csemdist.survey.parsing.rows import (
    HEADER_WITHIN,
    Header,
    Line,
    count_known,
    is_comment,
    is_filler,
    no_header,
    starts_with_site,
)
from csemdist.survey.parsing.text import UnknownFormatError, too_many_rows

if TYPE_CHECKING:
    import pandas as pd

_WIDEST = 200  # columns that are read
_LONGEST_CELL = 32_767  # characters, as in Excel
_MOST_CELLS = 100_000_000  # from A1 to a sheet's last row and column. pandas holds them all, filled or not.
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')


def recognises(content: bytes) -> bool:
    """Say whether the content is a workbook."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_lines(content: bytes, known: Collection[str], origin: str) -> tuple[Header, Iterator[Line]]:
    """Find the sheet that holds the table, and give its header and the rows under it, less their comments."""
    import pandas as pd  # It is slow to import, and many commands read no table.

    try:
        _check_size(zipfile.ZipFile(io.BytesIO(content)), origin)
        # openpyxl warns of each style and extension that it passes over.
        with warnings.catch_warnings(action="ignore"), pd.ExcelFile(io.BytesIO(content), engine="openpyxl") as book:
            sheet, header = _find_table(book, known, origin)
            rows = _rows(book, sheet)
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds
        raise UnknownFormatError(
            f"{origin}: this is not a workbook that can be read ({type(error).__name__}). If it is one, save it again "
            "as .xlsx or CSV."
        ) from None
    return header, _lines(rows, header, starts_with_site(header.headings, known))


def _check_size(archive: zipfile.ZipFile, origin: str) -> None:
    """Measure each sheet in its XML, which is far faster than reading it."""
    from openpyxl.utils import column_index_from_string

    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise InputError(
            f"{origin}: the workbook unpacks to more than the limit of {limits.FILE_BYTES >> 20} MB. Split it."
        )
    for name in archive.namelist():
        if not name.startswith("xl/worksheets/"):
            continue
        xml = archive.read(name)
        if xml.count(b"</row>") > limits.ROWS_IN_FILE + 1 or re.search(rb'<row r="\d{8}', xml):
            raise too_many_rows(origin)
        last_rows = {cell[1].decode(): cell[2] for cell in _FILLED_CELL.finditer(xml)}  # by the column's letters
        column = max(last_rows, key=column_index_from_string, default="A")
        row = max(map(int, last_rows.values()), default=1)
        if row * column_index_from_string(column) > _MOST_CELLS:
            raise InputError(
                f"{origin}: a sheet reaches to column {column} and row {row}, which is past the limit of "
                f"{_MOST_CELLS:,} cells. Clear the cells outside the table, or save it as CSV."
            )


def _find_table(book: "pd.ExcelFile", known: Collection[str], origin: str) -> tuple[str, Header]:
    """Give the name of the one sheet that has a header, and that header."""
    tables = []
    for sheet in book.sheet_names:
        rows = _rows(book, sheet, HEADER_WITHIN)
        counts = [count_known(cells, known) for cells in rows]
        if max(counts, default=0) >= 2:
            index = counts.index(max(counts))
            tables.append((sheet, Header(index + 1, [cell.strip().strip('"') for cell in rows[index]], ",")))
    if not tables:
        raise no_header(origin, known)
    if len(tables) > 1:
        raise InputError(
            f"{origin}: the sheets {tables[0][0]!r} and {tables[1][0]!r} both hold a table. Keep one in each file."
        )
    return tables[0]


def _rows(book: "pd.ExcelFile", sheet: str, count: int | None = None) -> list[list[str]]:
    """Give a sheet's rows from the first on, each up to its last filled cell. A number's text keeps all its bits."""
    frame = book.parse(
        sheet, header=None, nrows=count, usecols=lambda column: column < _WIDEST, dtype=object, na_filter=False
    )
    rows = []
    for values in frame.fillna("#N/A").to_numpy():  # pandas makes NaN of a formula's error.
        cells = [_text_of(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    return rows


def _text_of(value: object) -> str:
    return visible(str(value)[:_LONGEST_CELL]).replace("\r", " ").replace("\n", " ")


def _lines(rows: list[list[str]], header: Header, site_first: bool) -> Iterator[Line]:
    for number, cells in enumerate(rows[header.number :], header.number + 1):
        if is_filler("".join(cells)) or is_comment(cells[0], site_first):
            continue
        padding = [""] * (len(header.headings) - len(cells))
        yield number, ",".join('"' + cell.replace('"', '""') + '"' for cell in cells + padding)
