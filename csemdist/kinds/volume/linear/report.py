"""The report's figures for a linear 3D run."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import xarray as xr

from csemdist.kinds.volume.linear.accessor import no_result, rock_of
from csemdist.kinds.volume.linear.summary import table_of
from csemdist.kinds.volume.plots import strongest_cell
from csemdist.kinds.volume.report import blocks_overlay, fit_figure
from csemdist.kinds.volume.results import model_of
from csemdist.results import page
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.page import Block, Overlays, Text


def report_blocks(tree: xr.DataTree, summary: dict[str, Any], overlays: Overlays) -> Iterator[Block]:
    overlay = blocks_overlay(overlays)
    if "diagnostics" not in tree.children:
        yield Text("preformatted", NOTHING_YET)
        return
    if no_result(tree):
        yield Text("heading", "The fit")
        yield fit_figure(tree, None)
        return
    yield Text("preformatted", "\n".join(table_of(summary)))
    plot, where = tree.csem.plot, strongest_cell(model_of(tree))
    draw = partial(plot.slice, overlay=overlay)
    yield Text("heading", "Maps and sections")
    caption = "The estimate, in the level of the strongest change from the reference model. Triangles are receivers."
    yield page.figure(caption, partial(draw, "change"), partial(draw, "resistivity"), height=4.2)
    sections = (partial(draw, "change", **{axis: where[axis]}) for axis in "yx")
    yield page.figure("Sections through that change.", *sections, height=2.8)
    caption = "How uncertain each cell is, and how much of the cell's own value the estimate holds: 1 is all of it."
    yield page.figure(caption, partial(draw, "spread"), partial(draw, "resolution"), height=4.2)
    if rock_of(tree):
        yield page.figure("By Archie's law, with the job's [rock].", partial(draw, "water_saturation"))
    yield Text("heading", "The weight and the fit")
    yield page.figure("The two rules for choosing the weight.", plot.gcv, plot.l_curve, height=3.6)
    yield fit_figure(tree, None)
