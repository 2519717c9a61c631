"""Whether a survey's receivers stand on the seafloor, and what a seafloor that misses them was measured in."""

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.layout import numbered
from csemdist.survey.seafloor import LEVEL

DEEPEST_SEA = 11_000.0  # m
FOOT = 0.3048  # m
IN_METRES = "Give every depth in metres below the sea surface."
_AFLOAT = 10.0, 0.02  # m, or a share of the depth, by which a receiver may lie above the seafloor and still stand on it
_NODE_DEPTH, _STREAMER_DEPTH = 2.0, 15.0  # m; the least water that a node is dropped in, and the most over a streamer
_SOUND = 1550.0, 1440.0  # m/s in the sea, at most and at least
_SLACK = 0.025  # of a ratio of depths
# The range of a stated depth over the true one, by the slip that gives it.
_SLIPS = {
    "it is in feet": (1 / FOOT, 1 / FOOT),
    "it is two-way time in ms": (2000 / _SOUND[0], 2000 / _SOUND[1]),
    "it is two-way time in s": (2 / _SOUND[0], 2 / _SOUND[1]),
    "it is in km": (1e-3, 1e-3),
    "it is in cm": (100.0, 100.0),
    "it is in fathoms": (1 / (6 * FOOT), 1 / (6 * FOOT)),
    "the receivers' depths are in feet": (FOOT, FOOT),
    "the receivers' depths are in km": (1e3, 1e3),
}


def afloat_above(seafloor: float | np.ndarray) -> np.ndarray:
    """Give the height from which a receiver cannot be meant to stand on a seafloor of this depth."""
    return np.maximum(_AFLOAT[0], _AFLOAT[1] * seafloor)


def lowest_receivers(survey: Survey) -> np.ndarray:
    """Give a row for each place in plan: that of its deepest receiver, since others may be moored above it."""
    rows = np.flatnonzero(survey.rx[:, 2] > 0)
    rows = rows[np.argsort(-survey.rx[rows, 2], kind="stable")]
    return np.sort(rows[np.unique(numbered(survey.rx[rows]), return_index=True)[1]])


def likely_slip(seafloor: np.ndarray, receivers: np.ndarray) -> str | None:
    """Name the wrong unit that would turn the receivers' depths into the seafloor's under them, if there is one."""
    ratio = seafloor / receivers
    for words, (least, most) in _SLIPS.items() if len(ratio) else ():
        if np.mean((ratio > least * (1 - _SLACK)) & (ratio < most * (1 + _SLACK))) >= 0.75:
            return words
    return None


def heights_in_words(seafloor: np.ndarray, receivers: np.ndarray) -> str:
    """Say where receivers lie against a seafloor, and in what unit that seems to be."""
    height = seafloor - receivers
    side = "above" if np.median(height) > 0 else "below"
    words = f"{_span(np.abs(height))} m {side} that seafloor: they are at {_span(receivers)} m, and it is at "
    words += f"{_span(seafloor)} m"
    if slip := likely_slip(seafloor, receivers):
        words += f". That is {np.median(seafloor / receivers):.3g} times their depth, as if {slip}"
    return words


def why_not_landed(survey: Survey, moving: str) -> str | None:
    """Give the reason, if the geometry shows that these CSEM receivers do not stand on the seafloor."""
    receivers, sources = survey.rx[:, 2], survey.tx[:, 2]
    if np.isnan(receivers).any():
        return None
    if moving == "both":
        return f"the receivers are towed behind the source, at a depth of {_span(receivers)} m"
    if 0 <= receivers.max() <= (_NODE_DEPTH if moving == "source" else _STREAMER_DEPTH):
        return f"the receivers are only {_span(receivers)} m below the sea surface"
    if np.ptp(receivers) > LEVEL or np.isnan(sources).any():
        return None
    # A tow that follows a slope goes deeper than a lone receiver, or than the end of a line of them.
    is_deeper = sources > receivers.max() + LEVEL
    if (is_deeper.all() and np.ptp(sources) < LEVEL) or (is_deeper.any() and moving == "receiver"):
        return f"the sources go down to {sources.max():,.0f} m, below receivers that are all at {_span(receivers)} m"
    return None


def _span(values: np.ndarray) -> str:
    least, most = (f"{value:,.0f}" if abs(value) >= 10 else f"{value:.3g}" for value in (values.min(), values.max()))
    return least if least == most else f"{least} to {most}"
