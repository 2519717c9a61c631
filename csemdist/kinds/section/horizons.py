"""The depths of a horizon, or of a zone's top or bottom, along a line; and the refusal of one that is not there."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from csemdist.errors import InputError
from csemdist.job.base import path_in, refusal
from csemdist.kinds.section.keys import shortest_stretch
from csemdist.kinds.section.tables import SectionJob
from csemdist.survey.formats.bathymetry import read_horizon
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line

_SHORTEST, _NEAR, _FARTHEST = (
    0.1,
    0.25,
    1.0,
)  # in depths of investigation: a table's extent, and its distance from the survey
_THIN = 0.1  # of its length: the width under which a table is a profile, and not a grid
_OBLIQUE = 0.2  # the least cosine between the line and an axis, for that coordinate alone to give a place on the line
_IN_WATER = 10.0, 0.01  # m, or a share of the depth, by which an outcrop may lie above the seafloor
_FEW = 0.05  # of a table's points


class Frame(NamedTuple):
    """Where a section's cells lie."""

    line: Line
    sides: np.ndarray  # of the columns
    span: tuple[float, float]  # the first and the last distance of an instrument
    floor: np.ndarray  # (corner, 2)
    bottom: float
    doi: float
    survey: Survey  # in its own coordinates
    on_map: MapFrame | None

    def seafloor(self, distance: np.ndarray) -> np.ndarray:
        return np.interp(distance, *self.floor.T)


def depths_of(job: SectionJob, key: str, surface: float | str, frame: Frame) -> np.ndarray:
    """Give a level depth, or a table's, at each side. Past a table's ends it keeps its depth below the seafloor."""
    sides = frame.sides
    if isinstance(surface, str):
        profile = _along_line(path_in(job, surface), frame)
        nearest = np.clip(sides, profile[0, 0], profile[-1, 0])
        depth = np.interp(sides, *profile.T) + frame.seafloor(sides) - frame.seafloor(nearest)
    else:
        depth = np.full(len(sides), surface)
    if not ((depth >= frame.seafloor(sides) - 1) & (depth <= frame.bottom)).any():
        name = surface if isinstance(surface, str) else f"{surface:g} m"
        raise refusal(
            job,
            key,
            f"{name} lies nowhere between the seafloor and [model] bottom ({frame.bottom:,.0f} m). Give depths in "
            "metres below the sea surface, not in km, as times or from the seafloor; or give a deeper bottom.",
        )
    if isinstance(surface, str):
        _check_under_seafloor(job, key, surface, profile, frame)
    return depth


def _along_line(path: Path, frame: Frame) -> np.ndarray:
    """Give a table's distances and depths, (point, 2), at its two ends and at the sides between them."""
    line = frame.line
    surface = read_horizon(path, line.at(frame.sides), line, frame.survey, frame.on_map)
    known = line.distance(_checked_places(path, surface.known, frame))
    within = frame.sides[(frame.sides > known.min()) & (frame.sides < known.max())]
    distances = np.union1d(within, [known.min(), known.max()])
    return np.column_stack([distances, surface.depth(line.at(distances))])


def _checked_places(path: Path, places: np.ndarray, frame: Frame) -> np.ndarray:
    """Give a table's places in plan, or refuse them if they are not those of this survey."""
    shortest = max(_SHORTEST * frame.doi, shortest_stretch(frame.span))
    if (extent := float(np.hypot(*np.ptp(places, axis=0)))) < shortest:
        raise InputError(
            f"{path}: its points lie within {extent:.3g} m of each other, under a line of "
            f"{np.ptp(frame.span):,.0f} m. Give their places in metres, not in km or degrees."
        )
    places = _with_both_coordinates(places, frame.line)
    ends = frame.line.at(np.array(frame.span))
    outline, track = shapely.multipoints(places).convex_hull, shapely.LineString(ends)
    covered, if_swapped = (
        shapely.multipoints(points).convex_hull.buffer(_NEAR * frame.doi).intersection(track).length
        for points in (places, places[:, ::-1])
    )
    is_profile = outline.area < _THIN * extent**2
    extents = f"{_extent(places)}, and the survey at {_extent(ends)}"
    if if_swapped > 2 * covered and (is_profile or not covered):
        raise InputError(f"{path}: its x and y look swapped. Its points lie at {extents}. Exchange the two columns.")
    if outline.distance(track) > _FARTHEST * frame.doi:
        raise InputError(
            f"{path}: it does not cover the survey. Its points lie at {extents}. Give it in the survey's coordinates, "
            f"or as distances, which run from {frame.span[0]:,.0f} to {frame.span[1]:,.0f} m under the instruments."
        )
    if np.ptp(frame.line.distance(places)) < shortest:
        raise InputError(f"{path}: it runs across the line. Its points lie at {extents}. Give depths along the line.")
    return places


def _with_both_coordinates(places: np.ndarray, line: Line) -> np.ndarray:
    """A table of x alone, or of y alone, is read with 0 for the other. Its places are where the line has that value."""
    for given, absent in ((0, 1), (1, 0)):
        if np.abs(places[:, absent]).max() < 0.01 and abs(line.direction[given]) > _OBLIQUE:
            return line.at((places[:, given] - line.start[given]) / line.direction[given])
    return places


def _extent(places: np.ndarray) -> str:
    least, most = places.min(axis=0).round() + 0.0, places.max(axis=0).round() + 0.0
    return f"x = {least[0]:,.0f} to {most[0]:,.0f} m and y = {least[1]:,.0f} to {most[1]:,.0f} m"


def _check_under_seafloor(job: SectionJob, key: str, name: str, profile: np.ndarray, frame: Frame) -> None:
    """A real horizon may come up to the seafloor, but does not go on into the water."""
    distance, depth = profile[(profile[:, 0] >= frame.span[0]) & (profile[:, 0] <= frame.span[1])].T
    seafloor = frame.seafloor(distance)
    height = seafloor - depth
    if np.sum(height > np.maximum(_IN_WATER[0], _IN_WATER[1] * seafloor)) > _FEW * len(height):
        worst = np.argmax(height)
        raise refusal(
            job,
            key,
            f"{name} rises into the water: at {distance[worst]:,.0f} m along the line it is at {depth[worst]:,.0f} m, "
            f"and the seafloor at {seafloor[worst]:,.0f} m. Give depths below the sea surface, not below the "
            "seafloor. If it does crop out, end it at the seafloor.",
        )
