"""The depths of the seafloor or of a horizon: `x,y,depth` in the survey's coordinates, or `distance,depth`."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.coverage import IN_DEGREES, Places, SeafloorError, check_covers
from csemdist.survey.geometry import LARGEST, Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.line import Line
from csemdist.survey.parsing.table import Schema, Table, table_in
from csemdist.survey.parsing.text import decode, excerpt, read_bytes
from csemdist.survey.parsing.units import LENGTH
from csemdist.survey.receiver_heights import afloat_above, likely_slip
from csemdist.survey.surface import Surface, line_direction

_SCHEMA: Schema = dict.fromkeys(("x", "y", "distance", "depth", "z", "elevation", "easting", "northing"), LENGTH)
_DEGREES = re.compile(r"(?im)^(?=.*\blon(g|gitude)?\b)(?=.*\blat(itude)?\b)")
_PLACES = ["distance", "x", "y"]  # If a table lacks x or y, the first of these that it has is used.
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
    """Read the seafloor under a survey, or refuse a file that lies elsewhere.

    Depths at one place are averaged. With `scarps`, two rows in turn at one place are a scarp's top and foot.
    """
    table = _with_depths(_table(path))
    places, depth = _places(table, "set [water] depth"), table.columns["depth"]
    instruments = np.concatenate([survey.tx, survey.rx])

    def laid(depth: np.ndarray, places: Places) -> Bathymetry:
        if scarps:
            places = dict(zip(places, _with_scarps(np.column_stack(list(places.values())), depth).T, strict=True))
        if "distance" in places:
            return _profile(places["distance"], depth, survey.guide)
        return Bathymetry(_surface({**places, "depth": depth}, instruments))

    def surface_of(depth: np.ndarray, places: Places) -> Surface:
        return laid(depth, places).surface

    # Many grids hold elevations under another heading. Some take in more land than sea, so the survey's place decides.
    signs = [1] if "elevation" in table.columns else [-1, 1] if (depth <= 0).mean() > 0.5 else [1, -1]
    for sign in signs:
        found = laid(sign * depth, places)
        check_covers(str(path), places, found.surface, partial(surface_of, sign * depth), survey)
        if np.median(found.surface.depth(survey.rx)) > 0:
            negative = "the bathymetry is negative under the survey, so it is read as elevations" if sign < 0 else ""
            return found._replace(note="; ".join(filter(None, [negative, found.note])))
    raise SeafloorError(
        f"{path}: this bathymetry has no water over the receivers. An elevation is negative below the sea, and a depth "
        "is positive. Correct the sign or the heading."
    )


def check_readable(path: Path) -> None:
    """Refuse a file that is no bathymetry for any survey."""
    _places(_with_depths(_table(path)), "set [water] depth")


def read_horizon(path: Path, places: np.ndarray, axis: Line) -> Surface:
    """Read a horizon whose depths are wanted near these places in plan. Its distances count along `axis`."""
    table = _with_depths(_table(path))
    names, columns = _places(table, "give a level depth"), table.columns
    if (columns["depth"] <= 0).mean() > 0.5:  # a grid may take in some land
        table.refuse(columns["depth"] <= 0, "depth", " m. Give depths as positive down from the sea surface.")
    if "distance" in names:
        return Surface(np.column_stack([axis.at(columns["distance"]), columns["depth"]]))
    return _surface(columns, places)


def _surface(columns: dict[str, np.ndarray], near: np.ndarray) -> Surface:
    points = np.column_stack([columns.get(name, 0 * columns["depth"]) for name in ("x", "y", "depth")])
    if len(points) > _SMALL_GRID:
        from scipy.spatial import KDTree

        points = points[np.unique(KDTree(points[:, :2]).query(np.unique(near[:, :2], axis=0), _NEIGHBOURS)[1])]
    return Surface(points, swath=True)


def _places(table: Table, if_level: str) -> Places:
    """Check the table, and give the columns that hold the places."""
    columns = table.columns
    names: list[str] = ["x", "y"]
    if not set(names) <= set(columns):
        names = [name for name in _PLACES if name in columns][:1]
    table.require(*names or ("x", "y"), "depth")
    for name in (*names, "depth"):
        table.refuse(~(np.abs(columns[name]) < LARGEST), name, ". Give a finite number, or remove the row.")
    if len(table.row) < 2:
        raise InputError(f"{table.origin}: one point shows no slope. Give two or more, or {if_level} instead.")
    return {name: columns[name] for name in names}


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
        if _DEGREES.search("\n".join(lines)):
            raise InputError(f"{path}: it has no x and y. {IN_DEGREES}.") from None
        if len(cells) not in _BARE_HEADINGS or not all(_NUMBER.fullmatch(cell) for cell in cells):
            raise
    header = delimiter.join(_BARE_HEADINGS[len(cells)])
    table = table_in(f"{header}\n{decode(content, path)}".encode(), _SCHEMA, str(path))
    return Table(table.origin, table.row - 1, table.columns, table.others)


def _with_depths(table: Table) -> Table:
    """Give the rows that have a depth, under the usual headings. As on the survey's map, x is northing."""
    columns = dict(table.columns)
    if {"northing", "easting"} <= columns.keys() and not {"x", "y"} <= columns.keys():
        columns |= {"x": columns["northing"], "y": columns["easting"]}
    heading = next((name for name in ("depth", "z", "elevation") if name in columns), None)
    if heading is None:
        return table
    values = columns[heading]
    columns["depth"] = -values if heading == "elevation" else values
    if heading != "elevation":
        columns.pop("elevation", None)
    return Table(table.origin, table.row, columns, table.others).take(~(np.isnan(values) | np.isin(values, _NO_DEPTH)))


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
    on_floor = receivers[(receivers[:, 2] > 0) & (moving != "both")]
    ahead = survey.tx - survey.rx if moving == "both" else survey.source_direction
    tow = line if np.mean(ahead[:, :2] @ line) > -1e-6 else -line

    def placed(start: str, first: np.ndarray | None, direction: np.ndarray) -> _Placing:
        origin = 0.0 if first is None else (first[:, :2] @ direction).min()
        surface = Surface(np.column_stack([np.outer(distance + origin, direction), depth]))
        under, scale, miss = surface.depth(on_floor), 1.0, 0.0
        if likely_slip(under, on_floor[:, 2]):  # It is still laid where it belongs, so that its unit can be named.
            scale, miss = np.median(under / on_floor[:, 2]), float(np.median(afloat_above(on_floor[:, 2])))
        gaps = np.abs(under / scale - on_floor[:, 2])
        height = np.nan_to_num(surface.depth(instruments) / scale - instruments[:, 2])
        miss += np.median(gaps) if len(gaps) else 0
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
