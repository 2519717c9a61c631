"""The parts of a section's store, as the questions, plots and files need them."""

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.job.stored import stored_keys
from csemdist.priors.section.grid import Grid
from csemdist.results.statistics import intervals
from csemdist.survey.formats.emdata.frame import mare2dem_line
from csemdist.survey.line import Line


def grid_in(tree: xr.DataTree) -> Grid:
    return Grid(*(tree.cells[f"grid_{name}"].values for name in Grid._fields))


def line_in(tree: xr.DataTree) -> Line:
    x, y, azimuth = tree.cells["settings"].values[:3].tolist()
    return Line((x, y), azimuth)


def has_true_means(tree: xr.DataTree) -> bool:
    """Say whether a column at a resistor's edge has its true mean. Earlier stores have the ρ of the same fields."""
    return "log10_rho_2d" in tree.best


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


def beyond_receivers(tree: xr.DataTree, distance: float) -> float:
    """Give how far a place lies past the first or the last receiver. Between them it is 0."""
    receivers = tree.constant_data["rx_distance"].values
    return float(max(receivers.min() - distance, distance - receivers.max(), 0))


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
    names = [zone["name"] or str(number) for number, zone in enumerate(stored_keys(tree.attrs)["model"]["zones"], 1)]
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
