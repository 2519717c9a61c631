"""The blocks table: `x_min,x_max,y_min,y_max,top,bottom,resistivity[,vertical_resistivity]`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from csemdist.errors import InputError
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.formats.model_table import RESISTIVITIES, read_resistivity_table, resistivities
from csemdist.survey.geometry import LARGEST
from csemdist.survey.parsing.units import LENGTH

_FACES = (("x_min", "x_max"), ("y_min", "y_max"), ("top", "bottom"))
_POSITIONS = [name for pair in _FACES for name in pair]
_THINNEST = 1e-3  # m


@dataclass(frozen=True)
class Blocks:
    """Boxes with faces along the axes. Where they overlap, the later one wins."""

    origin: str
    row: np.ndarray
    faces: np.ndarray  # (block, axis, 2): the low and the high face along x, y and z
    horizontal: np.ndarray  # Ω·m
    vertical: np.ndarray

    @classmethod
    def of(cls, rows: ArrayLike) -> Self:
        """Make blocks from rows that have all eight columns."""
        table = np.array(rows, float).reshape(-1, 8)
        return cls("blocks", np.arange(len(table)) + 2, table[:, :6].reshape(-1, 3, 2), table[:, 6], table[:, 7])

    @property
    def table(self) -> np.ndarray:
        return np.column_stack([self.faces.reshape(-1, 6), self.horizontal, self.vertical])

    def check_below(self, seafloor: float, cure: str) -> None:
        for index in np.flatnonzero(self.faces[:, 2, 0] < seafloor)[:1]:
            raise InputError(
                f"{self.origin}, row {self.row[index]}: top is {self.faces[index, 2, 0]:.10g} m, above the seafloor at "
                f"{seafloor:.10g} m. Depths are positive down from the sea surface. {cure}"
            )

    def to_csv(self) -> str:
        return to_csv(dict(zip([*_POSITIONS, *RESISTIVITIES], self.table.T, strict=True)))


def read_blocks(path: Path) -> Blocks:
    """Read and check a blocks table."""
    table = read_resistivity_table(path, dict.fromkeys(_POSITIONS, LENGTH) | RESISTIVITIES)
    for name in _POSITIONS:
        table.refuse(~(np.abs(table.columns[name]) < LARGEST), name, ". Give the position of the face in metres.")
    for low, high in _FACES:
        cure = "Depths are positive down from the sea surface." if low == "top" else "Swap them, or correct one."
        table.refuse(table.columns[high] - table.columns[low] < _THINNEST, high, f" m, not beyond {low}. {cure}")
    faces = np.column_stack([table.columns[name] for name in _POSITIONS]).reshape(-1, 3, 2)
    return Blocks(table.origin, table.row, faces, *resistivities(table))
