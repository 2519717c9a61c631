"""The blocks of a section's best model, and the rivals that explain its data with other bodies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from csemdist.errors import counted
from csemdist.priors.section.blocks import NAMES
from csemdist.results.findings.verdict import Finding, Severity

_WORTH_TELLING = 0.05  # of the draws


def blocks_of(best: xr.Dataset) -> list[dict[str, Any]]:
    """List the blocks. A basement has no ends and no thickness. `factor` multiplies the background's resistivity."""
    if "block_kind" not in best:
        return []
    sizes = np.column_stack(
        [best[f"block_{name}"] for name in ("kind", "centre", "width", "burial", "thickness", "contrast")]
    )
    blocks = []
    for kind, centre, width, burial, thickness, contrast in sizes[np.isfinite(sizes[:, 0])].tolist():
        block = {"kind": NAMES[int(kind)], "burial": burial, "factor": 10**contrast}
        if np.isfinite(width):
            blocks.append(block | {"start": centre - width / 2, "end": centre + width / 2, "thickness": thickness})
        else:
            blocks.append(block | dict.fromkeys(("start", "end", "thickness")))
    return blocks


def rivals_of(best: xr.Dataset) -> list[dict[str, Any]]:
    """List the rivals, from the most probable."""
    if "rival_probability" not in best:
        return []
    rivals = []
    for index in np.flatnonzero(best["rival_probability"].notnull()):
        rival = best.isel(rival=index)
        table = np.column_stack([rival["rival_centre"], rival["rival_burial"]])
        places = sorted(table[np.isfinite(table[:, 0])].tolist())
        rivals.append(
            {
                "probability": float(rival["rival_probability"]),
                "resistors": [{"centre": centre, "burial": burial} for centre, burial in places],
                "blocks": np.repeat(NAMES, rival["rival_blocks"].values.astype(int)).tolist(),
            }
        )
    return rivals


def on_rivals(best: xr.Dataset) -> Iterator[Finding]:
    """Describe each rival that has a fair share of the draws."""
    for rival in rivals_of(best):
        if rival["probability"] < _WORTH_TELLING:
            continue
        resistors = rival["resistors"]
        bodies = counted(len(resistors), "resistor") if resistors else "no resistor"
        if resistors:
            places = (
                "{centre:,.0f} m along the line and {burial:,.0f} m under the seafloor".format(**each)
                for each in resistors
            )
            bodies += f" ({'; '.join(places)})"
        bodies += "".join(f", and a {name}" for name in rival["blocks"])
        message = (
            f"The data may also be explained by {bodies}. That has a probability of {rival['probability']:.2f}, and "
            "that share of the draws."
        )
        yield Finding(
            "rival", Severity.NOTE, message, {"probability": rival["probability"], "resistors": len(resistors)}
        )
