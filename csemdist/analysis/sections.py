"""Sections along a survey line: each site's posterior, on one grid of depths."""

from typing import Any

import numpy as np
import xarray as xr

from csemdist.analysis import marginals
from csemdist.analysis.diagnostics import diagnostics
from csemdist.analysis.draws import columns
from csemdist.analysis.verdict import poor_fit_finding
from csemdist.errors import InputError

RESISTOR = 10.0  # Ω·m
_DEPTHS = 300  # on the grid
_TEXT_COLUMNS = 12
_QUANTITIES = {
    "median": ("Median resistivity (Ω·m)", "Ω·m", ".3g"),
    "spread": ("Spread: the 95 % point over the 5 % point, in decades", "decade", ".2f"),
    "probability": (f"Probability of {RESISTOR:g} Ω·m or more", "1", ".2f"),
}


def is_line(tree: xr.DataTree) -> bool:
    return "line" in tree.children


def _profiles(site: xr.DataTree, result: xr.Dataset, resistor: float) -> np.ndarray:
    """(4, layer): median, spread, probability and its error. An annealing ensemble has only its best model."""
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
    if not is_line(tree):
        raise InputError('This tree has one earth. Sections need a job with [data] separate = "sites".')
    line, sites = tree.line.to_dataset().load(), tree.sites.children
    tops = [site.anneal.top.values for site in sites.values()]
    shallowest, deepest = min(top[0] for top in tops), max(top[-1] for top in tops)
    edges = np.linspace(shallowest, deepest + (0.05 * (deepest - shallowest) or 100), _DEPTHS + 1)
    depth = (edges[1:] + edges[:-1]) / 2
    values, facts = np.full((4, line.sizes["site"], _DEPTHS), np.nan), np.full((3, line.sizes["site"]), np.nan)
    verdicts = line["refusal"].values.astype(object)
    for index, key in enumerate(line["site"].values.tolist()):
        if key in sites:
            site, result = sites[key], diagnostics(sites[key])
            layer = np.searchsorted(site.anneal.top.values, depth, side="right") - 1
            values[:, index] = np.where(layer >= 0, _profiles(site, result, resistor)[:, layer], np.nan)
            rms = (
                float(result["rms"].sel(statistic="p50")) if "rms" in result else np.fmin.reduce(site.anneal.rms.values)
            )
            facts[:, index], verdicts[index] = (
                (rms, result.attrs["converged"], site.anneal.top.values[-1]),
                result.attrs["verdict"],
            )
    units = {name: unit for name, (_, unit, _) in _QUANTITIES.items()} | {"monte_carlo_error": "1"}
    variables: dict[str, Any] = {
        name: (("site", "depth"), own, {"units": unit}) for (name, unit), own in zip(units.items(), values, strict=True)
    }
    variables |= {"rms": ("site", facts[0]), "converged": ("site", facts[1] == 1), "verdict": ("site", verdicts)}
    coordinates = {"depth": ("depth", depth, {"units": "m"}), "half_space": ("site", facts[2], {"units": "m"})}
    # As a coordinate, the mark stays with whatever is taken from the sections.
    coordinates["poor_fit"] = ("site", [poor_fit_finding(verdict) is not None for verdict in verdicts], {})
    return xr.Dataset(variables, coordinates | dict(line.drop_vars("refusal").variables), {"resistor": resistor})


def line_summary(found: xr.Dataset) -> dict[str, Any]:
    names = (
        "site",
        "site_name",
        "side",
        "distance",
        "seafloor",
        "half_space",
        "rms",
        "converged",
        "verdict",
        "poor_fit",
    )
    sites = [
        dict(zip(names, row, strict=True)) for row in zip(*(found[name].values.tolist() for name in names), strict=True)
    ]
    run = [site for site in sites if np.isfinite(site["seafloor"])]
    unsettled, poor = (
        [site["site"] for site in run if not site["converged"]],
        [site["site"] for site in run if site["poor_fit"]],
    )
    lines = [
        f"{'Not converged' if unsettled else 'Converged'}: {len(run) - len(unsettled)} of {len(run)} sites have "
        "converged."
    ]
    for chosen, words in (
        (unsettled, "Do not rely yet on {}. `csemdist summary STORE/sites/SITE` says what each needs."),
        (
            poor,
            "Poor fit at {}. No layered earth explains their data, so their resistivities and probabilities are not "
            'findings. Check the errors and the water; near a body\'s edge, try shorter offsets or separate = "sides".',
        ),
        ([site["site"] for site in sites if site not in run], "Left out, because of their data: {}."),
    ):
        lines += [words.format(", ".join(chosen[:30]) + ", …" * (len(chosen) > 30))] if chosen else []
    grids = {name: found[name].values.tolist() for name in ("depth", *_QUANTITIES)}
    return {"converged": not unsettled, "verdict": "\n".join(lines), "sites": sites, "sections": grids}


def line_lines(summary: dict[str, Any]) -> list[str]:
    """The sites, and then each section as a table. The figures of a site that fits poorly stand in brackets."""
    sites, grids = summary["sites"], summary["sections"]
    width = max(4, *(len(site["site"]) for site in sites))

    def cell(value: float | None, form: str, size: int, bracketed: bool = False) -> str:
        text = "-" if value is None else f"({value:{form}})" if bracketed else f"{value:{form}}"
        return f"{text + ' ' * (not text.endswith(')')):>{size}}"

    lines = [f"{'site':{width}} distance (m)  seafloor (m)     rms  converged  fit"]
    for site in sites:
        figures = cell(site["distance"], ".0f", 14) + cell(site["seafloor"], ".0f", 14) + cell(site["rms"], ".2f", 8)
        fit = "poor" if site["poor_fit"] else "-" if site["rms"] is None else "ok"
        lines.append(f"{site['site']:{width}}{figures} {'yes' if site['converged'] else 'no':11}{fit}")
    shown = slice(_DEPTHS // _TEXT_COLUMNS // 2, None, _DEPTHS // _TEXT_COLUMNS)
    for name, (title, _, form) in _QUANTITIES.items():
        if any(value is not None for row in grids[name] for value in row):
            depths = "".join(cell(depth, ".0f", 8) for depth in grids["depth"][shown])
            lines += ["", f"{title}, at these depths (m)", (" " * width + depths).rstrip()]
            for site, row in zip(sites, grids[name], strict=True):
                figures = "".join(cell(value, form, 8, site["poor_fit"]) for value in row[shown])
                lines.append(f"{site['site']:{width}}{figures} {_doubt(site)}".rstrip())
    return lines


def _doubt(site: dict[str, Any]) -> str:
    if site["rms"] is None:
        return ""
    return ", ".join(["poor fit"] * site["poor_fit"] + ["not converged"] * (not site["converged"]))
