"""A 3D earth from the files that describe it."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.forward.volume.sizes import out_of_reach
from csemdist.modelling.seafloor_checks import check_bathymetry, check_level_seafloor
from csemdist.modelling.section_files import SectionFiles
from csemdist.survey.formats.bathymetry import read_bathymetry
from csemdist.survey.formats.blocks import read_blocks
from csemdist.survey.formats.model_table import likely_seafloor, read_stack
from csemdist.survey.formats.volume.cubes import read_cube
from csemdist.survey.formats.volume.surfaces import check_seafloor
from csemdist.survey.formats.volume.units import files_named_in, read_units, units_of
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.volume.earth import Volume
from csemdist.survey.volume.extrusion import extruded
from csemdist.survey.volume.surfaces import Depths, Level, Profile

_BESIDE = 0.25  # of the longest offset: how far from the instruments a seafloor must be 2D, to be taken for that
_SAME_DEPTH = 2.0  # m


class VolumeFiles(NamedTuple):
    """A model's files. Those of `section` serve a 2D earth too."""

    section: SectionFiles
    blocks: Path | None = None
    horizons: Path | None = None
    bodies: Path | None = None
    cube: Path | None = None
    horizontal_cube: Path | None = None

    @property
    def paths(self) -> list[Path]:
        """The files that may be read."""
        named = [file for table in (self.horizons, self.bodies) if table for file in files_named_in(table)]
        return [*self.section.paths, *filter(None, self[1:]), *named]

    @property
    def is_3d(self) -> bool:
        """Whether the files alone show that only the elements can model it."""
        return any(self[2:]) or bool(self.blocks and self.section.bathymetry)

    def has_3d_seafloor(self, survey: Survey, frame: MapFrame | None) -> bool:
        """Say whether the model is layers under a seafloor that a section along the survey would misplace."""
        files = self.section
        if not files.bathymetry or files.polygons or files.line_azimuth is not None or survey.is_mt.any():
            return False
        if files.is_mare2dem:  # It will be refused, since it has its own.
            return False
        floor = read_bathymetry(files.bathymetry, survey, frame, scarps=True).everywhere()
        line, instruments = Line.of(survey), np.unique(np.concatenate([survey.tx, survey.rx])[:, :2], axis=0)
        # A profile says nothing of what lies beside it.
        sides = [0] if isinstance(floor, Profile) else np.linspace(-1, 1, 7) * _BESIDE * survey.offset.max()
        places = np.concatenate([instruments + side * line.direction[::-1] * [1, -1] for side in sides])
        return bool(np.abs(floor.depth(places) - floor.depth(line.at(line.distance(places)))).max() > _SAME_DEPTH)

    def read(self, survey: Survey, frame: MapFrame | None, mare2dem_line: Line | None) -> Volume:
        """Give the earth. `frame` places the survey on the map, and `mare2dem_line` places such a model."""
        files = self.section
        if self.horizontal_cube and not self.cube:
            raise InputError(
                f"{self.horizontal_cube}: --horizontal-cube goes with --cube, for the vertical. Give both."
            )
        if files.is_mare2dem or files.polygons or files.line_azimuth is not None or files.water_regions is not None:
            if any(self[2:]):
                raise InputError(
                    f"{files.model}: horizons, bodies and a cube lie in a table of layers, and not in a 2D earth. "
                    "Leave out --polygons, --line-azimuth and --water-regions, and give such a table."
                )
            section, line = files.read(survey, frame)
            volume = extruded(section, mare2dem_line if files.is_mare2dem and mare2dem_line else line)
        else:
            volume = self._layered(survey, frame)

        floor, units = volume.floor, list(volume.units)
        for table, are_bodies in ((self.horizons, False), (self.bodies, True)):
            units += read_units(table, survey, frame, floor, are_bodies=are_bodies) if table else []
        if self.blocks:
            blocks = read_blocks(self.blocks)
            extent = np.column_stack([blocks.faces[..., 0].min(axis=0), blocks.faces[..., 1].max(axis=0)])
            if reason := out_of_reach(extent, survey):
                raise InputError(f"{self.blocks}: {reason}")
            units += units_of(blocks, floor, survey)
        cube = None
        if self.cube:
            cube = read_cube(self.cube, self.horizontal_cube, survey, frame, volume.water, floor, volume.layers)
        origin = " with ".join(str(path) for path in (*files[:3], *self[1:5]) if path)
        return Volume(origin, volume.water, floor, volume.layers, units, cube)

    def _layered(self, survey: Survey, frame: MapFrame | None) -> Volume:
        files = self.section
        stack = read_stack(files.model)
        seafloor = files.seafloor or likely_seafloor(stack)
        if not 0 < seafloor < np.inf:
            raise InputError(
                f"{files.model}: all its layers look like water. Give the depth of the earth's with --seafloor."
            )
        floor: Depths = Level(seafloor)
        if files.bathymetry:
            bathymetry = read_bathymetry(files.bathymetry, survey, frame, scarps=True)
            floor = bathymetry.everywhere()
            check_seafloor(files.bathymetry, floor, bathymetry.points, survey)
            check_bathymetry(files.bathymetry, floor.depth(survey.rx), seafloor, survey)
            if bathymetry.note:
                warnings.warn(f"{files.bathymetry}: {bathymetry.note}.", stacklevel=2)
        elif not files.seafloor:
            check_level_seafloor(files.model, seafloor, survey)
        return Volume(str(files.model), stack.above(seafloor), floor, stack.below(seafloor))
