"""The parts of a volume's store, as the questions, plots and files need them."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.volume.posterior.cells import grid_in
from csemdist.priors.volume.grid import Grid
from csemdist.results.base import Depth, EarthResults
from csemdist.results.statistics import intervals
from csemdist.survey.formats.volume.surfaces import read_surface

Place = Sequence[float]  # x and y
PLAN = ("x", "y")


def grid_of(tree: xr.DataTree) -> Grid:
    names = [name for name in tree.cells.data_vars if not str(name).startswith("pattern_")]
    return grid_in({str(name): tree.cells[name].values for name in names})


def has_baseline(tree: xr.DataTree) -> bool:
    return "is_baseline" in tree.constant_data


def column_area(models: xr.Dataset) -> float:
    return float((models["x_max"] - models["x_min"])[0] * (models["y_max"] - models["y_min"])[0])


def window(results: EarthResults, top: Depth, bottom: Depth) -> tuple[float | xr.DataArray, float | xr.DataArray]:
    """Check two depths or surfaces. By default they are the seafloor and the top of the half-space."""
    tops = results.tree.best["top"]
    seafloor, half_space = float(tops.min()), float(tops.max())
    upper = seafloor if top is None else _surface(results, top)
    lower = half_space if bottom is None else _surface(results, bottom)
    words = f"from {_described(upper)} to {_described(lower)}"
    if not (np.min(upper) >= 0 and np.mean(upper) <= np.mean(lower) and np.isfinite(lower).all()):
        raise InputError(f"The interval {words} is not one. Give the top first, and then a finite bottom.")
    if np.max(lower) < seafloor:
        raise InputError(
            f"The interval {words} is above all the seafloor, which rises to {seafloor:,.0f} m. Measure every depth "
            "from the sea surface."
        )
    if isinstance(upper, float) and isinstance(lower, float):
        return upper, lower
    return upper, xr.where(lower > upper, lower, upper)


def described(top: float | xr.DataArray, bottom: float | xr.DataArray) -> str:
    return f"from {_described(top)} to {_described(bottom)}"


def _described(depth: float | xr.DataArray) -> str:
    return f"{depth:,.0f} m" if isinstance(depth, float) else f"a surface at about {float(depth.mean()):,.0f} m"


def _surface(results: EarthResults, depth: Depth) -> float | xr.DataArray:
    """A name is one of the job's horizons, or else a file."""
    columns = results.tree.best["top"].isel(layer=0, drop=True).reset_coords(drop=True)
    if isinstance(depth, xr.DataArray) and depth.ndim:
        if not set(depth.dims) <= set(PLAN):
            raise InputError(f"A surface has the dimensions x and y, and this has {', '.join(map(str, depth.dims))}.")
        within = {axis: columns[axis].clip(depth[axis].min(), depth[axis].max()).variable.data for axis in depth.dims}
        values = (
            depth.reset_coords(drop=True).interp(within).assign_coords({axis: columns[axis] for axis in depth.dims})
        )
        return values.broadcast_like(columns).compute()
    if not isinstance(depth, str | os.PathLike):
        return float(depth)  # type: ignore[arg-type]
    grid, horizons = grid_of(results.tree), results.job.model.horizons
    if os.fspath(depth) in horizons:
        surface = grid.strata.surfaces[1 + horizons.index(os.fspath(depth))]
    else:
        surface = read_surface(Path(depth), results.sounding.survey, results.sounding.frame, None)
    return columns.copy(data=surface.depth(grid.lattice.places).reshape(columns.shape))


def summed(by_cell: xr.DataArray, top: float | xr.DataArray, bottom: float | xr.DataArray) -> xr.DataArray:
    """Sum what the cells hold in each column. A cell that lies partly between the two counts in part."""
    within = by_cell["bottom"].clip(top, bottom) - by_cell["top"].clip(top, bottom)
    return (by_cell * (within / (by_cell["bottom"] - by_cell["top"]))).sum("layer", min_count=1)


def change_of(models: xr.Dataset) -> xr.DataArray:
    """Give by how much each cell's ∫ρ dz has changed since the baseline."""
    return models["change_after"] - models["change_before"]


def resistance(models: xr.Dataset, top: float | xr.DataArray, bottom: float | xr.DataArray) -> xr.DataArray:
    return intervals.moment(intervals.units_of(models), top, bottom)


def column_at(models: xr.Dataset, places: np.ndarray) -> dict[str, np.ndarray]:
    """Give the indices of the columns that hold some places, (n, 2)."""
    if places.ndim != 2 or places.shape[1] != 2:
        raise InputError("Give each place as (x, y), in the survey's coordinates.")
    indices = {}
    for axis, values in zip(PLAN, places.T, strict=True):
        first, last = float(models[f"{axis}_min"][0]), float(models[f"{axis}_max"][-1])
        for value in values[~((first <= values) & (values <= last))][:1]:
            raise InputError(
                f"{axis} = {value:,.0f} m is off the volume, which runs from {first:,.0f} to {last:,.0f} m."
            )
        indices[axis] = np.searchsorted(models[f"{axis}_max"].values, values)
    return indices


def along(models: xr.Dataset, corners: Sequence[Place]) -> xr.Dataset:
    """Give the columns at even steps along a line of straight stretches, with each one's `distance`."""
    points = np.array(corners, float)
    column_at(models, points)
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    if not lengths[-1]:
        raise InputError("Give the line as two or more places that differ, each as (x, y).")
    count = int(np.ceil(2 * lengths[-1] / np.sqrt(column_area(models))))
    distance = (np.arange(count) + 0.5) * lengths[-1] / count
    places = np.column_stack([np.interp(distance, lengths, each) for each in points.T])
    columns = {axis: xr.DataArray(index, dims="column") for axis, index in column_at(models, places).items()}
    return models.isel(columns).assign_coords(distance=("column", distance))


def at_depth(by_cell: xr.DataArray, depth: float | xr.DataArray) -> xr.DataArray:
    """Give the value in each column at one depth. It is NaN in the water."""
    return by_cell.where((by_cell["top"] <= depth) & (depth < by_cell["bottom"])).sum("layer", min_count=1)


def resolution_within(tree: xr.DataTree, top: float | xr.DataArray, bottom: float | xr.DataArray) -> xr.DataArray:
    """Give each column's mean resolution between two depths. A run of the prior alone has none."""
    resolution = tree.best["resolution"].load()
    within = (resolution["bottom"].clip(top, bottom) - resolution["top"].clip(top, bottom)) + 1e-9
    return (resolution * within).sum("layer", skipna=False) / within.sum("layer")
