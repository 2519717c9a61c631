"""The plots and the report that any run with a best model has, whatever its cells are."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from csemdist.results import page
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.page import Block, Text
from csemdist.results.plots.axes import BLUE, GREEN, GREY, WIDE, axes_for, band, depth_axes, legend, log_axis, steps
from csemdist.results.plots.colours import SEEN
from csemdist.results.plots.fit import FitPlots, fit_report
from csemdist.results.plots.mt import MtPlots
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import finite, here
from csemdist.results.statistics.intervals import log10_rho

if TYPE_CHECKING:
    from csemdist.kinds.common.results import CommonResults

_LEVELS = 2.5, 25, 50, 75, 97.5
_MARGIN, _LEAST_RANGE = 1.15, 5.0  # factors of resistivity: beyond each end of the colours, and from end to end
_OUTSTANDING = 15.0  # The colours end at this many times the resistivity of most cells.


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

    def _column(self, column: dict[str, int], horizontal: bool, ax: Axes | None) -> Axes:
        """Draw the resistivity of one column against depth."""
        results, csem = self._results, self._tree.csem
        label = f"{which_resistivity(results, horizontal).capitalize()} (Ω·m)"
        axes = depth_axes(ax, results.models().isel(column), label, log=True)
        if results.draw_count:
            levels = here(marginals.percentiles(csem.resistivity(horizontal=horizontal).isel(column), _LEVELS))
            band(axes, levels[0], levels[4], color=BLUE, alpha=0.2, label="95 %")
            band(axes, levels[1], levels[3], color=BLUE, alpha=0.4, label="50 %")
            steps(axes, levels[2], color=BLUE, label="median")
        if not results.job.is_prior_only:
            steps(
                axes,
                csem.best_model(horizontal=horizontal).isel(column),
                color=GREEN,
                linewidth=0.9,
                label="best model",
            )
        legend(axes)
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


def resistivity_scale(results: "CommonResults") -> Normalize:
    """Give one scale for all of a run's plots, so that they can be compared. It spans the cells that are seen."""
    if results.job.is_prior_only:
        return LogNorm(*results.job.model.resistivity)
    best = results.best()
    is_seen = best["resolution"].values >= min(SEEN[0], float(best["resolution"].max()))
    least = 10 ** log10_rho(best, horizontal=True).values[is_seen].min()
    vertical = 10 ** log10_rho(best).values[is_seen]
    most = min(vertical.max(), _OUTSTANDING * np.percentile(vertical, 90))
    margin = max(_MARGIN, np.sqrt(_LEAST_RANGE * least / most))
    return LogNorm(least / margin, most * margin)


def which_resistivity(results: "CommonResults", horizontal: bool) -> str:
    if "log10_rho_h" not in results.tree.best:
        return "resistivity"
    return "horizontal resistivity" if horizontal else "vertical resistivity"
