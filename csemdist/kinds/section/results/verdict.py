"""A plain verdict on a section: its fit, its draws and their Monte Carlo error, with what to do next."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from csemdist.inverse.errors.covariance import DISCOUNTED_BELOW
from csemdist.inverse.errors.misfit import MOST_SPIKES
from csemdist.job.stored import stored_keys
from csemdist.results.data_types import findings_on_types
from csemdist.results.statistics.intervals import log10_rho
from csemdist.results.verdict import POOR_FIT, poor_fit_finding

APPROXIMATE = (
    "These draws are approximate: each is the best model for data and a prior that were perturbed at random. They were "
    "tested against exact chains on a small section, and against 30 known earths on a small line. The manual's page "
    "of benchmarks gives the figures."
)
EXACT = "These draws are from Metropolis chains, each of whose moves was tested with the exact forward model."
ENOUGH = 40  # draws, or effective ones. With fewer, a 95 % interval lies outside all of them.
_R_HAT, _ESS = 1.05, 100  # of exact chains, which are too costly for the layered limits
_UNSETTLED = 5.0  # of the best model's cost
_MOST_UNSOUND = 0.1  # of the draws
_TOO_GOOD_FIT, _POOR_SITE = 0.7, 1.5 * POOR_FIT
_BEATEN = 0.85  # of the best model's rms. Draws fit noisier data than it does, so theirs should not be this low.
_ROUGHEST = 0.65  # decades
_NEAR_BOUND, _MANY_AT_BOUND = 0.1, 0.02  # in decades, and of the cells that the data resolve


class Fault(NamedTuple):
    """One reason why a run has not converged."""

    reason: str  # for the verdict's first line
    advice: str  # a line of its own


def judge(tree: xr.DataTree, result: xr.Dataset) -> dict[str, Any]:
    """Give the attributes `converged`, which is 0 or 1, and `verdict`, which has one finding on each line.

    The first line gives the figures that decided it, and no others. One line then says whether the data are fitted.
    """
    figures, job = result.attrs, stored_keys(tree.attrs)
    if "best_rms" not in figures:
        return {"converged": 0, "verdict": "Not converged: the best model is not found yet."}
    median_rms = float(result["rms"].sel(statistic="p50")) if "rms" in result else None
    faults = list(_of_search(figures, median_rms))
    if figures["planned_draws"]:
        faults += _of_draws(figures) if figures["approximate"] else _of_chains(figures)
    if faults:
        reasons = "; ".join(fault.reason for fault in faults)
        lines = [f"Not converged: {reasons}. Do not rely on these figures yet.", *(fault.advice for fault in faults)]
    else:
        lines = [f"Converged: {_grounds(figures)}."]
    on_types = list(_of_types(job, figures))
    lines += _of_fit(_noise_in(tree), job, result, median_rms, poor_fit_finding("\n".join(on_types)) is None)
    lines += on_types
    lines += _of_roughness(job, figures)
    lines += _of_bounds(tree, job)
    lines += _of_sampling(figures)
    return {"converged": int(not faults), "verdict": "\n".join(lines)}


def _grounds(figures: dict[str, Any]) -> str:
    if not figures["planned_draws"]:
        return f"the search for the best model settled in {_counted(figures['best_steps'], 'step')}"
    return _tally(figures) if figures["approximate"] else _mixing(figures)


def _tally(figures: dict[str, Any]) -> str:
    made = figures["draws"] + figures["failed_draws"]
    settled = figures["draws"] - figures["unconverged_draws"]
    return f"{settled:,} of {_counted(made, 'draw')} converged, and {figures['failed_draws'] or 'none'} failed"


def _mixing(figures: dict[str, Any]) -> str:
    return "R-hat {r_hat:.3f} and bulk ESS {ess_bulk:,.0f} at worst, in exact chains".format(**figures)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _of_search(figures: dict[str, Any], median_rms: float | None) -> Iterator[Fault]:
    steps = _counted(figures["best_steps"], "step")
    if figures.get("best_cut_short"):
        yield Fault(
            "the search for the best model ran out of steps",
            f"The model is the best of those seen in {steps}, and may lack a resistor. Raise [best] iterations, and "
            "run the job again.",
        )
    elif figures["best_left"] > _UNSETTLED:
        yield Fault(
            "the search for the best model did not settle",
            f"After {steps}, its cost could still fall by {figures['best_left']:,.0f}. If the fit is poor, mend that "
            "first. Otherwise raise [best] iterations, or give a smaller [model] variation.",
        )
    elif median_rms is not None and median_rms < _BEATEN * figures["best_rms"]:
        yield Fault(
            "the draws fit better than the model that the search found",
            "They are made about that model, so their intervals may be wrong. Give a smaller [model] tolerance, and "
            "run the job again.",
        )


def _of_draws(figures: dict[str, Any]) -> Iterator[Fault]:
    made = figures["draws"] + figures["failed_draws"]
    if figures["failed_draws"] + figures["unconverged_draws"] > _MOST_UNSOUND * made:
        yield Fault(
            f"only {_tally(figures)}",
            "Too many draws failed or did not converge, so the intervals may be wrong. If the fit is poor, mend that "
            "first. Otherwise the prior is too free for these data: try a smaller [model] variation or tighter bounds.",
        )
    if figures["draws"] < ENOUGH:
        yield Fault(
            f"there are too few draws, {figures['draws']} where intervals need {ENOUGH}",
            _more(figures),
        )


def _of_chains(figures: dict[str, Any]) -> Iterator[Fault]:
    advice = f"The chains are too short: they need R-hat ≤ {_R_HAT} and bulk ESS ≥ {_ESS}. {_more(figures)}"
    if "r_hat" not in figures or "ess_bulk" not in figures:
        yield Fault(f"R-hat cannot be told from {_counted(figures['draws'], 'draw')}", advice)
    elif figures["r_hat"] > _R_HAT or figures["ess_bulk"] < _ESS:
        yield Fault(_mixing(figures), advice)


def _more(figures: dict[str, Any]) -> str:
    if figures["draws"] + figures.get("failed_draws", 0) < figures["planned_draws"]:
        return "Wait for the run, or finish it with `csemdist resume STORE`."
    return "Add draws with `csemdist resume STORE --draws N`, where N is the new total for each chain."


class Noise(NamedTuple):
    """What the best fit made of the data's errors."""

    data: int = 0
    discounted: int = 0
    error_factor: float = 1.0  # the largest
    correlated: float = 0.0
    correlation_length: float = 0.0


def _noise_in(tree: xr.DataTree) -> Noise:
    if "instrument_fit" not in tree.children:
        return Noise()
    fit = tree.instrument_fit
    return Noise(
        fit["weight"].size,
        int(np.sum(fit["weight"].values < DISCOUNTED_BELOW)),
        float(fit["error_factor"].values.max()),
        float(fit["correlated"]),
        float(fit["correlation_length"]),
    )


def _of_fit(
    noise: Noise, job: dict[str, Any], result: xr.Dataset, median_rms: float | None, do_types_fit: bool
) -> Iterator[str]:
    """The fit is judged by the worse of the best model and the draws. `do_types_fit` is of CSEM and MT."""
    figures = result.attrs
    rms = max(figures["best_rms"], median_rms or 0)
    words = f"the best model's rms is {figures['best_rms']:.2f}"
    if median_rms is not None:
        words += f", and the draws' median {median_rms:.2f}"
    is_scale_known = not job["data"]["unknown_noise"]
    has_only_spikes = noise.discounted <= MOST_SPIKES * noise.data
    poor_sites = _sites_above(result, _POOR_SITE)
    if not has_only_spikes:
        cause = f"{noise.discounted:,} of {noise.data:,} data were discounted, which is too many for spikes"
        yield f"Poor fit: {cause}, and {words}. {_cures(job, result)}"
    elif not is_scale_known:
        yield f"On the stated errors, {words}. Their scale was left unknown."
    elif rms > POOR_FIT:
        if noise.error_factor > 1:
            effect = (
                "The errors were enlarged to suit, but a misfit this large is systematic, so the earth may be wrong"
            )
        else:
            effect = "So the earth may be wrong, and its spreads too narrow"
        yield f"Poor fit: {words}. {effect}. {_cures(job, result)}"
    elif not do_types_fit:
        yield f"Over all the data, {words}."
    elif poor_sites:
        yield (
            f"Poor fit at {poor_sites}, though over all the sites {words}. Check their data, or leave them out with "
            "[data] sites."
        )
    elif rms < _TOO_GOOD_FIT:
        yield f"The errors look too large: {words}. Consider [data] unknown_noise = true."
    else:
        yield f"The data are fitted: {words}."
    if noise.discounted and has_only_spikes:
        yield f"Discounted as spikes: {noise.discounted:,} of {noise.data:,} data."
    if noise.correlated and "estimate" in (job["errors"]["correlated"], job["errors"]["correlation_length"]):
        yield (
            f"The error that neighbouring sources share is taken as {100 * noise.correlated:.1f} % of each field, "
            f"over {noise.correlation_length:,.0f} m."
        )


def _sites_above(result: xr.Dataset, least: float) -> str:
    """Name the worst few of the sites whose rms is above this."""
    by_site = sorted(zip(result["site_rms"].values.tolist(), result["site"].values.tolist(), strict=True))
    return ", ".join(f"{site} ({rms:.1f})" for rms, site in by_site[::-1][:3] if rms > least)


def _cures(job: dict[str, Any], result: xr.Dataset) -> str:
    """Say what to do about a poor fit, and name only the keys that the job does not have already."""
    sentences = []
    if sites := _sites_above(result, POOR_FIT):
        sentences.append(f"It is worst at {sites}.")
    sentences.append(
        "Check the errors, the water and the bathymetry, and whether the earth is the same across the line."
    )
    if not job["model"]["anisotropic"]:
        sentences.append("Try [model] anisotropic = true.")
    if not job["errors"]["usual"]:
        sentences.append("Try [errors] usual = true, for the instruments.")
    return " ".join(sentences)


def _of_types(job: dict[str, Any], figures: dict[str, Any]) -> Iterator[str]:
    cures = []
    if not job["model"]["anisotropic"]:
        cures.append("[model] anisotropic = true, since MT sees mostly ρh")
    if not job["errors"]["static_shift"]:
        cures.append("[errors] static_shift")
    cures.append("one of the [mt] modes alone, since an earth that is not 2D harms TE most")
    return findings_on_types(figures, not job["data"]["unknown_noise"], f"Try {'; or '.join(cures)}.")


def _of_roughness(job: dict[str, Any], figures: dict[str, Any]) -> Iterator[str]:
    if figures["best_variation"] > _ROUGHEST and job["model"]["variation"] == "estimate":
        signs = (
            "errors that are too small" if job["model"]["anisotropic"] else "anisotropy, of errors that are too small,"
        )
        yield (
            f"The data call for the roughest background that is allowed. That is often a sign of {signs} or of an "
            "earth that is not 2D."
        )


def _of_bounds(tree: xr.DataTree, job: dict[str, Any]) -> Iterator[str]:
    best, is_free = tree.best.to_dataset(), tree.cells["zone"].values < 0
    is_resolved = (best["resolution"].values > 0.5) & is_free
    extremes = log10_rho(best, horizontal=True), log10_rho(best)
    for bound, model in zip(job["model"]["resistivity"], extremes, strict=True):
        count = np.sum(np.abs(model.values[is_resolved] - np.log10(bound)) < _NEAR_BOUND)
        if count > _MANY_AT_BOUND * is_resolved.sum():
            yield (
                f"In {count:,} cells the best model presses against the bound of {bound:g} Ω·m, so the bound sets "
                "their values and narrows their spreads. Widen [model] resistivity unless you are sure of it."
            )


def _of_sampling(figures: dict[str, Any]) -> Iterator[str]:
    if not figures["planned_draws"]:
        yield f"One model says nothing of its uncertainty. {_more(figures)}"
        return
    if figures.get("unconverged_draws"):
        yield f"Kept, though not settled: {_counted(figures['unconverged_draws'], 'draw')}, marked in `sample_stats`."
    if figures.get("failed_draws"):
        yield f"Failed, and left blank: {_counted(figures['failed_draws'], 'draw')}, marked in `sample_stats`."
    count = figures["draws"] if figures["approximate"] else figures.get("ess_bulk", 0)
    if not count:
        return
    yield (
        f"The Monte Carlo error is up to {0.5 / math.sqrt(count):.2f} in a probability, and about "
        f"{2.1 / math.sqrt(count):.2f} standard deviations at each end of a 90 % interval."
    )
    if figures["approximate"]:
        yield APPROXIMATE
