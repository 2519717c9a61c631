"""MT data against period, as the plots of every kind of job draw them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from csemdist.results.plots.axes import BLUE, VERMILION, legend, log_axis, plain
from csemdist.survey.mt.impedance import MODES, apparent_resistivity, has_amplitude, has_phase, phase_of
from csemdist.survey.sounding import Sounding

_STYLES = {"TE": {"color": BLUE, "marker": "o"}, "TM": {"color": VERMILION, "marker": "s"}}
_LABELS = {False: "Apparent resistivity (Ω·m)", True: "Phase (°)"}
_ACROSS = 5  # sites in one row of a figure


def plot_curves(axes: Any, site: Sounding, predicted: np.ndarray | None, *, phase: bool, name: bool = False) -> Axes:
    """Draw a site's apparent resistivities or phases with one error, and the 90 % band of `predicted`, (sample, datum).

    With `name`, the legend names the components and not the modes, since the data have not been turned to a strike.
    """
    survey, relative = site.survey, site.errors_by_part / np.maximum(np.abs(site.observed), 1e-300)[:, None]
    quantity = phase_of if phase else apparent_resistivity
    values, is_given = quantity(survey, site.observed), (has_phase if phase else has_amplitude)(site)
    bars = (
        np.degrees([relative[:, 1]] * 2)
        if phase
        else values * np.abs(np.expm1(np.outer([-2, 2], relative[:, 0].clip(0, 2))))
    )
    for mode, code in MODES.items():
        rows = np.flatnonzero(is_given & (survey.component == code) & np.isfinite(values))
        if not len(rows := rows[np.argsort(survey.frequency[rows], kind="stable")]):
            continue
        period, label = 1 / survey.frequency[rows], survey.component_names[rows[0]] if name else mode
        style = {"linestyle": "none", "markersize": 2.8, "elinewidth": 0.6, "label": label} | _STYLES[mode]
        axes.errorbar(period, values[rows], bars[:, rows], **style)
        if predicted is not None:
            low, median, high = np.percentile(quantity(survey, predicted)[:, rows], [5, 50, 95], axis=0)
            axes.fill_between(period, low, high, color=style["color"], alpha=0.3, linewidth=0)
            axes.plot(period, median, color=style["color"], linewidth=0.7)
    axes.set(xscale="log", xlabel="Period (s)", ylabel=_LABELS[phase])
    axes.set_title(plain(f"Site {survey.site[0]}"), loc="left", fontsize="medium")
    if not phase and axes.has_data():
        log_axis(axes, "y")
    legend(axes)
    return axes


def figure_of_sites(sounding: Sounding, predicted: np.ndarray, sites: list[str]) -> Figure:
    """Draw several sites side by side, each with its phases under its apparent resistivities."""
    columns, rows = min(len(sites), _ACROSS), -(-len(sites) // _ACROSS)
    figure = Figure(figsize=(10.5, 0.5 + 2.9 * rows), layout="constrained")
    grid = figure.subplots(2 * rows, columns, sharex=True, squeeze=False, height_ratios=[3, 2] * rows)
    for index, place in enumerate(np.ndindex(rows, columns)):
        for phase, axes in zip((False, True), grid[2 * place[0] :, place[1]], strict=False):
            if index >= len(sites):
                axes.set_axis_off()
                continue
            is_site = sounding.survey.site == sites[index]
            plot_curves(axes, sounding.take(is_site), predicted[:, is_site], phase=phase)
            axes.set(xlabel="", ylabel="" if place[1] else "Phase (°)" if phase else "ρa (Ω·m)")
            axes.tick_params(labelsize="small", labelbottom=phase and index + columns >= len(sites))
            if phase:
                axes.set_title("", loc="left")
            if (phase or index) and axes.get_legend():
                axes.get_legend().remove()
    figure.supxlabel("Period (s)", fontsize="medium")
    return figure
