"""The depths of the seafloor or of a horizon: `x,y,depth` in the survey's coordinates, or `distance,depth`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import LARGEST, Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.line import Line
from csemdist.survey.parsing.table import Schema, Table, table_in
from csemdist.survey.parsing.text import decode, excerpt, read_bytes
from csemdist.survey.parsing.units import LENGTH
from csemdist.survey.surface import Surface, line_direction

_SCHEMA: Schema = dict.fromkeys(("x", "y", "distance", "depth", "z"), LENGTH)
_BARE_HEADINGS = {2: ("distance", "depth"), 3: ("x", "y", "depth")}
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eEdD][-+]?\d+)?")
_NO_DEPTH = (-9999, -99999, -32767, -32768, 9999, 99999)  # what grids hold where nothing was measured
_SMALL_GRID = 20_000  # points; of a larger one, only those near the instruments are used
_NEIGHBOURS = 60
_SCARP = 0.05  # m, half the width of a vertical one
_AS_GOOD = 1.0  # m, by which two ways to lay a profile may differ in how well they suit the instruments


class Bathymetry(NamedTuple):
    """A seafloor, and how its file was read."""

    surface: Surface
    note: str = ""
    axis: Line | None = None  # along which the file's distances were laid, if it has any


def read_bathymetry(path: Path, survey: Survey, *, scarps: bool = False) -> Bathymetry:
    """Depths at one place are averaged. With `scarps`, two rows in turn at one place are a scarp's top and foot."""
    columns, names = _depths_and_places(path, "set [water] depth")
    if scarps:
        places = _with_scarps(np.column_stack([columns[name] for name in names]), columns["depth"])
        columns = columns | dict(zip(names, places.T, strict=True))
    if names == ["distance"]:
        return _profile(columns["distance"], columns["depth"], survey.guide)
    return Bathymetry(_surface(columns, np.concatenate([survey.tx, survey.rx])))


def read_horizon(path: Path, places: np.ndarray, axis: Line) -> Surface:
    """Read a horizon whose depths are wanted near these places in plan. Its distances count along `axis`."""
    columns, names = _depths_and_places(path, "give a level depth")
    if names == ["distance"]:
        return Surface(np.column_stack([axis.at(columns["distance"]), columns["depth"]]))
    return _surface(columns, places)


def _surface(columns: dict[str, np.ndarray], near: np.ndarray) -> Surface:
    points = np.column_stack([columns.get(name, 0 * columns["depth"]) for name in ("x", "y", "depth")])
    if len(points) > _SMALL_GRID:
        from scipy.spatial import KDTree

        points = points[np.unique(KDTree(points[:, :2]).query(np.unique(near[:, :2], axis=0), _NEIGHBOURS)[1])]
    return Surface(points, swath=True)


def _depths_and_places(path: Path, if_level: str) -> tuple[dict[str, np.ndarray], Sequence[str]]:
    """Give the checked columns, and the names of those that hold the places."""
    table = _with_depths(_table(path))
    columns = table.columns
    names = (
        ("x", "y") if {"x", "y"} <= set(columns) else [name for name in ("distance", "x", "y") if name in columns][:1]
    )
    table.require(*names or ("x", "y"), "depth")
    for name in (*names, "depth"):
        table.refuse(~(np.abs(columns[name]) < LARGEST), name, ". Give a finite number, or remove the row.")
    if (columns["depth"] <= 0).mean() > 0.5:  # a grid may take in some land
        table.refuse(columns["depth"] <= 0, "depth", " m. Give depths as positive down from the sea surface.")
    if len(table.row) < 2:
        raise InputError(f"{path}: one point shows no slope. Give two or more, or {if_level} instead.")
    return columns, names


def _with_scarps(places: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Move each of a scarp's two rows a little towards its other neighbour."""
    steps = np.diff(places, axis=0)
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    is_scarp = (lengths == 0) & (np.abs(np.diff(depth))[:, None] > _AS_GOOD)
    moves, places = steps * _SCARP / np.maximum(lengths, 4 * _SCARP), places.copy()
    places[1:-1] += moves[1:] * is_scarp[:-1] - moves[:-1] * is_scarp[1:]
    return places


def _table(path: Path) -> Table:
    """MARE2DEM's profiles and most exported grids have no header, so bare columns are taken in the usual order."""
    content = read_bytes(path)
    try:
        return table_in(content, _SCHEMA, str(path))
    except InputError:
        lines = excerpt(content[:10_000]).split("\n")
        first = next((line for line in lines if line.strip()[:1] not in "#%!"), "")
        delimiter = ";" if ";" in first else "," if re.search(r",\s|,.*\.|\..*,|^\S+$", first.strip()) else " "
        cells = first.replace(delimiter, " ").split()
        if len(cells) not in _BARE_HEADINGS or not all(_NUMBER.fullmatch(cell) for cell in cells):
            raise
    header = delimiter.join(_BARE_HEADINGS[len(cells)])
    table = table_in(f"{header}\n{decode(content, path)}".encode(), _SCHEMA, str(path))
    return Table(table.origin, table.row - 1, table.columns, table.others)


def _with_depths(table: Table) -> Table:
    """The rows that have a depth, which may be headed `z`."""
    depth = table.columns.get("depth", table.columns.get("z"))
    if depth is None:
        return table
    kept = ~(np.isnan(depth) | np.isin(depth, _NO_DEPTH))
    columns = {name: column[kept] for name, column in (table.columns | {"depth": depth}).items()}
    return Table(table.origin, table.row[kept], columns, table.others)


class _Placing(NamedTuple):
    """One way to lay a profile along the survey."""

    words: str
    axis: Line
    surface: Surface
    miss: float  # m, by which it fails to hold the receivers, to stay below all else, and to cover the survey
    unevenness: float  # m, of the sources' heights


def _profile(distance: np.ndarray, depth: np.ndarray, survey: Survey) -> Bathymetry:
    """A distance can count from several places, and either way. The instruments' depths decide, as far as they can."""
    instruments, moving = np.concatenate([survey.tx, survey.rx]), moving_end(survey)
    line, receivers = line_direction(instruments), np.unique(survey.rx, axis=0)
    on_floor = receivers[np.isfinite(receivers[:, 2]) & (moving != "both")]
    ahead = survey.tx - survey.rx if moving == "both" else survey.source_direction
    tow = line if np.mean(ahead[:, :2] @ line) > -1e-6 else -line

    def placed(start: str, first: np.ndarray | None, direction: np.ndarray) -> _Placing:
        origin = 0.0 if first is None else (first[:, :2] @ direction).min()
        surface = Surface(np.column_stack([np.outer(distance + origin, direction), depth]))
        gaps = np.abs(surface.depth(on_floor) - on_floor[:, 2])
        height = np.nan_to_num(surface.depth(instruments) - instruments[:, 2])
        miss = np.median(gaps) if len(gaps) else 0
        miss += np.maximum(-height, 0).mean() + surface.distance_outside(instruments).mean() / 100
        axis = Line(tuple(origin * direction), np.degrees(np.arctan2(direction[1], direction[0])) % 360)
        words = f"from {start}, towards azimuth {axis.azimuth:.0f}°"
        is_deep = np.median(height[: len(survey)]) < np.median(survey.tx[:, 2])
        return _Placing(words, axis, surface, float(miss), float(height[: len(survey)].std() * is_deep))

    starts = ("the first receiver", receivers), ("the start of the survey", instruments)
    placings = [placed("the origin of x and y", None, line)]
    placings += [placed(*start, direction) for direction in (tow, -tow) for start in starts]
    best = min(placing.miss for placing in placings)
    suitable = [placing for placing in placings if placing.miss <= best + _AS_GOOD]
    evenest = min(placing.unevenness for placing in suitable)
    chosen, *others = [placing for placing in suitable if placing.unevenness <= 2 * evenest + _AS_GOOD]
    note = f"the bathymetry's distance is counted {chosen.words}"
    depths = chosen.surface.depth(instruments)
    if any(np.abs(other.surface.depth(instruments) - depths).max() > 2 * _AS_GOOD for other in others):
        note += ". That is a guess, which the instruments' depths cannot confirm: x,y,depth would settle it"
    return Bathymetry(chosen.surface, note, chosen.axis)
