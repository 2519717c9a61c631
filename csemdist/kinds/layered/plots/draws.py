"""Plots of one number for each draw: histograms and traces."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.errors import InputError
from csemdist.kinds.layered.plots.base import LayeredBasePlots
from csemdist.results.plots.axes import BLUE, VERMILION, WIDE, axes_for, colour, legend, log_axis
from csemdist.results.statistics.draws import finite

_CHAINS_SHOWN, _DRAWS_SHOWN = 8, 2000


class DrawPlots(LayeredBasePlots):
    """The part of `tree.csem.plot` that draws histograms and traces."""

    def transverse_resistance(
        self,
        top: float | None = None,
        bottom: float | None = None,
        *,
        above: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a histogram of ∫ρ dz over a depth interval, in Ω·m², with its median and its 90 % interval.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        above : float, optional
            A threshold to mark, in Ω·m². The legend then gives the probability of passing it.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.transverse_resistance(900, 1300, above=8000)
        """
        axes = self._histogram(ax, "transverse_resistance", top, bottom)
        if above is not None:
            found = self._tree.csem.transverse_resistance_probability(top, bottom, above=above).compute()
            label = f"P(above {above:g}) = {found.probability:.3f} ± {found.monte_carlo_error:.3f}"
            axes.axvline(above, color=VERMILION, label=label)
            legend(axes)
        return axes

    def conductance(self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw a histogram of ∫σ dz over a depth interval, in S, with its median and its 90 % interval.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = csemdist.open("demo/out.zarr").csem.plot.conductance(500, 900)
        """
        return self._histogram(ax, "conductance", top, bottom)

    def average_resistivity(
        self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw a histogram of the mean resistivity over a depth interval, in Ω·m, with its median and 90 % interval.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.average_resistivity(500, 900)
        """
        return self._histogram(ax, "average_resistivity", top, bottom)

    def centre_of_resistivity(
        self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw a histogram of the depth, in m, about which the resistivity in an interval is centred.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.centre_of_resistivity(900, 1300)
        """
        return self._histogram(ax, "centre_of_resistivity", top, bottom)

    def trace(self, depth: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the rms, or one layer's resistivity, draw by draw for up to eight chains. Chains that agree overlap.

        Parameters
        ----------
        depth : float, optional
            The depth whose resistivity to draw, in m below the sea surface. By default the rms is drawn.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.plot.trace(1050).get_ylabel()
        'Resistivity at 1050 m (Ω·m)'
        """
        posterior = self._results.posterior()
        if depth is None:
            return _traces(ax, self._tree.sample_stats.rms, "rms")
        layer = int(np.searchsorted(posterior.top.values, depth, side="right")) - 1
        if layer < 0:
            raise InputError(f"The depth {depth:g} m is above the seafloor. Measure it from the sea surface.")
        axes = _traces(ax, self._tree.csem.resistivity().isel(layer=layer), f"Resistivity at {depth:g} m (Ω·m)")
        log_axis(axes, "y")
        return axes

    def frechet_error(self, *, ax: Axes | None = None) -> Axes:
        """For `method = "frechet"`, draw the largest error of the linearised misfit that each draw's checks saw, in %.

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
        >>> ax = csemdist.open("frechet.zarr").csem.plot.frechet_error()
        """
        if "frechet_error" not in self._tree.children.get("sample_stats", ()):
            raise InputError('This run made no Fréchet checks. They belong to [sample] method = "frechet".')
        axes = _traces(ax, 100 * self._tree.sample_stats.frechet_error, "Error of the linearised misfit (%)")
        axes.axhline(10, color="black", linestyle="--", linewidth=1, label="Hermanrud's limit")
        log_axis(axes, "y")
        legend(axes)
        return axes

    def _histogram(self, ax: Axes | None, name: str, top: float | None, bottom: float | None) -> Any:
        tops = self._results.posterior().top.values
        quantity = getattr(self._tree.csem, name)(top, bottom)
        axes = axes_for(ax, WIDE)
        values = finite(quantity.values)
        lowest, low, median, high, highest = np.percentile(values, [0.1, 5, 50, 95, 99.9])
        shown = (lowest, highest) if highest > lowest * (1 + 1e-9) else None
        axes.hist(values, 60, range=shown, weights=np.full(len(values), 100 / len(values)), color=BLUE, alpha=0.6)
        axes.axvspan(low, high, color=BLUE, alpha=0.1, linewidth=0, label=f"5 to 95 %: {_round(low)} to {_round(high)}")
        axes.axvline(median, color="black", linewidth=1, label=f"median: {_round(median)}")
        label = f"{quantity.long_name.capitalize()}, {top or tops[0]:g} to {bottom or tops[-1]:g} m ({quantity.units})"
        axes.set(xlabel=label, ylabel="Share of draws (%)")
        legend(axes)
        return axes


def _round(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _traces(ax: Axes | None, values: xr.DataArray, label: str) -> Any:
    axes = axes_for(ax, WIDE)
    shown = values.isel(
        chain=slice(_CHAINS_SHOWN), draw=slice(None, None, -(-values.sizes["draw"] // _DRAWS_SHOWN))
    ).compute()
    for index, chain in enumerate(shown):
        axes.plot(shown["draw"], chain, color=colour(index), linewidth=0.4, alpha=0.7)
    axes.set(xlabel=f"Draw ({len(shown)} of {values.sizes['chain']} chains, one colour each)", ylabel=label)
    return axes
