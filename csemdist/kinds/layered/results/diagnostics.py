"""The `diagnostics` group: each unknown's statistics and convergence, and the verdict on the run."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.inverse.data_types import TYPES
from csemdist.kinds.layered.results import verdict
from csemdist.kinds.layered.results.annealing import diagnose_annealing
from csemdist.kinds.layered.results.modes import annealed_modes, nearest_mode
from csemdist.results.statistics.convergence import described, is_nested, mean_error, superchains
from csemdist.results.statistics.draws import columns, finished_draws, here, rectangle
from csemdist.results.statistics.intervals import log10_rho
from csemdist.store.tree import open_tree
from csemdist.survey.earth import Stack

STATISTICS = ("mean", "sd", "p05", "p50", "p95", "r_hat", "ess_bulk", "ess_tail")
_OF_VARYING_MEANING = ("interface", "unit", "resistor", "gaussian")  # the third of one draw is not that of the next
_TOTALS = {
    "operator_error": "max",
    **dict.fromkeys(("divergences", "nonfinite", "round_trips", "rollbacks"), "sum"),
    "acceptance_rate": "mean",
    "frechet_error": "max",
}
_HELD_BYTES = 100e6  # Fewer draws than this are read only once.

Measures = dict[str, np.ndarray]  # By unknown: (column, statistic).


def diagnostics(tree: xr.DataTree) -> xr.Dataset:
    """Give the stored group, or else work one out from the draws so far."""
    return tree.diagnostics.to_dataset() if "diagnostics" in tree.children else diagnose(tree)


def diagnose(tree: xr.DataTree, measures: Sequence[Measures] = (), *, is_finished: bool = False) -> xr.Dataset:
    """Work out the group from the chains and draws that are finished. `measures` are all the shares of `measured`."""
    if "posterior" not in tree.children:
        return diagnose_annealing(tree)
    sizes = tree["posterior"].sizes
    done = np.full(sizes["chain"], sizes["draw"]) if is_finished else finished_draws(tree)
    chains, draws = rectangle(done)
    result = xr.Dataset(coords={"statistic": np.array(STATISTICS, object)})
    result.attrs = {"chains": len(chains), "draws": draws, "complete": int(done.min() == sizes["draw"])}
    if draws:
        used = {"chain": chains if len(chains) < len(done) else slice(None), "draw": slice(draws)}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            result = _measure(tree, used, result, measures)
    findings = result.attrs.pop("findings", [])
    return result.assign_attrs(verdict.judge(result, json.loads(tree.attrs["job"]), findings))


def _findings(tree: xr.DataTree, posterior: xr.Dataset) -> dict[str, Any]:
    if "observed_data" not in tree.children or "permittivity" in posterior:
        return {}
    from csemdist.kinds.layered.results.findings import findings_of  # it loads numba

    return findings_of(tree, posterior)


def measured(tree: xr.DataTree, share: int, shares: int) -> Measures:
    """Give the statistics of every `shares`-th column of each unknown in a finished run, from the column `share` on."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _statistics(_unknowns(tree["posterior"].to_dataset()), tree.anneal.lp.values, slice(share, None, shares))


def _unknowns(posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    return {str(name): own for name, own in posterior.data_vars.items() if not set(own.dims) & set(_OF_VARYING_MEANING)}


def _statistics(arrays: dict[str, xr.DataArray], start: np.ndarray, chosen: slice = slice(None)) -> Measures:
    """`start` is ln density of each chain's annealed model."""
    measures = {}
    for name, array in arrays.items():
        groups = superchains(start) if is_nested(array.sizes["chain"], array.sizes["draw"]) else None
        rows = [[own.mean(), own.std(), *described(own, groups)] for own in columns(array, chosen)]
        measures[name] = np.reshape(rows, (-1, len(STATISTICS)))
    return measures


def _measure(tree: xr.DataTree, used: dict[str, Any], result: xr.Dataset, shares: Sequence[Measures]) -> xr.Dataset:
    posterior, stats = (tree.children[group].to_dataset().isel(used) for group in ("posterior", "sample_stats"))
    nested, start = is_nested(posterior.sizes["chain"], posterior.sizes["draw"]), tree.anneal.lp.values[used["chain"]]
    if posterior.nbytes < _HELD_BYTES:
        posterior, stats = _together(posterior, stats[[name for name in ("rms", *TYPES, *_TOTALS) if name in stats]])
    unknowns, rms = _unknowns(posterior), here(stats["rms"])
    shares = shares or [_statistics(unknowns, start)]
    for name, array in (unknowns | {"rms": rms}).items():
        template = array.isel(chain=0, draw=0, drop=True)
        table = np.empty((template.size, len(STATISTICS)))
        parts = [_statistics({name: rms}, start)] if name == "rms" else shares
        for share, measures in enumerate(parts):
            table[share :: len(parts)] = measures[name]
        result[name] = xr.DataArray(
            table.reshape(*template.shape, -1), dims=(*template.dims, "statistic"), coords=template.coords
        )

    moved = np.mean(rms.values[:, 1:] != rms.values[:, :-1], axis=1)
    result["stuck"] = xr.DataArray((moved < 0.02).astype(float), coords={"chain": posterior["chain"]})
    result.attrs |= {"nested": int(nested), **_totals(stats), **_findings(tree, posterior)}
    result.attrs |= {name: float(np.median(here(stats[name]))) for name in TYPES if name in stats}
    if "anneal" in tree.children:
        modes = annealed_modes(tree)
        label = nearest_mode(posterior["log10_rho"], modes)
        result["mode_log10_rho"] = (("mode", "layer"), modes)
        by_chain = np.column_stack([np.mean(label == mode, axis=1) for mode in range(len(modes))])
        result["mode_share"] = (("chain", "mode"), by_chain)
        errors = [mean_error((label == mode).astype(np.float32)) for mode in range(len(modes))]
        result["mode_share_error"] = ("mode", errors)
    return result


def _totals(stats: xr.Dataset) -> dict[str, float]:
    """Reduce each of the sampler's figures to one number."""
    lazy = xr.Dataset({name: getattr(stats[name], how)() for name, how in _TOTALS.items() if name in stats})
    (totals,) = _together(lazy)
    found = {name: (int if how == "sum" else float)(totals[name]) for name, how in _TOTALS.items() if name in totals}
    return found | {"operator_error": min(found["operator_error"], 1e300)}


def _together(*lazy: xr.Dataset) -> tuple[xr.Dataset, ...]:
    """Compute in threads, so that the reads from a slow store overlap."""
    return dask.compute(*lazy, scheduler="threads", num_workers=len(_TOTALS))


def median_earth(store: Path) -> Stack:
    """Give each layer's median resistivity in a finished run, to serve as the background of a 3D job."""
    tree = open_tree(store)
    if "posterior" not in tree.children or "diagnostics" not in tree.children or "permittivity" in tree.posterior:
        raise InputError(
            f"{store}: a background needs the finished posterior of one marine sounding. Name such a store, or one "
            "site of a line as STORE/sites/SITE; finish a run with `csemdist resume`."
        )
    median = 10 ** tree.diagnostics.to_dataset().filter_by_attrs(units="log10(Ω·m)").sel(statistic="p50")
    if not tree.diagnostics.attrs["converged"]:
        warnings.warn(f"{store}: this run did not converge, so its median is a doubtful background.", stacklevel=2)
    return Stack.of(median["top"], log10_rho(median, horizontal=True), log10_rho(median))
