"""The seafloor, the horizons and the outlines of a 3D earth, from their files, checked against the survey."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from csemdist.errors import InputError
from csemdist.survey.coverage import BEYOND, IN_DEGREES, SWAPPED, SeafloorError, extent_of
from csemdist.survey.formats.volume.depths import read_depths
from csemdist.survey.formats.volume.maps import MAP_SCHEMA, in_survey, is_on_map
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import LARGEST, Survey
from csemdist.survey.parsing.table import read_table
from csemdist.survey.parsing.units import LENGTH
from csemdist.survey.receiver_heights import FOOT
from csemdist.survey.volume.surfaces import Depths, Profile, surface_through

_SPACINGS = 2.0  # of a file's points, by which a place may lie from the nearest and still be covered
_SMALLEST = 20.0  # m, across an outline


def check_seafloor(path: Path, floor: Depths, points: np.ndarray, survey: Survey) -> None:
    """Refuse a bathymetry, with these known points, that leaves out an instrument."""
    ends = np.concatenate([survey.rx, survey.tx])
    beyond = _distance_beyond(floor, points, ends)
    if beyond.max() > BEYOND * survey.offset.max() / 2:
        row, noun = int(np.argmax(beyond)) % len(survey), "receiver" if np.argmax(beyond) < len(survey) else "source"
        raise SeafloorError(
            f"{path}: this bathymetry does not cover the survey. The {noun} of {survey.place(row)} lies "
            f"{beyond.max():,.0f} m beyond its points. It has {extent_of(points)}, and the survey has "
            f"{extent_of(ends)}. Give one that reaches further, or leave out those rows."
        )


def read_surface(path: Path, survey: Survey, frame: MapFrame | None, outline: shapely.Geometry | None) -> Depths:
    """Read a horizon, which must cover the survey; or a body's top or bottom, which must cover its outline."""
    read = read_depths(path, survey, frame)
    places, depth = read.places("give a level depth"), read.horizon_depths()
    if "distance" in places:
        raise InputError(f"{path}: a distance does not say where a 3D earth's surface lies. Give x,y,depth.")
    points = np.column_stack([places.get("x", 0 * depth), places.get("y", 0 * depth), depth])
    if outline is None:
        what, wanted, allowed = (
            "the survey",
            np.concatenate([survey.rx, survey.tx])[:, :2],
            BEYOND * survey.offset.max(),
        )
    else:
        size = np.sqrt(outline.area)
        wanted = shapely.get_coordinates(shapely.segmentize(outline, outline.length / 200))
        what, allowed = "its body's outline", size / 10

    def covers(known: np.ndarray) -> bool:
        return bool(_distance_beyond(None, known, wanted).max() <= allowed)

    surface = surface_through(points, read.indices)
    if _distance_beyond(surface, points, wanted).max() > allowed:
        raise InputError(
            f"{path}: it does not cover {what}. It has {extent_of(points)}, and {what} has {extent_of(wanted)}. "
            f"{_likely_cause(points[:, :2], covers, read.if_swapped)}."
        )
    if read.note:
        warnings.warn(f"{path}: {read.note}.", stacklevel=2)
    return surface


def read_outline(path: Path, survey: Survey, frame: MapFrame | None) -> shapely.Polygon:
    """Read a table of a polygon's corners in plan."""
    table = read_table(path, {"x": LENGTH, "y": LENGTH, **MAP_SCHEMA})
    if is_on_map(table.columns):
        corners, note = in_survey(table, None, survey, frame)
        if note:
            warnings.warn(f"{path}: {note}.", stacklevel=2)
    else:
        table.require("x", "y")
        for name in ("x", "y"):
            table.refuse(~(np.abs(table.columns[name]) < LARGEST), name, ". Give the corner's position in metres.")
        corners = np.column_stack([table.columns["x"], table.columns["y"]])
    if len(np.unique(corners, axis=0)) < 3:
        raise InputError(f"{path}: the outline has fewer than three corners. Give each corner a row.")
    outline = shapely.Polygon(corners)
    if not outline.is_valid:
        x, y = map(float, shapely.is_valid_reason(outline).partition("[")[2].strip("]").split())
        raise InputError(
            f"{path}: the outline crosses itself at x = {x:,.1f} m, y = {y:,.1f} m. List its corners in order around "
            "it."
        )
    check_near(str(path), corners, survey)
    return outline


def check_near(origin: str, corners: np.ndarray, survey: Survey, if_swapped: str = SWAPPED) -> None:
    """Refuse a part of a model whose places in plan cannot be those of this survey."""
    instruments = np.concatenate([survey.rx, survey.tx])[:, :2]
    hull = shapely.multipoints(np.unique(instruments, axis=0)).convex_hull

    def is_near(places: np.ndarray) -> bool:
        is_large = np.ptp(places, axis=0).max() >= _SMALLEST
        return is_large and shapely.multipoints(places).convex_hull.distance(hull) <= survey.offset.max()

    if not is_near(corners):
        raise InputError(
            f"{origin}: it does not lie under the survey. It has {extent_of(corners)}, and the survey has "
            f"{extent_of(instruments)}. {_likely_cause(corners, is_near, if_swapped)}."
        )


def _likely_cause(places: np.ndarray, suits: Callable[[np.ndarray], bool], if_swapped: str) -> str:
    readings = {if_swapped: places[:, ::-1]}
    for unit, metres in (("km", 1000.0), ("feet", FOOT)):
        readings[f"It would fit if its places were in {unit}. Give them in metres"] = places * metres
    for cause, other in readings.items():
        if suits(other):
            return cause
    is_small = np.abs(places).max() <= 360 and np.abs(places).max(axis=0).min() <= 90
    return IN_DEGREES if is_small else "Give one that reaches there, in the survey's coordinates"


def _distance_beyond(surface: Depths | None, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give how far each wanted place lies outside the known ones, or within a gap among a dense set of them."""
    known, wanted = known[:, :2], wanted[:, :2]
    if isinstance(surface, Profile):
        along = wanted @ surface.direction
        return np.maximum(np.maximum(surface.distances[0] - along, along - surface.distances[-1]), 0)
    some = known[np.random.default_rng(0).permutation(len(known))[:200_000]]
    outside = shapely.distance(shapely.multipoints(some).convex_hull, shapely.points(wanted))
    tree = KDTree(some)
    spacing = np.quantile(tree.query(some[:2000], min(len(some), 9))[0][:, -1], 0.95)
    return np.maximum(outside, (tree.query(wanted)[0] - _SPACINGS * spacing) / _SPACINGS)
