"""A picture of a 3D model, with a survey on it."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from csemdist.results.plots.axes import VERMILION, legend
from csemdist.results.plots.section_figure import WATER
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line
from csemdist.survey.volume.views import Views

_NAMES = "AB"
_BESIDE = 0.03  # of a cut's length: the instruments that are this near it are drawn on it
_SOURCES: dict[str, Any] = {"marker": ".", "markersize": 2.5, "color": VERMILION, "label": "sources"}
_RECEIVERS: dict[str, Any] = {
    "marker": "v",
    "markersize": 5,
    "color": "black",
    "markeredgecolor": "white",
    "label": "receivers",
}


def volume_figure(views: Views, survey: Survey) -> Figure:
    """Draw maps of the seafloor and of the transverse resistance, with x upwards, and two cuts through the earth."""
    figure = Figure(figsize=(13, 10), layout="constrained")
    maps, cuts = figure.subplots(2, 2, height_ratios=(3, 2))
    x, y = views.x / 1000, views.y / 1000
    floor = maps[0].pcolormesh(y, x, views.floor, cmap="Blues", rasterized=True)
    figure.colorbar(floor, ax=maps[0], label="m")
    maps[0].set_title("Depth of the seafloor")
    resistance = maps[1].pcolormesh(y, x, views.resistance, norm=_around(views.resistance), rasterized=True)
    _log_bar(figure, resistance, maps[1], "Ω·m²")
    maps[1].set_title(f"∫ρv dz, to {views.reach:,.0f} m under the seafloor")
    for panel in maps:
        for points, style in ((survey.tx, _SOURCES), (survey.rx, _RECEIVERS)):
            panel.plot(*np.unique(points[:, 1::-1], axis=0).T / 1000, linestyle="none", **style)
        for name, cut in zip(_NAMES, views.cuts, strict=True):
            ends = cut.line.at(cut.distances[[0, -1]])[:, ::-1] / 1000
            panel.plot(*ends.T, color="0.6", linestyle="--", linewidth=1)
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
            panel.text(*(0.96 * ends[0] + 0.04 * ends[1]), name, ha="center", va="center", bbox=box)
        panel.set(xlabel="y (km)", ylabel="x (km)", aspect="equal", xlim=y[[0, -1]], ylim=x[[0, -1]])
        panel.ticklabel_format(useOffset=False)
    legend(maps[0], ncols=2, loc="lower right")

    norm, depths = (
        _around(np.array([cut.vertical for cut in views.cuts])),
        (views.depths[1:] + views.depths[:-1]) / 2000,
    )
    for name, cut, panel in zip(_NAMES, views.cuts, cuts, strict=True):
        along = (cut.distances - cut.distances[0]) / 1000
        drawn = panel.pcolormesh(along, depths, cut.vertical, norm=norm, rasterized=True)
        panel.fill_between(along, 0, cut.floor / 1000, color=WATER, linewidth=0)
        across = Line(cut.line.start, cut.line.azimuth + 90)
        for points, style in ((survey.tx, _SOURCES), (survey.rx, _RECEIVERS)):
            near = np.unique(points[np.abs(across.distance(points)) < _BESIDE * np.ptp(cut.distances)], axis=0)
            panel.plot(
                (cut.line.distance(near) - cut.distances[0]) / 1000, near[:, 2] / 1000, linestyle="none", **style
            )
        panel.set(title=f"Vertical ρ along {name}", xlabel=f"Distance from {name} (km)", ylabel="Depth (km)")
        panel.set(xlim=along[[0, -1]], ylim=(depths[-1], 0))
    _log_bar(figure, drawn, cuts, "Ω·m")
    return figure


def _around(values: np.ndarray) -> LogNorm:
    return LogNorm(np.nanmin(values) / 1.2, np.nanmax(values) * 1.2)


def _log_bar(figure: Figure, drawn: Any, panels: Any, unit: str) -> None:
    steps = (1, 1.5, 2, 3, 5, 7) if drawn.norm.vmax < 10 * drawn.norm.vmin else (1, 3)
    ticks, words = LogLocator(subs=steps), FuncFormatter(lambda value, _: f"{value:,g}")
    figure.colorbar(drawn, ax=panels, label=unit, ticks=ticks, format=words).ax.yaxis.set_minor_formatter(
        NullFormatter()
    )
