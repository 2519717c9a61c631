"""The figures of a contrast source run and a plain verdict on them, which its `diagnostics` group holds."""

from typing import Any

import numpy as np

from csemdist.errors import listed
from csemdist.kinds.volume.ranking import NEEDLESS, extra_structure
from csemdist.results.findings.verdict import POOR_FIT


def judge_contrast(
    best: int,
    background_rms: float,
    steps: tuple[int, int],
    rms: np.ndarray,
    own_rms: np.ndarray,
    settled: np.ndarray,
    prior_term: np.ndarray,
    is_start: bool = False,
) -> dict[str, Any]:
    """Judge a run. The arrays are by chain, and `steps` are the best one's full-solver steps and their limit.

    `is_start` says that the best chain's model is the one that it started from.
    """
    which = f"Chain {best}, the best of {len(rms)}," if len(rms) > 1 else "The model"
    fit = f"rms {rms[best]:.2f} by the full solver, where the background alone has {background_rms:.3g}"
    fits = rms[best] <= POOR_FIT
    lines = [f"{which} fits the data: {fit}." if fits else f"Poor fit: {which.lower()} has {fit}."]
    if is_start:
        lines.append("That is the start model, since nothing that was found from it fits better.")
    elif not fits and own_rms[best] < rms[best]:
        lines.append(
            f"The iterations' own rms of {own_rms[best]:.2f} is no fit: their sources need not obey the model."
        )
    if not fits:
        lines.append(_closer_fit(*steps))
    elif background_rms <= POOR_FIT:
        lines.append("The background fits too, so the data hardly call for any body.")
    if len(rough := np.flatnonzero((extra := extra_structure(rms, prior_term)) > NEEDLESS)):
        chains = listed(f"chain {chain} ({extra[chain]:.1f} times)" for chain in rough)
        lines.append(f"These fit too, but only with more structure than the simplest, by the prior term: {chains}.")
    if unsettled := int(np.sum(settled == 0)):
        lines.append(
            f"{unsettled} of {len(rms)} chains reached [contrast_source] iterations before the cost settled. "
            "Add more with `csemdist resume STORE --iterations N`."
        )
    if fits:
        lines.append("This is one model of many that fit, not a posterior. Compare starts and weights.")
    figures = {"best_chain": best, "rms": float(rms[best]), "own_rms": float(own_rms[best])}
    figures["background_rms"] = background_rms
    return figures | {"converged": int(fits and not unsettled), "verdict": "\n".join(lines)}


def _closer_fit(taken: int, most: int) -> str:
    if not most:
        return "It took no steps by the full solver. Run it again with [contrast_source] full_steps above 0."
    if taken == most:
        return "Its steps by the full solver reached their limit. Run it again with more [contrast_source] full_steps."
    return (
        "Its steps by the full solver stalled. Check the errors and the background, or try a larger grid, smaller "
        "cells, another start or a lower [contrast_source] weight."
    )
