"""A volume's columns on a map, and the colours of its quantities."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from csemdist.errors import InputError, suggest
from csemdist.kinds.common.plots import resistivity_scale, which_resistivity
from csemdist.kinds.common.results import CommonResults
from csemdist.results.plots.axes import GREY, axes_for
from csemdist.results.plots.colours import colour_bar, faded
from csemdist.results.statistics import intervals, marginals
from csemdist.results.statistics.draws import here

MAP, SECTION = (5.6, 4.6), (10.5, 3.4)
Quantity = Literal["median", "spread", "probability", "best", "resolution"]
_LEAST_ANOMALY = 500.0  # Ω·m², at which the colours may end


class Shown(NamedTuple):
    """One quantity in some cells, ready to draw."""

    values: np.ndarray
    scale: ScalarMappable
    label: str
    title: str
    fading: np.ndarray | None


def of_cells(
    results: CommonResults,
    cut: Callable[[xr.DataArray], xr.DataArray],
    quantity: Quantity,
    resistor: float,
    horizontal: bool,
) -> Shown:
    """Give a quantity of the resistivity, in the cells that `cut` takes from an array."""
    if quantity not in get_args(Quantity):
        raise InputError(f"There is no quantity '{quantity}'. {suggest(str(quantity), get_args(Quantity))}")
    which, fading = which_resistivity(results, horizontal), here(cut(results.tree.best["resolution"])).values
    scale = ScalarMappable(resistivity_scale(results), "viridis")
    if quantity == "resolution":
        scale = ScalarMappable(Normalize(0, 1), "Blues")
        return Shown(fading, scale, "Resolution", "Where the data would show a resistor", None)
    if quantity == "best":
        values = 10 ** here(cut(intervals.log10_rho(results.best(), horizontal))).values
        return Shown(values, scale, "Ω·m", f"The best model's {which}", fading)
    draws = here(cut(intervals.log10_rho(results.models(), horizontal)))
    if quantity == "probability":
        values = (draws >= np.log10(resistor)).where(draws.notnull()).mean(("chain", "draw")).values
        title = f"The probability of {resistor:g} Ω·m or more"
        return Shown(values, ScalarMappable(Normalize(0, 1), "YlOrRd"), "Probability", title, fading)
    low, median, high = here(marginals.percentiles(draws, [5, 50, 95])).values
    if quantity == "spread":
        return Shown(
            high - low, ScalarMappable(Normalize(0, 2), "magma_r"), "Decades", "The spread, from 5 % to 95 %", fading
        )
    return Shown(10**median, scale, "Ω·m", f"The median {which}", fading)


def anomaly_scale(values: np.ndarray, is_change: bool) -> ScalarMappable:
    most = float(np.nanmax(np.abs(values), initial=_LEAST_ANOMALY))
    return (
        ScalarMappable(Normalize(-most, most), "coolwarm")
        if is_change
        else ScalarMappable(Normalize(0, most), "viridis")
    )


def columns(
    results: CommonResults, ax: Any, values: np.ndarray, scale: ScalarMappable, label: str, fading: np.ndarray | None
) -> Any:
    """Colour the columns by these values, (x, y)."""
    axes, best = axes_for(ax, MAP), results.tree.best
    x, y = (np.append(best[f"{axis}_min"].values, best[f"{axis}_max"].values[-1]) / 1000 for axis in "xy")
    axes.pcolormesh(y, x, faded(scale.to_rgba(values), fading), rasterized=True)
    frame(results, axes, with_receivers=True)
    colour_bar(axes, scale, label)
    return axes


def frame(results: CommonResults, axes: Any, with_receivers: bool) -> None:
    """Draw the instruments, and show the columns that lie around them."""
    survey, best = results.sounding.survey, results.tree.best
    sources, receivers = (np.unique(end[:, :2], axis=0) / 1000 for end in (survey.tx, survey.rx))
    axes.plot(*sources.T[::-1], ".", markersize=1.2, color=GREY, zorder=1.5)
    if with_receivers:
        axes.plot(
            *receivers.T[::-1],
            "v",
            markersize=3.5,
            markerfacecolor="white",
            markeredgecolor="black",
            markeredgewidth=0.5,
        )
    x, y = (best[axis].values[[1, -2]] / 1000 for axis in "xy")
    axes.set(xlim=y, ylim=x, xlabel="y (km)", ylabel="x (km)", aspect="equal")
    axes.ticklabel_format(useOffset=False)
