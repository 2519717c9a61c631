"""Plots of the data, and of how the draws fit them."""

import numpy as np
from matplotlib.axes import Axes

from csemdist.errors import InputError
from csemdist.kinds.layered.summary import summary_of
from csemdist.results.accessor import BasePlots
from csemdist.results.plots.axes import BLUE, GREY, VERMILION, WIDE, axes_for, legend_above, plain
from csemdist.results.plots.curves import Curves, columns_in, plot_amplitude, plot_phase
from csemdist.results.receivers import SHOWN, instrument_cells
from csemdist.survey.columns import sounding_in
from csemdist.survey.sounding import Measured

_MOST_UNKNOWNS = 40  # in one plot; those that are most clearly not 0 are shown


class FitPlots(BasePlots):
    """The part of `tree.csem.plot` that draws the data."""

    def amplitude(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the data's amplitudes against offset, with one error, and the band that holds 90 % of the predictions.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.plot.amplitude("Ex").get_ylabel()
        '|Ex| (V/(A·m²))'
        """
        return plot_amplitude(axes_for(ax, WIDE), self._curves(component), self._tree.csem.predicted().values)

    def phase(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the data's phases against offset, in degrees, with the band that holds 90 % of the predictions.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.phase()
        """
        return plot_phase(axes_for(ax, WIDE), self._curves(component), self._tree.csem.predicted().values)

    def residuals(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each datum's mean residual against offset, in errors.

        Filled marks are real parts, or data of one part, and open marks are imaginary parts. With honest errors, 95 %
        of them lie within the grey band, and they show no trend. With `[errors]`, the residuals are whitened, and a
        cross at the edge marks each datum that was discounted.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.residuals()
        """
        axes, curves = axes_for(ax, WIDE), self._curves(component)
        residual = self._tree.csem.residuals(whitened=True).values.mean(axis=0)[curves.rows]
        axes.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
        for rows, offset, style in curves.each(*Measured):
            axes.plot(offset, residual[rows].real, **style)
            imaginary = np.where(curves.measured[rows] < Measured.REAL, residual[rows].imag, np.nan)
            axes.plot(offset, imaginary, **style | {"label": None, "markerfacecolor": "none"})
        if (spikes := np.isin(curves.rows, self._tree.csem.discounted()["datum"])).any():
            edge = np.full(spikes.sum(), 1.1 * max(np.abs(residual).max(), 2))
            axes.plot(curves.abscissa[spikes], edge, "x", color=VERMILION, label="discounted")
        axes.set(xlabel=curves.label, ylabel="Residual (errors): real ●, imaginary ○")
        legend_above(axes)
        return axes

    def instruments(self, *, ax: Axes | None = None) -> Axes:
        """Draw each instrument error's median and 90 % interval, over the band that holds 90 % of its prior.

        A short bar is an error that the data tell. The run must have an `[errors]` table.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> brief = {"chains": 2, "model": {"thickness": 500}, "sample": {"draws": 10, "method": "metropolis"}}
        >>> job = csemdist.Job.load("demo/job.toml", errors={"gain": 0.02, "position": 10}, **brief)
        >>> ax = csemdist.run(job, "errors.zarr", client=client, progress=False).csem.plot.instruments()
        """
        rows = summary_of(self._tree).get("instruments")
        if not rows:
            raise InputError("This run has no draws of instrument errors. Give its job [errors] and [sample].")
        rows = sorted(rows, key=lambda row: -abs(row["mean"]) / (row["sd"] + 1e-300))[:_MOST_UNKNOWNS]
        rows = sorted(rows, key=lambda row: (row["receiver"], list(SHOWN).index(row["key"]), row["unknown"]))
        axes, place = axes_for(ax, (WIDE[0], 1.4 + 0.25 * len(rows))), np.arange(len(rows))
        prior = np.array([row["prior_sd"] or 180 / 1.645 for row in rows])  # A heading may be anywhere in the band.
        low, median, high = (np.array([row[name] for row in rows]) / prior for name in ("p05", "p50", "p95"))
        axes.axvspan(-1.645, 1.645, color=GREY, alpha=0.15, linewidth=0, label="prior, 90 %")
        style = {"fmt": "o", "markersize": 3, "color": BLUE, "elinewidth": 2, "label": "posterior, 90 %"}
        axes.errorbar(median, place, xerr=[median - low, high - median], **style)
        cells = [instrument_cells(row) for row in rows]
        axes.set_yticks(place, [plain(f"{receiver}: {name}") for receiver, name, *_ in cells])
        axes.secondary_yaxis("right").set_yticks(place, [own[2] for own in cells])
        axes.set(xlabel="Error, in the prior's standard deviations", ylim=(len(rows) - 0.5, -0.5))
        legend_above(axes)
        return axes

    def _curves(self, component: str | None) -> Curves:
        if "wavenumber" not in (data := columns_in(self._tree)):
            return Curves.of(sounding_in(data), component)
        rows, across = np.arange(len(data["error"])), 1000 * data["wavenumber"]
        return Curves(
            "Ey", "Ω", rows, data["observed"], data["error"], 0 * rows, data["frequency"], across, "Wavenumber (rad/km)"
        )
