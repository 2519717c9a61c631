"""A picture of a 2D model, with a survey on it."""

import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from csemdist.results.plots.axes import VERMILION, legend
from csemdist.survey.geometry import Survey
from csemdist.survey.section import Section

WATER = "#dbeaf5"
_OUTLINED = 300  # polygons; the edges of more would hide their colours


def section_figure(section: Section, survey: Survey | None) -> Figure:
    """Draw the resistivity, in one panel for each axis along which it differs. The survey is in the section's frame."""
    earth = section.resistivity[section.cells]
    x, y, z = earth.T
    titles = {0: "ρ along strike", 1: "ρ along the line", 2: "Vertical ρ"}
    if (x == y).all():
        titles = {1: "Resistivity"} if (y == z).all() else {1: "Horizontal ρ", 2: "Vertical ρ"}
    figure = Figure(figsize=(12, 1 + 3.6 * len(titles)), layout="constrained")
    panels = figure.subplots(len(titles), sharex=True, sharey=True, squeeze=False)[:, 0]
    # A polygon that lies in another's hole is drawn after it.
    rings = shapely.get_exterior_ring(section.polygons)
    order = np.argsort(-shapely.area(shapely.polygons(rings)), kind="stable")
    outlines, region = [shapely.get_coordinates(ring) / 1000 for ring in rings[order]], section.region[order]
    norm = LogNorm(earth.min(initial=1) / 1.1, earth.max(initial=2) * 1.1)
    for panel, (axis, title) in zip(panels, titles.items(), strict=True):
        drawn = PolyCollection(outlines, norm=norm, cmap="viridis")
        colours = drawn.to_rgba(section.resistivity[region, axis])
        colours[section.is_water[region]], colours[section.is_air[region]] = to_rgba(WATER), to_rgba("white")
        drawn.set(facecolor=colours, edgecolor="0.15" if len(outlines) <= _OUTLINED else colours, linewidth=0.4)
        panel.add_collection(drawn, autolim=False)
        for positions, style in (
            (
                (survey.tx, {"marker": ".", "markersize": 4, "color": VERMILION, "label": "sources"}),
                (survey.rx, {"marker": 7, "color": "black", "label": "receivers"}),
            )
            if survey
            else ()
        ):
            panel.plot(*np.unique(positions[:, 1:], axis=0).T / 1000, linestyle="none", **style)
        panel.set(title=title, ylabel="Depth (km)")
    left, right, bottom = _view(section, survey) / 1000
    panels[-1].set(xlim=(left, right), ylim=(bottom, -0.03 * bottom), xlabel="Distance along the line (km)")
    bar = figure.colorbar(drawn, ax=panels, label="Ω·m", ticks=LogLocator(subs=(1, 3)), format=FuncFormatter(_short))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    if survey:
        legend(panels[0], ncols=2, loc="lower left")
    return figure


def _short(value: float, _: object) -> str:
    return f"{value:g}"


def _view(section: Section, survey: Survey | None) -> np.ndarray:
    """The box is far larger than what matters, which is where the survey is, or else most of the corners."""
    if survey:
        points = np.concatenate([survey.tx, survey.rx])[:, 1:]
        left, right, deepest = points[:, 0].min(), points[:, 0].max(), points[:, 1].max()
        width = max(right - left, survey.offset.max())
        return np.array([left - width / 8, right + width / 8, deepest + min(width / 3, 0.6 * survey.offset.max())])
    corners, box = section.outlines[0], shapely.total_bounds(section.polygons)
    inner = corners[((corners > box[:2]) & (corners < box[2:])).all(axis=1)]
    left, right = np.percentile(inner[:, 0], [3, 97]) if len(inner) else box[::2] / 10
    depths = corners[(corners[:, 1] > 0) & (corners[:, 1] < box[3]), 1]
    margin = max(right - left, 1000) / 8
    return np.array([left - margin, right + margin, 1.3 * np.percentile(depths, 95) if len(depths) else box[3]])
