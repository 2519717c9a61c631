"""The seafloor or a horizon from its file, laid under a survey."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.survey.coverage import Places, SeafloorError, check_covers
from csemdist.survey.formats.volume.depths import read_depths
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.line import Line
from csemdist.survey.receiver_heights import afloat_above, likely_slip
from csemdist.survey.surface import Surface, line_direction
from csemdist.survey.volume.surfaces import Depths, surface_through

_SMALL_GRID = 20_000  # points; of a larger one, only those near the instruments are used
_NEIGHBOURS = 60
_SCARP = 0.05  # m, half the width of a vertical one
_AS_GOOD = 1.0  # m, by which two ways to lay a profile may differ in how well they suit the instruments


class Bathymetry(NamedTuple):
    """A seafloor, and how its file was read."""

    surface: Surface  # near the instruments
    points: np.ndarray  # all of the file's, (n, 3)
    note: str = ""
    axis: Line | None = None  # along which the file's distances were laid, if it has any
    indices: np.ndarray | None = None  # each point's row and column, if the file is a grid

    def everywhere(self) -> Depths:
        return surface_through(self.points, self.indices)


def read_bathymetry(path: Path, survey: Survey, frame: MapFrame | None, *, scarps: bool = False) -> Bathymetry:
    """Read the seafloor under a survey, or refuse a file that lies elsewhere.

    Depths at one place are averaged. With `scarps`, two rows in turn at one place are a scarp's top and foot.
    """
    read = read_depths(path, survey, frame)
    table, places = read.table, read.places("set [water] depth")
    depth = table.columns["depth"]
    instruments = np.concatenate([survey.tx, survey.rx])

    def laid(depth: np.ndarray, places: Places) -> Bathymetry:
        if scarps:
            places = dict(zip(places, _with_scarps(np.column_stack(list(places.values())), depth).T, strict=True))
        if "distance" in places:
            return _profile(places["distance"], depth, survey.guide)
        points = _points({**places, "depth": depth})
        return Bathymetry(_surface(points, instruments), points, indices=read.indices)

    def surface_of(depth: np.ndarray, places: Places) -> Surface:
        return laid(depth, places).surface

    # Many grids hold elevations under another heading. Some take in more land than sea, so the survey's place decides.
    signs = [1] if "elevation" in table.columns else [-1, 1] if (depth <= 0).mean() > 0.5 else [1, -1]
    for sign in signs:
        found = laid(sign * depth, places)
        check_covers(str(path), places, found.surface, partial(surface_of, sign * depth), survey, read.if_swapped)
        if np.median(found.surface.depth(survey.rx)) > 0:
            negative = "the bathymetry is negative under the survey, so it is read as elevations" if sign < 0 else ""
            return found._replace(note="; ".join(filter(None, [read.note, negative, found.note])))
    raise SeafloorError(
        f"{path}: this bathymetry has no water over the receivers. An elevation is negative below the sea, and a depth "
        "is positive. Correct the sign or the heading."
    )


def check_readable(path: Path) -> None:
    """Refuse a file that is no bathymetry for any survey."""
    read_depths(path, None, None).places("set [water] depth")


def read_horizon(path: Path, places: np.ndarray, axis: Line, survey: Survey, frame: MapFrame | None) -> Surface:
    """Read a horizon whose depths are wanted near these places in plan. Its distances count along `axis`."""
    read = read_depths(path, survey, frame)
    names, columns = read.places("give a level depth"), {**read.table.columns, "depth": read.horizon_depths()}
    if "distance" in names:
        return Surface(np.column_stack([axis.at(columns["distance"]), columns["depth"]]))
    return _surface(_points(columns), places)


def _points(columns: dict[str, np.ndarray]) -> np.ndarray:
    return np.column_stack([columns.get(name, 0 * columns["depth"]) for name in ("x", "y", "depth")])


def _surface(points: np.ndarray, near: np.ndarray) -> Surface:
    if len(points) > _SMALL_GRID:
        from scipy.spatial import KDTree

        points = points[np.unique(KDTree(points[:, :2]).query(np.unique(near[:, :2], axis=0), _NEIGHBOURS)[1])]
    return Surface(points, swath=True)


def _with_scarps(places: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Move each of a scarp's two rows a little towards its other neighbour."""
    steps = np.diff(places, axis=0)
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    is_scarp = (lengths == 0) & (np.abs(np.diff(depth))[:, None] > _AS_GOOD)
    moves, places = steps * _SCARP / np.maximum(lengths, 4 * _SCARP), places.copy()
    places[1:-1] += moves[1:] * is_scarp[:-1] - moves[:-1] * is_scarp[1:]
    return places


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
    return Bathymetry(chosen.surface, np.column_stack([chosen.axis.at(distance), depth]), note, chosen.axis)
