"""Sections along a survey line: each site's posterior, on one grid of depths."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.plots.axes import DepthScale
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import columns

if TYPE_CHECKING:
    from csemdist.kinds.layered.line.results import LineResults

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
            marginals.share(values, lambda draws: draws >= np.log10(resistor))
            for values in columns(site.posterior.log10_rho)
        ]
        profiles[:] = 10**median, high - low, *np.transpose(chances)
    elif "posterior" not in site.children and result.attrs["chains"]:
        profiles[0] = 10 ** site.anneal.log10_rho.values[np.nanargmax(site.anneal.lp.values)]
    return profiles


def sections(results: "LineResults", resistor: float = RESISTOR) -> xr.Dataset:
    """Put every site's posterior on one grid of depths, as `csem.sections` describes."""
    line = results.tree.line.to_dataset().load()
    depth = _depths(results)
    count = line.sizes["site"]
    values = np.full((4, count, DEPTHS), np.nan)
    rms, half_space = np.full((2, count), np.nan)
    converged, poor_fit = np.zeros((2, count), bool)
    verdicts = line["refusal"].values.astype(object)
    for index, key in enumerate(line["site"].values.tolist()):
        if site := results.sites.get(key):
            top = site.tree.anneal.top.values
            diagnostics = site.diagnostics
            layer = np.searchsorted(top, depth, side="right") - 1
            values[:, index] = np.where(layer >= 0, _profiles(site.tree, diagnostics, resistor)[:, layer], np.nan)
            if "rms" in diagnostics:
                rms[index] = diagnostics["rms"].sel(statistic="p50")
            else:
                rms[index] = np.fmin.reduce(site.tree.anneal.rms.values)
            half_space[index] = top[-1]
            converged[index] = site.verdict.converged
            poor_fit[index] = site.verdict.poor_fit is not None
            verdicts[index] = diagnostics.attrs["verdict"]

    units = {name: unit for name, (_, unit, _) in QUANTITIES.items()} | {"monte_carlo_error": "1"}
    variables: dict[str, Any] = {
        name: (("site", "depth"), grid, {"units": unit})
        for (name, unit), grid in zip(units.items(), values, strict=True)
    }
    variables |= {"rms": ("site", rms), "converged": ("site", converged), "verdict": ("site", verdicts)}
    coordinates: dict[Any, Any] = {
        "depth": ("depth", depth, {"units": "m"}),
        "half_space": ("site", half_space, {"units": "m"}),
    }
    coordinates["poor_fit"] = (
        "site",
        poor_fit,
    )  # As a coordinate, the mark stays with whatever is taken from the sections.
    return xr.Dataset(variables, coordinates | dict(line.drop_vars("refusal").variables), {"resistor": resistor})


def _depths(results: "LineResults") -> np.ndarray:
    """Give the grid's depths. They are even, unless MT has added layers far down."""
    tops = [site.tree.anneal.top.values for site in results.sites.values()]
    shallowest = min(top[0] for top in tops)
    deepest = max(top[-1] for top in tops)
    edges = np.linspace(shallowest, deepest + (0.05 * (deepest - shallowest) or 100), DEPTHS + 1)
    if results.job.mt and (scale := DepthScale.of(max(tops, key=np.ptp))):
        edges = scale.stretched(np.linspace(shallowest, scale.squeezed(1.5 * deepest), DEPTHS + 1))
    return (edges[1:] + edges[:-1]) / 2
