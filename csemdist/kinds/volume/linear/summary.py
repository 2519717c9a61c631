"""The summary of a linear 3D run, as plain values and as text."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from csemdist.kinds.volume.linear.accessor import hydrocarbon_volume, rock_of
from csemdist.kinds.volume.results import conductivity
from csemdist.kinds.volume.tables import CELLS
from csemdist.results import archie
from csemdist.results.statistics.draws import here

_PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}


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


def quantities(tree: xr.DataTree) -> Iterator[tuple[str, dict[str, float]]]:
    """Give the percentiles of the draws' mean change and, with `[rock]`, of their saturation and volume."""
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
