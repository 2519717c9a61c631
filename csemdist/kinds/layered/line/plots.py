"""Sections along a survey line."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from csemdist.errors import InputError, suggest
from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.plots.axes import BLUE, DEPTH, GREY, VERMILION, DepthScale, axes_for, legend_above, log_axis
from csemdist.results.plots.base import BasePlots

_DISTANCE = "Distance along the line (km)"
_COLOUR_MAPS = {"median": "viridis", "spread": "Greys", "probability": "Oranges"}


class LinePlots(BasePlots):
    """`tree.csem.plot` of a survey line. Each site has the plots of a layered run.

    Examples
    --------
    >>> ax = csemdist.open("line.zarr").sites["West"].csem.plot.density()
    """

    def section(self, quantity: str = "median", resistor: float = RESISTOR, *, ax: Axes | None = None) -> Axes:
        """Draw the sites' posteriors side by side, against distance in km and depth in m. Poor fits are hatched.

        Parameters
        ----------
        quantity : str
            "median" for the resistivity in Ω·m, "spread" in decades, or the "probability" of a resistor.
        resistor : float
            The least resistivity that counts as a resistor, in Ω·m.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = csemdist.open("line.zarr").csem.plot.section("probability", resistor=5)
        """
        if quantity not in _COLOUR_MAPS:
            raise InputError(f"There is no section of '{quantity}'. {suggest(quantity, _COLOUR_MAPS)}")
        return plot_section(self._tree.csem.sections(resistor), quantity, ax=ax)


def plot_section(found: xr.Dataset, quantity: str, *, ax: Axes | None = None) -> Axes:
    axes, values = axes_for(ax, (9, 4)), found[quantity].values
    distance, depth = found["distance"].values / 1000, found["depth"].values
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    norm, label = {
        "median": (LogNorm(finite.min(), finite.max()), "Median resistivity (Ω·m)"),
        "spread": (Normalize(0, finite.max()), "5 to 95 % spread (decades)"),
        "probability": (Normalize(0, 1), f"Probability of ρ ≥ {found.attrs['resistor']:g} Ω·m"),
    }[quantity]
    half = np.median(np.diff(distance)) / 2 if len(distance) > 1 and np.ptp(distance) else 0.5
    across = np.concatenate([[distance[0] - half], (distance[1:] + distance[:-1]) / 2, [distance[-1] + half]])
    down = np.convolve(np.pad(depth, 1, "reflect", reflect_type="odd"), [0.5, 0.5], "valid")
    if scale := DepthScale.of(down):
        scale.apply(axes, down[-1])
    mesh = axes.pcolormesh(across, down, values.T, norm=norm, cmap=_COLOUR_MAPS[quantity], rasterized=True)
    bar = axes.figure.colorbar(mesh, ax=axes, label=label, fraction=0.04, pad=0.015)
    if quantity == "median":
        log_axis(bar.ax, "y")
    _veil_poor_fits(axes, found, across, down[-1])
    axes.stairs(found["half_space"].values, across, baseline=None, color=GREY, linewidth=0.6, linestyle=":")
    _sites(axes, found, found["seafloor"].values)
    axes.set(ylabel=DEPTH, ylim=(down[-1], down[0] - 0.05 * np.ptp(scale.squeezed(down) if scale else down)))
    legend_above(axes)
    return axes


def plot_line_fit(found: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    axes = axes_for(ax, (9, 2.5))
    axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
    _sites(axes, found, found["rms"].values)
    axes.set(ylabel="rms", ylim=(0, None))
    legend_above(axes)
    return axes


def _veil_poor_fits(axes: Any, found: xr.Dataset, across: np.ndarray, bottom: float) -> None:
    if (poor := found["poor_fit"].values).any():
        top = found["seafloor"].values[poor]
        style = {"facecolor": (1, 1, 1, 0.6), "edgecolor": GREY, "hatch": "//", "linewidth": 0}
        width, label = np.diff(across)[poor], "poor fit: not a finding"
        axes.bar(across[:-1][poor], bottom - top, width, top, align="edge", label=label, **style)


def _sites(axes: Any, found: xr.Dataset, height: np.ndarray) -> None:
    converged, distance = found["converged"].values, found["distance"].values / 1000
    poor = found["poor_fit"].values
    for chosen, style in (
        (converged & ~poor, {"marker": "v", "color": BLUE, "label": "site"}),
        (poor, {"marker": "v", "color": VERMILION, "markerfacecolor": "none", "label": "site that fits poorly"}),
        (~converged, {"marker": "x", "color": VERMILION, "label": "not converged"}),
    ):
        if chosen.any():
            axes.plot(distance[chosen], height[chosen], linestyle="none", markersize=5, **style)
    axes.set_xlabel(_DISTANCE)
