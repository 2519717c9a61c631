"""The summary of a survey line, as plain values and as text."""

import json
from typing import Any

import numpy as np
import xarray as xr

from csemdist.errors import listed
from csemdist.inverse.data_types import TYPES
from csemdist.kinds.layered.line.sections import DEPTHS, QUANTITIES, sections
from csemdist.kinds.layered.results.diagnostics import diagnostics
from csemdist.kinds.layered.summary import summary_of as site_summary
from csemdist.results.findings.verdict import DISAGREE, TOO_NARROW
from csemdist.results.receivers import instrument_text, is_clearly_off

_TEXT_COLUMNS = 12
_PLACE = ("site", "site_name", "side", "distance", "seafloor", "half_space")
_BY_SITE = (*_PLACE, "rms", "converged", "verdict", "poor_fit")


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the main figures and the verdict, as plain values."""
    found = sections(tree)
    columns = (found[name].values.tolist() for name in _BY_SITE)
    sites = [dict(zip(_BY_SITE, row, strict=True)) for row in zip(*columns, strict=True)]
    for site in (own for own in sites if own["site"] in tree.sites.children):
        figures = (
            diagnostics(tree.sites.children[site["site"]]).attrs if json.loads(tree.attrs["job"]).get("mt") else {}
        )
        site |= {name: figures[name] for name in TYPES if name in figures}
    run = [site for site in sites if np.isfinite(site["seafloor"])]
    unsettled = [site["site"] for site in run if not site["converged"]]
    poor = [site["site"] for site in run if site["poor_fit"]]
    state = "Not converged" if unsettled else "Converged"
    lines = [f"{state}: {len(run) - len(unsettled)} of {len(run)} sites have converged."]
    for chosen, words in (
        (unsettled, "Do not rely yet on {}. `csemdist summary STORE/sites/SITE` says what each needs."),
        (
            poor,
            "Poor fit at {}. No layered earth explains their data, so their resistivities and probabilities are not "
            "findings. Check the errors and the water. Near a body's edge or on a slope, invert the whole line for one "
            '2D earth, with [model] kind = "section": `csemdist init` writes that job for a line.',
        ),
        (
            [site["site"] for site in run if TOO_NARROW in site["verdict"] and not site["poor_fit"]],
            TOO_NARROW + " at {}, whose residuals show a pattern. `csemdist summary STORE/sites/SITE` gives the cure.",
        ),
        (
            [site["site"] for site in run if DISAGREE in site["verdict"]],
            DISAGREE + " at {}. That may be anisotropy, a static shift, or an earth that is not layered.",
        ),
        ([site["site"] for site in sites if site not in run], "Left out, because of their data: {}."),
    ):
        lines += [words.format(listed(chosen, 30))] if chosen else []
    grids = {name: found[name].values.tolist() for name in ("depth", *QUANTITIES)}
    summary = {"converged": not unsettled, "verdict": "\n".join(lines), "sites": sites, "sections": grids}
    return summary | _instruments(tree, [site["site"] for site in run])


def _instruments(tree: xr.DataTree, keys: list[str]) -> dict[str, Any]:
    """Join the sites' lists. Each site fits its own instruments, so a receiver that two share has two rows."""
    found: dict[str, Any] = {}
    for key in keys:
        if "instrument_fit" in (site := tree.sites.children[key]).children:
            own = site_summary(site)
            for name in ("instruments", "discounted_data"):
                found.setdefault(name, []).extend(row | {"earth": key} for row in own.get(name, []))
    return found


def describe(summary: dict[str, Any]) -> tuple[str, list[str]]:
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
        fit += "".join(f", {words} rms {site[name]:.2f}" for name, words in TYPES.items() if site.get(name))
        lines.append(f"{site['site']:{width}}{figures} {'yes' if site['converged'] else 'no':11}{fit}")
    shown = slice(DEPTHS // _TEXT_COLUMNS // 2, None, DEPTHS // _TEXT_COLUMNS)
    for name, (title, _, form) in QUANTITIES.items():
        if any(value is not None for row in grids[name] for value in row):
            depths = "".join(cell(depth, ".0f", 8) for depth in grids["depth"][shown])
            lines += ["", f"{title}, at these depths (m)", (" " * width + depths).rstrip()]
            for site, row in zip(sites, grids[name], strict=True):
                figures = "".join(cell(value, form, 8, site["poor_fit"]) for value in row[shown])
                lines.append(f"{site['site']:{width}}{figures} {_doubt(site)}".rstrip())
    lines += instrument_text(summary | {"instruments": list(filter(is_clearly_off, summary.get("instruments", [])))})
    return f"a line of {len(sites)} sites", ["", *lines, ""]


def _doubt(site: dict[str, Any]) -> str:
    if site["rms"] is None:
        return ""
    return ", ".join(["poor fit"] * site["poor_fit"] + ["not converged"] * (not site["converged"]))
