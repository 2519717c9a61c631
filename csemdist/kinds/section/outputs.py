"""A section's own arrays in the store, which describe its water and its bodies."""

from collections.abc import Sequence

import numpy as np

from csemdist.inverse.search.phases import MOST_BODIES
from csemdist.priors.section.prior import RESISTOR, SectionPrior
from csemdist.survey.columns import Variables

CELL = ("column", "layer")


def of_model(prior: SectionPrior, parameters: np.ndarray) -> Variables:
    """Give the water's resistivity over the stated one, and the sizes of the resistors but for the faint ones."""
    sizes = prior.resistors.sizes(prior.of_kind(RESISTOR, parameters))
    sizes["across"] = sizes["right"] - sizes["left"]
    variables = {f"resistor_{name}": _listed("resistor", sizes[name]) for name in ("centre", "width", "burial", "across")}
    return {"water_factor": ((), np.array(10 ** prior.water(parameters))), **variables}


def of_best(resolution: np.ndarray, prior: SectionPrior, parameters: np.ndarray, log_odds: Sequence[float]) -> Variables:
    """Add the cells that the 2D solver had, and the blocks. `log_odds` are those of each body."""
    with np.errstate(invalid="ignore"):  # The parameters are NaN until the best model is found.
        cells = prior.model(parameters)[:, :, 1:]
    variables = of_model(prior, parameters) | {"resolution": (CELL, resolution), "log10_rho_2d": (("axis", *CELL), cells)}
    is_resistor = np.equal(prior.kinds, RESISTOR)
    variables["resistor_log_odds"] = _listed("resistor", np.compress(is_resistor, log_odds))

    blocks = [
        prior.families[kind].sizes(body) | {"kind": kind - 1, "log_odds": odds}
        for kind, body, odds in zip(prior.kinds, prior.bodies_in(parameters), log_odds, strict=True)
        if kind != RESISTOR
    ]
    for name in ("kind", "centre", "width", "burial", "thickness", "contrast", "log_odds"):
        variables[f"block_{name}"] = _listed("block", np.array([block[name] for block in blocks]))
    return variables


def _listed(dimension: str, values: np.ndarray) -> tuple[tuple[str], np.ndarray]:
    return (dimension,), np.append(values, np.full(MOST_BODIES, np.nan))[:MOST_BODIES]
