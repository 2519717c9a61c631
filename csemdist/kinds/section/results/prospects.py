"""Where along the line a prospect begins and ends, in each draw."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from csemdist.kinds.section.results import stored
from csemdist.priors.section.grid import Grid
from csemdist.results.statistics import intervals
from csemdist.results.statistics.draws import here

_MARGIN = 0.35  # of a resistor's burial, above it and below it
_WHOLE = 0.9  # of a column
_SHARP = 1.5  # A fall by this factor within three columns is beyond a smooth background.
# A store of format 2 has a partly covered column's leak, and not its mean. It is half blocked at a strength of this
# many of its widths.
_HALF_BLOCKED = 1.9
NAMES = {"start": "m", "end": "m", "width": "m", "transverse_resistance": "Ω·m²"}


def prospect_in(
    resistance: xr.DataArray,
    grid: Grid,
    depths: tuple[float | None, float | None],
    above: float,
    within: tuple[float, float],
    has_true_means: bool,
) -> xr.Dataset:
    """Find each draw's prospect from its ∫ρ dz between two depths, (chain, draw, column).

    It is the run of columns above the threshold around the highest of those that lie `within` two distances.
    `has_true_means` is as `stored.has_true_means` says.
    """
    values, sides = resistance.transpose("chain", "draw", "column").values, grid.sides
    thickness = (depths[1] or grid.top[:, -1]) - np.maximum(depths[0] or 0, grid.top[:, 0])
    is_within = (sides[1:] > within[0]) & (sides[:-1] <= within[1])
    table = np.full((len(NAMES), *values.shape[:2]), np.nan)
    for draw in np.ndindex(values.shape[:2]):
        of_draw = values[draw]
        if not of_draw[peak := int(np.argmax(np.where(is_within, of_draw, -np.inf)))] > above:
            continue
        start = _edge(of_draw[peak::-1], sides[peak + 1 :: -1], thickness[peak::-1], above, has_true_means)
        end = _edge(of_draw[peak:], sides[peak:], thickness[peak:], above, has_true_means)
        covered = np.diff(sides.clip(start, end)) * (of_draw > above)
        is_whole = covered > _WHOLE * grid.width  # A column at an edge holds some of the background too.
        mean = np.average(of_draw, weights=covered * is_whole if is_whole.any() else covered)
        table[:, *draw] = start, end, end - start, mean
    labels = {name: resistance[name] for name in ("chain", "draw")}
    return xr.Dataset(
        {name: (("chain", "draw"), column, {"units": NAMES[name]}) for name, column in zip(NAMES, table, strict=True)},
        labels,
    )


def _edge(values: np.ndarray, sides: np.ndarray, thickness: np.ndarray, above: float, has_true_means: bool) -> float:
    """Find where ∫ρ dz first falls below the threshold, in columns that are listed outwards from its peak.

    A gentle fall is taken as straight between the columns' middles. A sharp one is a resistor's end, which covers the
    share of a column that its ∫ρ dz shows.
    """
    if not (past := int(np.argmax(values <= above))):
        return sides[-1]
    inside, outside = values[max(past - 2, 0) : past].max(), values[past : past + 2].min()
    pair, widths = slice(past - 1, past + 1), np.diff(sides)
    if inside < _SHARP * outside or min(outside, thickness[past]) <= 0:
        return np.interp(-above, -values[pair], (sides[:-1] + widths / 2)[pair])
    excess = np.append(values[pair], inside) - outside
    if not has_true_means:
        excess = excess / (_HALF_BLOCKED * abs(widths[past]) * outside / thickness[past] + excess)
    return sides[past - 1] + widths[pair] @ excess[:2] / excess[2]


class Window(NamedTuple):
    """Where to look for one resistor of the best model, and the ∫ρ dz that marks its edges."""

    top: float
    bottom: float
    first: float  # the distance along the line
    last: float
    threshold: float
    log_odds: float  # of the best model with it, against that without


def windows_of(tree: xr.DataTree) -> list[Window]:
    """Give round depths around each resistor of the best model, in order along the line."""
    best, grid, windows = tree.best.to_dataset(), stored.grid_in(tree), []
    sizes = np.column_stack([best[f"resistor_{name}"] for name in ("centre", "width", "burial", "log_odds")])
    for centre, width, burial, log_odds in sorted(sizes[np.isfinite(sizes[:, 0])].tolist()):
        ends = np.clip([centre - width / 2, centre + width / 2], grid.sides[0], grid.sides[-1])
        depths, margin = np.interp(ends, *grid.floor.T) + burial, _MARGIN * burial
        step = 10 ** np.floor(np.log10(max(margin, 2) / 2))
        top, bottom = step * np.floor((depths.min() - margin) / step), step * np.ceil((depths.max() + margin) / step)
        threshold = _threshold(stored.resistance(best, max(top, 0), bottom).values, grid, ends)
        windows.append(Window(max(top, 0), bottom, ends[0], ends[1], threshold, log_odds))
    return windows


def _threshold(resistance: np.ndarray, grid: Grid, ends: np.ndarray) -> float:
    """Give a round ∫ρ dz that lies well between a resistor's own and that beside it."""
    width, beyond = np.median(grid.width), np.abs(grid.distance - ends.mean()) - np.ptp(ends) / 2
    peak, flanks = resistance[beyond < width / 2].max(), resistance[(beyond > width) & (beyond < 4 * width)]
    background = min(np.median(flanks if len(flanks) else resistance), peak / 1.5)
    return float(f"{np.sqrt(background * peak):.2g}")


def within(tree: xr.DataTree, models: xr.Dataset, window: Window) -> xr.Dataset:
    """Find that prospect in some models, with the depth of its centre of resistivity and its width across the line."""
    units, depths = intervals.units_of(models), (window.top, window.bottom)
    resistance, moment = (here(intervals.moment(units, *depths, order)) for order in (0, 1))
    found = prospect_in(
        resistance,
        stored.grid_in(tree),
        depths,
        window.threshold,
        (window.first, window.last),
        stored.has_true_means(tree),
    )
    is_inside = (resistance["distance"] > found["start"]) & (resistance["distance"] < found["end"])
    total = (resistance * is_inside).sum("column")
    found["depth"] = (moment * is_inside).sum("column") / total.where(total > 0)
    if "resistor_across" in models:
        found["across"] = _across(models, stored.grid_in(tree), window)
    return found


def _across(models: xr.Dataset, grid: Grid, window: Window) -> xr.DataArray:
    """Give the width across the line of each model's resistor that lies in a window, and nearest to its middle."""
    centre, burial, across = (here(models[f"resistor_{name}"]) for name in ("centre", "burial", "across"))
    depth = burial + np.interp(centre, *grid.floor.T)
    along = abs(2 * centre - window.first - window.last) / (window.last - window.first)
    down = abs(2 * depth - window.top - window.bottom) / (window.bottom - window.top)
    apart = np.maximum(along, down)
    return across.where((apart < 1) & (apart == apart.min("resistor"))).max("resistor")
