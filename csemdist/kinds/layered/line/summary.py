"""The summary of a survey line, as plain values and as text."""

from typing import TYPE_CHECKING, Any

from csemdist.inverse.data_types import TYPES
from csemdist.kinds.layered.line.sections import DEPTHS, QUANTITIES, sections
from csemdist.results.receivers import instrument_summary

if TYPE_CHECKING:
    from csemdist.kinds.layered.line.results import LineResults

_TEXT_COLUMNS = 12
_PLACE = ("site", "site_name", "side", "distance", "seafloor", "half_space")
_BY_SITE = (*_PLACE, "rms", "converged", "verdict", "poor_fit")


def figures_of(results: "LineResults") -> dict[str, Any]:
    """Give a row for each site, the sections, and the sites' instruments.

    Each site fits its own instruments, so a receiver that two share has two rows.
    """
    found = sections(results)
    columns = (found[name].values.tolist() for name in _BY_SITE)
    rows = [dict(zip(_BY_SITE, row, strict=True)) for row in zip(*columns, strict=True)]
    figures = {"sites": rows, "sections": {name: found[name].values.tolist() for name in ("depth", *QUANTITIES)}}
    lists: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if site := results.sites.get(row["site"]):
            row |= {name: site.diagnostics.attrs[name] for name in TYPES if name in site.diagnostics.attrs}
            row["findings"] = [finding.as_plain() for finding in site.verdict.findings]
            for name, entries in instrument_summary(site).items():
                lists.setdefault(name, []).extend(entry | {"earth": row["site"]} for entry in entries)
    return figures | lists


def describe(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """The sites, and then each section as a table. The figures of a site that fits poorly stand in brackets."""
    sites, grids = summary["sites"], summary["sections"]
    width = max(4, *(len(site["site"]) for site in sites))

    def cell(value: float | None, form: str, size: int, bracketed: bool = False) -> str:
        if value is None:
            return "- ".rjust(size)
        return (f"({value:{form}})" if bracketed else f"{value:{form}} ").rjust(size)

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
    return f"a line of {len(sites)} sites", ["", *lines]


def _doubt(site: dict[str, Any]) -> str:
    if site["rms"] is None:
        return ""
    doubts = ["poor fit"] if site["poor_fit"] else []
    if not site["converged"]:
        doubts.append("not converged")
    return ", ".join(doubts)
