"""The report's figures for a survey line."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import xarray as xr

from csemdist.kinds.layered.line.plots import plot_line_fit, plot_section
from csemdist.results import page
from csemdist.results.page import Block, Overlays, Table, Text


def report_blocks(tree: xr.DataTree, summary: dict[str, Any], overlays: Overlays) -> Iterator[Block]:
    overlays.check_logs(overlays.paths)
    found = tree.csem.sections()
    captions = {
        "median": "Each column is one site's layered earth. Below the dotted line is its half-space.",
        "spread": "Dark is poorly known. One decade means that the 95 % point is ten times the 5 % point.",
        "probability": "A layered inversion of a body that has edges makes it weaker and shallower than it is.",
    }
    yield Text("heading", "Sections")
    if found["poor_fit"].any():
        yield Text("paragraph", "Hatched columns fit their data poorly. What they show is no evidence about the earth.")
    for quantity, caption in captions.items():
        if found[quantity].notnull().any():
            yield page.figure(caption, partial(plot_section, found, quantity), height=3.8, stacked=True)
    yield Text("heading", "The sites")
    yield page.figure("The fit along the line.", partial(plot_line_fit, found), height=2.6, stacked=True)
    yield Table(
        ("Site", "Verdict"), ((f"{site['site_name']} {site['side']}", site["verdict"]) for site in summary["sites"])
    )
    yield Text("quiet", "For one site's own report: csemdist report STORE/sites/SITE")
