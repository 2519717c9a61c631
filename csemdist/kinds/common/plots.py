"""The plots and the report that any run with a best model has, whatever its cells are."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from csemdist.results import page
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.page import Block, Text
from csemdist.results.plots.axes import BLUE, GREEN, GREY, WIDE, axes_for, legend, log_axis
from csemdist.results.plots.fit import FitPlots, fit_report
from csemdist.results.plots.mt import MtPlots
from csemdist.results.statistics.draws import finite, here

if TYPE_CHECKING:
    from csemdist.kinds.common.results import CommonResults


class CommonPlots(FitPlots, MtPlots):
    _results: "CommonResults"

    def search(self, *, ax: Axes | None = None) -> Axes:
        """Draw the rms at each step of the search for the best model. It rises whenever a resistor is tried.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.search()
        """
        rms = finite(self._results.best()["rms_by_step"].values)
        axes = axes_for(ax, WIDE)
        axes.plot(rms, marker="o", markersize=3, color=BLUE)
        axes.axhline(1, color=GREY, linewidth=0.6)
        axes.set(xlabel="Step", ylabel="rms")
        log_axis(axes, "y")
        return axes


def common_report(results: "CommonResults") -> Iterator[Block]:
    """Give a report for a kind that has no pictures of its own earth."""
    if not (results.has_best or results.draw_count):
        yield Text("paragraph", NOTHING_YET)
        return
    yield Text("heading", "The earth")
    yield page.figure("Each cell's vertical resistivity.", partial(_plot_cells, results), height=3.8, stacked=True)
    if results.has_best:
        yield from fit_report(results)
        yield search_figure(results)


def search_figure(results: "CommonResults") -> Block:
    caption = "The search for the best model. The rms rises when a resistor is tried."
    return page.figure(caption, results.tree.csem.plot.search, height=3)


def _plot_cells(results: "CommonResults", ax: Axes) -> None:
    if results.draw_count:
        low, median, high = here(results.tree.csem.percentiles()).values.reshape(3, -1)
        style = {"fmt": "o", "markersize": 3, "color": BLUE, "label": "median, and 90 %"}
        ax.errorbar(np.arange(len(median)), median, [median - low, high - median], **style)  # type: ignore[arg-type]
    if results.has_best:
        ax.plot(results.tree.csem.best_model().values.ravel(), "_", color=GREEN, label="best model")
    ax.set(xlabel="Cell", ylabel="Resistivity (Ω·m)")
    log_axis(ax, "y")
    legend(ax)
