"""Plots against depth."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.analysis import marginals
from csemdist.analysis.plots.axes import (
    BLUE,
    DEPTH,
    GREEN,
    GREY,
    VERMILION,
    axes_for,
    band,
    colour,
    depth_axes,
    edges_of,
    legend,
    plain,
    steps,
)
from csemdist.survey.well_log import read_log

_LEVELS = (5, 25, 50, 75, 95)
_MODES_SHOWN = 5


class ProfilePlots:
    _tree: xr.DataTree

    def density(self, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        """Each layer's marginal, scaled to its own peak, with the 5 % and 95 % points."""
        density = self._tree.csem.density(horizontal=horizontal).compute()
        axes, centres = (
            depth_axes(ax, density, self._label(horizontal), log=True),
            np.log10(density["resistivity"].values),
        )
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
        """With the mean and the best model."""
        csem = self._tree.csem
        axes = _bands(ax, csem.percentiles(_LEVELS, horizontal=horizontal), self._label(horizontal), log=True)
        steps(
            axes,
            csem.mean_model(horizontal=horizontal),
            color="black",
            linewidth=0.9,
            linestyle=":",
            label="geometric mean",
        )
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
        """Lay a true model, or a well log (CSV or LAS), over `ax`; by default over a new density plot.

        A log is drawn on its true vertical depth, if it has one. `curve` names a LAS file's curve, by default the deep
        resistivity. `elevation` is the height in metres of the log's depth reference above the sea, by default the LAS
        header's. The legend says what was used.
        """
        log = read_log(Path(path), curve, elevation, horizontal=horizontal)
        axes: Any = ax or self.density(horizontal=horizontal)
        (bottom, top), depth, resistivity = axes.get_ylim(), log.depth, log.resistivity
        if log.layered:
            below = np.append(depth[1:], np.inf) > top
            depth, resistivity = (
                np.repeat(np.append(depth[below], max(bottom, depth[-1])), 2)[1:-1],
                np.repeat(resistivity[below], 2),
            )
        style = (
            {"color": VERMILION, "linewidth": 1.3, "linestyle": "--"}
            if log.layered
            else {"color": "black", "linewidth": 0.6}
        )
        axes.plot(resistivity, depth, label=plain(log.label), scaley=False, **style)
        legend(axes)
        return axes

    def compare(self, *others: xr.DataTree, ax: Axes | None = None) -> Axes:
        """Several runs' medians and 90 % intervals."""
        table = self._tree.csem.compare(*others).compute()
        axes = depth_axes(ax, table, "Resistivity (Ω·m)", log=True)
        for index, (low, median, high) in enumerate(table):
            band(axes, low, high, color=colour(index), alpha=0.2)
            steps(axes, median, color=colour(index), label=plain(median["run"].item()))
        legend(axes, title="Median and 90 %", title_fontsize="small")
        return axes

    def modes(self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None) -> Axes:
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
        return _bands(ax, marginals.percentiles(self._tree.csem.anisotropy(), _LEVELS), "Anisotropy ρv/ρh", log=True)

    def water_saturation(self, *, ax: Axes | None = None, **rock: Any) -> Axes:
        """Takes the keywords of `csem.water_saturation`."""
        axes = _bands(
            ax, marginals.percentiles(self._tree.csem.water_saturation(**rock), _LEVELS), "Water saturation (fraction)"
        )
        axes.set_xlim(0, 1.02)
        return axes

    def resistivity_probability(self, low: float = 0, high: float = np.inf, *, ax: Axes | None = None) -> Axes:
        words = f"ρ ≥ {low:g}" if high == np.inf else f"{low:g} ≤ ρ ≤ {high:g}"
        return _probability(ax, self._tree.csem.resistivity_probability(low, high), f"Probability that {words} Ω·m")

    def interface_probability(self, contrast: float = 2.0, *, ax: Axes | None = None) -> Axes:
        found = self._tree.csem.interface_probability(contrast)
        label = f"Probability of a contrast of {contrast:g}× or more"
        if "interface_depth" in self._tree.posterior:
            return _probability(ax, found, label)
        axes, found = depth_axes(ax, found, label), found.compute()
        axes.barh(
            found["top"],
            found["probability"],
            0.4 * np.diff(edges_of(found)).min(),
            color=BLUE,
            xerr=2 * found["monte_carlo_error"],
            ecolor=GREY,
        )
        axes.set_xlim(0, 1.02)
        return axes

    def information_gain(self, bits: float = 1.0, *, ax: Axes | None = None) -> Axes:
        """With the depth of investigation."""
        gain = self._tree.csem.information_gain().compute()
        axes, depth = (
            depth_axes(ax, gain, "Information gained over the prior (bit)"),
            float(marginals.deepest_gaining(gain, bits)),
        )
        band(axes, 0 * gain, gain, color=BLUE, alpha=0.25)
        steps(axes, gain, color=BLUE)
        axes.axhline(
            depth, color=VERMILION, linestyle="--", label=f"depth of investigation\n({bits:g} bit): {depth:.0f} m"
        )
        axes.set_xlim(left=0)
        legend(axes, loc="center right")
        return axes

    def correlation(self, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        correlation, axes = self._tree.csem.correlation(horizontal=horizontal).compute(), axes_for(ax, (6.2, 5.2))
        edges = edges_of(correlation)
        mesh = axes.pcolormesh(edges, edges, correlation.values, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
        axes.set(xlabel=DEPTH, ylabel=DEPTH, ylim=(edges[-1], edges[0]), aspect="equal")
        axes.figure.colorbar(mesh, ax=axes, label="Correlation of log10 ρ", fraction=0.045, aspect=30)
        return axes

    def _label(self, horizontal: bool) -> str:
        if "log10_rho_h" not in self._tree.posterior:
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


def _probability(ax: Axes | None, found: xr.Dataset, label: str) -> Axes:
    found = found.compute()
    axes, chance, error = depth_axes(ax, found, label), found["probability"], 2 * found["monte_carlo_error"]
    band(axes, chance - error, chance + error, color=BLUE, alpha=0.3, label="± 2 Monte Carlo errors")
    steps(axes, chance, color=BLUE)
    axes.set_xlim(-0.02, 1.02)
    legend(axes)
    return axes
