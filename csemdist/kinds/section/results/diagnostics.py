"""The `diagnostics` group of a section: the fit, the draws' own state, the resistors, and the verdict on them all."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.section.results import fit, prospects, stored, verdict
from csemdist.results.data_types import TYPES, Conflict
from csemdist.results.receivers import SHOWN
from csemdist.results.statistics.convergence import described
from csemdist.results.statistics.draws import columns, finite, here, rectangle

STATISTICS = "mean", "sd", "p05", "p50", "p95"
_FEWEST_FOR_INSTRUMENTS = 20  # draws. With fewer, chance alone would make some look clearly off.
_HEADLINE = "rms", "left", "variation", "layering", "cut_short"


def diagnostics(tree: xr.DataTree) -> xr.Dataset:
    """Give the stored group, or else work one out from what there is so far."""
    return tree.diagnostics.to_dataset() if "diagnostics" in tree.children else diagnose(tree)


def diagnose(tree: xr.DataTree) -> xr.Dataset:
    """Work out the group."""
    result = xr.Dataset(coords={"statistic": np.array(STATISTICS, object)})
    sizes, is_exact = tree.posterior.sizes, stored.has_exact_chains(tree)
    result.attrs = {"draws": 0, "planned_draws": sizes["chain"] * sizes["draw"], "approximate": int(not is_exact)}
    if stored.has_best(tree):
        result.attrs |= {f"best_{name}": float(tree.best[name]) for name in _HEADLINE if name in tree.best}
        result.attrs |= {f"best_{name}": float(tree.best[name]) for name in TYPES if name in tree.best}
        result.attrs |= {name: float(tree.best[name]) for name in (*TYPES, *Conflict._fields) if name in tree.best}
        result.attrs["best_steps"] = int(tree.best["rms_by_step"].count())
        stats = here(tree.sample_stats.to_dataset())
        result.attrs["draws"] = int(stats["rms"].count())
        result.attrs |= _of_chains(tree, stats) if is_exact else _of_approximate_draws(stats)
        by_site = fit.rms_by(tree.constant_data["site"].values, *fit.squares(tree))
        result["site_rms"] = xr.DataArray(list(by_site.values()), {"site": np.array(list(by_site), object)})
        best = tree.best.to_dataset().expand_dims(chain=[0], draw=[0])
        models = tree.posterior.to_dataset() if result.attrs["draws"] else best
        result = result.assign(_resistors(tree, models))
        if (zones := stored.zone_means(tree, models)).size:
            result["zone_resistivity"] = _described(zones)
    if result.attrs["draws"]:
        posterior = tree.posterior.to_dataset()
        quantities = {"rms": stats["rms"]}
        result.attrs |= {name: float(np.nanmedian(stats[name])) for name in TYPES if name in stats}
        if result.attrs["draws"] >= _FEWEST_FOR_INSTRUMENTS:
            quantities |= {name: posterior[name] for name in SHOWN if name in posterior}
        result = result.assign({name: _described(own) for name, own in quantities.items()})
    return result.assign_attrs(verdict.judge(tree, result))


def _described(draws: xr.DataArray) -> xr.DataArray:
    """Give the statistics of the draws that have a value."""
    rows = [
        [own.mean(), own.std(), *np.percentile(own, [5, 50, 95])] if own.size else [np.nan] * len(STATISTICS)
        for own in map(finite, columns(draws))
    ]
    each = draws.isel(chain=0, draw=0, drop=True)
    labels = {name: np.array(each[name].values.tolist(), object) for name in each.dims if name in each.coords}
    return xr.DataArray(np.reshape(rows, (*each.shape, -1)), labels, (*each.dims, "statistic"))


def _of_approximate_draws(stats: xr.Dataset) -> dict[str, Any]:
    failed = int((stats["failed"] == 1).sum())
    return {"failed_draws": failed, "unconverged_draws": int((stats["converged"] == 0).sum()) - failed}


def _of_chains(tree: xr.DataTree, stats: xr.Dataset) -> dict[str, Any]:
    """The chains are judged by each column's ∫ρ dz, in the upper half of the cells and in all of them."""
    chains, draws = rectangle(stats["rms"].count("draw").values)
    if not draws:
        return {}
    models, measures = tree.posterior.to_dataset().isel(chain=chains, draw=slice(draws)), []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for bottom in (float(models["top"][:, [0, -1]].mean()), None):
            measures += [described(own)[3:] for own in columns(stored.resistance(models, None, bottom)) if np.ptp(own)]
    r_hat, bulk, tail = np.reshape(measures or [[np.nan] * 3], (-1, 3)).T
    figures = {"r_hat": r_hat.max(), "ess_bulk": bulk.min(), "ess_tail": tail.min()}
    figures["acceptance_rate"] = stats["acceptance_rate"].mean()
    return {name: float(own) for name, own in figures.items() if np.isfinite(own)}


def _resistors(tree: xr.DataTree, models: xr.Dataset) -> dict[str, xr.DataArray]:
    """Describe the prospect around each resistor of the best model, in the draws or else in that model."""
    windows = prospects.windows_of(tree)
    if not windows:
        return {}
    found = {
        f"resistor_{name}": xr.DataArray(list(own), dims="resistor")
        for name, own in zip(windows[0]._fields, zip(*windows, strict=True), strict=True)
    }
    each = xr.concat([prospects.within(tree, models, window) for window in windows], "resistor")
    for name, draws in each.data_vars.items():
        found[f"resistor_{name}"] = _described(draws.transpose("chain", "draw", "resistor"))
    return found | {
        "resistor_probability": each["start"].count(("chain", "draw")) / (stored.draw_count(tree) or np.nan)
    }
