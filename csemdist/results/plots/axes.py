"""The look that all plots share: depth downwards, resistivity on a log axis, and Okabe and Ito's colours."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from csemdist.survey.formats.well_log import Log

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#777777", "#000000")
BLUE, GREEN, VERMILION, GREY = COLOURS[0], COLOURS[2], COLOURS[5], COLOURS[6]
DEPTH = "Depth below sea surface (m)"
TALL, WIDE = (4.6, 5.6), (6.6, 3.8)


def colour(index: int) -> str:
    """Give one of the colours, going round again after the last."""
    return COLOURS[index % len(COLOURS)]


def axes_for(ax: Axes | None, size: tuple[float, float] = TALL) -> Any:
    """Give `ax`, or else the axes of a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    return ax


def plain(text: object) -> str:
    """Make a user's words safe from matplotlib's mathematics, and from its rule that hides a label."""
    return str(text).replace("$", r"\$").lstrip("_")


class DepthScale(NamedTuple):
    """Depths that are linear down to a `knee` and logarithmic below it, for layers that reach as deep as MT sees."""

    surface: float
    knee: float

    @classmethod
    def of(cls, tops: np.ndarray) -> "DepthScale | None":
        """Give the scale for layers with these tops, or None if a linear one shows them all."""
        usual = float(np.median(tops) - tops[0])
        if len(tops) <= 8 or np.ptp(tops) <= 8 * usual:
            return None
        thickness = np.diff(tops)
        end_of_thin = tops[1:][thickness <= 3 * np.quantile(thickness, 0.25)][-1]
        return cls(tops[0], min(tops[0] + 2 * usual, end_of_thin))

    def squeezed(self, depth: Any) -> np.ndarray:
        return np.minimum(depth, self.knee) + self._length * np.log1p(np.maximum(depth - self.knee, 0) / self._length)

    def stretched(self, place: Any) -> np.ndarray:
        below = np.clip((place - self.knee) / self._length, 0, 50)
        return np.minimum(place, self.knee) + self._length * np.expm1(below)

    def apply(self, axes: Any, bottom: float, which: str = "y") -> None:
        """Give an axis this scale, with round ticks down to `bottom`."""
        getattr(axes, f"set_{which}scale")("function", functions=(self.squeezed, self.stretched))
        even = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(self.surface, self.knee)
        deep = np.outer(10.0 ** np.arange(-2, 8), [1, 2, 5]).ravel()
        ticks = [tick for tick in even if tick <= self.knee]
        for deep_tick in deep[(deep > self.knee) & (deep <= bottom)]:
            ticks += [deep_tick] * bool(self.squeezed(deep_tick) - self.squeezed(ticks[-1]) > 0.85 * self._length)
        getattr(axes, f"{which}axis").set_major_locator(FixedLocator(ticks))
        getattr(axes, f"{which}axis").set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))

    @property
    def _length(self) -> float:
        return (self.knee - self.surface) / 5


def edges_of(by_layer: xr.DataArray | xr.Dataset) -> np.ndarray:
    """Give the layers' edges, with the half-space drawn as a band at the bottom."""
    top = by_layer["top"].values
    return np.append(top, top[-1] + (np.ptp(top) * (0.5 if DepthScale.of(top) else 0.06) or 100))


def depth_axes(ax: Axes | None, by_layer: xr.DataArray | xr.Dataset, label: str, *, log: bool = False) -> Any:
    """Set up axes whose depth runs downwards over these layers."""
    axes, edges = axes_for(ax), edges_of(by_layer)
    if scale := DepthScale.of(edges[:-1]):
        scale.apply(axes, edges[-1])
    axes.set(xlabel=label, ylabel=DEPTH, ylim=(edges[-1], edges[0]))
    axes.axhline(edges[-2], color=GREY, linewidth=0.6, linestyle=":")  # the top of the half-space
    if log:
        log_axis(axes, "x")
    return axes


def log_axis(ax: Any, which: str) -> None:
    """Make the "x" or the "y" axis logarithmic, with plain numbers at its ticks."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(_RoundNumbers())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


class _RoundNumbers(LogLocator):
    """Decades, and 2 and 5 too where there are few of them."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        self.set_params(subs=(1, 2, 5) if abs(np.log10(vmax / vmin)) < 2.2 else (1,))
        return super().tick_values(vmin, vmax)


def steps(ax: Any, by_layer: xr.DataArray, **style: Any) -> None:
    """Draw a value for each layer as a staircase against depth."""
    ax.plot(np.repeat(by_layer.values, 2), np.repeat(edges_of(by_layer), 2)[1:-1], **style)


def band(ax: Any, low: xr.DataArray, high: xr.DataArray, **style: Any) -> None:
    """Shade between two such staircases."""
    ax.fill_betweenx(
        np.repeat(edges_of(low), 2)[1:-1], np.repeat(low.values, 2), np.repeat(high.values, 2), linewidth=0, **style
    )


def draw_log(axes: Any, log: Log) -> Axes:
    """Lay a well log or a model's layers over a plot against depth."""
    (bottom, top), depth, resistivity = axes.get_ylim(), log.depth, log.resistivity
    if log.layered:
        below = np.append(depth[1:], np.inf) > top
        depth = np.repeat(np.append(depth[below], max(bottom, depth[-1])), 2)[1:-1]
        resistivity = np.repeat(resistivity[below], 2)
    dashed = {"color": VERMILION, "linewidth": 1.3, "linestyle": "--"}
    style = dashed if log.layered else {"color": "black", "linewidth": 0.6}
    axes.plot(resistivity, depth, label=plain(log.label), scaley=False, **style)
    legend(axes)
    return axes


def legend(ax: Any, **style: Any) -> None:
    """Add a legend, if anything has a label."""
    if ax.get_legend_handles_labels()[1]:
        ax.legend(**{"fontsize": "small", "framealpha": 0.85, "edgecolor": "none"} | style)


def legend_above(ax: Any, columns: int = 5) -> None:
    """Put the legend outside the axes, for plots whose data may reach any corner."""
    spacing = {"borderaxespad": 0.1, "columnspacing": 0.9, "handletextpad": 0.3, "handlelength": 1.4}
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, **spacing)
