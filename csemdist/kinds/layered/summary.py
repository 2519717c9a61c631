"""The summary of a layered run, as plain values and as text."""

import math
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.layered.results.annealing import annealing_summary, annealing_text
from csemdist.kinds.layered.results.diagnostics import diagnostics
from csemdist.kinds.layered.results.verdict import worst
from csemdist.results.receivers import instrument_summary, instrument_text

_TITLES = {"log10_rho": "Resistivity (Ω·m)", "log10_rho_h": "Horizontal resistivity (Ω·m)"}
_LAYERS_SHOWN = 60


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the main figures and the verdict, as plain values."""
    result = diagnostics(tree)
    summary = result.attrs | {"converged": bool(result.attrs["converged"])}
    if "posterior" not in tree.children:
        summary |= annealing_summary(tree)
    elif result.attrs["draws"]:
        summary |= worst(result)
        variables = {str(name): rows_of(table) for name, table in result.data_vars.items() if "statistic" in table.dims}
        summary |= {"variables": variables} | instrument_summary(tree, variables)
        summary["stuck_chains"] = result["chain"].values[result["stuck"].values > 0].tolist()
        summary["modes"] = [
            {
                "peak_depth": float(result["top"][np.argmax(model)]),
                "peak_resistivity": float(10 ** model.max()),
                "share": float(share.mean()),
                "share_error": float(error),
                "share_by_chain": [float(share.min()), float(share.max())],
            }
            for model, share, error in zip(
                result["mode_log10_rho"].values,
                result["mode_share"].values.T,
                result["mode_share_error"].values,
                strict=True,
            )
        ]
    return summary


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
    lines += instrument_text(summary)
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
    lines = [
        f"Sampler: {', '.join(figures)}, {len(summary['stuck_chains'])} stuck "
        f"chains{'; R-hat is nested' * summary['nested']}.",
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


def rows_of(table: xr.DataArray) -> list[dict[str, Any]]:
    """List a table of statistics, with a row and its labels for each unknown."""
    each = table.isel(statistic=0)
    labels = {
        name: table[name].broadcast_like(each).transpose(*each.dims).values.ravel().tolist()
        for name in ("top", "frequency", "receiver", "component", "angle", "axis", "polarisation", "zone")
        if name in table.coords
    }
    names = table["statistic"].values.tolist()
    return [
        {name: values[index] for name, values in labels.items()} | dict(zip(names, row, strict=True))
        for index, row in enumerate(table.values.reshape(-1, len(names)).tolist())
    ]
