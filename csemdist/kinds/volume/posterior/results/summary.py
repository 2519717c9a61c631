"""A volume's bodies, zones and fluids, as text."""

from collections.abc import Iterator, Sequence
from typing import Any

from csemdist.errors import counted
from csemdist.kinds.common.wording import background_text, interval_text, odds_text
from csemdist.kinds.volume.posterior.outputs import KINDS
from csemdist.results.tables import as_text

_BODY_HEADINGS = "Body", "Odds", "At x, y (m)", "Between depths (m)", "Area (km²)", "Depth (m)", "Mean ∫ρ dz (Ω·m²)"
_FLUIDS = {
    "hydrocarbon_volume": "Hydrocarbon or CO2 in place (million m³)",
    "volume_change": "Its change since the baseline (million m³)",
    "co2_mass": "The mass of that, as CO2 (million tonnes)",
}
_UNITS = {"hydrocarbon_volume": 1e6, "volume_change": 1e6, "co2_mass": 1e9}


def tables(summary: dict[str, Any]) -> Iterator[tuple[Sequence[str], Sequence[Sequence[str]]]]:
    """Give the headings and the rows of each table that has any."""
    zones = [(zone["zone"], interval_text(zone, ".3g", summary)) for zone in summary["zones"]]
    fluids = [
        (words, interval_text(summary[name], ".3g", summary, _UNITS[name]))
        for name, words in _FLUIDS.items()
        if name in summary
    ]
    for headings, rows in (
        (_BODY_HEADINGS, list(_body_cells(summary))),
        (("Zone", "Resistivity (Ω·m)"), zones),
        (("By the job's [rock]", ""), fluids),
    ):
        if rows:
            yield headings, rows


def describe_bodies(summary: dict[str, Any]) -> list[str]:
    lines = [line for table in tables(summary) for line in as_text(*table)]
    if lines:
        lines += ["", table_note(summary)]
    return ["", prior_text(summary), *lines]


def table_note(summary: dict[str, Any]) -> str:
    note = (
        "A body's ∫ρ dz is what it adds to the background's, and its area is where that is over a quarter of its mean."
    )
    return f"Each figure is a median, with its 90 % interval. {note}" if summary["draws"] else note


def prior_text(summary: dict[str, Any]) -> str:
    """Say how many bodies there are. Only a search that was free to finish can say that the data need no more."""
    counts = {kind: sum(body["kind"] == kind for body in summary["bodies"]) for kind in KINDS}
    parts = [counted(counts["resistor"], "resistor") if counts["resistor"] else "no resistor"]
    if summary["has_baseline"]:
        parts += [counted(counts[kind], kind) for kind in KINDS[1:] if counts[kind]] or ["no change"]
    if not summary["resistors_allowed"]:
        found = "The job allows no resistors."
    elif summary.get("best_cut_short"):
        found = f"The best model had {' and '.join(parts)} when its search ran out of steps."
    else:
        found = f"The best model has {' and '.join(parts)} that the data insist on."
    return f"{found} {background_text(summary)}"


def _body_cells(summary: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    for number, body in enumerate(summary["bodies"], 1):
        name = f"{number}, a {body['kind']}" + (", outside the spread" if body["beyond_receivers"] else "")
        places = f"{body['x']:,.0f}; {body['y']:,.0f}", f"{body['top']:,.0f} to {body['bottom']:,.0f}"
        figures = (
            interval_text(body["area"], ".1f", summary, 1e6),
            interval_text(body["depth"], ",.0f", summary),
            interval_text(body["resistance"], ",.0f", summary, -1 if body["kind"] == "flood" else 1),
        )
        yield name, odds_text(body["log_odds"]), *places, *figures
