"""Where along the line a prospect begins and ends, in each draw."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from csemdist.analysis import intervals
from csemdist.analysis.draws import here
from csemdist.kinds.section.results import stored
from csemdist.models.section.grid import Grid
from csemdist.models.section.resistors import HALF_BLOCKED

_MARGIN = 0.35  # of a resistor's burial, above it and below it
NAMES = {"start": "m", "end": "m", "width": "m", "transverse_resistance": "Ω·m²"}


def prospect_in(resistance: xr.DataArray, sides: np.ndarray, above: float, within: tuple[float, float]) -> xr.Dataset:
    """Find each draw's prospect from its ∫ρ dz, (chain, draw, column).

    It is the run of columns above the threshold around the highest of those that lie `within` two distances. Its edges
    are where the logarithm of ∫ρ dz, taken as straight between the columns' middles, passes the threshold's.
    """
    values, middles = resistance.transpose("chain", "draw", "column").values, (sides[1:] + sides[:-1]) / 2
    is_within = (sides[1:] > within[0]) & (sides[:-1] <= within[1])
    table = np.full((len(NAMES), *values.shape[:2]), np.nan)
    for draw in np.ndindex(values.shape[:2]):
        own = values[draw]
        if not own[peak := int(np.argmax(np.where(is_within, own, -np.inf)))] > above:
            continue
        excess, edges = np.log(np.maximum(own, 1e-300) / above), []
        for outwards, end in ((np.arange(peak, -1, -1), sides[0]), (np.arange(peak, len(own)), sides[-1])):
            past = int(np.argmax(excess[outwards] <= 0))
            pair = outwards[[past, past - 1]]
            edges.append(np.interp(0, excess[pair], middles[pair]) if past else end)
        mean = np.average(own, weights=np.diff(sides.clip(*edges)))
        table[:, *draw] = *edges, edges[1] - edges[0], mean
    labels = {name: resistance[name] for name in ("chain", "draw")}
    return xr.Dataset(
        {name: (("chain", "draw"), own, {"units": NAMES[name]}) for name, own in zip(NAMES, table, strict=True)}, labels
    )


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
        threshold = _threshold(stored.resistance(best, max(top, 0), bottom).values, grid, ends, bottom - top)
        windows.append(Window(max(top, 0), bottom, ends[0], ends[1], threshold, log_odds))
    return windows


def _threshold(resistance: np.ndarray, grid: Grid, ends: np.ndarray, thickness: float) -> float:
    """Give the ∫ρ dz at which a resistor's edges lie.

    Current goes around a column whose excess is under about twice its width times the background's ρ, and is stopped by
    one that has more. So that is where a sharp resistor with the same data would end. A weak one ends at half its peak.
    """
    width, beyond = np.median(grid.width), np.abs(grid.distance - ends.mean()) - np.ptp(ends) / 2
    peak, flanks = resistance[beyond < width / 2].max(), resistance[(beyond > width) & (beyond < 4 * width)]
    background = min(np.median(flanks if len(flanks) else resistance), peak / 1.5)
    return float(f"{min(background * (1 + max(HALF_BLOCKED * width / thickness, 0.3)), (background + peak) / 2):.2g}")


def within(tree: xr.DataTree, models: xr.Dataset, window: Window) -> xr.Dataset:
    """Find that prospect in some models, with the depth of its centre of resistivity."""
    units, sides = intervals.units_of(models), stored.grid_in(tree).sides
    resistance, moment = (here(intervals.moment(units, window.top, window.bottom, order)) for order in (0, 1))
    found = prospect_in(resistance, sides, window.threshold, (window.first, window.last))
    is_inside = (resistance["distance"] > found["start"]) & (resistance["distance"] < found["end"])
    total = (resistance * is_inside).sum("column")
    return found.assign(depth=(moment * is_inside).sum("column") / total.where(total > 0))
