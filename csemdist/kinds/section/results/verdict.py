"""A plain verdict on a section: its fit, its draws and their Monte Carlo error, with what to do next."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from csemdist.analysis.data_types import findings_on_types
from csemdist.analysis.intervals import log10_rho
from csemdist.analysis.verdict import POOR_FIT
from csemdist.kinds.section.results import stored
from csemdist.survey.shared_errors.covariance import DISCOUNTED_BELOW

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
_TOO_GOOD_FIT = 0.7
_ROUGHEST = 0.65  # decades
_MANY_DISCOUNTED = 0.1  # of the data
_NEAR_BOUND, _MANY_AT_BOUND = 0.1, 0.02  # in decades, and of the cells that the data resolve


def judge(tree: xr.DataTree, result: xr.Dataset) -> dict[str, Any]:
    """Give the attributes `converged`, which is 0 or 1, and `verdict`, which has one finding on each line."""
    figures = result.attrs
    if "best_rms" not in figures:
        return {"converged": 0, "verdict": "Not converged: the best model is not found yet."}
    faults = [*_of_best(figures), *(_of_draws(figures) if figures["approximate"] else _of_chains(figures))]
    measured = _measured(figures)
    lines = [f"Not converged: {measured}. Do not rely on these figures yet." if faults else f"Converged: {measured}."]
    lines += [*faults, *_of_fit(tree, result), *_of_types(tree, figures), *_cautions(tree, figures)]
    return {"converged": int(not faults), "verdict": "\n".join(lines)}


def _measured(figures: dict[str, Any]) -> str:
    if not figures["planned_draws"]:
        return "the best model took {best_steps} steps".format(**figures)
    if "r_hat" in figures:
        return "R-hat {r_hat:.3f} and bulk ESS {ess_bulk:,.0f} at worst, in exact chains".format(**figures)
    if not figures["approximate"] or not figures["draws"] + figures["failed_draws"]:
        return f"there are {figures['draws']} draws so far"
    made, settled = figures["draws"] + figures["failed_draws"], figures["draws"] - figures["unconverged_draws"]
    return f"{settled:,} of {made:,} draws converged, and {figures['failed_draws'] or 'none'} failed"


def _of_best(figures: dict[str, Any]) -> Iterator[str]:
    if figures["best_left"] > _UNSETTLED:
        yield (
            f"The search for the best model stopped after {figures['best_steps']} steps, while its cost could still "
            f"fall by {figures['best_left']:,.0f}. Raise [best] iterations; if the fit is poor, mend that first."
        )


def _of_draws(figures: dict[str, Any]) -> Iterator[str]:
    made, unsound = figures["draws"] + figures["failed_draws"], figures["failed_draws"] + figures["unconverged_draws"]
    if unsound > _MOST_UNSOUND * made:
        yield (
            "Too many draws failed or did not converge, so the intervals may be wrong. The prior is too free for these "
            "data, or no earth fits them: try a smaller [model] variation, tighter bounds, or [errors]."
        )
    if figures["planned_draws"] and figures["draws"] < ENOUGH:
        yield f"{figures['draws']} draws are too few for intervals, which need {ENOUGH}. {_more(figures)}"


def _of_chains(figures: dict[str, Any]) -> Iterator[str]:
    if not (figures.get("r_hat", math.inf) <= _R_HAT and figures.get("ess_bulk", 0) >= _ESS):
        yield f"The chains are too short: they need R-hat ≤ {_R_HAT} and bulk ESS ≥ {_ESS}. {_more(figures)}"


def _more(figures: dict[str, Any]) -> str:
    if figures["draws"] + figures.get("failed_draws", 0) < figures["planned_draws"]:
        return "Wait for the run, or finish it with `csemdist resume STORE`."
    return "Add more with `csemdist resume STORE --draws N`, where N is the new total for each chain."


def _of_fit(tree: xr.DataTree, result: xr.Dataset) -> Iterator[str]:
    best, data = result.attrs["best_rms"], stored.job_of(tree)["data"]
    rms = float(result["rms"].sel(statistic="p50")) if "rms" in result else best
    words = f"the best model's rms is {best:.2f}" + f", and the draws' median {rms:.2f}" * ("rms" in result)
    worst = result["site_rms"].sortby(-result["site_rms"])[:3]
    sites = ", ".join(f"{site} ({own:.1f})" for site, own in zip(worst["site"].values, worst.values, strict=True))
    if data["unknown_noise"]:
        yield f"On the stated errors, {words}. Their scale was left unknown."
    elif rms > POOR_FIT:
        effect = "The errors were enlarged to suit, but a misfit this large is systematic"
        yield (
            f"Poor fit: {words}. {effect if data['inflate_errors'] else 'So the spreads are too narrow'}. The worst "
            f"sites are {sites}. Check the errors, the water and the bathymetry; try [model] anisotropic = true, or "
            "[errors] for the instruments."
        )
    elif rms < _TOO_GOOD_FIT:
        yield f"The errors look too large: {words}. Consider [data] unknown_noise = true."
    else:
        yield f"The data are fitted: {words}."
    if rms <= POOR_FIT and float(worst[0]) > 1.5 * POOR_FIT and not data["unknown_noise"]:
        yield f"But some sites are not: {sites}. Check them, leave them out with [data] sites, or give [errors]."
    weight = tree.instrument_fit["weight"].values if "instrument_fit" in tree.children else np.ones(1)
    if (count := int(np.sum(weight < DISCOUNTED_BELOW))) > _MANY_DISCOUNTED * len(weight):
        yield f"Poor fit: {count:,} of {len(weight):,} data were discounted, which is too many for spikes."
    elif count:
        yield f"{count:,} of {len(weight):,} data were discounted as spikes."


def _of_types(tree: xr.DataTree, figures: dict[str, Any]) -> Iterator[str]:
    job = stored.job_of(tree)
    cures = ["[model] anisotropic = true, since MT sees mostly ρh"] * (not job["model"]["anisotropic"])
    cures += ["[errors] static_shift"] * (not (job["errors"] or {}).get("static_shift"))
    cure = f"Try {'; or '.join([*cures, 'one of the [mt] modes alone, since an earth that is not 2D harms TE most'])}."
    return findings_on_types(figures, not job["data"]["unknown_noise"], cure)


def _of_bounds(tree: xr.DataTree) -> Iterator[str]:
    best, is_free = tree.best.to_dataset(), tree.cells["zone"].values < 0
    is_resolved = (best["resolution"].values > 0.5) & is_free
    extremes = log10_rho(best, horizontal=True), log10_rho(best)
    for bound, model in zip(stored.job_of(tree)["model"]["resistivity"], extremes, strict=True):
        count = np.sum(np.abs(model.values[is_resolved] - np.log10(bound)) < _NEAR_BOUND)
        if count > _MANY_AT_BOUND * is_resolved.sum():
            yield (
                f"In {count:,} cells the best model presses against the bound of {bound:g} Ω·m, so the bound sets "
                "their values and narrows their spreads. Widen [model] resistivity unless you are sure of it."
            )


def _cautions(tree: xr.DataTree, figures: dict[str, Any]) -> Iterator[str]:
    if figures["best_variation"] > _ROUGHEST and stored.job_of(tree)["model"]["variation"] == "estimate":
        yield (
            "The data call for the roughest background that is allowed. That is often a sign of errors that are too "
            "small, of anisotropy, or of an earth that is not 2D."
        )
    yield from _of_bounds(tree)
    if not figures["planned_draws"]:
        yield f"One model says nothing of its uncertainty. {_more(figures)}"
    if not (count := figures["draws"] if figures["approximate"] else figures.get("ess_bulk", 0)):
        return
    if figures.get("unconverged_draws") or figures.get("failed_draws"):
        yield (
            f"{figures['unconverged_draws']} draws that did not converge are kept, and {figures['failed_draws']} that "
            "failed are blank. `sample_stats` marks both."
        )
    yield (
        f"The Monte Carlo error is up to {0.5 / math.sqrt(count):.2f} in a probability, and about "
        f"{2.1 / math.sqrt(count):.2f} standard deviations at each end of a 90 % interval."
    )
    if figures["approximate"]:
        yield APPROXIMATE
