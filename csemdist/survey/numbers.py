"""Numbers as people and programs write them: decimal commas, grouped thousands, Fortran exponents."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "*", "?", "."})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group}' ]\d{{3}})+([{mark}]\d*)?") for mark, group in (".,", ",.")
}
_FORTRAN = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")  # 1d-12, and 1.0-100 where the D had no room


class NotANumberError(ValueError):
    def __init__(self, index: int) -> None:
        self.index = index


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numeric cells show to be the decimal one; None if they could be read both ways."""
    doubtful = False
    for cell in map(str.strip, cells):
        if "," in cell and "." in cell:
            return "," if cell.rindex(",") > cell.rindex(".") else "."
        for mark, other in (".,", ",."):
            if mark in cell and cell != mark:
                if not _GROUPED[other].fullmatch(cell):
                    return mark
                doubtful = doubtful or mark == ","
    return None if doubtful else "."


def parse(cells: Sequence[str], mark: str = ".") -> np.ndarray:
    """Floats, with NaN for missing values."""
    joined = "\n".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        try:
            return np.array(cells if mark == "." else joined.replace(",", ".").split("\n"), float).reshape(len(cells))
        except ValueError:
            pass
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _parse_one(cell.strip(), mark)
        except ValueError:
            raise NotANumberError(index) from None
    return values


def _parse_one(cell: str, mark: str) -> float:
    if cell.lower() in MISSING:
        return np.nan
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{mark}+-]", "", cell)
    if "_" in cell or (mark == "," and "." in cell):
        raise ValueError(cell)
    return float(_FORTRAN.sub("e", cell.replace(mark, ".")))
