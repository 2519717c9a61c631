"""Whether the search for the best model has settled, and whether its draws are sound and enough."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from csemdist.errors import counted
from csemdist.results.findings.verdict import Finding, Severity, on_convergence

APPROXIMATE = (
    "These draws are approximate: each is made on cheap physics, and then moved until the exact physics agrees."
)
PARTLY_CHECKED = "These draws are approximate: each is made on cheap physics, which the exact solver has corrected."
EXACT = "These draws are from Metropolis chains, each of whose moves was tested with the exact forward model."
ENOUGH = 40  # draws, or effective ones. With fewer, a 95 % interval lies outside all of them.
CHECK_EVERY = 5  # draws, if the fine solver is costly and a pilot draw was near enough
FAR_FROM_EXACT = 0.6  # standard deviations. Shifts of this size would widen an interval by a sixth.
_R_HAT, _ESS = 1.05, 100  # of exact chains, which are too costly for the layered limits
_UNSETTLED = 5.0  # of the best model's cost
_MOST_UNSOUND = 0.1  # of the draws
_BEATEN = 0.85  # of the best model's rms. Draws fit noisier data than it does, so theirs should not be this low.

Figures = Mapping[Any, Any]  # the attributes of the `diagnostics` group


class _Fault(NamedTuple):
    """One reason why a run has not converged."""

    code: str
    reason: str  # for the verdict's first line
    advice: str


def on_search_and_draws(figures: Figures, median_rms: float | None) -> list[Finding]:
    """Give the verdict's first finding, with the figures that decided it and no others, and then any faults."""
    faults = list(_of_search(figures, median_rms)) if "best_rms" in figures else []
    if not figures["planned_draws"]:
        grounds = f"the search for the best model settled in {counted(figures['best_steps'], 'step')}"
    elif figures["approximate"]:
        faults += _of_approximate_draws(figures)
        grounds = _tally(figures)
    else:
        faults += _of_chains(figures)
        grounds = _mixing(figures) if "r_hat" in figures and "ess_bulk" in figures else ""
    if faults:
        grounds = "; ".join(fault.reason for fault in faults)
    return on_convergence(grounds, [Finding(fault.code, Severity.FAULT, fault.advice) for fault in faults])


def on_sampling(figures: Figures) -> Iterator[Finding]:
    """Say how far the draws can be trusted."""
    if not figures["planned_draws"]:
        yield Finding("one_model", Severity.NOTE, f"One model says nothing of its uncertainty. {_more(figures)}")
        return
    if count := figures.get("unconverged_draws"):
        message = f"Kept, though not settled: {counted(count, 'draw')}, marked in `sample_stats`."
        yield Finding("unsettled_draws", Severity.NOTE, message, {"count": count})
    if count := figures.get("failed_draws"):
        message = f"Failed, and left blank: {counted(count, 'draw')}, marked in `sample_stats`."
        yield Finding("failed_draws", Severity.NOTE, message, {"count": count})
    if count := figures["draws"] if figures["approximate"] else figures.get("ess_bulk", 0):
        errors = {"probability": 0.5 / math.sqrt(count), "interval_end": 2.1 / math.sqrt(count)}
        message = (
            "The Monte Carlo error is up to {probability:.2f} in a probability, and about {interval_end:.2f} standard "
            "deviations at each end of a 90 % interval."
        )
        yield Finding("monte_carlo_error", Severity.NOTE, message.format(**errors), errors)
        if figures["approximate"] and "best_rms" in figures:
            is_each_checked = figures.get("checked_draws", count) == count
            yield Finding("approximate_draws", Severity.NOTE, APPROXIMATE if is_each_checked else PARTLY_CHECKED)
    if "check_shift" in figures:
        message = (
            "The exact solver checked {checked_draws:,} of the {draws:,} draws. The cheap physics had their fields to "
            "{check_rms:.2f} of an error, and a check moved a draw by {check_shift:.2f} standard deviations, as "
            "medians."
        )
        found = {name: figures[name] for name in ("checked_draws", "draws", "check_rms", "check_shift")}
        yield Finding("exact_checks", Severity.NOTE, message.format(**found), found)


def _tally(figures: Figures) -> str:
    made = figures["draws"] + figures["failed_draws"]
    settled = figures["draws"] - figures["unconverged_draws"]
    return f"{settled:,} of {counted(made, 'draw')} converged, and {figures['failed_draws'] or 'none'} failed"


def _mixing(figures: Figures) -> str:
    return "R-hat {r_hat:.3f} and bulk ESS {ess_bulk:,.0f} at worst, in exact chains".format(**figures)


def _of_search(figures: Figures, median_rms: float | None) -> Iterator[_Fault]:
    steps = counted(figures["best_steps"], "step")
    if figures.get("best_cut_short"):
        yield _Fault(
            "out_of_steps",
            "the search for the best model ran out of steps",
            f"The model is the best of those seen in {steps}, and may lack a resistor. Raise [best] iterations, and "
            "run the job again.",
        )
    elif figures["best_left"] > _UNSETTLED:
        yield _Fault(
            "search_unsettled",
            "the search for the best model did not settle",
            f"After {steps}, its cost could still fall by {figures['best_left']:,.0f}. If the fit is poor, mend that "
            "first. Otherwise raise [best] iterations, or give a smaller [model] variation.",
        )
    elif median_rms is not None and median_rms < _BEATEN * figures["best_rms"]:
        yield _Fault(
            "best_model_beaten",
            "the draws fit better than the model that the search found",
            "They are made about that model, so their intervals may be wrong. Give a smaller [model] tolerance, and "
            "run the job again.",
        )


def _of_approximate_draws(figures: Figures) -> Iterator[_Fault]:
    made = figures["draws"] + figures["failed_draws"]
    if figures["failed_draws"] + figures["unconverged_draws"] > _MOST_UNSOUND * made:
        yield _Fault(
            "unsound_draws",
            f"only {_tally(figures)}",
            "Too many draws failed or did not converge, so the intervals may be wrong. If the fit is poor, mend that "
            "first. Otherwise the prior is too free for these data: try a smaller [model] variation or tighter bounds.",
        )
    if figures.get("check_shift", 0) > FAR_FROM_EXACT and figures["checked_draws"] < figures["draws"]:
        yield _Fault(
            "far_from_exact",
            "the exact solver found the draws that it checked far from their ends",
            "The draws that it did not check are as far off, so the intervals may be too wide. Set [sample] "
            "check_every = 1, and run the job again.",
        )
    if figures["draws"] < ENOUGH:
        yield _Fault(
            "too_short", f"there are too few draws, {figures['draws']} where intervals need {ENOUGH}", _more(figures)
        )


def _of_chains(figures: Figures) -> Iterator[_Fault]:
    advice = f"The chains are too short: they need R-hat ≤ {_R_HAT} and bulk ESS ≥ {_ESS}. {_more(figures)}"
    if "r_hat" not in figures or "ess_bulk" not in figures:
        yield _Fault("too_short", f"R-hat cannot be told from {counted(figures['draws'], 'draw')}", advice)
    elif figures["r_hat"] > _R_HAT or figures["ess_bulk"] < _ESS:
        yield _Fault("too_short", _mixing(figures), advice)


def _more(figures: Figures) -> str:
    if figures["draws"] + figures.get("failed_draws", 0) < figures["planned_draws"]:
        return "Wait for the run, or finish it with `csemdist resume STORE`."
    return "Add draws with `csemdist resume STORE --draws N`, where N is the new total for each chain."
