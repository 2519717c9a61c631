"""Numbers as people and programs write them: decimal commas, grouped thousands, Fortran exponents.

pandas reads a table's plain numbers. It has no way to find the decimal mark, or to say which cell is no number.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from csemdist.survey.parsing.characters import visible, with_hyphens

SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "null", "none", "-", "--", "*", "?", ".", *map(str.lower, SPREADSHEET_ERRORS)}
)
EITHER = ". or ,"  # the decimal mark of a file that mixes them
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group}' ]\d{{3}})+([{mark}]\d*)?") for mark, group in (".,", ",.")
}
_KEYBOARD_FORMS = str.maketrans("’＋．Ｅｅ", "'+.Ee")
_FORTRAN = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")  # 1d-12, and 1.0-100 where the D had no room


class NotANumberError(ValueError):
    def __init__(self, index: int) -> None:
        self.index = index


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numeric cells show to be the decimal one; None if they could be read both ways."""
    cells = list(cells)
    if "," not in "".join(cells):
        return "."
    shown = set()
    for cell in map(_plain, cells):
        marks = [character for character in cell if character in ".,"]
        if marks and len(cell) > 1 and not _GROUPED["," if marks[-1] == "." else "."].fullmatch(cell):
            shown.add(marks[-1])
    if len(shown) == 2:
        return EITHER
    return shown.pop() if shown else None


def grouped_or_decimal(cells: Sequence[str]) -> str | None:
    """The first cell such as 1.500, which only the file's other numbers can explain."""
    match = re.search(r"(?m)^ *([+-]?[1-9]\d{0,2}\.\d{3}) *$", with_hyphens("\n".join(cells)))
    return match[1] if match else None


def parse(cells: Sequence[str], mark: str = ".") -> np.ndarray:
    """Read the cells as floats, with NaN for missing values."""
    joined = "\n".join(cells)
    if "_" not in joined and (mark == "." or (mark == "," and "." not in joined)):
        try:
            return np.array(cells if mark == "." else joined.replace(",", ".").split("\n"), float).reshape(len(cells))
        except ValueError:
            pass
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _parse_one(_plain(cell), mark)
        except ValueError:
            raise NotANumberError(index) from None
    return values


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else with_hyphens(visible(cell)).translate(_KEYBOARD_FORMS)).strip()


def _parse_one(cell: str, mark: str) -> float:
    if cell.lower() in MISSING or not cell.strip("-"):
        return np.nan
    if mark == EITHER:
        mark = decimal_mark([cell.replace(".", ",")]) or ""
        if not mark:
            raise ValueError(cell)
        cell = cell.replace(".", mark)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{mark}+-]", "", cell)
    if "_" in cell or (mark == "," and "." in cell):
        raise ValueError(cell)
    return float(_FORTRAN.sub("e", cell.replace(mark, ".")))
