"""The report's figures for a 3D run."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from csemdist.analysis import page, volume
from csemdist.analysis.plots.volume import strongest_cell

_MOST_CHAINS = 6  # that are drawn


def volume_parts(tree: xr.DataTree, overlay: Path | None, summary: dict[str, Any]) -> Iterator[str]:
    yield page.text("pre", "\n".join(volume.volume_lines(summary)) or volume.NOTHING_YET)
    if "quantities" in summary:
        yield from _linear(tree, overlay)
    elif "models" in summary:
        for chain in volume.finished_chains(tree)[:_MOST_CHAINS]:
            yield from _contrast_source(tree, overlay, chain)


def _linear(tree: xr.DataTree, overlay: Path | None) -> Iterator[str]:
    plot, where = tree.csem.plot, strongest_cell(volume.model_of(tree))
    draw = partial(plot.slice, overlay=overlay)
    yield page.text("h2", "Maps and sections")
    caption = "The estimate, in the level of the strongest change from the reference model. Triangles are receivers."
    yield page.figure(caption, partial(draw, "change"), partial(draw, "resistivity"), height=4.2)
    sections = (partial(draw, "change", **{axis: where[axis]}) for axis in "yx")
    yield page.figure("Sections through that change.", *sections, height=2.8)
    caption = "How uncertain each cell is, and how much of the cell's own value the estimate holds: 1 is all of it."
    yield page.figure(caption, partial(draw, "spread"), partial(draw, "resolution"), height=4.2)
    if volume.rock_of(tree):
        yield page.figure("By Archie's law, with the job's [rock].", partial(draw, "water_saturation"))
    yield page.text("h2", "The weight and the fit")
    yield page.figure("The two rules for choosing the weight.", plot.gcv, plot.l_curve, height=3.6)
    yield _fit(tree, None)


def _contrast_source(tree: xr.DataTree, overlay: Path | None, chain: int) -> Iterator[str]:
    model = volume.model_of(tree, chain)
    draw, where = partial(tree.csem.plot.slice, chain=chain, overlay=overlay), strongest_cell(model)
    quantities = ["resistivity"]
    if not np.allclose(model["sigma_h"], model["sigma_v"]):
        quantities += ["horizontal_resistivity", "anisotropy"]
    yield page.text("h2", volume.chain_title(tree, chain))
    sections = [partial(draw, quantity, y=where["y"]) for quantity in quantities]
    yield page.figure("Along x, through the strongest resistor.", *sections, height=2.7 * len(sections), stacked=True)
    caption = "A map and a cross-section through it. Triangles are receivers; one line of them says little about y."
    yield page.figure(caption, partial(draw, z=where["z"]), partial(draw, x=where["x"]), height=3.2)
    yield page.figure("The cost and its terms.", partial(tree.csem.plot.cost, chain), height=3.2, stacked=True)
    yield _fit(tree, chain)


def _fit(tree: xr.DataTree, chain: int | None) -> str:
    components = list(dict.fromkeys(tree.constant_data.component.values.tolist()))
    panels = (partial(tree.csem.plot.anomaly, component, chain=chain) for component in components)
    caption = "What the layers or the baseline leave unexplained, and what the model gives by the full solver."
    return page.figure(
        caption, *panels, height=3.8 if len(components) < 3 else 2.8 * len(components), stacked=len(components) != 2
    )
