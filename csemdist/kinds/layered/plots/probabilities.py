"""Plots against depth of probabilities, and of what the data taught."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.kinds.layered.plots.base import LayeredBasePlots
from csemdist.results.plots.axes import BLUE, GREY, VERMILION, band, depth_axes, edges_of, legend, steps
from csemdist.results.statistics import marginals


class ProbabilityPlots(LayeredBasePlots):
    """The part of `tree.csem.plot` that draws probabilities and information."""

    def resistivity_probability(self, low: float = 0, high: float = np.inf, *, ax: Axes | None = None) -> Axes:
        """Draw against depth the probability that the resistivity lies within a range, with two Monte Carlo errors.

        Parameters
        ----------
        low : float
            The lowest resistivity of the range, in Ω·m.
        high : float
            The highest resistivity of the range, in Ω·m.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.plot.resistivity_probability(10).get_xlabel()
        'Probability that ρ ≥ 10 Ω·m'
        """
        words = f"ρ ≥ {low:g}" if high == np.inf else f"{low:g} ≤ ρ ≤ {high:g}"
        return _probability(ax, self._tree.csem.resistivity_probability(low, high), f"Probability that {words} Ω·m")

    def interface_probability(self, contrast: float = 2.0, *, ax: Axes | None = None) -> Axes:
        """Draw against depth the probability of a sharp change of resistivity, with two Monte Carlo errors.

        Parameters
        ----------
        contrast : float
            The factor by which the resistivity must rise or fall.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.interface_probability(contrast=5)
        """
        found = self._tree.csem.interface_probability(contrast)
        label = f"Probability of a contrast of {contrast:g}× or more"
        if "interface_depth" in self._results.models():
            return _probability(ax, found, label)
        axes, found = depth_axes(ax, found, label), found.compute()
        height, error = 0.4 * np.diff(edges_of(found)).min(), 2 * found["monte_carlo_error"]
        axes.barh(found["top"], found["probability"], height, color=BLUE, xerr=error, ecolor=GREY)
        axes.set_xlim(0, 1.02)
        return axes

    def information_gain(self, bits: float = 1.0, *, ax: Axes | None = None) -> Axes:
        """Draw against depth the bits that the data added to the prior, and mark the depth of investigation.

        Parameters
        ----------
        bits : float
            The information that a layer must have gained to count as seen.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.information_gain()
        """
        gain = self._tree.csem.information_gain().compute()
        axes = depth_axes(ax, gain, "Information gained over the prior (bit)")
        depth = float(marginals.deepest_gaining(gain, bits))
        band(axes, 0 * gain, gain, color=BLUE, alpha=0.25)
        steps(axes, gain, color=BLUE)
        axes.axhline(
            depth, color=VERMILION, linestyle="--", label=f"depth of investigation\n({bits:g} bit): {depth:.0f} m"
        )
        axes.set_xlim(left=0)
        legend(axes, loc="center right")
        return axes


def _probability(ax: Axes | None, found: xr.Dataset, label: str) -> Axes:
    found = found.compute()
    axes, chance, error = depth_axes(ax, found, label), found["probability"], 2 * found["monte_carlo_error"]
    band(axes, chance - error, chance + error, color=BLUE, alpha=0.3, label="± 2 Monte Carlo errors")
    steps(axes, chance, color=BLUE)
    axes.set_xlim(-0.02, 1.02)
    legend(axes)
    return axes
