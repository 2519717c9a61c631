"""The figures of that page. In each, all the file's data are pale, and those that the job keeps are bold."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from csemdist.results.plots.axes import BLUE, GREY, VERMILION, colour, legend_above, log_axis, plain
from csemdist.results.plots.curves import unwrapped_phase
from csemdist.results.plots.survey_map import PALE, draw_map
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.sounding import Measured, Sounding

Phases = dict[float, tuple[np.ndarray, np.ndarray]]  # by frequency: some offsets, and the phases there
_NAMED_SITES = 40
_UNITS = {"E": "V/(A·m²)", "H": "1/m²"}
_WIDEST_RATIO, _WIDEST_PHASE = 2.0, 30.0


def plan_figure(raw: Survey, kept: Survey, line: Line) -> Figure:
    """Draw a map, and then the depths, the distances off the line and the source's heading along it."""
    figure = Figure(figsize=(10.5, 6.5), layout="constrained")
    axes = figure.subplot_mosaic("AB;AC;AD", width_ratios=(1, 1.25))
    draw_map(axes["A"], kept, raw)
    framed = line.framed(raw)
    sources, receivers = (framed.take(np.unique(end, axis=0, return_index=True)[1]) for end in (raw.tx, raw.rx))
    along = sources.tx[:, 1] / 1000
    dots: dict[str, Any] = {"marker": ".", "markersize": 2, "linestyle": "none"}
    axes["B"].plot(along, sources.tx[:, 2], color=GREY, label="source", **dots)
    axes["B"].plot(along, sources.tx_seafloor, color=VERMILION, label="seafloor under it", **dots)
    axes["B"].plot(receivers.rx[:, 1] / 1000, receivers.rx[:, 2], "v", color=BLUE, markersize=4, label="receivers")
    axes["B"].set(ylabel="Depth (m)")
    axes["B"].invert_yaxis()
    legend_above(axes["B"])
    axes["C"].plot(along, sources.tx[:, 0], color=GREY, **dots)
    axes["C"].plot(receivers.rx[:, 1] / 1000, receivers.rx[:, 0], "v", color=BLUE, markersize=4)
    axes["C"].set(ylabel="Off the line (m)")
    axes["D"].plot(along, sources.tx_azimuth % 180 - 90, color=GREY, **dots)
    axes["D"].set(xlabel="Distance along the line (km)", ylabel="Source askew (°)")
    return figure


def pseudo_sections(kept: Sounding, reference: np.ndarray, line: Line) -> Figure:
    """Draw one component's data over the reference, by midpoint and offset: a row for each frequency."""
    survey = kept.survey
    frequencies = np.unique(survey.frequency)
    figure = Figure(figsize=(10.5, 0.9 + 1.6 * len(frequencies)), layout="constrained")
    axes = figure.subplots(len(frequencies), 2, sharex=True, sharey=True, squeeze=False)
    midpoint = (line.distance(survey.tx) + line.distance(survey.rx)) / 2000
    ratio, phase = normalised(kept, reference)
    panels = (
        (ratio, LogNorm(1 / _WIDEST_RATIO, _WIDEST_RATIO), "Amplitude over the reference's"),
        (phase, Normalize(-_WIDEST_PHASE, _WIDEST_PHASE), "Phase less the reference's (°)"),
    )
    for column, (values, norm, label) in zip(axes.T, panels, strict=True):
        for ax, frequency in zip(column, frequencies, strict=True):
            rows = survey.frequency == frequency
            size = float(np.clip(12_000 / rows.sum(), 4, 40))
            places = midpoint[rows], survey.offset[rows] / 1000
            dots = ax.scatter(*places, size, values[rows], marker="s", cmap="RdBu_r", norm=norm, linewidths=0)
            ax.set(facecolor="#e4e7ea", ylim=(1.05 * survey.offset.max() / 1000, 0))
        column[-1].set_xlabel("Midpoint along the line (km)")
        bar = figure.colorbar(dots, ax=column, location="top", label=label, aspect=35)
        if isinstance(norm, LogNorm):
            log_axis(bar.ax, "x")
    for ax, frequency in zip(axes[:, 0], frequencies, strict=True):
        ax.set_ylabel(f"{frequency:.3g} Hz\nOffset (km)")
    return figure


def normalised(sounding: Sounding, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the amplitudes over the reference's, and the phases less its own in degrees. What is not measured is NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(reference != 0, sounding.observed / reference, np.nan)
    amplitude = np.where(_has_amplitude(sounding), np.abs(ratio), np.nan)
    return amplitude, np.where(_has_phase(sounding), np.angle(ratio, deg=True), np.nan)


def noise_figure(raw: Sounding) -> Figure:
    """Draw each receiver's noise floor, which is the median error of its farther half of the data."""
    survey = raw.survey
    names, site = np.unique(survey.site, return_inverse=True)
    components = list(dict.fromkeys(survey.component_names))
    figure = Figure(figsize=(10.5, 1.2 + 1.7 * len(components)), layout="constrained")
    axes = figure.subplots(len(components), sharex=True, squeeze=False)[:, 0]
    for ax, component in zip(axes, components, strict=True):
        for index, frequency in enumerate(np.unique(survey.frequency)):
            curve = (survey.component_names == component) & (survey.frequency == frequency) & (raw.error > 0)
            sites = np.unique(site[curve])
            floors = [_noise_floor(raw.take(curve & (site == number))) for number in sites]
            ax.plot(
                sites, floors, marker="o", markersize=3, linewidth=0.6, color=colour(index), label=f"{frequency:.3g} Hz"
            )
        ax.set(yscale="log", ylabel=f"{component} ({_UNITS[component[0]]})")
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.set_ylim(10 ** np.floor(np.log10(ax.get_ylim()[0])), 10 ** np.ceil(np.log10(ax.get_ylim()[1])))
    legend_above(axes[0], 8)
    ticks = np.arange(len(names))[:: -(-len(names) // _NAMED_SITES)]
    axes[-1].set_xticks(ticks, [plain(name) for name in names[ticks]], rotation=90, fontsize="small")
    return figure


def _noise_floor(curve: Sounding) -> float:
    return float(np.median(curve.error[curve.survey.offset >= np.median(curve.survey.offset)]))


def receiver_figure(
    raw: Sounding, kept: Sounding, reference: np.ndarray | None, line: Line, shades: dict[float, str]
) -> Figure:
    """Draw one receiver's amplitudes and phases, and both over the reference. Each component has a row."""
    components = list(dict.fromkeys((kept if len(kept) else raw).survey.component_names))
    figure = Figure(figsize=(10.5, 0.7 + 2.0 * len(components)))
    columns = 2 if reference is None else 4
    height = figure.get_figheight()
    margins = {
        "left": 0.07,
        "right": 0.99,
        "bottom": 0.45 / height,
        "top": 1 - 0.3 / height,
        "wspace": 0.42,
        "hspace": 0.12,
    }
    axes = figure.subplots(len(components), columns, sharex=True, squeeze=False, gridspec_kw=margins)
    for row, component in zip(axes, components, strict=True):
        is_kept = kept.survey.component_names == component
        pale = _draw_curves(row[:2], raw.take(raw.survey.component_names == component), line, {}, {})
        _draw_curves(row[:2], kept.take(is_kept), line, shades, pale)
        row[0].set(yscale="log", ylabel=f"|{component}| ({_UNITS[component[0]]})")
        row[1].set(ylabel="Phase (°)")
        if reference is not None:
            _draw_normalised(row[2:], kept.take(is_kept), reference[is_kept], line, shades)
    for ax in axes[-1]:
        ax.set_xlabel("Offset along the line (km)")
    for ax in axes.flat:
        ax.tick_params(labelsize="small")
        ax.minorticks_off()
    handles = dict(zip(*axes[0, 0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        handles.values(), handles, loc="upper center", ncols=10, frameon=False, fontsize="small", borderaxespad=0
    )
    return figure


def _draw_curves(axes: Any, sounding: Sounding, line: Line, shades: dict[float, str], under: Phases) -> Phases:
    """With no `shades`, the data are pale. Whole turns are added to the phases, to lay them on those `under` them."""
    drawn = {}
    offset = _signed_offset(sounding.survey, line)
    for frequency in np.unique(sounding.survey.frequency):
        rows = np.flatnonzero(sounding.survey.frequency == frequency)
        rows = rows[np.argsort(offset[rows], kind="stable")]
        curve = sounding.take(rows)
        style = _style(frequency, shades)
        has_amplitude, has_phase = _has_amplitude(curve) & (curve.observed != 0), _has_phase(curve)
        axes[0].plot(offset[rows][has_amplitude], np.abs(curve.observed[has_amplitude]), **style)
        phase = unwrapped_phase(curve.observed[has_phase], curve.error[has_phase], offset[rows][has_phase])
        places = offset[rows][has_phase]
        if frequency in under and len(places):
            phase += 2 * np.pi * np.round((np.interp(places, *under[frequency]) - phase) / (2 * np.pi))
        axes[1].plot(places, np.degrees(phase), **style)
        if len(places):
            drawn[frequency] = places, phase
    return drawn


def _draw_normalised(axes: Any, kept: Sounding, reference: np.ndarray, line: Line, shades: dict[float, str]) -> None:
    offset = _signed_offset(kept.survey, line)
    for ax, values, level in zip(axes, normalised(kept, reference), (1, 0), strict=True):
        ax.axhline(level, color=GREY, linewidth=0.6)
        for frequency in np.unique(kept.survey.frequency):
            rows = kept.survey.frequency == frequency
            ax.plot(offset[rows], values[rows], **_style(frequency, shades))
    log_axis(axes[0], "y")
    low, high = axes[0].get_ylim()
    axes[0].set(ylabel="Over the reference", ylim=(np.clip(low, 0.05, 0.48), np.clip(high, 2.1, 20)))
    axes[1].set(ylabel="Less the reference (°)")


def _style(frequency: float, shades: dict[float, str]) -> dict[str, Any]:
    dots = {"marker": ".", "linestyle": "none", "markeredgewidth": 0}
    if not shades:
        return dots | {"color": PALE, "markersize": 2.5}
    return dots | {"color": shades[frequency], "markersize": 5, "label": f"{frequency:.3g} Hz"}


def _signed_offset(survey: Survey, line: Line) -> np.ndarray:
    """Give the offsets in km, which are negative where the source lies before the receiver."""
    return np.where(line.distance(survey.tx) < line.distance(survey.rx), -1, 1) * survey.offset / 1000


def _has_amplitude(sounding: Sounding) -> np.ndarray:
    return sounding.is_whole | np.isin(sounding.measured, (Measured.AMPLITUDE, Measured.LOG_AMPLITUDE))


def _has_phase(sounding: Sounding) -> np.ndarray:
    return sounding.is_whole | (sounding.measured == Measured.PHASE)
