"""What the reports of the two 3D kinds share."""

from functools import partial
from pathlib import Path

import xarray as xr

from csemdist.errors import InputError
from csemdist.results import page
from csemdist.results.page import Overlays, Picture
from csemdist.survey.formats.blocks import read_blocks


def fit_figure(tree: xr.DataTree, chain: int | None) -> Picture:
    """Draw the anomaly of each component beside the model's."""
    components = list(dict.fromkeys(tree.constant_data.component.values.tolist()))
    panels = (partial(tree.csem.plot.anomaly, component, chain=chain) for component in components)
    caption = "What the layers or the baseline leave unexplained, and what the model gives by the full solver."
    return page.figure(
        caption, *panels, height=3.8 if len(components) < 3 else 2.8 * len(components), stacked=len(components) != 2
    )


def blocks_overlay(overlays: Overlays) -> Path | None:
    """Check the one blocks table that a 3D report may outline, before the slow drawing starts."""
    if len(overlays.paths) > 1:
        raise InputError("The report of a 3D run takes one --overlay. Put all the blocks in one table.")
    for path in overlays.paths:
        read_blocks(path)
    overlays.check_logs([])
    return next(iter(overlays.paths), None)
