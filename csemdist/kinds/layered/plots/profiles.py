"""Plots of resistivity, and of what follows from it, against depth."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.kinds.layered.plots.base import LayeredBasePlots
from csemdist.results.plots.axes import (
    BLUE,
    DEPTH,
    GREEN,
    GREY,
    DepthScale,
    axes_for,
    band,
    colour,
    depth_axes,
    draw_log,
    edges_of,
    legend,
    plain,
    steps,
)
from csemdist.results.statistics import marginals
from csemdist.survey.formats.well_log import read_log

_LEVELS = (5, 25, 50, 75, 95)
_MODES_SHOWN = 5


class ProfilePlots(LayeredBasePlots):
    """The part of `tree.csem.plot` that draws the earth."""

    def density(self, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        """Shade each layer's marginal density against depth, scaled to its own peak, with its 5 % and 95 % points.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.plot.density().get_xlabel()
        'Vertical resistivity (Ω·m)'
        """
        density = self._tree.csem.density(horizontal=horizontal).compute()
        axes = depth_axes(ax, density, self._label(horizontal), log=True)
        centres = np.log10(density["resistivity"].values)
        half = (centres[1] - centres[0]) / 2
        edges, shaded = 10 ** np.append(centres - half, centres[-1] + half), density / density.max("resistivity")
        mesh = axes.pcolormesh(edges, edges_of(density), shaded.values, cmap="Blues", vmin=0, vmax=1, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label="Density, relative to the layer's peak", fraction=0.05, aspect=30)
        cumulative = np.cumsum(np.pad(density.values, ((0, 0), (1, 0))), axis=1) * 2 * half
        for level in (0.05, 0.95):
            points = density["top"].copy(data=[10 ** np.interp(level, row, np.log10(edges)) for row in cumulative])
            steps(axes, points, color=GREY, linewidth=0.7, label="5 % and 95 %" if level < 0.5 else None)
        legend(axes)
        return axes

    def percentiles(self, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        """Draw the median resistivity against depth, with its 50 % and 90 % bands, the mean and the best draw.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.percentiles()
        """
        csem = self._tree.csem
        axes = _bands(ax, csem.percentiles(_LEVELS, horizontal=horizontal), self._label(horizontal), log=True)
        mean = csem.mean_model(horizontal=horizontal)
        steps(axes, mean, color="black", linewidth=0.9, linestyle=":", label="geometric mean")
        steps(axes, csem.best_model(horizontal=horizontal), color=GREEN, linewidth=0.9, label="best draw")
        legend(axes)
        return axes

    def overlay(
        self,
        path: str | os.PathLike[str],
        *,
        curve: str | None = None,
        elevation: float | None = None,
        horizontal: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Lay a true model or a well log over a plot against depth. The legend says what was used of a log.

        Parameters
        ----------
        path : str or path-like
            A model table, a LAS file, or a log as a table. A log is drawn on its true vertical depth, if it has one.
        curve : str, optional
            The curve of a LAS file. By default it is the deep resistivity.
        elevation : float, optional
            The height of the log's depth reference above the sea, in m. By default the LAS header gives it.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.
        ax : matplotlib.axes.Axes, optional
            The plot to draw over. By default it is a new `density` plot.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.overlay("demo/truth.csv")
        """
        log = read_log(Path(path), curve, elevation, horizontal=horizontal)
        return draw_log(ax or self.density(horizontal=horizontal), log)

    def compare(self, *others: xr.DataTree, ax: Axes | None = None) -> Axes:
        """Draw the median resistivity and its 90 % band against depth, for this run and for others.

        Parameters
        ----------
        *others : xarray.DataTree
            The other runs.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.compare(csemdist.open("frechet.zarr"))
        """
        table = self._tree.csem.compare(*others).compute()
        axes = depth_axes(ax, table, "Resistivity (Ω·m)", log=True)
        for index, (low, median, high) in enumerate(table):
            band(axes, low, high, color=colour(index), alpha=0.2)
            steps(axes, median, color=colour(index), label=plain(median["run"].item()))
        legend(axes, title="Median and 90 %", title_fontsize="small")
        return axes

    def modes(self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the mean earth of each of the five largest groups of `csem.modes`, with its share of the draws.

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
        >>> ax = tree.csem.plot.modes(800, 1500)
        """
        modes = self._tree.csem.modes(top, bottom)
        axes = depth_axes(ax, modes, self._label(False), log=True)
        for index in range(min(modes.sizes["mode"], _MODES_SHOWN)):
            mode = modes.isel(mode=index)
            label = f"{mode.peak_top:.0f}–{mode.peak_bottom:.0f} m: "
            label += f"{100 * mode.share:.0f} ± {100 * mode.monte_carlo_error:.1f} %"
            steps(axes, mode["resistivity"], color=colour(index), linewidth=2 - 0.25 * index, label=label)
        legend(axes, title="Highest resistivity at", title_fontsize="small")
        return axes

    def anisotropy(self, *, ax: Axes | None = None) -> Axes:
        """Draw the median of ρv/ρh against depth, with its 50 % and 90 % bands.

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
        >>> ax = csemdist.open("anisotropic.zarr").csem.plot.anisotropy()
        """
        return _bands(ax, marginals.percentiles(self._tree.csem.anisotropy(), _LEVELS), "Anisotropy ρv/ρh", log=True)

    def water_saturation(self, *, ax: Axes | None = None, **rock: Any) -> Axes:
        """Draw the median water saturation against depth, as a fraction, with its 50 % and 90 % bands.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **rock : float, pair or distribution
            The keywords of `csem.water_saturation`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.water_saturation(porosity=(0.2, 0.3), brine_resistivity=0.1)
        """
        axes = _bands(
            ax, marginals.percentiles(self._tree.csem.water_saturation(**rock), _LEVELS), "Water saturation (fraction)"
        )
        axes.set_xlim(0, 1.02)
        return axes

    def correlation(self, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        """Draw the correlation of log10 ρ between every two layers, with depth on both axes. Blue layers trade off.

        Parameters
        ----------
        horizontal : bool
            Use the horizontal resistivity in place of the vertical. They are the same in an isotropic run.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.correlation()
        """
        correlation, axes = self._tree.csem.correlation(horizontal=horizontal).compute(), axes_for(ax, (6.2, 5.2))
        edges = edges_of(correlation)
        mesh = axes.pcolormesh(edges, edges, correlation.values, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
        if scale := DepthScale.of(edges[:-1]):
            for which in "xy":
                scale.apply(axes, edges[-1], which)
            axes.tick_params("x", labelrotation=90)
        axes.set(xlabel=DEPTH, ylabel=DEPTH, xlim=edges[[0, -1]], ylim=(edges[-1], edges[0]), aspect="equal")
        axes.figure.colorbar(mesh, ax=axes, label="Correlation of log10 ρ", fraction=0.045, aspect=30)
        return axes

    def _label(self, horizontal: bool) -> str:
        if "log10_rho_h" not in self._results.models():
            return "Resistivity (Ω·m)"
        return f"{'Horizontal' if horizontal else 'Vertical'} resistivity (Ω·m)"


def _bands(ax: Axes | None, table: xr.DataArray, label: str, *, log: bool = False) -> Any:
    lowest, low, median, high, highest = table.compute()
    axes = depth_axes(ax, median, label, log=log)
    band(axes, lowest, highest, color=BLUE, alpha=0.18, label="5 to 95 %")
    band(axes, low, high, color=BLUE, alpha=0.35, label="25 to 75 %")
    steps(axes, median, color=BLUE, label="median")
    legend(axes)
    return axes
