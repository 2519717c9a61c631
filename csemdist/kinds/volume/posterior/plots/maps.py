"""Plots of a volume in plan."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from csemdist.errors import InputError, suggest
from csemdist.kinds.common.plots import CommonPlots
from csemdist.kinds.volume.posterior.accessor import OUTLINES, PAY
from csemdist.kinds.volume.posterior.inputs import BASELINE
from csemdist.kinds.volume.posterior.plots import drawing
from csemdist.kinds.volume.posterior.results import stored
from csemdist.results.base import Depth
from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.plots.axes import axes_for, legend
from csemdist.results.plots.colours import colour_bar
from csemdist.results.sites import rms_by_site
from csemdist.results.statistics.draws import here

_MAPS = "median", "spread", "probability", "best", "resolution"


class MapPlots(CommonPlots):
    """The part of `tree.csem.plot` that draws maps. They have x upwards, and fade where the data add nothing."""

    def map(
        self,
        quantity: Literal["median", "spread", "probability", "best", "resolution"] = "median",
        top: Depth = None,
        bottom: Depth = None,
        *,
        above: float = PAY,
        change: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the anomalous ∫ρ dz between two depths or surfaces. The probability has the outlines P90, P50 and P10.

        Parameters
        ----------
        quantity : str
            One of those of `tree.csem.maps`, or the best model, which needs no draws.
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m². One under 0 asks for a change that is below it, as in a flood.
        change : bool
            Use the change since the baseline.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.map("probability", 1400, 2200)
        """
        if quantity not in _MAPS:
            raise InputError(f"There is no map '{quantity}'. {suggest(str(quantity), _MAPS)}")
        tree, window = self._tree, self._results.interval(top, bottom)
        maps = tree.csem.maps(top, bottom, above=above, change=change)
        what, label = "change of ∫ρ dz" if change else "anomalous ∫ρ dz", "Ω·m²"
        values = self._of_best(window, change) if quantity == "best" else maps[quantity].values
        scale, title = drawing.anomaly_scale(values, change), f"The {quantity} {what}"
        if quantity == "spread":
            scale = ScalarMappable(Normalize(0, max(np.nanmax(values), 1)), "magma_r")
            title = "Its spread, from 5 % to 95 %"
        elif quantity == "probability":
            scale, label = ScalarMappable(Normalize(0, 1), "YlOrRd"), "Probability"
            title = f"The probability that it is {'over' if above > 0 else 'under'} {above:,.0f} Ω·m²"
        elif quantity == "resolution":
            scale, label = ScalarMappable(Normalize(0, 1), "Blues"), "Resolution"
            title = "Where the data would show a resistor"
        fading = None if quantity == "resolution" else maps["resolution"].values
        axes = drawing.columns(self._results, ax, values, scale, label, fading)
        axes.set_title(f"{title}\n{stored.described(*window)}", fontsize="medium")
        if quantity == "probability":
            for (name, level), style in zip(OUTLINES.items(), ("-", "--", ":"), strict=True):
                line = {"linewidths": 0.9, "linestyles": style, "colors": "black"}
                if np.nanmin(values) < level <= np.nanmax(values):
                    axes.contour(maps["y"] / 1000, maps["x"] / 1000, values, [level - 1e-9], **line)
                    axes.plot([], [], style, color="black", linewidth=0.9, label=name)
            legend(axes, loc="lower right")
        return axes

    def draw(
        self,
        chain: int = 0,
        draw: int = 0,
        top: Depth = None,
        bottom: Depth = None,
        *,
        change: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the anomalous ∫ρ dz of one earth from the posterior. Unlike the median, it fits the data.

        Parameters
        ----------
        chain : int
            The draw's chain, counted from 0.
        draw : int
            Its number in that chain.
        top : float, str or xarray.DataArray, optional
            A depth in m, one of the job's horizons, a surface's file, or depths by x and y. By default the seafloor.
        bottom : float, str or xarray.DataArray, optional
            Likewise. By default it is the top of the half-space.
        change : bool
            Use the change since the baseline.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.draw(1, 0)
        """
        draws = self._tree.csem.anomaly(top, bottom, change=change)
        if not (0 <= chain < draws.sizes["chain"] and 0 <= draw < draws.sizes["draw"]):
            raise InputError("This run has {chain} chains of {draw} draws, each counted from 0.".format(**draws.sizes))
        values = here(draws[chain, draw]).values
        like = values if self._results.job.is_prior_only else self._of_best(self._results.interval(top, bottom), change)
        axes = drawing.columns(self._results, ax, values, drawing.anomaly_scale(2 * like, change), "Ω·m²", None)
        axes.set_title(f"Draw {draw} of chain {chain}", fontsize="medium")
        return axes

    def slice(
        self,
        depth: Depth,
        quantity: drawing.Quantity = "median",
        *,
        resistor: float = RESISTOR,
        horizontal: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the resistivity at one depth, or along one surface.

        Parameters
        ----------
        depth : float, str or xarray.DataArray
            As a `top` of `map`.
        quantity : str
            "median", "spread", "probability", "best" or "resolution".
        resistor : float
            For "probability": the least resistivity that counts, in Ω·m.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.slice(1800)
        """
        depth = self._results.interval(depth, depth)[0]
        shown = drawing.of_cells(
            self._results, lambda cells: stored.at_depth(cells, depth), quantity, resistor, horizontal
        )
        axes = drawing.columns(self._results, ax, shown.values, shown.scale, shown.label, shown.fading)
        where = stored.described(depth, depth).partition(" to ")[2]
        axes.set_title(f"{shown.title}\nat {where}", fontsize="medium")
        return axes

    def misfit(self, *, ax: Axes | None = None) -> Axes:
        """Draw each receiver's rms on the map. Those of a baseline are the rings around the others.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.misfit()
        """
        axes, survey, by_site = axes_for(ax, drawing.MAP), self._results.sounding.survey, rms_by_site(self._results)
        scale = ScalarMappable(LogNorm(1 / 2, 2), "RdBu_r")
        for site, rms in by_site.items():
            x, y, _ = survey.rx[survey.site == site].mean(axis=0) / 1000
            size, order = (260, 2) if site.endswith(BASELINE) else (90, 3)
            axes.scatter(y, x, size, [scale.to_rgba(np.array(rms))], edgecolors="0.3", linewidths=0.5, zorder=order)
        drawing.frame(self._results, axes, with_receivers=False)
        axes.set_title("The misfit by receiver", fontsize="medium")
        colour_bar(axes, scale, "rms")
        return axes

    def _of_best(self, window: tuple[Any, Any], change: bool) -> np.ndarray:
        best = self._results.best()
        return here(stored.summed(stored.change_of(best) if change else best["resistor_resistance"], *window)).values
