"""A file of seafloor depths: `x,y,depth` in the survey's coordinates, or `distance,depth` along its line."""

import re
from pathlib import Path

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import LARGEST, Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.surface import Surface, line_direction
from csemdist.survey.table import Schema, Table, table_in
from csemdist.survey.text import read_bytes
from csemdist.survey.units import LENGTH

_SCHEMA: Schema = dict.fromkeys(("x", "y", "distance", "depth"), LENGTH)
_BARE_HEADINGS = {2: ("distance", "depth"), 3: ("x", "y", "depth")}
_BARE_ROW = re.compile(
    rb"[ \t]*[-+]?[\d.]+(?:[eEdD][-+]?\d+)?(?:([ \t]+|[ \t]*,)[ \t]*[-+]?[\d.]+(?:[eEdD][-+]?\d+)?)+\s*"
)
_SMALL_GRID = 20_000  # points; of a larger one, only those near the instruments are used
_NEIGHBOURS = 60
_AS_GOOD = 1.0  # m, by which two origins of the distance may differ in how well they suit the receivers


def read_bathymetry(path: Path, survey: Survey) -> tuple[Surface, str]:
    """The seafloor, and a note on how the file was read, which may be empty."""
    table = _table(path)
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
        raise InputError(f"{path}: one point shows no slope. Give two or more, or set [water] depth instead.")
    if names == ["distance"]:
        return _profile(columns["distance"], columns["depth"], survey)
    points = np.column_stack([columns.get(name, np.zeros(len(table.row))) for name in ("x", "y", "depth")])
    if len(points) > _SMALL_GRID:
        from scipy.spatial import KDTree

        instruments = np.unique(np.concatenate([survey.tx[:, :2], survey.rx[:, :2]]), axis=0)
        points = points[np.unique(KDTree(points[:, :2]).query(instruments, _NEIGHBOURS)[1])]
    return Surface(points, swath=True), ""


def _table(path: Path) -> Table:
    """MARE2DEM's profiles and most exported grids have no header, so bare columns are taken in the usual order."""
    content = read_bytes(path)
    first = content.lstrip(b"\xef\xbb\xbf\r\n")[:200].splitlines()[:1]
    if not (first and (match := _BARE_ROW.fullmatch(first[0]))):
        return table_in(content, _SCHEMA, str(path))
    headings = _BARE_HEADINGS.get(len(first[0].replace(b",", b" ").split()), ())
    header = ("," if b"," in match[1] else " ").join(headings).encode()
    table = table_in(header + b"\n" + content.removeprefix(b"\xef\xbb\xbf"), _SCHEMA, str(path))
    return Table(table.origin, table.row - 1, table.columns, table.others)


def _profile(distance: np.ndarray, depth: np.ndarray, survey: Survey) -> tuple[Surface, str]:
    """A distance can count from several places. The one that puts the receivers on the seafloor is taken."""
    instruments = np.concatenate([survey.tx, survey.rx])
    direction, receivers = line_direction(instruments), np.unique(survey.rx, axis=0)
    on_floor = receivers[np.isfinite(receivers[:, 2]) & (moving_end(survey) == "source")]
    origins = {
        "the origin of x and y": 0.0,
        "the first receiver": (receivers[:, :2] @ direction).min(),
        "the start of the survey": (instruments[:, :2] @ direction).min(),
    }
    surfaces = {
        name: Surface(np.column_stack([np.outer(distance + start, direction), depth]))
        for name, start in origins.items()
    }

    def miss(surface: Surface) -> float:
        gaps = np.abs(surface.depth(on_floor) - on_floor[:, 2])
        return float(np.median(gaps) if len(gaps) else 0) + float(surface.distance_outside(instruments).mean()) / 100

    misses = {name: miss(surface) for name, surface in surfaces.items()}
    chosen = next(name for name, value in misses.items() if value <= min(misses.values()) + _AS_GOOD)
    towards = np.degrees(np.arctan2(direction[1], direction[0]))
    return surfaces[chosen], f"the bathymetry's distance is counted from {chosen}, towards azimuth {towards:.0f}°"
