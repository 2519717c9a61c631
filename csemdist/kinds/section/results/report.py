"""The report's figures for a section."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.common.plots import search_figure
from csemdist.kinds.common.results import CommonResults
from csemdist.kinds.section.results import drawing, stored
from csemdist.kinds.section.results import summary as tables
from csemdist.results import page
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.page import Block, Overlays, Table, Text
from csemdist.results.plots.axes import GREY, VERMILION, legend
from csemdist.results.plots.fit import fit_report
from csemdist.results.plots.mt import has_mt
from csemdist.results.plots.survey_map import draw_map

_HEIGHT = 2.9  # inches, of one section
_MOST_PROSPECTS, _DRAWS_SHOWN = 4, 3


def report_blocks(results: CommonResults, summary: dict[str, Any], overlays: Overlays) -> Iterator[Block]:
    outlines = [path for path in overlays.paths if drawing.is_outline(path)]
    logs = overlays._replace(paths=[path for path in overlays.paths if path not in outlines])
    logs.check_logs(logs.paths)
    if not (results.has_best or results.draw_count):
        yield Text("paragraph", NOTHING_YET)
        return
    tree = results.tree
    plot = tree.csem.plot

    def sections(caption: str, *panels: Callable[..., Any]) -> Block:
        def outlined(panel: Callable[..., Any], ax: Any) -> None:
            panel(ax=ax)
            for path in outlines:
                plot.overlay(path, ax=ax)

        drawn = (partial(outlined, panel) for panel in panels)
        return page.figure(caption, *drawn, height=_HEIGHT * len(panels), stacked=True)

    yield Text("heading", "The earth")
    if results.has_best:
        yield Text("paragraph", tables.prior_text(summary))
    yield Text("paragraph", tables.distance_text(summary))
    caption = "The survey in plan, with x upwards. The section runs along the thin line."
    yield page.figure(caption, partial(_map, results, summary), height=_map_height(tree), stacked=True)
    faded = "Colours fade where the data add nothing to the prior. Below the dotted line is the half-space."
    if summary["draws"]:
        yield sections(faded, *(partial(plot.section, name) for name in ("median", "spread", "probability")))
    is_anisotropic = "log10_rho_h" in tree.best
    if is_anisotropic and summary["draws"]:
        yield sections("The anisotropy.", partial(plot.section, horizontal=True), partial(plot.section, "anisotropy"))
    if results.has_best:
        best = [partial(plot.section, "best")]
        if is_anisotropic:
            best.append(partial(plot.section, "best", horizontal=True))
        yield sections(f"The best model. {faded}", *best)
    if shown := np.argwhere(results.is_drawn.values.T)[:_DRAWS_SHOWN].tolist():
        caption = "Single draws. Believe only what they share."
        yield sections(caption, *(partial(plot.draw, chain, draw) for draw, chain in shown))
    yield from _prospects(tree, summary, [truth for path in outlines if (truth := drawing.true_section(path))], logs)
    if results.has_best:
        yield from _fit(results)


def _map(results: CommonResults, summary: dict[str, Any], ax: Any) -> None:
    line = stored.line_in(results.tree)

    def draw(distances: Any, **style: Any) -> None:
        ax.plot(*line.at(np.asarray(distances, float)).T[::-1] / 1000, **style)

    draw(1000 * drawing.extent(results.tree), color=GREY, linewidth=0.5)
    for number, resistor in enumerate(summary["resistors"], 1):
        ends = [resistor[edge]["p50"] for edge in ("start", "end")]
        if None not in ends:
            style = {"linewidth": 12, "alpha": 0.35, "solid_capstyle": "butt"}
            draw(ends, color=VERMILION, label="resistors" if number == 1 else None, **style)
            middle = line.at(np.array([np.mean(ends)]))[0, ::-1] / 1000
            ax.annotate(str(number), middle, xytext=(-8, 10), textcoords="offset points", color=VERMILION)
    draw_map(ax, results.sounding.survey)


def _map_height(tree: xr.DataTree) -> float:
    """A line that runs upwards on the map needs more room."""
    return 2.2 + 3.5 * abs(float(stored.line_in(tree).direction[0]))


def _prospects(tree: xr.DataTree, summary: dict[str, Any], truths: list[Any], logs: Overlays) -> Iterator[Block]:
    plot, grid = tree.csem.plot, stored.grid_in(tree)

    def resistance(top: float, bottom: float, ax: Any) -> None:
        plot.transverse_resistance(top, bottom, ax=ax)
        for truth in truths:
            values = drawing.true_resistance(truth, stored.mare2dem_y(tree)(grid.distance), top, bottom)
            ax.stairs(values, grid.sides / 1000, baseline=None, color=VERMILION, linestyle="--", label="overlay")
            legend(ax, ncols=5, loc="upper left")

    def well(distance: float, ax: Any) -> None:
        plot.well(distance, ax=ax)
        for path in logs.paths:
            plot.overlay(path, curve=logs.curve, elevation=logs.elevation, ax=ax)

    yield Text("heading", "Along the line")
    for headings, cells in (
        (tables.RESISTOR_HEADINGS, tables.resistor_cells),
        (tables.ZONE_HEADINGS, tables.zone_cells),
        (tables.BLOCK_HEADINGS, tables.block_cells),
    ):
        if rows := list(cells(summary)):
            yield Table(headings, rows)
    resistors = sorted(enumerate(summary["resistors"], 1), key=lambda pair: -pair[1]["log_odds"])[:_MOST_PROSPECTS]
    for number, resistor in resistors:
        panels = [partial(resistance, resistor["top"], resistor["bottom"])]
        where = {"above": resistor["threshold"], "distance": (resistor["first"], resistor["last"])}
        if summary["draws"]:
            panels.append(partial(plot.prospect, resistor["top"], resistor["bottom"], **where))
        caption = f"Resistor {number}. The data fix ∫ρ dz better than the resistivity or the thickness."
        yield page.figure(caption, *panels, height=_HEIGHT * len(panels), stacked=True)
    if not resistors:
        deepest = (
            min(grid.top.max(), grid.top[:, 0].max() + 2 * np.median(grid.burial)) if has_mt(tree) else grid.top.max()
        )
        top, bottom = np.floor(grid.top.min()), np.round((grid.top[:, 0].mean() + 2 * deepest) / 3, -1)
        caption = "∫ρ dz over the upper cells."
        yield page.figure(caption, partial(resistance, top, bottom), height=_HEIGHT, stacked=True)
    places = [(resistor["first"] + resistor["last"]) / 2 for _, resistor in resistors[:3]] or [
        np.mean(stored.surveyed(tree))
    ]
    caption = "The column under a well" + (", over the middle of each resistor." if resistors else " in mid-line.")
    yield page.figure(caption, *(partial(well, distance) for distance in places), height=5)


def _fit(results: CommonResults) -> Iterator[Block]:
    plot = results.tree.csem.plot
    yield from fit_report(results)
    if len(results.sounding.csem):
        caption = "With honest errors the rms scatters about 1. A stripe is a bad site, and a slant a bad source."
        yield page.figure(caption, plot.misfit, height=3.4, stacked=True)
    if len(results.sounding.mt):
        caption = "A stripe down one site may be a static shift, and one across the line a bad period."
        yield page.figure(caption, plot.mt_misfit, height=3.2, stacked=True)
    yield search_figure(results)
