"""A run's summary, as plain values and as text."""

from typing import Any

import xarray as xr

from csemdist import registry
from csemdist.results.base import EarthResults
from csemdist.results.findings.verdict import plain
from csemdist.results.receivers import instrument_summary, instrument_text


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the main figures and the verdict. JSON can hold all of it, and what is unknown is None."""
    results = registry.results_of(tree)
    verdict = results.verdict
    summary = {name: tree.attrs[name] for name in ("name", "state", "notes")} | verdict.attributes()
    if isinstance(results, EarthResults):
        summary |= results.diagnostics.attrs | instrument_summary(results)
    summary |= results.summary()
    summary |= {"converged": verdict.converged, "findings": [finding.as_plain() for finding in verdict.findings]}
    return plain(summary)


def summary_text(tree: xr.DataTree, summary: dict[str, Any]) -> str:
    """Lay a tree's summary out for a terminal: a heading, the tables, the notes and the verdict."""
    title, tables = registry.results_of(tree).describe(summary)
    lines = [f"{summary['name']}: {summary['state']}, {title}", *tables, *instrument_text(summary)]
    if summary["notes"]:
        lines += ["", summary["notes"]]
    return "\n".join([*lines, "", summary["verdict"]])
