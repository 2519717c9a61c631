"""The summary of a section, as plain values and as text."""

from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from csemdist.job.stored import stored_keys
from csemdist.kinds.layered.summary import rows_of
from csemdist.kinds.section.results import stored
from csemdist.kinds.section.results.diagnostics import diagnostics
from csemdist.results.receivers import instrument_summary, instrument_text, is_clearly_off
from csemdist.survey.line import Line

RESISTOR_HEADINGS = "Resistor", "Between depths (m)", "Starts (m)", "Ends (m)", "Depth (m)", "Mean ∫ρ dz (Ω·m²)"
ZONE_HEADINGS = "Zone", "Resistivity (Ω·m)"


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the main figures and the verdict, as plain values."""
    result = diagnostics(tree)
    summary = result.attrs | {name: bool(result.attrs[name]) for name in ("converged", "approximate")}
    summary |= {name: tree.posterior.sizes[own] for name, own in (("columns", "column"), ("layers", "layer"))}
    summary |= dict(zip(("line_start", "line_azimuth"), stored.line_in(tree), strict=True))
    summary["resistors_allowed"] = stored_keys(tree.attrs)["model"]["resistors"]["expected"] != 0
    tables = {str(name): rows_of(own) for name, own in result.data_vars.items() if "statistic" in own.dims}
    if "site_rms" in result:
        summary["site_rms"] = dict(zip(result["site"].values.tolist(), result["site_rms"].values.tolist(), strict=True))
    summary["resistors"] = [
        {
            str(name).removeprefix("resistor_"): tables[str(name)][index] if name in tables else float(own[index])
            for name, own in result.data_vars.items()
            if "resistor" in own.dims
        }
        for index in range(result.sizes.get("resistor", 0))
    ]
    summary["zones"] = tables.get("zone_resistivity", [])
    return summary | ({"rms": tables["rms"][0]} | instrument_summary(tree, tables) if "rms" in tables else {})


def describe(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """Give a title for the run, and its tables as text."""
    title = "a section of {columns} × {layers} cells".format(**summary)
    if summary["draws"]:
        draws = "draw" if summary["draws"] == 1 else "draws"
        kind = f"approximate {draws}" if summary["approximate"] else f"{draws} from exact chains"
        title += f", {summary['draws']:,} {kind}"
    if "best_rms" not in summary:
        return title, []
    tables = _table(RESISTOR_HEADINGS, list(resistor_cells(summary))) + _table(ZONE_HEADINGS, list(zone_cells(summary)))
    lines = ["", prior_text(summary), distance_text(summary), *tables]
    if tables and summary["draws"]:
        lines += ["", "Each figure is a median, with its 90 % interval."]
    lines += instrument_text(summary | {"instruments": list(filter(is_clearly_off, summary.get("instruments", [])))})
    return title, [*lines, ""]


def prior_text(summary: dict[str, Any]) -> str:
    """Say how many resistors there are. Only a search that was free to finish can say that the data need no more."""
    count = len(summary["resistors"])
    resistors = f"{count} resistors" if count > 1 else f"{count or 'no'} resistor"
    if not summary["resistors_allowed"]:
        found = "The job allows no resistors."
    elif summary.get("best_cut_short"):
        found = f"The best model had {resistors} when its search ran out of steps."
    else:
        found = f"The best model has {resistors} that the data insist on."
    return (
        f"{found} The background's prior has {summary['best_layering']:.2f} decades of layering and "
        f"{summary['best_variation']:.2f} of variation."
    )


def distance_text(summary: dict[str, Any]) -> str:
    return f"Distances count {Line(summary['line_start'], summary['line_azimuth']).describe()}."


def resistor_cells(summary: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    for number, own in enumerate(summary["resistors"], 1):
        figures = (_interval(own[name], ",.0f", summary) for name in ("start", "end", "depth", "transverse_resistance"))
        yield str(number), f"{own['top']:,.0f} to {own['bottom']:,.0f}", *figures


def zone_cells(summary: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    return ((own["zone"], _interval(own, ".3g", summary)) for own in summary["zones"])


def _interval(row: dict[str, Any], form: str, summary: dict[str, Any]) -> str:
    if row["p50"] is None:
        return "-"
    low, median, high = (format(row[name], form) for name in ("p05", "p50", "p95"))
    return f"{median} ({low} to {high})" if summary["draws"] else median


def _table(headings: Sequence[str], rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *rows))] if rows else []
