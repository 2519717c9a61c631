"""Choosing stored models, and the data that they predict."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from csemdist.results.statistics.draws import finished_draws, here
from csemdist.results.statistics.intervals import units_of

if TYPE_CHECKING:  # It loads numba.
    from csemdist.kinds.layered.inversion import Inversion


def some_models(tree: xr.DataTree, count: int) -> xr.Dataset:
    """Choose finished draws, evenly through the chains, or else the best annealed models. They lie along `sample`."""
    if "posterior" not in tree.children:
        return _best_annealed(tree, count)
    done = finished_draws(tree)
    flat = np.unique(np.linspace(0, done.sum() - 1, min(count, done.sum())).astype(int))
    chain = np.searchsorted(np.cumsum(done), flat, side="right")
    draw = flat - (np.cumsum(done) - done)[chain]
    return tree.posterior.to_dataset().isel(chain=xr.Variable("sample", chain), draw=xr.Variable("sample", draw))


def best_model(tree: xr.DataTree) -> xr.Dataset:
    """Choose the draw of highest density or else the best annealed model, if any. It lies along `sample`."""
    if "posterior" not in tree.children or not finished_draws(tree).any():
        return _best_annealed(tree, 1)
    lp = here(tree.sample_stats.lp).values
    chain, draw = (xr.DataArray([index], dims="sample") for index in np.unravel_index(np.nanargmax(lp), lp.shape))
    return tree.posterior.to_dataset().isel(chain=chain, draw=draw)


def _best_annealed(tree: xr.DataTree, count: int) -> xr.Dataset:
    lp = tree.anneal.lp.values
    best = np.argsort(-lp)[: min(count, np.isfinite(lp).sum())]
    return tree.anneal.to_dataset().isel(chain=xr.DataArray(best, dims="sample"))


def predict(inversion: "Inversion", models: xr.Dataset) -> np.ndarray:
    """Model these models' data, (sample, datum), on the full operator, and as their own instruments record them."""
    models = here(models)
    values = {str(name): array.transpose("sample", ...).values for name, array in models.data_vars.items()}
    return inversion.as_recorded(inversion.predict(None, earths_of(models)), values)


def earths_of(models: xr.Dataset) -> np.ndarray:
    """Give these models as `Model.earths` does."""
    vertical, horizontal = units_of(models), units_of(models, horizontal=True)
    with np.errstate(invalid="ignore"):
        properties = [horizontal.log10_rho, vertical.log10_rho]
        if "permittivity" in models:
            properties[1:] = models["permittivity"], models["permeability"]
        rows = xr.broadcast(*properties, vertical.bottom - vertical.top)
    earths = np.stack([row.transpose("sample", ...).values for row in rows], axis=1)
    earths[:, -1] = np.nan_to_num(earths[:, -1], posinf=0)
    for unit in range(1, earths.shape[2]):  # the half-space goes on through the units that a draw lacks
        earths[:, :2, unit] = np.where(np.isnan(earths[:, :2, unit]), earths[:, :2, unit - 1], earths[:, :2, unit])
    return np.ascontiguousarray(earths)
