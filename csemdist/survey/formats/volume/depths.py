"""Any file of a surface's depths, as a table of points in the survey's coordinates."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.coverage import IN_DEGREES, SWAPPED, Places
from csemdist.survey.formats.volume.charts import chart_in
from csemdist.survey.formats.volume.maps import MAP_SCHEMA, in_survey, is_on_map
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import LARGEST, Survey
from csemdist.survey.parsing.table import Schema, Table, table_in
from csemdist.survey.parsing.text import decode, excerpt, read_bytes
from csemdist.survey.parsing.units import LENGTH

_SCHEMA: Schema = {**dict.fromkeys(("x", "y", "distance", "depth", "z", "elevation"), LENGTH), **MAP_SCHEMA}
_DEGREES = re.compile(r"(?im)^(?=.*\blon(g|gitude)?\b)(?=.*\blat(itude)?\b)")
_PLACES = ["distance", "x", "y"]  # If a table lacks x or y, the first of these that it has is used.
_BARE_HEADINGS = {2: ("distance", "depth"), 3: ("x", "y", "depth")}
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eEdD][-+]?\d+)?")
_NO_DEPTH = (-9999, -99999, -32767, -32768, 9999, 99999)  # what grids hold where nothing was measured
_LARGE = 1_000_000  # points; of more, only those within `_AROUND` are kept
_AROUND = 30_000.0, 4.0  # m, or longest offsets
SWAPPED_AXES = "It would fit with x and y swapped. If its x is easting, name its axes easting and northing"
SWAPPED_SURVEY = (
    "It would fit if the survey's x were easting, but on a map x is northing and y is easting. Swap the survey's x and "
    "y, and count its azimuths from north"
)


class DepthTable(NamedTuple):
    """A table with `depth`. One that came from a grid has each point's `grid_row` and `grid_column` too."""

    table: Table
    if_swapped: str  # the cure, if it would suit the survey with its x and y exchanged
    note: str = ""

    def places(self, if_level: str) -> Places:
        """Check the table, and give the columns that hold the places."""
        table, columns = self.table, self.table.columns
        names: list[str] = ["x", "y"]
        if not set(names) <= set(columns):
            names = [name for name in _PLACES if name in columns][:1]
        table.require(*names or ("x", "y"), "depth")
        for name in (*names, "depth"):
            table.refuse(~(np.abs(columns[name]) < LARGEST), name, ". Give a finite number, or remove the row.")
        if len(table.row) < 2:
            raise InputError(f"{table.origin}: one point shows no slope. Give two or more, or {if_level} instead.")
        return {name: columns[name] for name in names}

    def horizon_depths(self) -> np.ndarray:
        """Give a buried surface's depths. Negative values are elevations, unless they are called depths."""
        table, depth = self.table, self.table.columns["depth"]
        if (depth <= 0).mean() <= 0.5:  # A grid may take in some land.
            return depth
        if "z" not in table.columns:
            table.refuse(depth <= 0, "depth", " m. Give depths as positive down from the sea surface.")
        return -depth

    @property
    def indices(self) -> np.ndarray | None:
        columns = self.table.columns
        return np.column_stack([columns["grid_row"], columns["grid_column"]]) if "grid_row" in columns else None


def read_depths(path: Path, survey: Survey | None, frame: MapFrame | None) -> DepthTable:
    """Read a table or a grid. `frame` says where the survey lies on the map, if that is known."""
    content, own_map, if_swapped, note = read_bytes(path), None, SWAPPED, ""
    if chart := chart_in(content, path):
        row, column = np.indices(next(iter(chart.columns.values())).shape)
        columns = {
            name: each.ravel() for name, each in (chart.columns | {"grid_row": row, "grid_column": column}).items()
        }
        table, own_map, if_swapped = Table(str(path), row.ravel() + 1, columns, {}), chart.map, SWAPPED_AXES
    else:
        table = _text_table(content, path)
    table = _with_depths(table)
    if not len(table.row):
        raise InputError(f"{path}: none of its points has a depth. Check that it was exported whole.")
    if is_on_map(table.columns):
        places, note = in_survey(table, own_map, survey, frame)
        table = Table(table.origin, table.row, table.columns | {"x": places[:, 0], "y": places[:, 1]}, table.others)
        if_swapped = SWAPPED_SURVEY
    if len(table.row) > _LARGE and survey and {"x", "y"} <= table.columns.keys():
        places = np.column_stack([table.columns["x"], table.columns["y"]])
        reach = max(_AROUND[0], _AROUND[1] * survey.offset.max())
        is_near = (
            (places > survey.rx[:, :2].min(axis=0) - reach) & (places < survey.rx[:, :2].max(axis=0) + reach)
        ).all(1)
        table = table.take(is_near) if is_near.any() else table
    return DepthTable(table, if_swapped, note)


def _text_table(content: bytes, path: Path) -> Table:
    """MARE2DEM's profiles and most exported grids have no header, so bare columns are taken in the usual order."""
    try:
        return table_in(content, _SCHEMA, str(path))
    except InputError:
        lines = excerpt(content[:10_000]).split("\n")
        first = next((line for line in lines if line.strip()[:1] not in "#%!"), "")
        delimiter = ";" if ";" in first else "," if re.search(r",\s|,.*\.|\..*,|^\S+$", first.strip()) else " "
        cells = first.replace(delimiter, " ").split()
        if len(cells) not in _BARE_HEADINGS or not all(_NUMBER.fullmatch(cell) for cell in cells):
            raise
        if _DEGREES.search("\n".join(lines)):
            raise InputError(f"{path}: it has no x and y. {IN_DEGREES}.") from None
    header = delimiter.join(_BARE_HEADINGS[len(cells)])
    table = table_in(f"{header}\n{decode(content, path)}".encode(), _SCHEMA, str(path))
    return Table(table.origin, table.row - 1, table.columns, table.others)


def _with_depths(table: Table) -> Table:
    """Give the rows that have a depth, under that heading."""
    columns = dict(table.columns)
    heading = next((name for name in ("depth", "z", "elevation") if name in columns), None)
    if heading is None:
        return table
    values = columns[heading]
    columns["depth"] = -values if heading == "elevation" else values
    for other in {"z", "elevation"} - {heading}:
        columns.pop(other, None)
    return Table(table.origin, table.row, columns, table.others).take(~(np.isnan(values) | np.isin(values, _NO_DEPTH)))
