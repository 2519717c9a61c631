"""The polygons table: one row for each corner of a 2D body, with the columns `body,distance,depth,resistivity`."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.line import Line
from csemdist.survey.parsing.table import Schema, Table, read_table
from csemdist.survey.parsing.units import LENGTH, RESISTIVITY
from csemdist.survey.section import GRID

_RESISTIVITIES = "strike_resistivity", "resistivity", "vertical_resistivity"  # along the section's x, y and z
_SCHEMA: Schema = {
    "body": None,
    **dict.fromkeys(("distance", "x", "y", "depth", "z"), LENGTH),
    **dict.fromkeys(_RESISTIVITIES, RESISTIVITY),
}
_LARGEST = 1e8  # m


class Bodies(NamedTuple):
    """Polygons in a line's frame. Where they overlap, the later one wins."""

    names: list[str]
    polygons: list[shapely.Polygon]
    resistivity: np.ndarray  # (body, 3)


def read_polygons(path: Path, line: Line, along: Line | None) -> Bodies:
    """Read and check a polygons table, and project it onto the line. Its distances may count `along` another line."""
    table = read_table(path, _SCHEMA)
    for heading in list(table.others)[:1]:
        if "resist" in heading.lower() or "rho" in heading.lower():
            raise InputError(f"{path}: unknown column '{heading}'. Name it one of: {', '.join(_RESISTIVITIES)}.")
    depth = "z" if "z" in table.columns and "depth" not in table.columns else "depth"
    table.require(depth, "resistivity")
    corners = np.round(np.column_stack([_distance(table, line, along), _finite(table, depth)]) / GRID) * GRID
    names = table.columns.get("body", np.full(len(corners), "", object))
    # A spreadsheet often names a body on its first row only.
    names = names[np.maximum.accumulate(np.where(names != "", np.arange(len(names)), 0))]
    starts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    if len(starts) > limits.REGIONS:
        raise InputError(f"{path}: {len(starts):,} bodies are past the limit of {limits.REGIONS:,}. Merge some.")
    labels = [f"body '{name[:40]}'" if name else "the body" for name in names[starts]]
    runs = np.split(np.arange(len(names)), starts[1:])
    places = [f"{path}, row {table.row[start]}: {label}" for start, label in zip(starts, labels, strict=True)]
    polygons = [_polygon(corners[rows], place) for rows, place in zip(runs, places, strict=True)]
    return Bodies(labels, polygons, _resistivity(table, runs, places))


def holds_polygons(path: Path) -> bool:
    """Tell a polygons table from a well log or a model table. A deviated well has places too, but only goes down."""
    columns = read_table(path, {**_SCHEMA, **dict.fromkeys(("top", "tvd", "tvdss", "md"), LENGTH)}).columns
    turns_back = bool((np.diff(columns.get("depth", columns.get("z", np.zeros(0)))) <= 0).any())
    return bool({"distance", "x", "y"} & set(columns)) and ("body" in columns or turns_back)


def _finite(table: Table, name: str) -> np.ndarray:
    table.refuse(~(np.abs(table.columns[name]) < _LARGEST), name, ". Give the corner's position in metres.")
    return table.columns[name]


def _distance(table: Table, line: Line, along: Line | None) -> np.ndarray:
    given = [name for name in ("x", "y") if name in table.columns]
    if "distance" in table.columns or not given:
        table.require("distance")
        counted = f"from the first receiver, towards azimuth {line.azimuth % 360:.0f}°"
        counted = "as the bathymetry's is" if along else counted
        warnings.warn(f"{table.origin}: the distance is counted {counted}.", stacklevel=2)
        return line.distance((along or line).at(_finite(table, "distance")))
    if len(given) == 2:
        return line.distance(np.column_stack([_finite(table, name) for name in given]))
    axis = "xy".index(given[0])
    if abs(line.direction[axis]) < 0.1:
        raise InputError(
            f"{table.origin}: {given[0]} hardly changes along the line, whose azimuth is {line.azimuth:.0f}°. Give "
            "both x and y, or distance; or state the line's azimuth."
        )
    return (_finite(table, given[0]) - line.start[axis]) / line.direction[axis]


def _polygon(corners: np.ndarray, place: str) -> shapely.Polygon:
    if len(np.unique(corners, axis=0)) < 3:
        raise InputError(
            f"{place} has fewer than three corners. Give each corner a row, and keep a body's rows together."
        )
    polygon = shapely.Polygon(corners)
    if not polygon.is_valid:
        at = shapely.is_valid_reason(polygon).partition("[")[2].strip("]").split()
        raise InputError(
            f"{place} has edges that cross or overlap, at {float(at[0]):,.1f} m along the line and "
            f"{float(at[1]):,.1f} m depth. List its corners in order around it."
        )
    return polygon


def _resistivity(table: Table, runs: list[np.ndarray], places: list[str]) -> np.ndarray:
    values = np.full((len(runs), 3), np.nan)
    for axis, name in enumerate(_RESISTIVITIES):
        if name not in table.columns:
            continue
        column = table.columns[name]
        table.refuse((column < 1e-4) | (column > 1e6), name, ". Give a resistivity from 0.0001 to 1e6 Ω·m.")
        for body, rows in enumerate(runs):
            given = np.unique(column[rows][~np.isnan(column[rows])])
            if len(given) > 1:
                raise InputError(
                    f"{places[body]} has more than one {name}. Give each body its own name in the column 'body'."
                )
            values[body, axis] = given[0] if len(given) else np.nan
    for body in np.flatnonzero(np.isnan(values[:, 1]))[:1]:
        raise InputError(f"{places[body]} has no resistivity. Give it on one of its rows.")
    return np.where(np.isnan(values), values[:, 1:2], values)
