"""Sections along a survey line: each site's posterior, on one grid of depths."""

import json
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.layered.results.diagnostics import diagnostics
from csemdist.results.findings.verdict import RESISTOR, poor_fit_finding
from csemdist.results.plots.axes import DepthScale
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import columns

DEPTHS = 300  # on the grid
QUANTITIES = {
    "median": ("Median resistivity (Ω·m)", "Ω·m", ".3g"),
    "spread": ("Spread: the 95 % point over the 5 % point, in decades", "decade", ".2f"),
    "probability": (f"Probability of {RESISTOR:g} Ω·m or more", "1", ".2f"),
}


def _profiles(site: xr.DataTree, result: xr.Dataset, resistor: float) -> np.ndarray:
    """Give the median, the spread, the probability and its error, (4, layer). Annealing gives only its best model."""
    profiles = np.full((4, site.anneal.sizes["layer"]), np.nan)
    if result.attrs["draws"]:
        low, median, high = result["log10_rho"].sel(statistic=["p05", "p50", "p95"]).values.T
        chances = [
            marginals.share(values, lambda own: own >= np.log10(resistor))
            for values in columns(site.posterior.log10_rho)
        ]
        profiles[:] = 10**median, high - low, *np.transpose(chances)
    elif "posterior" not in site.children and result.attrs["chains"]:
        profiles[0] = 10 ** site.anneal.log10_rho.values[np.nanargmax(site.anneal.lp.values)]
    return profiles


def sections(tree: xr.DataTree, resistor: float = RESISTOR) -> xr.Dataset:
    """Put every site's posterior on one grid of depths, as `csem.sections` describes."""
    line, sites = tree.line.to_dataset().load(), tree.sites.children
    tops = [site.anneal.top.values for site in sites.values()]
    shallowest, deepest = min(top[0] for top in tops), max(top[-1] for top in tops)
    edges = np.linspace(shallowest, deepest + (0.05 * (deepest - shallowest) or 100), DEPTHS + 1)
    if json.loads(tree.attrs["job"]).get("mt") and (scale := DepthScale.of(max(tops, key=np.ptp))):
        edges = scale.stretched(np.linspace(shallowest, scale.squeezed(1.5 * deepest), DEPTHS + 1))
    depth = (edges[1:] + edges[:-1]) / 2
    values, facts = np.full((4, line.sizes["site"], DEPTHS), np.nan), np.full((3, line.sizes["site"]), np.nan)
    verdicts = line["refusal"].values.astype(object)
    for index, key in enumerate(line["site"].values.tolist()):
        if key in sites:
            site, result = sites[key], diagnostics(sites[key])
            layer = np.searchsorted(site.anneal.top.values, depth, side="right") - 1
            values[:, index] = np.where(layer >= 0, _profiles(site, result, resistor)[:, layer], np.nan)
            rms = (
                float(result["rms"].sel(statistic="p50")) if "rms" in result else np.fmin.reduce(site.anneal.rms.values)
            )
            facts[:, index] = (rms, result.attrs["converged"], site.anneal.top.values[-1])
            verdicts[index] = result.attrs["verdict"]
    units = {name: unit for name, (_, unit, _) in QUANTITIES.items()} | {"monte_carlo_error": "1"}
    variables: dict[str, Any] = {
        name: (("site", "depth"), own, {"units": unit}) for (name, unit), own in zip(units.items(), values, strict=True)
    }
    variables |= {"rms": ("site", facts[0]), "converged": ("site", facts[1] == 1), "verdict": ("site", verdicts)}
    coordinates = {"depth": ("depth", depth, {"units": "m"}), "half_space": ("site", facts[2], {"units": "m"})}
    # As a coordinate, the mark stays with whatever is taken from the sections.
    coordinates["poor_fit"] = ("site", [poor_fit_finding(verdict) is not None for verdict in verdicts], {})
    return xr.Dataset(variables, coordinates | dict(line.drop_vars("refusal").variables), {"resistor": resistor})
