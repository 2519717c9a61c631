"""An xlsx workbook as rows of cells, starting at the header."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing.characters import visible
from csemdist.survey.parsing.rows import HEADER_WITHIN, Row, count_known, is_comment, no_header
from csemdist.survey.parsing.text import too_many_rows

_WIDEST = 200  # columns


def recognises(content: bytes) -> bool:
    """Say whether the content is a workbook."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(content: bytes, known: Collection[str], origin: str) -> Iterator[Row]:
    """Give the rows of the sheet that holds the table, from its header on."""
    import openpyxl

    try:
        _check_size(zipfile.ZipFile(io.BytesIO(content)), origin)
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
        starts = {sheet: itertools.islice(_rows(sheet), HEADER_WITHIN) for sheet in sheets}
        headers = {
            sheet: max(rows, key=lambda row: count_known(row[1], known), default=(0, []))
            for sheet, rows in starts.items()
        }
        tables = [sheet for sheet, (_, cells) in headers.items() if count_known(cells, known) >= 2]
        if not tables:
            raise no_header(origin, known)
        if len(tables) > 1:
            raise InputError(
                f"{origin}: the sheets {tables[0].title!r} and {tables[1].title!r} both hold a table. Keep one in each "
                "file."
            )
        first, headings = headers[tables[0]]
        yield first, headings
        for number, cells in itertools.islice(_rows(tables[0]), first, None):
            if number - first > limits.ROWS_IN_FILE:
                raise too_many_rows(origin)
            if not (cells and is_comment(cells[0])):
                yield number, cells + [""] * (len(headings) - len(cells))
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many kinds
        raise InputError(
            f"{origin}: this is not a workbook that can be read ({type(error).__name__}). Save it again as .xlsx or "
            "CSV."
        ) from None


def _check_size(archive: zipfile.ZipFile, origin: str) -> None:
    """Count each sheet's rows in its XML, which is far faster than reading them."""
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise InputError(
            f"{origin}: the workbook unpacks to more than the limit of {limits.FILE_BYTES >> 20} MB. Split it."
        )
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and archive.read(name).count(b"</row>") > limits.ROWS_IN_FILE + 1:
            raise too_many_rows(origin)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # a sheet can claim any size
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, ["" if value is None else visible(str(value)) for value in values[:_WIDEST]]
