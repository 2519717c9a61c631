"""`tree.csem.plot` of a section."""

import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from csemdist.analysis import marginals
from csemdist.analysis.accessor import BasePlots
from csemdist.analysis.axes import (
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    WIDE,
    axes_for,
    band,
    depth_axes,
    draw_log,
    legend,
    log_axis,
    steps,
)
from csemdist.analysis.curves import Curves, plot_amplitude, plot_phase
from csemdist.analysis.draws import finite, here
from csemdist.analysis.verdict import RESISTOR
from csemdist.errors import InputError, suggest
from csemdist.kinds.section.accessor import Distance
from csemdist.kinds.section.results import drawing, fit, stored
from csemdist.survey.formats.well_log import read_log

_LEVELS = 2.5, 25, 50, 75, 97.5
_QUANTITIES = "median", "spread", "probability", "anisotropy", "best", "resolution"
_MOST_BINS = 40


class Plots(BasePlots):
    """The plots of a section. Each takes a matplotlib `ax`, or makes a figure, and returns the axes.

    Examples
    --------
    >>> ax = csemdist.open("section.zarr").csem.plot.section()
    """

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

        Examples
        --------
        >>> csemdist.open("section.zarr").csem.plot.section("probability").get_title("left")
        'The probability of 10 Ω·m or more'
        """
        if quantity not in _QUANTITIES:
            raise InputError(f"There is no section '{quantity}'. {suggest(str(quantity), _QUANTITIES)}")
        tree, which = self._tree, self._which(horizontal)
        norm, colours, label = drawing.resistivity_scale(tree), "viridis", "Ω·m"
        if quantity == "best":
            values, title = tree.csem.best_model(horizontal=horizontal), f"The best model's {which}"
        elif quantity == "resolution":
            values, title = tree.best["resolution"], "Where the data would show a body"
            norm, colours, label = Normalize(0, 1), "Blues", "Resolution"
        elif quantity == "anisotropy":
            values, title = here(marginals.percentiles(tree.csem.anisotropy(), [50])), "The median ρv/ρh"
            norm, colours, label = Normalize(1, max(float(values.max()), 2)), "cividis", "ρv/ρh"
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

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.draw(1, 0)
        """
        tree, draws = self._tree, self._tree.csem.resistivity(horizontal=horizontal)
        if not (0 <= chain < draws.sizes["chain"] and 0 <= draw < draws.sizes["draw"]):
            raise InputError("This run has {chain} chains of {draw} draws, each counted from 0.".format(**draws.sizes))
        title = f"Draw {draw} of chain {chain}, at rms {float(tree.sample_stats['rms'][chain, draw]):.2f}"
        scale = ScalarMappable(drawing.resistivity_scale(tree), "viridis")
        return drawing.cells(tree, ax, draws[chain, draw].values, scale, "Ω·m", title, False)

    def transverse_resistance(
        self, top: float | None = None, bottom: float | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw ∫ρ dz between two depths along the line, with its 50 % and 95 % bands and the best model's.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.transverse_resistance(1200, 1800)
        """
        tree, axes = self._tree, axes_for(ax, drawing.SIZE)
        sides, best = stored.grid_in(tree).sides / 1000, stored.resistance(stored.best_of(tree), top, bottom)
        if stored.draw_count(tree):
            levels = here(marginals.percentiles(tree.csem.transverse_resistance(top, bottom), _LEVELS)).values
            for low, high, shade, label in ((0, 4, 0.2, "95 %"), (1, 3, 0.4, "50 %")):
                axes.stairs(levels[high], sides, baseline=levels[low], fill=True, color=BLUE, alpha=shade, label=label)
            axes.stairs(levels[2], sides, baseline=None, color=BLUE, linewidth=1.4, label="median")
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

        The arguments are those of `tree.csem.prospect`.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.prospect(1200, 1800, above=2000)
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
        """Draw the resistivity under a well, with its 50 % and 95 % bands. The place is as in `tree.csem.well`.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.well(3000)
        """
        tree, column = self._tree, stored.column_of_well(self._tree, distance, at)
        best = tree.csem.best_model(horizontal=horizontal).isel(column=column)
        axes = depth_axes(ax, best, f"{self._which(horizontal).capitalize()} (Ω·m)", log=True)
        if stored.draw_count(tree):
            levels = here(
                marginals.percentiles(tree.csem.resistivity(horizontal=horizontal).isel(column=column), _LEVELS)
            )
            band(axes, levels[0], levels[4], color=BLUE, alpha=0.2, label="95 %")
            band(axes, levels[1], levels[3], color=BLUE, alpha=0.4, label="50 %")
            steps(axes, levels[2], color=BLUE, label="median")
        steps(axes, best, color=GREEN, linewidth=0.9, label="best model")
        axes.set_title(f"At {float(best['distance']):,.0f} m along the line", loc="left", fontsize="medium")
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
        """Lay the outlines of a MARE2DEM model or of a polygons table over a section, or a log over `well`.

        `curve`, `elevation` and `horizontal` are for a log or a model table, as in a layered run's `overlay`. With no
        `ax`, outlines go over the median.

        Examples
        --------
        >>> plot = csemdist.open("section.zarr").csem.plot
        >>> ax = plot.overlay("section/truth.csv", ax=plot.section("best"))
        """
        if drawing.is_outline(Path(path)):
            axes = ax or self.section("median" if stored.draw_count(self._tree) else "best")
            drawing.outlines(self._tree, axes, Path(path))
            return axes
        if ax is None:
            raise InputError(f"{path}: this is a log or a model table. Give `ax=tree.csem.plot.well(distance)`.")
        return draw_log(ax, read_log(Path(path), curve, elevation, horizontal=horizontal))

    def misfit(self, *, ax: Axes | None = None) -> Axes:
        """Draw the rms of the residuals by site and offset. With honest errors it scatters about 1, with no pattern.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.misfit()
        """
        tree, axes = self._tree, axes_for(ax, drawing.SIZE)
        (squares, numbers), survey = fit.squares(tree), tree.constant_data
        receiver, source = survey["rx_distance"].values / 1000, survey["tx_distance"].values / 1000
        offset = np.copysign(survey["offset"].values / 1000, source - receiver)
        (columns, column), (rows, row) = _bins(receiver, 3 * _MOST_BINS), _bins(offset, _MOST_BINS)
        sums = np.zeros((2, len(rows) - 1, len(columns) - 1))
        np.add.at(sums, (slice(None), row, column), [squares, numbers])
        scale = ScalarMappable(LogNorm(1 / 4, 4), "RdBu_r")
        rms = np.sqrt(np.ma.masked_equal(sums[1], 0) ** -1 * sums[0]).clip(1e-3)
        axes.set_facecolor("0.85")
        axes.pcolormesh(columns, rows, rms, norm=scale.norm, cmap=scale.cmap)
        axes.set(xlabel="The receiver's distance along the line (km)", ylabel="Offset (km); ahead is positive")
        axes.set_title("The misfit by site and offset", loc="left", fontsize="medium")
        drawing.colour_bar(axes, scale, "rms")
        return axes

    def amplitude(self, component: str | None = None, *, site: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one site's amplitudes, with the draws' median and 90 % band. By default it is the worst fitted site.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.amplitude(site="R3")
        """
        return self._curves(plot_amplitude, component, site, ax)

    def phase(self, component: str | None = None, *, site: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one site's phases likewise.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.phase(site="R3")
        """
        return self._curves(plot_phase, component, site, ax)

    def search(self, *, ax: Axes | None = None) -> Axes:
        """Draw the rms at each step of the search for the best model. It rises whenever a resistor is tried.

        Examples
        --------
        >>> ax = csemdist.open("section.zarr").csem.plot.search()
        """
        axes = axes_for(ax, WIDE)
        axes.plot(finite(stored.best_of(self._tree)["rms_by_step"].values), marker="o", markersize=3, color=BLUE)
        axes.axhline(1, color=GREY, linewidth=0.6)
        axes.set(xlabel="Step", ylabel="rms")
        log_axis(axes, "y")
        return axes

    def _curves(self, plot: Any, component: str | None, site: str | None, ax: Axes | None) -> Axes:
        sounding = stored.fitted_sounding(self._tree)
        by_site = fit.rms_by(sounding.survey.site, *fit.squares(self._tree))
        site = max(by_site, key=by_site.__getitem__) if site is None else str(site)
        if site not in by_site:
            raise InputError(f"There is no site '{site}'. {suggest(site, by_site)}")
        rows = np.flatnonzero(sounding.survey.site == site)
        predicted = here(fit.predicted(self._tree, 100)).values[:, rows]
        return plot(axes_for(ax, WIDE), Curves.of(sounding.take(rows), component), predicted)

    def _which(self, horizontal: bool) -> str:
        is_anisotropic = "log10_rho_h" in self._tree.best
        return ("horizontal " if horizontal else "vertical ") * is_anisotropic + "resistivity"


def _bins(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Give edges that part the distinct values, or even ones if there are too many, and each value's bin."""
    places = np.unique(np.round(values / (step := np.ptp(values) / most / 2 + 1e-6))) * step
    places = places if 1 < len(places) <= most else np.linspace(values.min(), values.max() + 1e-6, most)
    middles = (places[1:] + places[:-1]) / 2
    edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
    return edges, np.searchsorted(middles, values)
