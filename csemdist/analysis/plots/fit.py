"""Plots of the data and of how the draws fit them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.analysis.plots.axes import GREY, WIDE, axes_for, colour, legend
from csemdist.errors import InputError, suggest

_MARKERS = "os^Dv<>p"


class FitPlots:
    _tree: xr.DataTree

    def amplitude(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Against offset, with the band that holds 90 % of the predictions. By default, the file's first component."""
        return plot_amplitude(axes_for(ax, WIDE), self._data(), component, self._predicted())

    def phase(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        return plot_phase(axes_for(ax, WIDE), self._data(), component, self._predicted())

    def residuals(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Of the mean prediction: filled for the real part, open for the imaginary."""
        axes, data = axes_for(ax, WIDE), self._data()
        residual = (data["observed"].values - self._predicted().mean(axis=0)) / data["error"].values
        axes.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
        for rows, offset, style in _curves(axes, data, component):
            axes.plot(offset, residual[rows].real, **style)
            axes.plot(offset, residual[rows].imag, **style | {"label": None, "markerfacecolor": "none"})
        axes.set_ylabel("Residual (errors): real ●, imaginary ○")
        legend(axes, ncols=4)
        return axes

    def _data(self) -> xr.Dataset:
        return self._tree.observed_data.to_dataset().merge(self._tree.constant_data.to_dataset())

    def _predicted(self) -> np.ndarray:
        return self._tree.csem.predicted().values


def plot_amplitude(axes: Any, data: xr.Dataset, component: str | None, predicted: np.ndarray | None = None) -> Axes:
    amplitude, error = np.abs(data["observed"].values), data["error"].values
    for rows, offset, style in _curves(axes, data, component):
        bars = np.minimum(error[rows], 0.9 * amplitude[rows]), error[rows]
        axes.errorbar(offset, amplitude[rows], bars, elinewidth=0.5, **style)
        if predicted is not None:
            _band(axes, offset, np.abs(predicted[:, rows]), style["color"])
    name = _component(data, component)
    unit = "Ω" if "wavenumber" in data else "V/(A·m²)" if name[0] == "E" else "1/m²"
    axes.set(yscale="log", ylabel=f"|{name}| ({unit})")
    legend(axes)
    return axes


def plot_phase(axes: Any, data: xr.Dataset, component: str | None, predicted: np.ndarray | None = None) -> Axes:
    observed, error = data["observed"].values, data["error"].values
    for rows, offset, style in _curves(axes, data, component):
        # Unwrapped along the smooth prediction, outwards from the receiver, so that noise cannot add a turn.
        guide = observed[rows] if predicted is None else predicted[:, rows].mean(axis=0)
        unwrapped = np.angle(1j * guide) - np.pi / 2  # from −270° to 90°, since fields lag
        for side in (np.flatnonzero(offset >= 0), np.flatnonzero(offset < 0)[::-1]):
            unwrapped[side] = np.unwrap(unwrapped[side])
        bars = np.degrees(np.arctan2(error[rows], np.abs(observed[rows])))
        axes.errorbar(
            offset, np.degrees(unwrapped + np.angle(observed[rows] * guide.conj())), bars, elinewidth=0.5, **style
        )
        if predicted is not None:
            _band(axes, offset, np.degrees(unwrapped + np.angle(predicted[:, rows] * guide.conj())), style["color"])
    axes.set_ylabel(f"Phase of {_component(data, component)} (°), exp(+iωt)")
    legend(axes)
    return axes


def _component(data: xr.Dataset, component: str | None) -> str:
    present = list(dict.fromkeys(data["component"].values.tolist()))
    if component not in (None, *present):
        raise InputError(f"There are no {component} data. {suggest(str(component), present)}")
    return component or present[0]


def _abscissa(data: xr.Dataset, chosen: np.ndarray) -> tuple[np.ndarray, str]:
    if "wavenumber" in data:
        return 1000 * data["wavenumber"].values, "Wavenumber (rad/km)"
    azimuth, offset = np.radians(data["tx_azimuth"].values), data["offset"].values / 1000
    ahead = (data["tx_x"] - data["rx_x"]).values * np.cos(azimuth) + (data["tx_y"] - data["rx_y"]).values * np.sin(
        azimuth
    )
    if (ahead[chosen] > 0).any() and (ahead[chosen] < 0).any():
        return np.copysign(offset, ahead), "Offset (km); in-tow is negative"
    return offset, "Offset (km)"


def _curves(
    axes: Any, data: xr.Dataset, component: str | None
) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, Any]]]:
    """For each frequency: its rows in order of offset, those offsets in km, and its style."""
    chosen = data["component"].values == _component(data, component)
    offset, label = _abscissa(data, chosen)
    axes.set_xlabel(label)
    for index, frequency in enumerate(np.unique(data["frequency"])):
        rows = np.flatnonzero(chosen & (data["frequency"].values == frequency))
        rows = rows[np.argsort(offset[rows], kind="stable")]
        style = {"marker": _MARKERS[index % 7], "markersize": 2.6, "markeredgewidth": 0.5, "linestyle": "none"}
        if len(rows):
            yield rows, offset[rows], style | {"color": colour(index), "label": f"{frequency:g} Hz"}


def _band(axes: Any, offset: np.ndarray, values: np.ndarray, shade: str) -> None:
    low, median, high = np.percentile(values, [5, 50, 95], axis=0)
    for side in (offset < 0, offset >= 0):
        axes.fill_between(offset[side], low[side], high[side], color=shade, alpha=0.35, linewidth=0)
        axes.plot(offset[side], median[side], color="black", linewidth=0.5, zorder=3)
