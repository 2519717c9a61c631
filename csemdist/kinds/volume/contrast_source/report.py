"""The report's figures for a contrast source run."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.volume.contrast_source.summary import chain_title, table_of
from csemdist.kinds.volume.plots import strongest_cell
from csemdist.kinds.volume.report import blocks_overlay, fit_figure
from csemdist.kinds.volume.results import finished_chains, model_of
from csemdist.results import page
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.results.page import Block, Overlays, Text

_MOST_CHAINS = 6  # that are drawn


def report_blocks(tree: xr.DataTree, summary: dict[str, Any], overlays: Overlays) -> Iterator[Block]:
    overlay = blocks_overlay(overlays)
    yield Text("preformatted", "\n".join(table_of(summary)) or NOTHING_YET)
    for chain in finished_chains(tree)[:_MOST_CHAINS]:
        yield from _chain(tree, overlay, chain)


def _chain(tree: xr.DataTree, overlay: Path | None, chain: int) -> Iterator[Block]:
    model = model_of(tree, chain)
    draw, where = partial(tree.csem.plot.slice, chain=chain, overlay=overlay), strongest_cell(model)
    quantities = ["resistivity"]
    if not np.allclose(model["sigma_h"], model["sigma_v"]):
        quantities += ["horizontal_resistivity", "anisotropy"]
    yield Text("heading", chain_title(tree, chain))
    sections = [partial(draw, quantity, y=where["y"]) for quantity in quantities]
    yield page.figure("Along x, through the strongest resistor.", *sections, height=2.7 * len(sections), stacked=True)
    caption = "A map and a cross-section through it. Triangles are receivers; one line of them says little about y."
    yield page.figure(caption, partial(draw, z=where["z"]), partial(draw, x=where["x"]), height=3.2)
    yield page.figure("The cost and its terms.", partial(tree.csem.plot.cost, chain), height=3.2, stacked=True)
    yield fit_figure(tree, chain)
