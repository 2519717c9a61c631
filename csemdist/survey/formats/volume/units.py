"""The tables of a 3D earth's horizons and bodies, whose cells name the files of their surfaces and outlines."""

from functools import cache
from pathlib import Path

import numpy as np
import shapely

from csemdist import limits
from csemdist.errors import InputError, suggest
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.formats.model_table import RESISTIVITIES, resistivities
from csemdist.survey.formats.volume.surfaces import read_outline, read_surface
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import Survey
from csemdist.survey.parsing.table import Schema, Table, read_table
from csemdist.survey.parsing.units import LENGTH
from csemdist.survey.receiver_heights import afloat_above
from csemdist.survey.volume.earth import Unit
from csemdist.survey.volume.surfaces import Depths, Level, Lowered

_HORIZONS: Schema = {"name": None, "top": None, **RESISTIVITIES}
_BODIES: Schema = {**_HORIZONS, "outline": None, "bottom": None, "thickness": LENGTH}
_FILES = "top", "bottom", "outline"
_MOSTLY = 0.5  # of the places where a surface is looked at


def files_named_in(path: Path) -> list[Path]:
    """Give the files that a table of horizons or bodies may lead to."""
    columns = read_table(path, _BODIES).columns
    return [path.parent / cell for name in _FILES for cell in columns.get(name, ()) if cell]


def read_units(path: Path, survey: Survey, frame: MapFrame | None, floor: Depths, *, are_bodies: bool) -> list[Unit]:
    """Read and check a table of bodies, or else one of horizons."""
    table = _table(path, _BODIES if are_bodies else _HORIZONS)
    if are_bodies:
        table.require("outline", "thickness" if "thickness" in table.columns else "bottom")
    blank = np.full(len(table.row), "", object)
    names, outlines, bottoms = (table.columns.get(name, blank) for name in ("name", "outline", "bottom"))
    thickness = table.columns.get("thickness", np.full(len(table.row), np.nan))

    @cache
    def surface(cell: str, outline: shapely.Geometry | None) -> Depths:
        try:
            return Level(float(cell.replace(",", ".")))
        except ValueError:
            return read_surface(path.parent / cell, survey, frame, outline)

    units = []
    for index, (horizontal, vertical) in enumerate(zip(*resistivities(table), strict=True)):
        place, outline, bottom = f"{path}, row {table.row[index]}", None, None
        if not table.columns["top"][index] or (are_bodies and not outlines[index]):
            raise InputError(f"{place}: a cell is empty. Give the top{' and the outline' * are_bodies}.")
        if are_bodies:
            outline = read_outline(path.parent / outlines[index], survey, frame)
        top = surface(table.columns["top"][index], outline)
        if are_bodies:
            if bool(bottoms[index]) == bool(np.isfinite(thickness[index])):
                raise InputError(f"{place}: give the body either a bottom or a thickness.")
            bottom = surface(bottoms[index], outline) if bottoms[index] else _lowered(top, float(thickness[index]))
        noun = "body" if are_bodies else "horizon"
        name = f"{noun} '{names[index][:40]}'" if names[index] else f"the {noun} of {place}"
        units.append(Unit(name, float(horizontal), float(vertical), top, bottom, outline))
        _check_depths(place, units[-1], floor, survey)
    return units


def units_of(blocks: Blocks, floor: Depths, survey: Survey) -> list[Unit]:
    """Give blocks as bodies. The seafloor may cut one, but may not leave nothing of it."""
    _check_count(blocks.origin, len(blocks.row))
    units = []
    for row, faces, horizontal, vertical in zip(
        blocks.row, blocks.faces, blocks.horizontal, blocks.vertical, strict=True
    ):
        place, outline = f"{blocks.origin}, row {row}", shapely.box(*faces[:2].T.ravel())
        units.append(
            Unit(f"the block of {place}", horizontal, vertical, Level(faces[2, 0]), Level(faces[2, 1]), outline)
        )
        _check_depths(place, units[-1], floor, survey)
    return units


def _table(path: Path, schema: Schema) -> Table:
    table = read_table(path, schema)
    table.require("top", "resistivity")
    if table.others:
        raise InputError(
            f"{path}: unknown column '{next(iter(table.others))}'. {suggest(next(iter(table.others)), schema)}"
        )
    _check_count(str(path), len(table.row))
    return table


def _check_count(origin: str, count: int) -> None:
    if count > limits.BODIES:
        raise InputError(f"{origin}: {count:,} rows are past the limit of {limits.BODIES:,}. Give them as a --cube.")


def _lowered(top: Depths, thickness: float) -> Depths:
    return Level(top.value + thickness) if isinstance(top, Level) else Lowered(top, thickness)


def _check_depths(place: str, unit: Unit, floor: Depths, survey: Survey) -> None:
    """Look at a horizon under the receivers, and at a body within its outline."""
    places = np.unique(survey.rx[:, :2], axis=0)
    if unit.outline is not None:
        corners = shapely.get_coordinates(shapely.segmentize(unit.outline, unit.outline.length / 40))
        middle = shapely.get_coordinates(unit.outline.point_on_surface())
        places = np.concatenate([middle + share * (corners - middle) for share in (0.3, 0.6, 0.9)])
    seafloor, top = floor.depth(places), unit.top.depth(places)
    if not np.isfinite(top).all():
        raise InputError(f"{place}: its top is no depth. Give a number of metres, or the name of a file.")
    if unit.bottom:
        bottom = unit.bottom.depth(places)
        if not np.mean(bottom > top) > 1 - _MOSTLY:
            raise InputError(
                f"{place}: its bottom, at about {np.median(bottom):,.0f} m, is not below its top, at about "
                f"{np.median(top):,.0f} m. Depths are positive down from the sea surface. Swap them, or correct one."
            )
    if np.mean(top < seafloor - afloat_above(seafloor)) > _MOSTLY:
        raise InputError(
            f"{place}: its top, at about {np.median(top):,.4g} m, is above the seafloor, at about "
            f"{np.median(seafloor):,.0f} m. Give depths in metres below the sea surface, not in km, as times or from "
            "the seafloor. If it does crop out, end it at the seafloor."
        )
