"""The `diagnostics` group: each unknown's statistics and convergence, and the verdict on the run."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import dask
import numpy as np
import xarray as xr

from csemdist.inverse.data_types import TYPES
from csemdist.kinds.layered.results import verdict
from csemdist.kinds.layered.results.modes import annealed_modes, nearest_mode
from csemdist.results.findings.verdict import Finding, not_yet
from csemdist.results.statistics.convergence import described, is_nested, mean_error, superchains
from csemdist.results.statistics.draws import columns, finished_draws, here, rectangle

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults

STATISTICS = ("mean", "sd", "p05", "p50", "p95", "r_hat", "ess_bulk", "ess_tail")
_OF_VARYING_MEANING = ("interface", "unit", "resistor", "gaussian")  # the third of one draw is not that of the next
_TOTALS = {
    "operator_error": "max",
    **dict.fromkeys(("divergences", "nonfinite", "round_trips", "rollbacks"), "sum"),
    "acceptance_rate": "mean",
    "frechet_error": "max",
}
_STUCK = 0.02  # A chain is stuck if fewer of its draws than this share differ from the one before.
_HELD_BYTES = 100e6  # Fewer draws than this are read only once.

Measures = dict[str, np.ndarray]  # By unknown: (column, statistic).


def diagnose(results: "LayeredResults", measures: Sequence[Measures], is_finished: bool) -> xr.Dataset:
    """Work out the group from the chains and draws that are finished. `measures` are all the shares of `measured`."""
    tree = results.tree
    sizes = tree["posterior"].sizes
    done = np.full(sizes["chain"], sizes["draw"]) if is_finished else finished_draws(tree)
    chains, draws = rectangle(done)
    result = xr.Dataset(coords={"statistic": np.array(STATISTICS, object)})
    result.attrs = {"chains": len(chains), "draws": draws, "complete": int(done.min() == sizes["draw"])}
    if not draws:
        return result.assign_attrs(not_yet("there are no draws yet").attributes())

    used = {"chain": chains if len(chains) < len(done) else slice(None), "draw": slice(draws)}
    posterior, stats = (tree.children[group].to_dataset().isel(used) for group in ("posterior", "sample_stats"))
    if posterior.nbytes < _HELD_BYTES:
        posterior, stats = _together(posterior, stats[[name for name in ("rms", *TYPES, *_TOTALS) if name in stats]])
    findings: list[Finding] = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        _add_statistics(result, posterior, stats, tree.anneal.lp.values[used["chain"]], measures)
        _add_modes(result, posterior, annealed_modes(tree))
        if results.is_marine and not results.job.is_prior_only:
            from csemdist.kinds.layered.results.checks import check_draws  # It loads numba.

            figures, findings = check_draws(results, posterior)
            result.attrs |= figures
    return result.assign_attrs(verdict.of_chains(results, result, findings).attributes())


def measured(tree: xr.DataTree, share: int, shares: int) -> Measures:
    """Give the statistics of every `shares`-th column of each unknown in a finished run, from the column `share` on."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _statistics(_unknowns(tree["posterior"].to_dataset()), tree.anneal.lp.values, slice(share, None, shares))


def _unknowns(posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    return {
        str(name): array
        for name, array in posterior.data_vars.items()
        if not set(array.dims) & set(_OF_VARYING_MEANING)
    }


def _statistics(arrays: dict[str, xr.DataArray], start: np.ndarray, chosen: slice = slice(None)) -> Measures:
    """`start` is ln density of each chain's annealed model."""
    measures = {}
    for name, array in arrays.items():
        groups = superchains(start) if is_nested(array.sizes["chain"], array.sizes["draw"]) else None
        rows = [[values.mean(), values.std(), *described(values, groups)] for values in columns(array, chosen)]
        measures[name] = np.reshape(rows, (-1, len(STATISTICS)))
    return measures


def _add_statistics(
    result: xr.Dataset, posterior: xr.Dataset, stats: xr.Dataset, start: np.ndarray, shares: Sequence[Measures]
) -> None:
    """Add each unknown's table and the rms's, the stuck chains, and the sampler's own figures."""
    unknowns = _unknowns(posterior)
    rms = here(stats["rms"])
    shares = shares or [_statistics(unknowns, start)]
    for name, array in (unknowns | {"rms": rms}).items():
        template = array.isel(chain=0, draw=0, drop=True)
        table = np.empty((template.size, len(STATISTICS)))
        parts = [_statistics({name: rms}, start)] if name == "rms" else shares
        for share, measures in enumerate(parts):
            table[share :: len(parts)] = measures[name]
        dimensions = *template.dims, "statistic"
        result[name] = xr.DataArray(table.reshape(*template.shape, -1), template.coords, dimensions)

    moved = np.mean(rms.values[:, 1:] != rms.values[:, :-1], axis=1)
    result["stuck"] = xr.DataArray((moved < _STUCK).astype(float), coords={"chain": posterior["chain"]})
    result.attrs |= {"nested": int(is_nested(posterior.sizes["chain"], posterior.sizes["draw"])), **_totals(stats)}
    result.attrs |= {name: float(np.median(here(stats[name]))) for name in TYPES if name in stats}


def _add_modes(result: xr.Dataset, posterior: xr.Dataset, modes: np.ndarray) -> None:
    """Add the share of each chain's draws that is nearest to each annealed mode."""
    label = nearest_mode(posterior["log10_rho"], modes)
    result["mode_log10_rho"] = ("mode", "layer"), modes
    by_chain = np.column_stack([np.mean(label == mode, axis=1) for mode in range(len(modes))])
    result["mode_share"] = ("chain", "mode"), by_chain
    result["mode_share_error"] = "mode", [mean_error((label == mode).astype(np.float32)) for mode in range(len(modes))]


def _totals(stats: xr.Dataset) -> dict[str, float]:
    """Reduce each of the sampler's figures to one number."""
    lazy = xr.Dataset({name: getattr(stats[name], how)() for name, how in _TOTALS.items() if name in stats})
    (totals,) = _together(lazy)
    found = {name: (int if how == "sum" else float)(totals[name]) for name, how in _TOTALS.items() if name in totals}
    return found | {"operator_error": min(found["operator_error"], 1e300)}


def _together(*lazy: xr.Dataset) -> tuple[xr.Dataset, ...]:
    """Compute in threads, so that the reads from a slow store overlap."""
    return dask.compute(*lazy, scheduler="threads", num_workers=len(_TOTALS))
