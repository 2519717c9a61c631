"""The `diagnostics` group: each unknown's statistics and convergence, and the verdict on the run."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from csemdist.analysis.convergence import convergence, is_nested, mean_error, superchains
from csemdist.analysis.draws import columns, finished_draws, here, rectangle
from csemdist.errors import InputError
from csemdist.kinds.layered.results import verdict
from csemdist.kinds.layered.results.annealing import diagnose_annealing
from csemdist.kinds.layered.results.modes import annealed_modes, nearest_mode
from csemdist.store.tree import open_tree
from csemdist.survey.earth import Stack

STATISTICS = ("mean", "sd", "p05", "p50", "p95", "r_hat", "ess_bulk", "ess_tail")
_OF_VARYING_MEANING = ("interface", "unit", "resistor", "gaussian")  # the third of one draw is not that of the next


def diagnostics(tree: xr.DataTree) -> xr.Dataset:
    """Give the stored group, or else work one out from the draws so far."""
    return tree.diagnostics.to_dataset() if "diagnostics" in tree.children else diagnose(tree)


def diagnose(tree: xr.DataTree) -> xr.Dataset:
    """Work out the group from the chains and draws that are finished."""
    if "posterior" not in tree.children:
        return diagnose_annealing(tree)
    done = finished_draws(tree)
    chains, draws = rectangle(done)
    result = xr.Dataset(coords={"statistic": np.array(STATISTICS, object)})
    complete = int(done.min() == tree["posterior"].sizes["draw"])
    result.attrs = {"chains": len(chains), "draws": draws, "complete": complete}
    if draws:
        used = {"chain": chains if len(chains) < len(done) else slice(None), "draw": slice(draws)}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            result = _measure(tree, used, result)
    return result.assign_attrs(verdict.judge(result, json.loads(tree.attrs["job"])))


def _measure(tree: xr.DataTree, used: dict[str, Any], result: xr.Dataset) -> xr.Dataset:
    posterior, stats = (tree.children[group].to_dataset().isel(used) for group in ("posterior", "sample_stats"))
    nested = is_nested(posterior.sizes["chain"], posterior.sizes["draw"])
    groups = superchains(tree.anneal.lp.values[used["chain"]]) if nested else None
    moved = np.zeros(posterior.sizes["chain"])
    for name, array in {**posterior.data_vars, "rms": stats["rms"]}.items():
        if set(array.dims) & set(_OF_VARYING_MEANING):
            continue
        rows = []
        for values in columns(array):
            rows.append(
                [values.mean(), values.std(), *np.quantile(values, [0.05, 0.5, 0.95]), *convergence(values, groups)]
            )
            if name == "rms":
                moved = np.mean(values[:, 1:] != values[:, :-1], axis=1)
        template = array.isel(chain=0, draw=0, drop=True)
        table = np.reshape(rows, (*template.shape, len(STATISTICS)))
        result[name] = xr.DataArray(table, dims=(*template.dims, "statistic"), coords=template.coords)

    result["stuck"] = xr.DataArray((moved < 0.02).astype(float), coords={"chain": posterior["chain"]})
    result.attrs |= {"nested": int(nested), "operator_error": min(float(here(stats["operator_error"].max())), 1e300)}
    counts = ("divergences", "nonfinite", "round_trips", "rollbacks")
    result.attrs |= {name: int(here(stats[name].sum())) for name in counts if name in stats}
    result.attrs["acceptance_rate"] = float(here(stats["acceptance_rate"].mean()))
    if "frechet_error" in stats:
        result.attrs["frechet_error"] = float(here(stats["frechet_error"].max()))
    if "anneal" in tree.children:
        modes = annealed_modes(tree)
        label = nearest_mode(posterior["log10_rho"], modes)
        result["mode_log10_rho"] = (("mode", "layer"), modes)
        shares = np.column_stack([np.mean(label == mode, axis=1) for mode in range(len(modes))])
        result["mode_share"] = (("chain", "mode"), shares)
        errors = [mean_error((label == mode).astype(np.float32)) for mode in range(len(modes))]
        result["mode_share_error"] = ("mode", errors)
    return result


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
    return Stack.of(median["top"], median.get("log10_rho_h", median["log10_rho"]), median["log10_rho"])
