"""The data against offset, as the plots of every kind of job draw them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from csemdist.errors import InputError, suggest
from csemdist.results.plots.axes import COLOURS, colour, legend_above
from csemdist.survey.geometry import COMPONENTS
from csemdist.survey.sounding import Measured, Sounding

_MARKERS = "os^Dv<>p"
_MOST_LABELS = 15
_CLEAR = 4.0  # errors, from which a datum's phase can be trusted


class Curves(NamedTuple):
    """One component's data, against offset or wavenumber."""

    name: str
    unit: str
    rows: np.ndarray  # of the whole data
    observed: np.ndarray
    error: np.ndarray
    measured: np.ndarray
    frequency: np.ndarray
    abscissa: np.ndarray
    label: str

    @classmethod
    def of(cls, sounding: Sounding, component: str | None) -> "Curves":
        present = list(dict.fromkeys(sounding.survey.csem.component_names))
        if not present:
            raise InputError("There are no CSEM data here. `plot.apparent_resistivity` draws the MT data.")
        if component not in (None, *present):
            raise InputError(f"There are no {component} data. {suggest(str(component), present)}")
        name = component or present[0]
        rows = np.flatnonzero(sounding.survey.component == COMPONENTS.index(name))
        curve = sounding.take(rows)
        two_sided = len(set(curve.survey.out_tow)) == 2
        offset = curve.survey.offset / 1000 * np.where(two_sided & ~curve.survey.out_tow, -1, 1)
        unit, label = "V/(A·m²)" if name[0] == "E" else "1/m²", "Offset (km)" + "; in-tow is negative" * two_sided
        return cls(name, unit, rows, curve.observed, curve.error, curve.measured, curve.survey.frequency, offset, label)

    def each(self, *lone: Measured) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, Any]]]:
        """Give for each frequency its whole and `lone` data in order, their abscissa, and its style."""
        wanted = (self.measured < Measured.REAL) | np.isin(self.measured, lone)
        frequencies = np.unique(self.frequency)
        count = len(frequencies)
        for index, frequency in enumerate(frequencies):
            rows = np.flatnonzero(wanted & (self.frequency == frequency))
            rows = rows[np.argsort(self.abscissa[rows], kind="stable")]
            style = {"marker": _MARKERS[index % 7], "markersize": 2.6, "markeredgewidth": 0.5, "linestyle": "none"}
            # Many frequencies take their colours in order, so that a legend need name only some of them.
            shade = colour(index) if count <= len(COLOURS) else colormaps["turbo"](0.05 + 0.9 * index / (count - 1))
            label = None if index % -(-count // _MOST_LABELS) else f"{frequency:.4g} Hz"
            if len(rows):
                yield rows, self.abscissa[rows], style | {"color": shade, "label": label}


def plot_amplitude(axes: Any, curves: Curves, predicted: np.ndarray | None = None) -> Axes:
    """Draw the amplitudes with one error, and the 90 % band of `predicted`, (sample, datum), if it is given."""
    amplitude, error = np.abs(curves.observed), curves.error
    for rows, offset, style in curves.each(Measured.AMPLITUDE, Measured.LOG_AMPLITUDE):
        bars = np.minimum(error[rows], 0.9 * amplitude[rows]), error[rows]
        axes.errorbar(offset, amplitude[rows], bars, elinewidth=0.5, **style)
        if predicted is not None:
            _band(axes, offset, np.abs(predicted[:, curves.rows[rows]]), style["color"])
    axes.set(xlabel=curves.label, yscale="log", ylabel=f"|{curves.name}| ({curves.unit})")
    legend_above(axes)
    return axes


def plot_phase(axes: Any, curves: Curves, predicted: np.ndarray | None = None) -> Axes:
    """Draw the phases, unwrapped outwards from the receiver."""
    for rows, offset, style in curves.each(Measured.PHASE):
        # A prediction has no noise, so the data are unwrapped along that if there is one.
        observed, models = curves.observed[rows], None if predicted is None else predicted[:, curves.rows[rows]]
        guide = observed if models is None else models.mean(axis=0)
        unwrapped = unwrapped_phase(guide, curves.error[rows] * (models is None), offset)
        bars = np.degrees(np.arctan2(curves.error[rows], np.abs(observed)))
        axes.errorbar(offset, np.degrees(unwrapped + np.angle(observed * guide.conj())), bars, elinewidth=0.5, **style)
        if models is not None:
            _band(axes, offset, np.degrees(unwrapped + np.angle(models * guide.conj())), style["color"])
    axes.set(xlabel=curves.label, ylabel=f"Phase of {curves.name} (°), exp(+iωt)")
    legend_above(axes)
    return axes


def unwrapped_phase(fields: np.ndarray, error: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Give one curve's phases in radians, unwrapped outwards from the receiver. `offset` has a sign, and rises.

    Only data that stand clear of their noise are followed. The others lie within half a turn of the last of those.
    """
    phase = np.angle(1j * fields) - np.pi / 2  # from −270° to 90°, since fields lag
    for side in filter(len, (np.flatnonzero(offset >= 0), np.flatnonzero(offset < 0)[::-1])):
        is_clear = np.abs(fields[side]) > _CLEAR * error[side]
        # Noise lifts a few data above any limit, so a clear one needs clear neighbours too.
        is_clear &= np.convolve(np.pad(is_clear, 1, "edge"), np.ones(3), "valid") == 3
        if is_clear.any():
            followed = np.unwrap(phase[side[is_clear]])[np.maximum(np.cumsum(is_clear) - 1, 0)]
            phase[side] = followed + np.angle(fields[side] * np.exp(-1j * followed))
    return phase


def _band(axes: Any, offset: np.ndarray, values: np.ndarray, shade: Any) -> None:
    low, median, high = np.percentile(values, [5, 50, 95], axis=0)
    for side in (offset < 0, offset >= 0):
        axes.fill_between(offset[side], low[side], high[side], color=shade, alpha=0.35, linewidth=0)
        axes.plot(offset[side], median[side], color="black", linewidth=0.5, zorder=3)
