"""The report's figures for a section."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.section import summary as tables
from csemdist.kinds.section.results import drawing, fit, stored
from csemdist.results import page, receivers
from csemdist.results.plots.axes import VERMILION, legend
from csemdist.results.plots.mt import has_mt, mt_report
from csemdist.results.report import Overlays
from csemdist.results.verdict import NOTHING_YET
from csemdist.survey.geometry import COMPONENTS

_HEIGHT = 2.9  # inches, of one section
_MOST_PROSPECTS, _DRAWS_SHOWN = 4, 3


def report_parts(tree: xr.DataTree, summary: dict[str, Any], overlays: Overlays) -> Iterator[str]:
    """Give the pieces of HTML that stand between the report's verdict and its job."""
    outlines = [path for path in overlays.paths if drawing.is_outline(path)]
    logs = overlays._replace(paths=[path for path in overlays.paths if path not in outlines])
    logs.check_logs(logs.paths)
    if "best_rms" not in summary:
        yield page.text("p", NOTHING_YET)
        return
    plot = tree.csem.plot

    def sections(caption: str, *panels: Callable[..., Any]) -> str:
        def outlined(panel: Callable[..., Any], ax: Any) -> None:
            panel(ax=ax)
            for path in outlines:
                plot.overlay(path, ax=ax)

        drawn = (partial(outlined, panel) for panel in panels)
        return page.figure(caption, *drawn, height=_HEIGHT * len(panels), stacked=True)

    yield page.text("h2", "The earth")
    yield page.text("p", f"{tables.prior_text(summary)} {tables.distance_text(summary)}")
    faded = "Colours fade where the data add nothing to the prior. Below the dotted line is the half-space."
    if summary["draws"]:
        yield sections(faded, *(partial(plot.section, name) for name in ("median", "spread", "probability")))
    is_anisotropic = "log10_rho_h" in tree.best
    if is_anisotropic and summary["draws"]:
        yield sections("The anisotropy.", partial(plot.section, horizontal=True), partial(plot.section, "anisotropy"))
    best = [partial(plot.section, "best", horizontal=own) for own in (False, True)[: 1 + is_anisotropic]]
    yield sections(f"The best model. {faded}", *best)
    if shown := np.argwhere(tree.sample_stats["rms"].notnull().values.T)[:_DRAWS_SHOWN].tolist():
        caption = "Single draws. Each fits the data, so believe only what they share."
        yield sections(caption, *(partial(plot.draw, chain, draw) for draw, chain in shown))
    yield from _prospects(tree, summary, [own for path in outlines if (own := drawing.true_section(path))], logs)
    yield from _fit(tree, summary)


def _prospects(tree: xr.DataTree, summary: dict[str, Any], truths: list[Any], logs: Overlays) -> Iterator[str]:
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

    yield page.text("h2", "Along the line")
    for headings, cells in (
        (tables.RESISTOR_HEADINGS, tables.resistor_cells),
        (tables.ZONE_HEADINGS, tables.zone_cells),
    ):
        if rows := list(cells(summary)):
            yield page.table(headings, rows)
    resistors = sorted(enumerate(summary["resistors"], 1), key=lambda own: -own[1]["log_odds"])[:_MOST_PROSPECTS]
    for number, own in resistors:
        panels = [partial(resistance, own["top"], own["bottom"])]
        where = {"above": own["threshold"], "distance": (own["first"], own["last"])}
        panels += [partial(plot.prospect, own["top"], own["bottom"], **where)] * bool(summary["draws"])
        caption = f"Resistor {number}. The data fix ∫ρ dz better than the resistivity or the thickness."
        yield page.figure(caption, *panels, height=_HEIGHT * len(panels), stacked=True)
    if not resistors:
        deepest = (
            min(grid.top.max(), grid.top[:, 0].max() + 2 * np.median(grid.burial)) if has_mt(tree) else grid.top.max()
        )
        top, bottom = np.floor(grid.top.min()), np.round((grid.top[:, 0].mean() + 2 * deepest) / 3, -1)
        caption = "∫ρ dz over the upper cells."
        yield page.figure(caption, partial(resistance, top, bottom), height=_HEIGHT, stacked=True)
    places = [(own["first"] + own["last"]) / 2 for _, own in resistors[:3]] or [np.mean(stored.surveyed(tree))]
    caption = "The column under a well" + (", over the middle of each resistor." if resistors else " in mid-line.")
    yield page.figure(caption, *(partial(well, distance) for distance in places), height=5)


def _fit(tree: xr.DataTree, summary: dict[str, Any]) -> Iterator[str]:
    plot, survey = tree.csem.plot, tree.constant_data
    yield page.text("h2", "The fit")
    if by_site := fit.csem_rms_by_site(tree):
        caption = "With honest errors the rms scatters about 1. A stripe is a bad site, and a slant a bad source."
        yield page.figure(caption, plot.misfit, height=3.4, stacked=True)
        site = max(by_site, key=by_site.__getitem__)
        present = dict.fromkeys(survey["component"].values[survey["site"].values == site].tolist())
        for component in (own for own in present if own in COMPONENTS):
            caption = f"{component} at {site}, the worst fitted site: the data with one error, and the predictions."
            panels = (partial(own, component, site=site) for own in (plot.amplitude, plot.phase))
            yield page.figure(caption, *panels, height=4)
    if has_mt(tree):
        caption = "A stripe down one site may be a static shift, and one across the line a bad period."
        yield page.figure(caption, plot.mt_misfit, height=3.2, stacked=True)
        yield from mt_report(tree)
    yield page.figure("The search for the best model. The rms rises when a resistor is tried.", plot.search, height=3)
    if rows := list(filter(receivers.is_clearly_off, summary.get("instruments", []))):
        yield page.text("h2", "The instruments that are clearly off")
        yield page.table(receivers.INSTRUMENT_HEADINGS, map(receivers.instrument_cells, rows))
    if rows := summary.get("discounted_data", []):
        yield page.text("h2", "The data that were discounted")
        yield page.table(receivers.DISCOUNTED_HEADINGS, map(receivers.discounted_cells, rows))
