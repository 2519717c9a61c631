"""What the summaries and verdicts of a section and of a volume say alike."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from csemdist.kinds.common.tables import ZonedJob
from csemdist.results.findings.verdict import Finding, Severity

_SPREAD_WORDS = {
    "layering": "layering",
    "variation": "variation",
    "shallow": "shallow variation",
    "patches": "patches",
    "deep": "deep layering",
}
_BEST_ODDS = 1000  # Past these, what the prior leaves out is a greater doubt than the noise.
_ROUGHEST = 0.93  # of the most that a spread may be
_FAR_OFF = 3.0  # standard deviations


def background_text(summary: Mapping[str, Any]) -> str:
    spreads = [
        f"{summary[f'best_{name}']:.2f} of {words}"
        for name, words in _SPREAD_WORDS.items()
        if f"best_{name}" in summary
    ]
    text = f"In decades, the background's prior has {', '.join(spreads[:-1])} and {spreads[-1]}."
    if (water := summary.get("best_water_factor", 1)) != 1:
        text += f" The water has {water:.3f} times its stated resistivity."
    return text


def odds_text(log_odds: float) -> str:
    if log_odds > math.log(_BEST_ODDS):
        return f"over {_BEST_ODDS:,} to 1"
    return f"at least {float(f'{math.exp(log_odds):.1g}'):,.0f} to 1"


def interval_text(row: Mapping[str, Any], form: str, summary: Mapping[str, Any], unit: float = 1.0) -> str:
    """Give a median, with its 90 % interval if there are draws."""
    if row["p50"] is None:
        return "-"
    low, median, high = (format(value, form) for value in sorted(row[name] / unit for name in ("p05", "p50", "p95")))
    return f"{median} ({low} to {high})" if summary["draws"] else median


def on_spreads(
    job: ZonedJob, figures: Mapping[Any, Any], most: Mapping[str, float], other_cause: str
) -> Iterator[Finding]:
    """Say so of each spread that is at its `most`."""
    for name, limit in most.items():
        spread = figures.get(f"best_{name}", 0)
        if spread > _ROUGHEST * limit and (name != "variation" or job.model.variation == "estimate"):
            signs = (
                "errors that are too small" if job.model.anisotropic else "anisotropy, of errors that are too small,"
            )
            message = (
                f"The data call for the roughest background that is allowed, with {spread:.2f} decades of "
                f"{_SPREAD_WORDS[name]}. That is often a sign of {signs} or of {other_cause}."
            )
            yield Finding("roughest_background", Severity.WARNING, message, {name: spread})


def on_water(job: ZonedJob, figures: Mapping[Any, Any]) -> Iterator[Finding]:
    water = figures.get("best_water_factor", 1.0)
    if abs(math.log(water)) > _FAR_OFF * job.water_doubt > 0:
        message = (
            f"The data call for {water:.2f} times the water's stated resistivity, which is far more change than "
            "[model] water_doubt expects. Check [water] resistivity, and the water's depth."
        )
        yield Finding("water_far_off", Severity.WARNING, message, {"factor": water})
