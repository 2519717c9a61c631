"""The mean of a section's prior, from a well log or from an earlier run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from csemdist.job.base import path_in, refusal
from csemdist.kinds.section.cells import Cells
from csemdist.kinds.section.tables import BackgroundTable, SectionJob
from csemdist.priors.backgrounds import TREND_SPREAD
from csemdist.priors.section.grid import Grid
from csemdist.results.accessor import open as open_run
from csemdist.survey.formats.well_log import Log, read_log
from csemdist.survey.line import Line

_LOG_SPREAD = 0.15  # decades
_THINNEST = 0.1  # of the DOI. A thinner bed, such as the pay, is no part of the background.
_AVERAGED = 0.01  # of the DOI: the window of a log's samples
_RESISTOR_ROWS = 3  # of a section, which even its thinnest resistor fills
_FADING = 0.25  # of the DOI, over which a log loses its say above and below its ends
_SAMPLES = 2000  # in depth
_LEAST_COVERED = 0.05  # of the DOI


class Background(NamedTuple):
    mean: np.ndarray  # log10 ρh, (column, layer)
    trend_spread: np.ndarray  # (layer,), in decades


def read_background(job: SectionJob, cells: Cells, line: Line) -> Background | None:
    table = job.model.background
    if table is None:
        return None
    path = path_in(job, table.file)
    background = _of_run(job, table, path, cells, line) if path.is_dir() else _of_well(job, table, path, cells)
    low, high = np.log10(job.model.resistivity)
    if not low < (usual := float(np.median(background.mean))) < high:
        message = (
            f"{table.file} has about {10**usual:.3g} Ω·m, which lies outside [model] resistivity. Give a curve of "
            "resistivity in Ω·m, or widen those bounds."
        )
        raise refusal(job, "model.background.file", message)
    return background


def _of_well(job: SectionJob, table: BackgroundTable, path: Path, cells: Cells) -> Background:
    """Carry the log along the rows, which follow the seafloor and the horizons."""
    grid, doi = cells.grid, cells.rows.doi
    middles = _middles(grid)[_column_of_well(job, table, cells)]
    depth = np.linspace(grid.floor[:, 1].min(), middles[-1], _SAMPLES)
    sampled = _sampled(read_log(path, table.curve, table.elevation, horizontal=True), depth, _AVERAGED * doi)
    is_logged = np.isfinite(sampled) & (depth >= middles[0])
    if is_logged.sum() * (depth[1] - depth[0]) < _LEAST_COVERED * doi:
        message = (
            f"{table.file} has next to no samples between the seafloor and [model] bottom ({middles[0]:,.0f} to "
            f"{middles[-1]:,.0f} m). Give its depths in metres below the sea surface, or give its elevation."
        )
        raise refusal(job, "model.background.file", message)
    depth, sampled = depth[is_logged], sampled[is_logged]
    mean = np.interp(middles, depth, _without_thin_beds(sampled, _THINNEST * doi / np.diff(depth).min()))
    unlogged = np.abs(middles[:, None] - depth).min(axis=1)
    spread = table.spread or _LOG_SPREAD
    spread += (max(TREND_SPREAD, spread) - spread) * (1 - np.exp(-unlogged / (_FADING * doi)))
    return Background(np.broadcast_to(mean, grid.shape).copy(), spread)


def _column_of_well(job: SectionJob, table: BackgroundTable, cells: Cells) -> int:
    sides = cells.grid.sides
    extent = f"The section runs from {sides[0]:,.0f} to {sides[-1]:,.0f} m."
    if table.distance is None:
        if np.ptp(cells.grid.top, axis=0).max() > cells.rows.thickness:
            message = (
                f"the rows are not level, so [model.background] needs the well's distance along the line. {extent}"
            )
            raise refusal(job, "model.background", message)
        return 0
    if not sides[0] <= table.distance <= sides[-1]:
        message = f"the well's distance of {table.distance:,.0f} m is off the section. {extent} Give the nearest."
        raise refusal(job, "model.background.distance", message)
    return max(int(np.searchsorted(sides, table.distance)) - 1, 0)


def _sampled(log: Log, depth: np.ndarray, window: float) -> np.ndarray:
    """Give log10 ρh at some depths, or NaN where the log has nothing. Within a window, beds conduct side by side."""
    if log.layered:
        layer = np.searchsorted(log.depth, depth, side="right") - 1
        return np.where(layer >= 0, np.log10(log.resistivity[layer]), np.nan)
    is_known = np.isfinite(log.resistivity) & np.isfinite(log.depth)
    order = np.argsort(log.depth[is_known], kind="stable")
    known, conductivity = log.depth[is_known][order], 1 / log.resistivity[is_known][order]
    conductance = np.append(0, np.cumsum(np.diff(known) * (conductivity[1:] + conductivity[:-1]) / 2))
    above, below = (np.interp(depth + side * window / 2, known, conductance, np.nan, np.nan) for side in (-1, 1))
    return np.log10(window / (below - above))


def _of_run(job: SectionJob, table: BackgroundTable, path: Path, cells: Cells, line: Line) -> Background:
    """Take the run's median at each cell's depth below the seafloor, from its nearest column."""
    for key in ("distance", "curve", "elevation"):
        if getattr(table, key) is not None:
            raise refusal(job, f"model.background.{key}", f"{key} is for a well log, and this is a run. Remove it.")
    tree = open_run(path)
    if "posterior" not in tree.children or "layer" not in tree.posterior.dims:
        message = f"{table.file} is not the run of one layered earth or of a section. Of a line's sites, name one."
        raise refusal(job, "model.background.file", message)
    median = tree.csem.percentiles(50, horizontal=True).squeeze("percentile").compute()
    grid, doi = cells.grid, cells.rows.doi
    if "column" in median.dims:
        median = median.copy(data=median_filter(median.values, (1, 2 * _RESISTOR_ROWS + 1), mode="nearest"))
        apart = np.linalg.norm(line.at(grid.distance)[:, None] - np.column_stack([median["x"], median["y"]]), axis=2)
        columns = [median.isel(column=nearest) for nearest in apart.argmin(axis=1)]
    else:
        columns = [median] * grid.shape[0]

    burials = _middles(grid) - grid.top[:, :1]
    burial = np.linspace(0, burials.max(), _SAMPLES)
    mean = np.empty(grid.shape)
    for index, column in enumerate(columns):
        top = column["top"].values
        sampled = _sampled(Log(top - top[0], column.values, "", layered=True), burial, 0)
        mean[index] = np.interp(burials[index], burial, _without_thin_beds(sampled, _THINNEST * doi / burial[1]))
    mean[:, -1] = np.median(mean[:, -1])  # All the columns have the one half-space.
    return Background(mean, np.full(grid.shape[1], table.spread or TREND_SPREAD))


def _without_thin_beds(values: np.ndarray, samples: float) -> np.ndarray:
    """A running median takes out beds of under half its length, and keeps the steps between thicker ones."""
    return median_filter(values, 2 * round(samples) + 1, mode="reflect")


def _middles(grid: Grid) -> np.ndarray:
    top = grid.top
    return np.column_stack([(top[:, 1:] + top[:, :-1]) / 2, 1.5 * top[:, -1] - 0.5 * top[:, -2]])
