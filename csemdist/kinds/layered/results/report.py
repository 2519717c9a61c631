"""The report's figures for a layered run."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.layered.results.annealing import annealing_text
from csemdist.kinds.layered.results.summary import describe
from csemdist.results import page
from csemdist.results.base import EarthResults, columns_in
from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.page import Block, Overlays, Text
from csemdist.results.plots.fit import fit_report
from csemdist.results.plots.mt import has_mt
from csemdist.survey.columns import sounding_in
from csemdist.survey.geometry import Survey
from csemdist.survey.investigation import depth_of_investigation

_DRAWS_TO_PLOT = 8


def report_blocks(results: EarthResults, summary: dict[str, Any], overlays: Overlays) -> Iterator[Block]:
    tree = results.tree

    def draw_overlays(**options: Any) -> None:
        for path in overlays.paths:
            tree.csem.plot.overlay(path, curve=overlays.curve, elevation=overlays.elevation, **options)

    overlays.check_logs(overlays.paths)
    if summary.get("solutions"):
        yield from _annealing(tree, draw_overlays, summary)
        yield from fit_report(results)
    elif summary["chains"] * summary["draws"] >= _DRAWS_TO_PLOT:
        yield from _materials(tree) if "permittivity" in tree.posterior else _earth(tree, draw_overlays)
        yield from fit_report(results)
        yield from _chains(tree, summary)


def _annealing(tree: xr.DataTree, draw_overlays: Callable[..., None], summary: dict[str, Any]) -> Iterator[Block]:
    plot = tree.csem.plot

    def profiles(ax: Any) -> None:
        plot.solutions(ax=ax)
        draw_overlays(ax=ax)

    yield Text("heading", "The solutions")
    if "permittivity" in tree.anneal:
        yield page.figure("Each chain's misfit as it cools.", plot.annealing_trace, height=3.6, stacked=True)
    else:
        yield page.figure("Every chain's best profile, and its misfit as it cools.", profiles, plot.annealing_trace)
    yield Text("preformatted", "\n".join(annealing_text(summary)))


def _materials(tree: xr.DataTree) -> Iterator[Block]:
    yield Text("heading", "The layers")
    panels = (partial(tree.csem.plot.material, name) for name in ("log10_rho", "permittivity", "permeability"))
    caption = "A property whose spread is near its prior's is one that the data cannot resolve."
    yield page.figure(caption, *panels, height=8, stacked=True)


def _earth(tree: xr.DataTree, draw_overlays: Callable[..., None]) -> Iterator[Block]:
    plot = tree.csem.plot

    def overlaid(draw: Any, horizontal: bool = False) -> Any:
        def panel(ax: Any) -> None:
            draw(horizontal=horizontal, ax=ax)
            draw_overlays(horizontal=horizontal, ax=ax)

        return panel

    yield Text("heading", "The earth")
    caption = (
        "Resistivity by depth: the marginal density, and its percentiles. Below the dotted line is the half-space."
    )
    yield page.figure(caption, overlaid(plot.density), overlaid(plot.percentiles))
    if "log10_rho_h" in tree.posterior:
        yield page.figure("Horizontal resistivity, and anisotropy.", overlaid(plot.density, True), plot.anisotropy)
    caption = "Where a resistor lies, where resistivity changes sharply, and how much the data added to the prior."
    yield page.figure(
        caption, partial(plot.resistivity_probability, RESISTOR), plot.interface_probability, plot.information_gain
    )
    survey = sounding_in(columns_in(tree)).survey if has_mt(tree) else None
    is_mt_alone = survey is not None and bool(survey.is_mt.all())
    bottom = None if survey is None or is_mt_alone else _bottom_for_sums(tree, survey)
    caption = "The mean of each family of draws, by the depth of their highest resistivity; and how layers trade off."
    yield page.figure(caption, partial(plot.modes, bottom=bottom), plot.correlation, height=4.8)
    if tree.posterior.sizes["layer"] > 1:
        above = f"{bottom:,.0f} m" if bottom else "the half-space"
        caption = f"Sums over all that lies above {above}. The data fix these better than any one layer."
        sums = [] if is_mt_alone else [plot.transverse_resistance, plot.centre_of_resistivity]
        if survey is not None:
            sums.append(plot.conductance)
        yield page.figure(caption, *(partial(draw, bottom=bottom) for draw in sums), height=3.4, stacked=is_mt_alone)


def _bottom_for_sums(tree: xr.DataTree, survey: Survey) -> float:
    """A basement would swamp a sum, so a joint run's stop in the lower half of what CSEM sees.

    They stop under the most conductive layer there, so as not to cut through a resistor.
    """
    top, doi = tree.posterior["top"].values, depth_of_investigation(survey)
    bottom, mean = top[1:], tree.csem.mean_model().values[:-1]
    is_low = np.abs(bottom - top[0] - 0.75 * doi) <= 0.25 * doi
    return float(bottom[is_low][mean[is_low].argmin()] if is_low.any() else min(round(top[0] + doi, -1), top[-1]))


def _chains(tree: xr.DataTree, summary: dict[str, Any]) -> Iterator[Block]:
    plot = tree.csem.plot
    slowest = min(summary["variables"]["log10_rho"], key=lambda row: row["ess_bulk"] or float("inf"))
    yield Text("heading", "The chains")
    caption = "The misfit, and the layer that mixes most slowly. Chains that agree overlap everywhere."
    yield page.figure(caption, plot.trace, partial(plot.trace, slowest["top"]), height=3.4)
    if "frechet_error" in tree.sample_stats:
        yield page.figure("The worst Fréchet check of each draw.", plot.frechet_error, height=3.2, stacked=True)
    yield Text("preformatted", "\n".join(describe(summary)[1]).strip("\n"))
