"""Plots of a section's earth."""

import os
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from csemdist.errors import InputError, suggest
from csemdist.kinds.common.plots import CommonPlots, resistivity_scale, which_resistivity
from csemdist.kinds.section.results import drawing, stored
from csemdist.results.base import Distance
from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.plots.axes import (
    BLUE,
    GREEN,
    VERMILION,
    axes_for,
    draw_log,
    legend,
    log_axis,
)
from csemdist.results.statistics import marginals
from csemdist.results.statistics.draws import finite, here
from csemdist.survey.formats.well_log import read_log

_LEVELS = 2.5, 25, 50, 75, 97.5
_QUANTITIES = "median", "spread", "probability", "anisotropy", "best", "resolution"
_USUAL = 90  # a percentile of the cells. Those of a thin resistor are far more anisotropic than any sediment.


class CellPlots(CommonPlots):
    """The part of `tree.csem.plot` that draws the earth."""

    def section(
        self,
        quantity: Literal["median", "spread", "probability", "anisotropy", "best", "resolution"] = "median",
        *,
        resistor: float = RESISTOR,
        horizontal: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw one quantity in every cell. It is faded where the data add nothing to the prior.

        Parameters
        ----------
        quantity : str
            One of those of `tree.csem.sections`, the median ρv/ρh, or the best model, which needs no draws.
        resistor : float
            For "probability": the least resistivity that counts, in Ω·m.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.plot.section("probability").get_title("left")
        'The probability of 10 Ω·m or more'
        """
        if quantity not in _QUANTITIES:
            raise InputError(f"There is no section '{quantity}'. {suggest(str(quantity), _QUANTITIES)}")
        tree, which = self._tree, which_resistivity(self._results, horizontal)
        norm, colours, label = resistivity_scale(self._results), "viridis", "Ω·m"
        if quantity == "best":
            values, title = tree.csem.best_model(horizontal=horizontal), f"The best model's {which}"
        elif quantity == "resolution":
            values, title = tree.best["resolution"], "Where the data would show a body"
            norm, colours, label = Normalize(0, 1), "Blues", "Resolution"
        elif quantity == "anisotropy":
            values, title = here(marginals.percentiles(tree.csem.anisotropy(), [50])), "The median ρv/ρh"
            most = max(np.percentile(values, _USUAL), 2)
            norm, colours, label = Normalize(1, most), "cividis", "ρv/ρh"
        else:
            values, title = tree.csem.sections(resistor, horizontal=horizontal)[quantity], f"The median {which}"
        if quantity == "spread":
            norm, colours, label, title = Normalize(0, 2), "magma_r", "Decades", "The spread, from 5 % to 95 %"
        elif quantity == "probability":
            norm, colours, label = Normalize(0, 1), "YlOrRd", "Probability"
            title = f"The probability of {resistor:g} Ω·m or more"
        scale = ScalarMappable(norm, colours)
        return drawing.cells(tree, ax, values.values, scale, label, title, quantity != "resolution")

    def draw(self, chain: int = 0, draw: int = 0, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        """Draw one earth from the posterior. Unlike the median, it fits the data.

        Parameters
        ----------
        chain : int
            The draw's chain, counted from 0.
        draw : int
            Its number in that chain.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.draw(1, 0)
        """
        tree, draws = self._tree, self._tree.csem.resistivity(horizontal=horizontal)
        if not (0 <= chain < draws.sizes["chain"] and 0 <= draw < draws.sizes["draw"]):
            raise InputError("This run has {chain} chains of {draw} draws, each counted from 0.".format(**draws.sizes))
        title = f"Draw {draw} of chain {chain}"
        if self._results.draws() is not None and np.isfinite(rms := float(tree.sample_stats["rms"][chain, draw])):
            title += f", at rms {rms:.2f}"
        scale = ScalarMappable(resistivity_scale(self._results), "viridis")
        return drawing.cells(tree, ax, draws[chain, draw].values, scale, "Ω·m", title, False)

    def transverse_resistance(
        self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw ∫ρ dz between two depths along the line, with its 50 % and 95 % bands and the best model's.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.transverse_resistance(1600, 2400)
        """
        tree, axes = self._tree, axes_for(ax, drawing.SIZE)
        sides = stored.grid_in(tree).sides / 1000
        if self._results.draw_count:
            levels = here(marginals.percentiles(tree.csem.transverse_resistance(top, bottom), _LEVELS)).values
            for low, high, shade, label in ((0, 4, 0.2, "95 %"), (1, 3, 0.4, "50 %")):
                axes.stairs(levels[high], sides, baseline=levels[low], fill=True, color=BLUE, alpha=shade, label=label)
            axes.stairs(levels[2], sides, baseline=None, color=BLUE, linewidth=1.4, label="median")
        if not self._results.job.is_prior_only:
            best = stored.resistance(self._results.best(), top, bottom)
            axes.stairs(best.values, sides, baseline=None, color=GREEN, linewidth=0.9, label="best model")
        top, bottom = stored.interval(tree.best.to_dataset(), top, bottom)
        axes.set(xlim=drawing.extent(tree), xlabel=drawing.DISTANCE, ylabel="∫ρ dz (Ω·m²)")
        axes.set_title(f"Transverse resistance from {top:,.0f} to {bottom:,.0f} m", loc="left", fontsize="medium")
        log_axis(axes, "y")
        legend(axes, ncols=5, loc="upper left")
        return axes

    def prospect(
        self,
        top: float | None = None,
        bottom: float | None = None,
        *,
        above: float,
        distance: Distance = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the probability that ∫ρ dz is above a threshold along the line, and where the prospect's edges lie.

        Parameters
        ----------
        top : float, optional
            The top of the depth interval, in m below the sea surface. By default it is the seafloor.
        bottom : float, optional
            The bottom of the interval. By default it is the top of the half-space.
        above : float
            The threshold, in Ω·m².
        distance : float or pair of float, optional
            Where the prospect must pass, or have its highest ∫ρ dz. By default that is anywhere under the survey.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.prospect(1600, 2400, above=2500)
        """
        tree, axes = self._tree, axes_for(ax, drawing.SIZE)
        chance = here(tree.csem.transverse_resistance_probability(top, bottom, above=above))["probability"]
        axes.stairs(chance.values, stored.grid_in(tree).sides / 1000, fill=True, color=BLUE, alpha=0.4)
        found = tree.csem.prospect(top, bottom, above=above, distance=distance)
        for edge, label in (("start", "edges: median and 90 %"), ("end", None)):
            if len(places := finite(found[edge].values) / 1000):
                low, middle, high = np.percentile(places, [5, 50, 95])
                axes.errorbar(
                    middle, 0.5, xerr=[[middle - low], [high - middle]], fmt="o", color=VERMILION, label=label
                )
        axes.set(xlim=drawing.extent(tree), ylim=(0, 1.03), xlabel=drawing.DISTANCE, ylabel="Probability")
        top, bottom = stored.interval(tree.best.to_dataset(), top, bottom)
        title = f"∫ρ dz from {top:,.0f} to {bottom:,.0f} m is above {above:,.0f} Ω·m²"
        axes.set_title(title, loc="left", fontsize="medium")
        legend(axes)
        return axes

    def well(
        self,
        distance: float | None = None,
        *,
        at: tuple[float, float] | None = None,
        horizontal: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the resistivity under a well, with its 50 % and 95 % bands.

        Parameters
        ----------
        distance : float, optional
            The well's place along the line, in m.
        at : pair of float, optional
            The well's x and y in the survey's coordinates, in place of `distance`.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.well(5000)
        """
        tree, column = self._tree, stored.column_of_well(self._tree, distance, at)
        axes = self._column({"column": column}, horizontal, ax)
        axes.set_title(
            f"At {float(tree.best['distance'][column]):,.0f} m along the line", loc="left", fontsize="medium"
        )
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
        """Lay the outlines of a MARE2DEM model or of a polygons table over a section, or a log over `well`.

        With no `ax`, outlines go over the median.

        Parameters
        ----------
        path : str or path-like
            A MARE2DEM `.resistivity` file, a table of polygons, a model table or a well log.
        curve : str, optional
            The LAS curve to draw. By default it is the deep resistivity.
        elevation : float, optional
            The height of a log's depth reference above the sea, in m. By default it is the LAS header's.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> plot = csemdist.open("section.zarr").csem.plot
        >>> ax = plot.overlay("section/truth.csv", ax=plot.section("best"))
        """
        if drawing.is_outline(Path(path)):
            axes = ax or self.section("median" if self._results.draw_count else "best")
            drawing.outlines(self._tree, axes, Path(path))
            return axes
        if ax is None:
            raise InputError(f"{path}: this is a log or a model table. Give `ax=tree.csem.plot.well(distance)`.")
        return draw_log(ax, read_log(Path(path), curve, elevation, horizontal=horizontal))
