"""The summary of a linear 3D run, as plain values and as text."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from csemdist.forward.volume.sizes import shape_text
from csemdist.kinds.volume.linear.accessor import hydrocarbon_volume, no_result, rock_of
from csemdist.kinds.volume.problem import CELLS
from csemdist.kinds.volume.results import common_summary, conductivity
from csemdist.results import archie
from csemdist.results.statistics.draws import here

_PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the main figures and the verdict, as plain values."""
    summary = common_summary(tree)
    if "diagnostics" in tree.children and not no_result(tree):
        summary["quantities"] = dict(_quantities(tree))
    return summary


def describe(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """Give a title for the run, and its tables as text."""
    return f"a linear inversion on {shape_text(summary['cells'])}", ["", *table_of(summary)]


def table_of(summary: dict[str, Any]) -> Iterator[str]:
    """Lay out the percentiles of the Monte Carlo draws, and the weight."""
    if "quantities" in summary:
        width = max(map(len, summary["quantities"]))
        yield " " * width + "".join(f"{title:>12}" for title in ("5 %", "median", "95 %"))
        for name, values in summary["quantities"].items():
            yield f"{name:{width}}" + "".join(f"{values[key]:>12.4g}" for key in _PERCENTILES)
        after = summary.get("regularised_condition_number")
        yield "\nWeight {weight:.3g}. Condition number {condition_number:.1e}".format(**summary) + (
            f", and {after:.3g} with the weight." if after else "."
        )


def _quantities(tree: xr.DataTree) -> Iterator[tuple[str, dict[str, float]]]:
    draws, reference = conductivity(tree), tree.volume["reference_sigma_v"]
    thickness = tree.volume["bottom"] - tree.volume["top"]
    found = {"Mean change of σv (S/m)": (draws - reference).weighted(thickness).mean(CELLS)}
    if given := rock_of(tree):
        rock = archie.drawn(draws, 0, **given)
        now = hydrocarbon_volume(tree, rock, draws)
        found["Mean water saturation"] = (
            archie.saturation(1 / draws, **rock).weighted(thickness * tree.volume["reservoir"]).mean(CELLS)
        )
        found["Hydrocarbon volume (m³)"] = now
        found["Less than in the reference (m³)"] = hydrocarbon_volume(tree, rock, reference) - now
    for name, values in found.items():
        points = np.percentile(here(values), list(_PERCENTILES.values()))
        yield name, dict(zip(_PERCENTILES, points.tolist(), strict=True))
