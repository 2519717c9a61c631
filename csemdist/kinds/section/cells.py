"""A job's cells, sized from its survey, with the horizons and zones that it names."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.job.base import refusal
from csemdist.kinds.section.horizons import Frame, depths_of
from csemdist.kinds.section.keys import check_keys, check_resistors_fit, check_zones
from csemdist.kinds.section.seafloor import landed
from csemdist.kinds.section.tables import SectionJob
from csemdist.priors.rows import THINNEST, Rows
from csemdist.priors.section.grid import Grid, column_sides, grid_of
from csemdist.survey.investigation import depth_of_investigation
from csemdist.survey.line import Line
from csemdist.survey.mt.impedance import depth_seen
from csemdist.survey.sounding import Sounding

_COLUMNS, _ROWS = 9, 70  # the DOI over the usual width, and over the first row's thickness
_MT_GROWTH = 0.27  # of the rows that only MT sees, for each metre of depth
_USUAL_CELLS, _MOST_CELLS = 8000, 60_000


class Cells(NamedTuple):
    """The grid, with what the prior needs to know of it."""

    grid: Grid
    rows: Rows
    width: float  # of the usual column
    zone: np.ndarray  # (column, layer): the index of each cell's zone, or −1


def rows_for(job: SectionJob, thickness: float, growth: float, doi: float) -> Rows:
    """Give the rule for the rows' thickness."""
    return Rows(thickness, growth, doi, _MT_GROWTH) if job.mt else Rows(thickness, growth, doi)


def cells_for(job: SectionJob, sounding: Sounding, floor: np.ndarray, line: Line) -> Cells:
    """Lay out the cells under some data."""
    given, sounding = sounding, replace(sounding, survey=line.framed(sounding.survey))
    model, survey, doi = job.model, sounding.survey, depth_of_investigation(sounding.survey)
    seen = depth_seen(sounding.mt) if job.mt else 0.0
    distances = np.append(survey.tx[:, 1], survey.rx[:, 1])
    span = float(distances.min()), float(distances.max())
    check_keys(job, doi)
    check_zones(job, doi, span, seen)
    deepest = float(np.interp(np.linspace(span[0] - 2 * doi, span[1] + 2 * doi, 2000), *floor.T).max())
    bottom, rows = model.bottom or deepest + doi, rows_for(job, model.thickness or doi / _ROWS, model.growth, doi)
    _check_bottom(job, bottom, deepest, rows)
    layers = rows.count_between(0, max(bottom - deepest, seen)) + 1
    width = model.width or max(doi / _COLUMNS, np.ptp(span) * layers / _USUAL_CELLS)
    if (count := (np.ptp(span) / width + 10) * layers) > _MOST_CELLS:
        raise refusal(
            job,
            "model.width",
            f"there would be {count:,.0f} cells, more than the limit of {_MOST_CELLS:,}. Give a larger [model] width "
            "or thickness, in metres, or choose a part of the line with [data] sites.",
        )
    cuts = [end for zone in model.zones for end in zone.distance or ()]
    sides = column_sides(span, width, landed(survey), cuts, seen / 2)
    near = floor[(floor[:, 0] > sides[0]) & (floor[:, 0] < sides[-1])]
    ends = np.column_stack([sides[[0, -1]], np.interp(sides[[0, -1]], *floor.T)])
    floor = np.concatenate([ends[:1], near, ends[1:]])
    bottom = model.bottom or max(bottom, floor[:, 1].max() + doi / 2)
    bottom = max(bottom, round(floor[:, 1].max() + seen, -2)) if seen else bottom
    _check_bottom(job, bottom, floor[:, 1].max(), rows)

    named = dict.fromkeys(
        (boundary for zone in model.zones for boundary in (zone.top, zone.bottom) if boundary), "model.zones"
    )
    named |= dict.fromkeys(model.horizons, "model.horizons")
    frame = Frame(line, sides, span, floor, bottom, doi, given.survey, given.frame)
    depths = {name: depths_of(job, key, name, frame) for name, key in named.items()}
    grid = grid_of(sides, floor, bottom, rows, _in_order(job, sides, depths))
    check_resistors_fit(job, grid)
    return Cells(grid, rows, float(width), _zone_of_cells(job, grid, depths))


def _check_bottom(job: SectionJob, bottom: float, seafloor: float, rows: Rows) -> None:
    least = seafloor + 2 * rows.thickness + 2 * THINNEST * (len(job.model.horizons) + 2 * len(job.model.zones))
    if bottom < least:
        usual = 10 * math.ceil((least + rows.doi) / 10)
        raise refusal(
            job,
            "model.bottom",
            f"[model] bottom is {bottom:g} m, and the seafloor reaches {seafloor:,.0f} m, which leaves no room for "
            f"cells. Depths count from the sea surface, in metres, so give about {usual}.",
        )


def _in_order(
    job: SectionJob, sides: np.ndarray, depths: dict[float | str, np.ndarray]
) -> list[tuple[np.ndarray, bool]]:
    """List the surfaces from the top down, so that none crosses another, and say which are horizons.

    Of two horizons that cross, the one that is listed first stays as it is. A zone's top and bottom give way to all the
    horizons, and take their places by their depths where the zone is.
    """
    places = dict.fromkeys(job.model.horizons, np.ones(len(sides), bool))
    for zone in job.model.zones:
        first, last = zone.distance or (-np.inf, np.inf)
        is_open = depths[zone.top] < depths[zone.bottom] if zone.top and zone.bottom else True
        where = (sides >= first - 1) & (sides <= last + 1) & is_open
        places = {boundary: where for boundary in (zone.top, zone.bottom) if boundary and where.any()} | places
    surfaces: list[tuple[np.ndarray, bool]] = []
    for name in dict.fromkeys([*job.model.horizons, *places]):
        index = sum(np.mean((other - depths[name])[places[name]]) < 0 for other, _ in surfaces)
        above = surfaces[index - 1][0] + THINNEST if index else -np.inf
        below = surfaces[index][0] - THINNEST if index < len(surfaces) else np.inf
        surfaces.insert(index, (np.minimum(np.maximum(depths[name], above), below), name in job.model.horizons))
    return surfaces


def _zone_of_cells(job: SectionJob, grid: Grid, depths: dict[float | str, np.ndarray]) -> np.ndarray:
    index, middle = np.full(grid.shape, -1), (grid.top + grid.bottom) / 2
    for number, zone in enumerate(job.model.zones):
        top, bottom = (
            np.convolve(depths[boundary], [0.5, 0.5], "valid")[:, None] if boundary else other
            for boundary, other in ((zone.top, -np.inf), (zone.bottom, np.inf))
        )
        first, last = zone.distance or (-np.inf, np.inf)
        inside = (middle > top) & (middle < bottom) & ((grid.distance > first) & (grid.distance < last))[:, None]
        index[inside] = number
    empty = np.setdiff1d(np.arange(len(job.model.zones)), index)
    if len(empty):
        number = empty[0]
        raise refusal(
            job,
            "model.zones",
            f"zone {job.model.zones[number].name or number + 1} holds no cell. Give it a top above its bottom, and a "
            f"distance between {grid.sides[0]:,.0f} and {grid.sides[-1]:,.0f} m that no later zone covers.",
        )
    return index
