"""A plain verdict on a run, with what to do next."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.errors import listed
from csemdist.kinds.layered.tables import Sample
from csemdist.limits import OPERATOR_TOLERANCE
from csemdist.results.findings.fit import Fit, on_fit
from csemdist.results.findings.residuals import on_headings
from csemdist.results.findings.types import on_types
from csemdist.results.findings.verdict import PRIOR_ONLY, Finding, Severity, Verdict, on_convergence, poor_fit_in

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults

R_HAT_LIMIT = 1.02
ESS_NEEDED = 400
TAIL_ESS_NEEDED = 100
_DIVERGING = 0.25  # of the draws
_CURES_FOR_FIT = "Check the errors, the water and the bounds."
_LAST_CURE_FOR_TYPES = "shorter [mt] periods, since long ones see far to the sides; or a section"


def worst(result: xr.Dataset) -> dict[str, float]:
    """Give the highest R-hat and the lowest ESS of whatever varies. They are NaN if any of them is unknown."""
    tables = [
        table.values.reshape(-1, table.sizes["statistic"])
        for table in result.data_vars.values()
        if "statistic" in table.dims
    ]
    rows = dict(zip(result["statistic"].values, np.concatenate(tables).T, strict=True))
    free = ~(rows["sd"] < 1e-12)
    if not free.any():
        return dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), math.nan)
    return {
        name: float(pick(rows[name][free]))
        for name, pick in (("r_hat", np.max), ("ess_bulk", np.min), ("ess_tail", np.min))
    }


def operator_fault(error: float) -> str | None:
    """Say so if the fast forward model was further off than the limit."""
    if error <= OPERATOR_TOLERANCE:
        return None
    return (
        f"The forward model was off by {error:.2g} of a data error, past the limit of {OPERATOR_TOLERANCE}. "
        "The errors are smaller than it can resolve: raise [data] relative_error or noise_floor."
    )


def of_chains(results: "LayeredResults", diagnostics: xr.Dataset, on_residuals: Sequence[Finding]) -> Verdict:
    """Judge a sampled run by its diagnostics, and add what the check of its draws has found."""
    sample = results.job.sample
    assert sample
    figures = diagnostics.attrs
    mixing = worst(diagnostics)
    faults = list(_faults(diagnostics, sample, **mixing))
    grounds = "R-hat {r_hat:.3f}, bulk ESS {ess_bulk:,.0f} and tail ESS {ess_tail:,.0f} at worst".format(**mixing)
    findings = on_convergence(grounds, faults, **mixing)
    if not figures["complete"]:
        message = f"The run is unfinished: this rests on {figures['draws']} draws of {figures['chains']} chains."
        findings.append(Finding("unfinished", Severity.NOTE, message))
    if sample.prior_only:
        findings.append(PRIOR_ONLY)
    else:
        rms = float(diagnostics["rms"].sel(statistic="p50"))
        findings += on_data(results, figures, Fit(rms, f"the median rms is {rms:.2f}", _CURES_FOR_FIT), on_residuals)
    return Verdict(not faults, [*findings, *_cautions(figures, sample, results.job.model.kind)])


def on_data(
    results: "LayeredResults", figures: dict[Any, Any], fit: Fit, on_residuals: Sequence[Finding]
) -> Iterator[Finding]:
    """Say how the data are fitted, and what they tell of the instruments."""
    types = list(on_types(results.job, figures, _LAST_CURE_FOR_TYPES))
    yield from on_fit(results.job, fit._replace(is_poor_in_part=poor_fit_in(types) is not None), results.instrument_fit)
    yield from types
    yield from on_residuals
    if results.instrument_fit:
        yield from on_headings(results.errors, results.instrument_fit)


def _faults(
    diagnostics: xr.Dataset, sample: Sample, r_hat: float, ess_bulk: float, ess_tail: float
) -> Iterator[Finding]:
    figures = diagnostics.attrs
    if message := operator_fault(figures["operator_error"]):
        yield Finding("forward_error", Severity.FAULT, message, {"error": figures["operator_error"]})
    if figures["chains"] < 2:
        yield Finding("one_chain", Severity.FAULT, "One chain cannot show convergence. Run at least 4.")
    if stuck := diagnostics["chain"].values[diagnostics["stuck"].values > 0].tolist():
        message = f'Stuck chains, which hardly moved: {listed(stuck)}. Raise [sample] warmup, and use method = "auto".'
        yield Finding("stuck_chains", Severity.FAULT, message, {"chains": stuck})

    needed = max(ESS_NEEDED, sample.target_ess or 0)
    if _held_apart(diagnostics):
        message = (
            "The chains are held in separate modes. Run again with more [sample] temperatures, such as 12, and a "
            "higher `hottest`."
        )
        yield Finding("separate_modes", Severity.FAULT, message)
    elif not (r_hat <= R_HAT_LIMIT and ess_bulk >= needed and ess_tail >= TAIL_ESS_NEEDED):
        shortfalls = 1.5 * needed / ess_bulk, 1.5 * TAIL_ESS_NEEDED / ess_tail, (r_hat - 1) / (R_HAT_LIMIT - 1)
        factor = min(np.nan_to_num(max(2, *shortfalls), nan=20), 50)
        draws = int(float(f"{max(figures['draws'] * factor, 200):.2g}"))
        message = (
            f"The run is too short: it needs R-hat ≤ {R_HAT_LIMIT}, bulk ESS ≥ {needed} and tail ESS ≥ "
            f"{TAIL_ESS_NEEDED}. Add draws with `csemdist resume STORE --draws {draws}`."
        )
        if sample.method != "auto":
            message += ' Or run again with method = "auto", which mixes far faster.'
        yield Finding("too_short", Severity.FAULT, message, {"draws": draws})


def _held_apart(result: xr.Dataset) -> bool:
    """Some mode is the home of one chain and all but unvisited by another, in a run long enough to tell."""
    if "mode_share" not in result or result.attrs["draws"] < 200:
        return False
    share = result["mode_share"]
    return bool(((share.max("chain") > 0.95) & (share.min("chain") < 0.005)).any())


def _cautions(figures: dict[Any, Any], sample: Sample, model: str) -> Iterator[Finding]:
    if sample.method == "frechet" and sample.frechet_check == "hermanrud":
        message = 'Hermanrud\'s check is biased, so the spreads may be too wide. The default, "exact", is not.'
        yield Finding("biased_check", Severity.WARNING, message)
    divergences = figures.get("divergences", 0)
    if divergences > _DIVERGING * figures["chains"] * figures["draws"] * sample.thin and model != "transdimensional":
        message = (
            "Many trajectories diverged, so narrow parts of the posterior may be under-sampled. Compare with a run at "
            "[sample] temperatures = 6."
        )
        yield Finding("divergences", Severity.WARNING, message, {"count": divergences})
    if count := figures["nonfinite"]:
        message = f"{count} proposals had a misfit that was not finite, and were rejected."
        yield Finding("nonfinite_misfits", Severity.NOTE, message, {"count": count})
