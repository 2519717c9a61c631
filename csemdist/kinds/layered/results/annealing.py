"""What an annealing ensemble found: its distinct solutions, and Skrede's table of statistics (7.1)."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.inverse.data_types import TYPES
from csemdist.kinds.layered.results.modes import group_solutions
from csemdist.kinds.layered.results.verdict import on_data
from csemdist.results.findings.fit import Fit
from csemdist.results.findings.verdict import Finding, Severity, Verdict, not_yet, on_convergence
from csemdist.results.statistics import intervals

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults

ACCEPTED_BELOW = 5.0  # rms; his table counts only such chains
_NEAR_BEST = 1.1  # a factor on the rms
_TABLE = {
    "evaluations": "Iterations",
    "seconds": "Elapsed time (s)",
    "misfit": "Misfit ε",
    "rms": "rms",
    "acceptance_rate": "Accept ratio",
    "polynomial_order": "Polynomial order",
    "resistor_count": "Resistors",
    "gaussian_count": "Gaussians",
}


def solutions(tree: xr.DataTree, top: float | None = None, bottom: float | None = None) -> xr.Dataset:
    """Group the annealed models into distinct solutions, as `csem.solutions` describes."""
    anneal = tree.anneal.to_dataset().load()
    leaders, label = group_solutions(anneal["log10_rho"].values, anneal["lp"].values)
    best = anneal.isel(chain=xr.DataArray(leaders, dims="solution"))
    resistance = intervals.moment(intervals.units_of(best), *intervals.interval(best, top, bottom))
    found = {
        "rms": best["rms"],
        "chains": ("solution", np.bincount(label[label >= 0], minlength=len(leaders))),
        "resistivity": (10 ** best["log10_rho"]).assign_attrs(units="Ω·m"),
        "transverse_resistance": resistance.assign_attrs(units="Ω·m²"),
    }
    return xr.Dataset(found | {name: best[name] for name in ("permittivity", "permeability") if name in best})


def diagnose_annealing(results: "LayeredResults") -> xr.Dataset:
    """Give the `diagnostics` group of a run that only anneals."""
    anneal = results.tree.anneal.to_dataset().load()
    label = group_solutions(anneal["log10_rho"].values, anneal["lp"].values)[1]
    is_done = label >= 0
    figures: dict[str, Any] = {"chains": int(is_done.sum()), "draws": 0, "complete": int(is_done.all())}
    if is_done.any():
        figures["operator_error"] = min(float(anneal["operator_error"].max()), 1e300)
        figures |= {name: float(anneal[name][np.nanargmax(anneal["lp"].values)]) for name in TYPES if name in anneal}
        if all(name in figures for name in TYPES):
            from csemdist.kinds.layered.results.checks import conflict_at_best  # It loads numba.

            figures |= conflict_at_best(results)
        verdict = _verdict(results, figures, anneal["rms"].values[is_done])
    else:
        figures["operator_error"] = 0.0
        verdict = not_yet("no annealing chain has finished yet")
    solution = "chain", np.where(is_done, label, np.nan)
    return xr.Dataset({"solution": solution}, {"chain": anneal["chain"]}, figures | verdict.attributes())


def _verdict(results: "LayeredResults", figures: dict[str, Any], rms: np.ndarray) -> Verdict:
    """An ensemble has converged if a second chain confirms its best fit."""
    best = float(rms.min())
    near = int(np.sum(rms <= _NEAR_BEST * max(best, 0.5)))
    faults = []
    if near < 2:
        message = "No other chain confirms the best fit, so a better may exist. Raise [anneal] evaluations, or chains."
        faults.append(Finding("unconfirmed", Severity.FAULT, message))
    findings = on_convergence(f"{near} of {len(rms)} chains fit about as well as the best", faults, near=near)

    on_residuals: list[Finding] = []
    if results.examination:
        from csemdist.kinds.layered.results.checks import on_patterns

        on_residuals += on_patterns(results, results.examination.patterns, "The best model may be biased")
    cures = "Check the errors, the water and the bounds, or raise [anneal] evaluations."
    findings += on_data(results, figures, Fit(best, f"the best rms is {best:.3g}", cures), on_residuals)
    message = "These are best fits, not a posterior: their spread is no measure of uncertainty. For that, add [sample]."
    return Verdict(not faults, [*findings, Finding("best_fits", Severity.NOTE, message)])


def annealing_summary(results: "LayeredResults") -> dict[str, Any]:
    """Give the statistics of the annealing chains, and their distinct solutions, as plain values."""
    tree = results.tree
    anneal = tree.anneal.to_dataset().load()
    anneal["seconds"] = ("chain", tree.attrs.get("annealing_seconds", np.nan * anneal["rms"].values))
    anneal["misfit"] = anneal["rms"] ** 2 * results.inversion.data_count
    accepted = anneal.isel(chain=(anneal["rms"] < ACCEPTED_BELOW).values)
    columns = {name: accepted[name].values for name in _TABLE if name in accepted and np.isfinite(accepted[name]).any()}
    found, rows = solutions(tree), []
    for index in range(found.sizes["solution"]):
        one = found.isel(solution=index)
        peak = int(np.argmax(one["resistivity"].values[: -1 if found.sizes["layer"] > 1 else None]))
        row = {name: one[name].item() for name in ("chain", "chains", "rms", "transverse_resistance")}
        row |= {"peak_depth": one["top"][peak].item(), "peak_resistivity": one["resistivity"][peak].item()}
        if "permittivity" in one:
            properties = zip(
                1 / one["resistivity"].values[:-1], one["permittivity"].values, one["permeability"].values, strict=False
            )
            row["layers"] = [
                dict(zip(("conductivity", "permittivity", "permeability"), map(float, layer), strict=True))
                for layer in properties
            ]
        rows.append(row)
    return {
        "accepted": accepted.sizes["chain"],
        "statistics": {
            name: {"mean": float(values.mean()), "sd": float(values.std(ddof=min(len(values) - 1, 1)))}
            for name, values in columns.items()
        },
        "solutions": rows,
    }


def annealing_text(summary: dict[str, Any], most: int = 10) -> list[str]:
    """Lay those out as text, with at most so many solutions."""
    lines = [f"{summary['accepted']} of {summary['chains']} chains ended under rms {ACCEPTED_BELOW:g}"]
    if summary["statistics"]:
        lines.append(f"{'':18}{'mean':>12}{'sd':>12}")
        lines += [
            f"{_TABLE[name]:18}{row['mean']:12.5g}{row['sd']:12.3g}"
            for name, row in summary["statistics"].items()
            if row["mean"] is not None
        ]
    count = len(summary["solutions"])
    lines += ["", "One solution" if count == 1 else f"{count} distinct solutions, best first"]
    lines.append(
        "".join(f"{title:>14}" for title in ("rms", "chains", "best chain", "peak (Ω·m)", "at (m)", "∫ρ dz (Ω·m²)"))
    )
    for row in summary["solutions"][:most]:
        form = "{rms:14.4g}{chains:14}{chain:14}{peak_resistivity:14.4g}{peak_depth:14.0f}{transverse_resistance:14.0f}"
        lines.append(form.format(**row))
        form = "      σ = {conductivity:.5g} S/m, εr = {permittivity:.5g}, μr = {permeability:.5g}"
        lines += [form.format(**layer) for layer in row.get("layers", [])]
    return lines
