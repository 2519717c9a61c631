"""The figures of a contrast source run and a plain verdict on them, which its `diagnostics` group holds."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from csemdist.errors import listed
from csemdist.kinds.volume.ranking import NEEDLESS, extra_structure
from csemdist.results.findings.verdict import POOR_FIT, Finding, Severity, Verdict


class Chains(NamedTuple):
    """The figures of each chain."""

    rms: np.ndarray
    own_rms: np.ndarray
    settled: np.ndarray
    prior_term: np.ndarray
    full_steps: np.ndarray


def judge_contrast(
    chains: Chains, best: int, background_rms: float, most_steps: int, is_start: bool, on_residuals: Sequence[Finding]
) -> dict[str, Any]:
    """Judge a run. `is_start` says that the best chain's model is the one that it started from."""
    figures = {"rms": float(chains.rms[best]), "own_rms": float(chains.own_rms[best]), "background_rms": background_rms}
    which = f"Chain {best}, the best of {len(chains.rms)}," if len(chains.rms) > 1 else "The model"
    fit = f"rms {chains.rms[best]:.2f} by the full solver, where the background alone has {background_rms:.3g}"
    fits = bool(chains.rms[best] <= POOR_FIT)
    if fits:
        findings = [Finding("fitted", Severity.GOOD, f"{which} fits the data: {fit}.", figures)]
    else:
        cure = _closer_fit(int(chains.full_steps[best]), most_steps)
        findings = [Finding("poor_fit", Severity.FAULT, f"Poor fit: {which.lower()} has {fit}. {cure}", figures)]
    if is_start:
        message = "That is the start model, since nothing that was found from it fits better."
        findings.append(Finding("start_is_best", Severity.NOTE, message))
    elif not fits and chains.own_rms[best] < chains.rms[best]:
        message = (
            f"The iterations' own rms of {chains.own_rms[best]:.2f} is no fit: their sources need not obey the model."
        )
        findings.append(Finding("own_rms_flatters", Severity.NOTE, message))
    if fits and background_rms <= POOR_FIT:
        message = "The background fits too, so the data hardly call for any body."
        findings.append(Finding("no_change", Severity.NOTE, message))
    findings += [*_on_chains(chains), *on_residuals]
    if fits:
        message = "This is one model of many that fit, not a posterior. Compare starts and weights."
        findings.append(Finding("one_model", Severity.NOTE, message))
    return {"best_chain": best, **figures} | Verdict(fits and bool(chains.settled.all()), findings).attributes()


def _on_chains(chains: Chains) -> Iterator[Finding]:
    extra = extra_structure(chains.rms, chains.prior_term)
    if rough := np.flatnonzero(extra > NEEDLESS).tolist():
        names = listed(f"chain {chain} ({extra[chain]:.1f} times)" for chain in rough)
        message = f"These fit too, but only with more structure than the simplest, by the prior term: {names}."
        yield Finding("needless_structure", Severity.NOTE, message, {"chains": rough})
    if unsettled := np.flatnonzero(chains.settled == 0).tolist():
        message = (
            f"{len(unsettled)} of {len(chains.rms)} chains reached [contrast_source] iterations before the cost "
            "settled. Add more with `csemdist resume STORE --iterations N`."
        )
        yield Finding("too_short", Severity.FAULT, message, {"chains": unsettled})


def _closer_fit(taken: int, most: int) -> str:
    if not most:
        return "It took no steps by the full solver. Run it again with [contrast_source] full_steps above 0."
    if taken == most:
        return "Its steps by the full solver reached their limit. Run it again with more [contrast_source] full_steps."
    return (
        "Its steps by the full solver stalled. Check the errors and the background, or try a larger grid, smaller "
        "cells, another start or a lower [contrast_source] weight."
    )
