"""The summary of a layered run, as plain values and as text."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.kinds.layered.results.annealing import annealing_summary, annealing_text
from csemdist.kinds.layered.results.verdict import worst
from csemdist.results.tables import rows_of

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults

_TITLES = {"log10_rho": "Resistivity (Ω·m)", "log10_rho_h": "Horizontal resistivity (Ω·m)"}
_LAYERS_SHOWN = 60


def figures_of(results: "LayeredResults") -> dict[str, Any]:
    """Give the unknowns' statistics and the modes or, for a run that only anneals, its solutions."""
    if results.draws() is None:
        return annealing_summary(results)
    diagnostics = results.diagnostics
    if not diagnostics.attrs["draws"]:
        return {}
    tables = {str(name): table for name, table in diagnostics.data_vars.items() if "statistic" in table.dims}
    return worst(diagnostics) | {
        "variables": {name: rows_of(table) for name, table in tables.items()},
        "stuck_chains": diagnostics["chain"].values[diagnostics["stuck"].values > 0].tolist(),
        "modes": [_of_mode(diagnostics.isel(mode=index)) for index in range(diagnostics.sizes["mode"])],
    }


def _of_mode(mode: xr.Dataset) -> dict[str, Any]:
    model = mode["mode_log10_rho"].values
    share = mode["mode_share"].values
    return {
        "peak_depth": float(mode["top"][np.argmax(model)]),
        "peak_resistivity": float(10 ** model.max()),
        "share": float(share.mean()),
        "share_error": float(mode["mode_share_error"]),
        "share_by_chain": [float(share.min()), float(share.max())],
    }


def describe(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """Give a title for the run, and its tables as text."""
    if "solutions" in summary:
        return "an annealing ensemble", ["", *annealing_text(summary)]
    lines = []
    scalars, variables = [], summary.get("variables", {})
    for name, rows in variables.items():
        if "receiver" in rows[0]:
            continue
        if "top" in rows[0]:
            is_vertical = name == "log10_rho" and "log10_rho_h" in variables
            title = "Vertical resistivity (Ω·m)" if is_vertical else _TITLES.get(name, f"Relative {name}")
            shown = rows[:: math.ceil(len(rows) / _LAYERS_SHOWN)]
            lines += ["", title + (f", {len(shown)} of {len(rows)} layers" if len(shown) < len(rows) else "")]
            lines += _table("top (m)", [(f"{row['top']:.6g}", name, row) for row in shown])
        else:
            scalars += [
                (name.replace("log10_", "") + (f" {row['frequency']:g} Hz" if "frequency" in row else ""), name, row)
                for row in rows
            ]
    if scalars:
        lines += ["", *_table("", scalars), "", *_sampler_text(summary)]
    return f"{summary['chains']} chains of {summary['draws']:,} draws", lines


def _sampler_text(summary: dict[str, Any]) -> list[str]:
    counts = {"divergences": "divergences", "round_trips": "tempering round trips", "rollbacks": "roll-backs"}
    figures = [f"acceptance {summary['acceptance_rate']:.2f}"] + [
        f"{summary[key]:,} {words}" for key, words in counts.items() if key in summary
    ]
    if "frechet_error" in summary:
        figures.append(f"Fréchet misfit error at most {summary['frechet_error']:.1%}")
    figures.append(f"{len(summary['stuck_chains'])} stuck chains")
    nested = "; R-hat is nested" if summary["nested"] else ""
    lines = [
        f"Sampler: {', '.join(figures)}{nested}.",
        f"Forward model: within {summary['operator_error']:.1g} of a data error of the full filter.",
    ]
    for mode in summary["modes"]:
        lines.append(
            "Annealed mode with {peak_resistivity:.3g} Ω·m at {peak_depth:.6g} m: nearest to {share:.0%} of the draws "
            "({share_by_chain[0]:.0%} to {share_by_chain[1]:.0%} by chain).".format(**mode)
        )
    return lines


def _table(heading: str, rows: list[tuple[str, str, dict[str, Any]]]) -> list[str]:
    width = max(len(heading), *(len(label) for label, _, _ in rows))

    def cell(value: float | None, form: str) -> str:
        return f"{'-' if value is None else format(value, form):>10}"

    lines = [
        f"{heading:>{width}}"
        + "".join(f"{title:>10}" for title in ("5 %", "median", "95 %", "R-hat", "bulk ESS", "tail ESS"))
    ]
    for label, name, row in rows:
        values = [cell(10 ** row[key] if "log10" in name else row[key], ".4g") for key in ("p05", "p50", "p95")]
        values += [cell(row["r_hat"], ".3f"), cell(row["ess_bulk"], ",.0f"), cell(row["ess_tail"], ",.0f")]
        lines.append(f"{label:>{width}}{''.join(values)}")
    return lines
