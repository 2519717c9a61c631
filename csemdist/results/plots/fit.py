"""Plots of the data, and of how the draws fit them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from csemdist.errors import InputError, suggest
from csemdist.results import page
from csemdist.results.base import EarthResults, columns_in
from csemdist.results.page import Block, Text
from csemdist.results.plots.axes import BLUE, GREY, VERMILION, WIDE, axes_for, legend_above, plain
from csemdist.results.plots.base import EarthPlots
from csemdist.results.plots.curves import Curves, plot_amplitude, plot_phase
from csemdist.results.plots.mt import mt_report
from csemdist.results.receivers import SHOWN, instrument_cells, instrument_summary
from csemdist.results.sites import rms_by_site
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.sounding import Measured

MOST_UNKNOWNS = 40  # in one plot; those that are most clearly not 0 are shown


class FitPlots(EarthPlots):
    """The part of `tree.csem.plot` that draws the data."""

    def amplitude(self, component: str | None = None, *, site: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the data's amplitudes against offset, with one error, and the band that holds 90 % of the predictions.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        site : str, optional
            The one site to draw. By default a section shows its worst fitted site, and any other run all its sites.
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
        return plot_amplitude(axes_for(ax, WIDE), self._curves(component, site), self._tree.csem.predicted().values)

    def phase(self, component: str | None = None, *, site: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the data's phases against offset, in degrees, with the band that holds 90 % of the predictions.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        site : str, optional
            The one site to draw. By default a section shows its worst fitted site, and any other run all its sites.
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
        return plot_phase(axes_for(ax, WIDE), self._curves(component, site), self._tree.csem.predicted().values)

    def residuals(self, component: str | None = None, *, site: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw each datum's mean residual against offset, in errors.

        Filled marks are real parts, or data of one part, and open marks are imaginary parts. With honest errors, 95 %
        of them lie within the grey band, and they show no trend. With `[errors]`, the residuals are whitened, and a
        cross at the edge marks each datum that was discounted.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        site : str, optional
            The one site to draw. By default a section shows its worst fitted site, and any other run all its sites.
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
        axes, curves = axes_for(ax, WIDE), self._curves(component, site)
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

        A short bar is an error that the data tell. Of many, those that are most clearly not 0 are shown.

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
        rows = instrument_summary(self._results).get("instruments")
        if not rows:
            raise InputError("This run has no posterior of instrument errors. Give its job [errors] and [sample].")
        rows = sorted(rows, key=lambda row: -abs(row["mean"]) / (row["sd"] + 1e-300))[:MOST_UNKNOWNS]
        rows = sorted(rows, key=lambda row: (row["receiver"], list(SHOWN).index(row["key"]), row["unknown"]))
        axes, place = axes_for(ax, (WIDE[0], 1.4 + 0.25 * len(rows))), np.arange(len(rows))
        prior = np.array([row["prior_sd"] or 180 / 1.645 for row in rows])  # A heading may be anywhere in the band.
        low, median, high = (np.array([row[name] for row in rows]) / prior for name in ("p05", "p50", "p95"))
        axes.axvspan(-1.645, 1.645, color=GREY, alpha=0.15, linewidth=0, label="prior, 90 %")
        style = {"fmt": "o", "markersize": 3, "color": BLUE, "elinewidth": 2, "label": "posterior, 90 %"}
        axes.errorbar(median, place, xerr=[median - low, high - median], **style)
        cells = [instrument_cells(row) for row in rows]
        axes.set_yticks(place, [plain(f"{receiver}: {name}") for receiver, name, *_ in cells])
        axes.secondary_yaxis("right").set_yticks(place, [posterior for _, _, posterior, *_ in cells])
        axes.set(xlabel="Error, in the prior's standard deviations", ylim=(len(rows) - 0.5, -0.5))
        legend_above(axes)
        return axes

    def _curves(self, component: str | None, site: str | None) -> Curves:
        if "wavenumber" in self._tree.constant_data:
            return _line_source_curves(columns_in(self._tree))
        sounding = self._results.sounding
        if site is None and self._results.fits_sites_apart:
            site = _worst_site(self._results)
        if site is None:
            return Curves.of(sounding, component)
        sites = list(dict.fromkeys(sounding.survey.csem.site.tolist()))
        if str(site) not in sites:
            raise InputError(f"There is no site '{site}'. {suggest(str(site), sites)}")
        rows = np.flatnonzero(sounding.survey.site == str(site))
        curves = Curves.of(sounding.take(rows), component)
        return curves._replace(rows=rows[curves.rows])


def fit_report(results: EarthResults) -> Iterator[Block]:
    """Give the report's figures of the data and their residuals."""
    plot = results.tree.csem.plot
    survey = results.tree.constant_data
    site = _worst_site(results) if results.fits_sites_apart else None
    components = survey["component"].values
    if site is not None:
        components = components[survey["site"].values == site]
    yield Text("heading", "The fit")
    for component in (name for name in dict.fromkeys(components.tolist()) if name in COMPONENTS):
        name = component if site is None else f"{component} at {site}, the worst fitted site"
        caption = f"{name}: the data with one error, and the median and 90 % band of the predictions."
        panels = (partial(draw, component, site=site) for draw in (plot.amplitude, plot.phase))
        yield page.figure(caption, *panels, height=4)
        caption = f"{name}: residuals. With honest errors, 95 % lie in the grey band and show no trend."
        yield page.figure(caption, partial(plot.residuals, component, site=site), height=3.2, stacked=True)
    yield from mt_report(results.tree)


def _worst_site(results: EarthResults) -> str | None:
    """Name the site whose CSEM data fit worst, if any has such data."""
    by_site = rms_by_site(results, with_mt=False)
    return max(by_site, key=by_site.__getitem__, default=None)


def _line_source_curves(data: dict[str, np.ndarray]) -> Curves:
    rows = np.arange(len(data["error"]))
    return Curves(
        name="Ey",
        unit="Ω",
        rows=rows,
        observed=data["observed"],
        error=data["error"],
        measured=np.zeros_like(rows),
        frequency=data["frequency"],
        abscissa=1000 * data["wavenumber"],
        label="Wavenumber (rad/km)",
    )
