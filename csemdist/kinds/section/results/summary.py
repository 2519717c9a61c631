"""A section's resistors, blocks and zones, as text."""

from collections.abc import Iterator
from typing import Any

from csemdist.kinds.common.wording import background_text, interval_text, odds_text
from csemdist.results.tables import as_text
from csemdist.survey.line import Line

RESISTOR_HEADINGS = (
    "Resistor", "Odds", "Between depths (m)", "Starts (m)", "Ends (m)", "Across (m)", "Depth (m)", "Mean ∫ρ dz (Ω·m²)",
)  # fmt: skip
BLOCK_HEADINGS = (
    "Other body",
    "Starts (m)",
    "Ends (m)",
    "Top under the seafloor (m)",
    "Thickness (m)",
    "Multiplies ρ by",
)
ZONE_HEADINGS = "Zone", "Resistivity (Ω·m)"


def describe_resistors(summary: dict[str, Any]) -> list[str]:
    with_intervals = as_text(RESISTOR_HEADINGS, list(resistor_cells(summary)))
    with_intervals += as_text(ZONE_HEADINGS, list(zone_cells(summary)))
    lines = ["", prior_text(summary), distance_text(summary), *with_intervals]
    if with_intervals and summary["draws"]:
        lines += ["", "Each figure is a median, with its 90 % interval."]
    return lines + as_text(BLOCK_HEADINGS, list(block_cells(summary)))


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
    return f"{found} {background_text(summary)}"


def distance_text(summary: dict[str, Any]) -> str:
    return f"Distances count {Line(summary['line_start'], summary['line_azimuth']).describe()}."


def resistor_cells(summary: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    for number, resistor in enumerate(summary["resistors"], 1):
        names = "start", "end", "across", "depth", "transverse_resistance"
        figures = (interval_text(resistor[name], ",.0f", summary) if name in resistor else "-" for name in names)
        name = f"{number}, outside the spread" if resistor["beyond_receivers"] else str(number)
        yield name, odds_text(resistor["log_odds"]), f"{resistor['top']:,.0f} to {resistor['bottom']:,.0f}", *figures


def block_cells(summary: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    for block in summary["blocks"]:
        lengths = (
            "-" if block[name] is None else f"{block[name]:,.0f}" for name in ("start", "end", "burial", "thickness")
        )
        yield block["kind"].capitalize(), *lengths, f"{_rounded(block['factor'], 2):g}"


def zone_cells(summary: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    return ((zone["zone"], interval_text(zone, ".3g", summary)) for zone in summary["zones"])


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
