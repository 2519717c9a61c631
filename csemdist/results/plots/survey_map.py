"""A survey in plan."""

from typing import Any

import numpy as np

from csemdist.results.plots.axes import BLUE, GREY, VERMILION, legend, plain
from csemdist.survey.geometry import Survey

PALE = "#c5ccd4"
_NAMED_SITES = 10


def draw_map(ax: Any, kept: Survey, raw: Survey | None = None) -> None:
    """Draw the sources and the receivers, with x upwards. What only the `raw` survey has is drawn as left out."""
    if raw:
        _mark(ax, raw.csem.tx, marker=".", markersize=2, color=PALE, label="sources in the files")
        _mark(ax, raw.rx[~np.isin(raw.site, kept.site)], marker="v", markersize=5, color=VERMILION, label="left out")
    _mark(ax, kept.csem.tx, marker=".", markersize=3, color=GREY, label="sources")
    _mark(ax, kept.rx, marker="v", markersize=5, color=BLUE, label="receivers")
    whole = raw or kept
    names, first = np.unique(whole.site, return_index=True)
    every = -(-len(names) // _NAMED_SITES)
    for name, (x, y, _) in zip(names[::every], whole.rx[first[::every]] / 1000, strict=True):
        ax.annotate(plain(name), (y, x), xytext=(4, -13), textcoords="offset points", fontsize="x-small")
    ax.set(xlabel="y (km)", ylabel="x (km)")
    ax.ticklabel_format(useOffset=False)
    ax.set_aspect("equal", adjustable="datalim")
    legend(ax)


def _mark(ax: Any, points: np.ndarray, **style: Any) -> None:
    if len(places := np.unique(points[:, :2], axis=0) / 1000):
        ax.plot(places[:, 1], places[:, 0], linestyle="none", **style)
