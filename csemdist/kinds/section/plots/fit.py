"""Plots of how a section fits its data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from csemdist.errors import InputError
from csemdist.kinds.common.plots import CommonPlots
from csemdist.kinds.section.results import drawing
from csemdist.results.plots.axes import axes_for
from csemdist.results.plots.colours import colour_bar
from csemdist.results.sites import mean_squares

_MOST_BINS = 40


class MisfitPlots(CommonPlots):
    """The part of `tree.csem.plot` that draws the misfit along the line."""

    def misfit(self, *, ax: Axes | None = None) -> Axes:
        """Draw the rms of the residuals by site and offset. With honest errors it scatters about 1, with no pattern.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.misfit()
        """
        survey = self._tree.constant_data
        offset = np.copysign(survey["offset"].values / 1000, survey["tx_distance"] - survey["rx_distance"].values)
        axes = self._misfit(ax, False, np.asarray(offset))
        axes.set(ylabel="Offset (km); ahead is positive")
        axes.set_title("The misfit by site and offset", loc="left", fontsize="medium")
        return axes

    def mt_misfit(self, *, ax: Axes | None = None) -> Axes:
        """Draw the rms of the MT residuals by site and period.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> try:
        ...     csemdist.open("section.zarr").csem.plot.mt_misfit()
        ... except csemdist.InputError as error:
        ...     print(error)
        This run has no MT data. Draw `misfit` instead.
        """
        axes = self._misfit(ax, True, -np.log10(self._tree.constant_data["frequency"].values))
        axes.set(ylabel="log10 of the period in s", ylim=axes.get_ylim()[::-1])
        axes.set_title("The MT misfit by site and period", loc="left", fontsize="medium")
        return axes

    def _misfit(self, ax: Axes | None, of_mt: bool, ordinate: np.ndarray) -> Any:
        tree = self._tree
        if not (chosen := self._results.sounding.survey.is_mt == of_mt).any():
            lacking, other = ("MT", "misfit") if of_mt else ("CSEM", "mt_misfit")
            raise InputError(f"This run has no {lacking} data. Draw `{other}` instead.")
        axes, receiver = axes_for(ax, drawing.SIZE), tree.constant_data["rx_distance"].values[chosen] / 1000
        (columns, column), (rows, row) = _bins(receiver, 3 * _MOST_BINS), _bins(ordinate[chosen], _MOST_BINS)
        sums = np.zeros((len(rows) - 1, len(columns) - 1, 2))
        np.add.at(
            sums, (row, column), np.column_stack([mean_squares(self._results), self._results.sounding.numbers])[chosen]
        )
        scale = ScalarMappable(LogNorm(1 / 4, 4), "RdBu_r")
        rms = np.sqrt(sums[..., 0] / np.ma.masked_equal(sums[..., 1], 0)).clip(1e-3)
        axes.set_facecolor("0.85")
        axes.pcolormesh(columns, rows, rms, norm=scale.norm, cmap=scale.cmap)
        axes.set(xlabel="The receiver's distance along the line (km)")
        colour_bar(axes, scale, "rms")
        return axes


def _bins(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Give edges that part the distinct values, or even ones if there are too many, and each value's bin."""
    places = np.unique(np.round(values / (step := np.ptp(values) / most / 2 + 1e-6))) * step
    places = places if 1 < len(places) <= most else np.linspace(values.min(), values.max() + 1e-6, most)
    middles = (places[1:] + places[:-1]) / 2
    edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
    return edges, np.searchsorted(middles, values)
