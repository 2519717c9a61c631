"""A section from the files that describe it: a MARE2DEM model, or level layers with a seafloor and polygons."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from csemdist.errors import InputError
from csemdist.modelling.seafloor_checks import check_bathymetry, check_level_seafloor
from csemdist.survey.earth import Stack
from csemdist.survey.formats import mare2dem_model
from csemdist.survey.formats.bathymetry import read_bathymetry
from csemdist.survey.formats.model_table import likely_seafloor, read_stack
from csemdist.survey.formats.polygons import Bodies, read_polygons
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.parsing.text import read_bytes
from csemdist.survey.section import GRID, Section

_PADDING = 1e5  # m, from the instruments to the sides of the box, where the fields are set to 0
_AIR = 1e13  # Ω·m
_SMOOTHING = 0.1  # m, by which the seafloor may move so as to need fewer corners


class SectionFiles(NamedTuple):
    """A model, with the options that go with it."""

    model: Path
    polygons: Path | None = None
    bathymetry: Path | None = None
    seafloor: float | None = None
    line_azimuth: float | None = None
    water_regions: Sequence[int] | None = None

    @property
    def is_2d(self) -> bool:
        return bool(self.polygons or self.bathymetry) or self.is_mare2dem

    @property
    def paths(self) -> list[Path]:
        """The files that may be read."""
        beside = (
            [file for file in self.model.parent.iterdir() if file.suffix.lower() == ".poly"] if self.is_mare2dem else []
        )
        return [*filter(None, self[:3]), *beside]

    @property
    def is_mare2dem(self) -> bool:
        return self.model.is_file() and mare2dem_model.recognises(read_bytes(self.model))

    def read(self, survey: Survey | None, frame: MapFrame | None = None) -> tuple[Section, Line]:
        """Give the section, and the line in whose frame it is. Only a MARE2DEM model can do without a survey."""
        if self.is_mare2dem:
            for name in (name for name in self._fields[1:-1] if getattr(self, name) is not None):
                raise InputError(
                    f"{self.model}: a MARE2DEM model holds its own bodies and seafloor, and its line runs along y. "
                    f"Leave out --{name.replace('_', '-')}."
                )
            return mare2dem_model.read_model(read_bytes(self.model), self.model, self.water_regions), Line()
        stack = read_stack(self.model)
        if self.water_regions is not None:
            raise InputError(f"{self.model}: --water-regions is for MARE2DEM's models. Give --seafloor instead.")
        if survey is None:
            raise InputError(f"{self.model}: the survey decides where the line runs. Give it with --survey.")
        line, seafloor = Line.of(survey, self.line_azimuth), self.seafloor or likely_seafloor(stack)
        if not 0 < seafloor < np.inf:
            raise InputError(
                f"{self.model}: all its layers look like water. Give the depth of the earth's with --seafloor."
            )
        box = box_around(line.framed(survey), stack.top[-1])
        floor, axis = np.array([[0, seafloor]]), None
        if self.bathymetry and self.line_azimuth is not None:
            _check_azimuth(self.bathymetry, survey, frame, line)
        if self.bathymetry:
            floor, axis, note = floor_profile(self.bathymetry, survey, frame, line)
            check_bathymetry(self.bathymetry, np.interp(line.distance(survey.rx), *floor.T), seafloor, survey)
            if note:
                warnings.warn(f"{self.bathymetry}: {note}.", stacklevel=2)
        elif not self.seafloor:
            check_level_seafloor(self.model, seafloor, survey)
        bodies = read_polygons(self.polygons, line, axis) if self.polygons else Bodies([], [], np.zeros((0, 3)))
        origin = " with ".join(str(path) for path in self[:3] if path)
        section = layered_section(origin, stack.above(seafloor), stack.below(seafloor), floor, bodies, box)
        lost = np.setdiff1d(len(section.names) - 1 - np.arange(len(bodies.names)), section.region)
        if len(lost):
            raise InputError(
                f"{self.polygons}: nothing is left of {section.names[lost[0]]}, which lies above the seafloor, far "
                "from the survey or under a later body. Give its corners in metres, with depth positive down from the "
                "sea surface, or remove it."
            )
        return section, line


def _check_azimuth(bathymetry: Path, survey: Survey, frame: MapFrame | None, line: Line) -> None:
    if conflict := line.conflict_with(read_bathymetry(bathymetry, survey, frame, scarps=True).surface, survey):
        raise InputError(f"--line-azimuth does not suit {bathymetry}: {conflict}")


def box_around(survey: Survey, depth: float) -> np.ndarray:
    """Give the left, top, right and bottom of a box whose sides are too far from a survey in its frame to matter."""
    distances, padding = np.append(survey.tx[:, 1], survey.rx[:, 1]), max(_PADDING, 6 * survey.offset.max())
    return np.round([distances.min() - padding, -padding, distances.max() + padding, padding + depth])


def layered_section(
    origin: str, water: Stack, earth: Stack, floor: np.ndarray, bodies: Bodies, box: np.ndarray
) -> Section:
    """Fill a box with level layers and bodies, under a seafloor, (corner, 2), that is level beyond its ends.

    The last layer of water reaches down to the seafloor, and the first layer of earth up to it. It cuts off all else.
    """
    left, _, right, _ = box
    along = np.concatenate([[left], floor[(floor[:, 0] > left) & (floor[:, 0] < right), 0], [right]])
    floor = np.column_stack([along, np.interp(along, *floor.T)])
    levels = [shapely.LineString([(left, top), (right, top)]) for top in (*water.top, *earth.top[1:])]
    frame, outlines = shapely.box(*box), shapely.boundary(np.array(bodies.polygons, object))
    lines = [frame.exterior, shapely.LineString(floor), *levels, *shapely.intersection(outlines, frame)]
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines, grid_size=GRID))))
    inside = shapely.point_on_surface(faces)
    y, z = shapely.get_coordinates(inside).T
    region = 1 + len(water.top) + earth.layer_at(z)
    face, body = shapely.STRtree(bodies.polygons).query(inside, "within")
    np.maximum.at(region, face, 1 + len(water.top) + len(earth.top) + body)
    region = np.where(z > np.interp(y, *floor.T), region, np.where(z < 0, 0, 1 + water.layer_at(z)))

    order = np.argsort(region, kind="stable")
    present, starts = np.unique(region[order], return_index=True)
    merged = [
        pieces[0] if len(pieces) == 1 else shapely.coverage_union_all(pieces)
        for pieces in np.split(faces[order], starts[1:])
    ]
    polygons, of_region = shapely.get_parts(merged, return_index=True)
    names = ["the air", *(f"the layer from {top:g} m" for top in (*water.top, *earth.top)), *bodies.names]
    layers = [np.column_stack([stack.horizontal, stack.horizontal, stack.vertical]) for stack in (water, earth)]
    resistivity = np.concatenate([np.full((1, 3), _AIR), *layers, bodies.resistivity])
    is_water = np.isin(np.arange(len(names)), 1 + np.arange(len(water.top)))
    return Section(origin, polygons, present[of_region], np.array(names, object), resistivity, is_water)


def floor_profile(
    path: Path, survey: Survey, frame: MapFrame | None, line: Line
) -> tuple[np.ndarray, Line | None, str]:
    """Give the seafloor's corners under the line, the axis of the file's distances if it has any, and a note on that.

    There is a corner for each known point that is the nearest to some part of the line.
    """
    surface, _, note, axis, _ = read_bathymetry(path, survey, frame, scarps=True)
    known = line.distance(surface.known)
    if np.ptp(known) < 1:
        raise InputError(f"{path}: the profile runs straight across the line. Give one along it, or state its azimuth.")
    distances = np.unique(np.append(known[KDTree(surface.known).query(line.at(known))[1]], [known.min(), known.max()]))
    depths = surface.depth(line.at(distances))
    profile = shapely.LineString(np.column_stack([distances, depths]))
    return shapely.get_coordinates(profile.simplify(min(_SMOOTHING, depths.max() / 100))), axis, note
