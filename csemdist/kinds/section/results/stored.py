"""The parts of a section's store, as the questions, plots and files need them."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.section.tables import EXACT_METHOD
from csemdist.priors.section.grid import Grid
from csemdist.results.plots.curves import columns_in
from csemdist.results.statistics import intervals, marginals
from csemdist.results.statistics.draws import finite, here
from csemdist.results.verdict import NOTHING_YET
from csemdist.survey.columns import sounding_in
from csemdist.survey.formats.emdata.frame import mare2dem_line
from csemdist.survey.line import Line
from csemdist.survey.sounding import Sounding

NO_DRAWS = "This run has only its best model. Add draws with `csemdist resume STORE --draws N`."


def job_of(tree: xr.DataTree) -> dict[str, Any]:
    return json.loads(tree.attrs["job"])


def has_exact_chains(tree: xr.DataTree) -> bool:
    return (job_of(tree)["sample"] or {}).get("method") == EXACT_METHOD


def grid_in(tree: xr.DataTree) -> Grid:
    return Grid(*(tree.cells[f"grid_{name}"].values for name in Grid._fields))


def line_in(tree: xr.DataTree) -> Line:
    x, y, azimuth = tree.cells["settings"].values[:3].tolist()
    return Line((x, y), azimuth)


def mare2dem_y(tree: xr.DataTree) -> np.polynomial.Polynomial:
    """Give MARE2DEM's y as a function of the distance. It is the survey's own y, or else the distance itself."""
    line = line_in(tree)
    if mare2dem_line(line) == Line():
        return np.polynomial.Polynomial([line.start[1], np.sign(line.direction[1])])
    return np.polynomial.Polynomial([0, 1])


def surveyed(tree: xr.DataTree) -> tuple[float, float]:
    """Give the first and the last distance at which an instrument lay."""
    ends = np.append(tree.constant_data["tx_distance"], tree.constant_data["rx_distance"])
    return float(ends.min()), float(ends.max())


def fitted_sounding(tree: xr.DataTree) -> Sounding:
    """Give the data with the errors that were fitted to, which include the forward model's own."""
    sounding = sounding_in(columns_in(tree))
    return sounding.with_errors_widened(np.nan_to_num(tree.best["modelling_error"].values))


def has_best(tree: xr.DataTree) -> bool:
    return bool(np.isfinite(tree.best["rms"]))


def best_of(tree: xr.DataTree) -> xr.Dataset:
    """Give the best model's group, or refuse a run that has not found it yet."""
    if not has_best(tree):
        raise InputError(NOTHING_YET)
    return tree.best.to_dataset()


def posterior_of(tree: xr.DataTree) -> xr.Dataset:
    """Give the draws, or refuse a run that stops at its best model."""
    if not tree.posterior.sizes["draw"]:
        raise InputError(NO_DRAWS)
    return tree.posterior.to_dataset()


def draw_count(tree: xr.DataTree) -> int:
    """Count the draws that have a model."""
    return int(here(tree.sample_stats["rms"].notnull().sum())) if tree.posterior.sizes["draw"] else 0


def interval(models: xr.Dataset, top: float | None, bottom: float | None) -> tuple[float, float]:
    """Check a depth interval. By default it runs from the seafloor to the top of the half-space."""
    seafloor, half_space = float(models["top"].min()), float(models["top"].max())
    top, bottom = float(seafloor if top is None else top), float(half_space if bottom is None else bottom)
    if not 0 <= top <= bottom < np.inf:
        raise InputError(
            f"The interval from {top:g} to {bottom:g} m is not one. Give the top first, and then a finite bottom."
        )
    if bottom < seafloor:
        raise InputError(
            f"The depth {bottom:g} m is above all the seafloor, which rises to {seafloor:,.0f} m. Measure every depth "
            "from the sea surface."
        )
    return top, bottom


def resistance(models: xr.Dataset, top: float | None, bottom: float | None) -> xr.DataArray:
    """Give ∫ρ dz in each column of some models."""
    return intervals.moment(intervals.units_of(models), *interval(models, top, bottom))


def zone_means(tree: xr.DataTree, models: xr.Dataset) -> xr.DataArray:
    """Give the mean resistivity of each zone in some models."""
    names = [zone["name"] or str(number) for number, zone in enumerate(job_of(tree)["model"]["zones"], 1)]
    grid, zone = grid_in(tree), tree.cells["zone"].values
    area = np.nan_to_num(grid.bottom - grid.top, posinf=0) * grid.width[:, None]
    weight = (zone == np.arange(len(names))[:, None, None]) * area
    weights = xr.DataArray(
        weight / weight.sum(axis=(1, 2), keepdims=True), {"zone": names}, ("zone", "column", "layer")
    )
    return (10 ** models["log10_rho"] * weights).sum(("column", "layer"), skipna=False)


def column_of_well(tree: xr.DataTree, distance: float | None, at: tuple[float, float] | None) -> int:
    if (distance is None) == (at is None):
        raise InputError("Give either the well's distance along the line, or its x and y as `at`.")
    return column_at(tree, float(line_in(tree).distance(np.array([at], float))[0]) if distance is None else distance)


def column_at(tree: xr.DataTree, distance: float) -> int:
    sides = grid_in(tree).sides
    if not sides[0] <= distance <= sides[-1]:
        raise InputError(
            f"{distance:,.0f} m is off the section, which runs from {sides[0]:,.0f} to {sides[-1]:,.0f} m."
        )
    return int(np.clip(np.searchsorted(sides, distance, side="right") - 1, 0, len(sides) - 2))


def along(tree: xr.DataTree, by_column: xr.DataArray, distance: float | tuple[float, float] | None) -> xr.DataArray:
    """Give the column at one distance, or the mean between two, or with None all the columns."""
    if distance is None:
        return by_column
    first, last = np.sort(np.broadcast_to(np.asarray(distance, float), 2))
    columns = [column_at(tree, end) for end in (first, last)]
    if first == last:
        return by_column.isel(column=columns[0])
    weight = np.diff(grid_in(tree).sides.clip(first, last)) / (last - first)
    chosen = slice(columns[0], columns[1] + 1)
    return (by_column.isel(column=chosen) * xr.DataArray(weight[chosen], dims="column")).sum("column", skipna=False)


def probability(tree: xr.DataTree, quantity: xr.DataArray, holds: Callable[[np.ndarray], np.ndarray]) -> xr.Dataset:
    """Give lazily the share of the draws for which `holds` is true, with its Monte Carlo error."""
    return marginals.probability(quantity, holds, marginals.share if has_exact_chains(tree) else _independent_share)


def _independent_share(values: np.ndarray, holds: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    if not (count := len(values := finite(values))):
        return np.nan, np.nan
    share = float(np.mean(holds(values)))
    # What never happened is not impossible: it is rarer than about one in all the draws.
    return share, max(float(np.sqrt(share * (1 - share) / count)), 1 / count)


def statistics(tree: xr.DataTree, resistor: float, horizontal: bool = False) -> xr.Dataset:
    """Work out what the sections of a report show. This is not lazy."""
    draws = intervals.log10_rho(posterior_of(tree), horizontal)
    low, median, high = here(marginals.percentiles(draws, [5, 50, 95])).transpose("percentile", ...)
    values = {"median": 10**median, "p05": 10**low, "p95": 10**high, "spread": high - low}
    units = {name: "decades" if name == "spread" else "Ω·m" for name in values}
    found = xr.Dataset(
        {
            name: own.drop_vars("percentile", errors="ignore").assign_attrs(units=units[name])
            for name, own in values.items()
        }
    )
    chance = here(probability(tree, draws, lambda own: own >= np.log10(resistor)))
    return (
        found.assign(chance.data_vars).assign(resolution=tree.best["resolution"].load()).assign_attrs(resistor=resistor)
    )
