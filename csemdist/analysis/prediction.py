"""The data that stored models predict, from the store alone."""

import numpy as np
import xarray as xr

from csemdist.analysis.draws import finished_draws, here
from csemdist.analysis.intervals import units_of
from csemdist.job import Job
from csemdist.problems.csem import CsemInversion


def inversion_of(tree: xr.DataTree) -> CsemInversion:
    groups = {
        group: {
            str(name): (tuple(map(str, array.dims)), array.values)
            for name, array in tree.children[group].data_vars.items()
        }
        for group in ("observed_data", "constant_data")
    }
    return CsemInversion.restore(Job.model_validate_json(tree.attrs["job"]), groups)


def spread_draws(tree: xr.DataTree, count: int) -> dict[str, xr.DataArray]:
    """Indexers for `count` finished draws, evenly spaced through the chains, along `sample`."""
    done = finished_draws(tree)
    flat = np.unique(np.linspace(0, done.sum() - 1, min(count, done.sum())).astype(int))
    chain = np.searchsorted(np.cumsum(done), flat, side="right")
    return {
        "chain": xr.DataArray(chain, dims="sample"),
        "draw": xr.DataArray(flat - (np.cumsum(done) - done)[chain], dims="sample"),
    }


def predict(inversion: CsemInversion, models: xr.Dataset) -> np.ndarray:
    """(sample, datum), on the full operator."""
    models = here(models)
    vertical, horizontal = units_of(models), units_of(models, "log10_rho_h" if "log10_rho_h" in models else "log10_rho")
    with np.errstate(invalid="ignore"):
        rows = xr.broadcast(horizontal.log10_rho, vertical.log10_rho, vertical.bottom - vertical.top)
    earths = np.stack([row.transpose("sample", ...).values for row in rows], axis=1)
    earths[:, 2] = np.nan_to_num(earths[:, 2], posinf=0)
    for unit in range(1, earths.shape[2]):  # the half-space goes on through the units that a draw lacks
        earths[:, :2, unit] = np.where(np.isnan(earths[:, :2, unit]), earths[:, :2, unit - 1], earths[:, :2, unit])
    return inversion.predict(None, np.ascontiguousarray(earths))
