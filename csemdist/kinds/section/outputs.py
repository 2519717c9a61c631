"""A section's own arrays in the store, which describe its bodies."""

from collections.abc import Sequence

import numpy as np

from csemdist.inverse.search.phases import MOST_BODIES
from csemdist.priors.section.prior import RESISTOR, SectionPrior
from csemdist.survey.columns import Variables

CELL = ("column", "layer")


def of_resistors(prior: SectionPrior, parameters: np.ndarray) -> Variables:
    """Give the sizes of a model's resistors, but for the faint ones. Places that are left over are NaN."""
    sizes = prior.resistors.sizes(prior.of_kind(RESISTOR, parameters))
    sizes["across"] = sizes["right"] - sizes["left"]
    return {f"resistor_{name}": _listed("resistor", sizes[name]) for name in ("centre", "width", "burial", "across")}


def of_best(
    resolution: np.ndarray, modelled: np.ndarray, prior: SectionPrior, parameters: np.ndarray, log_odds: Sequence[float]
) -> Variables:
    """`modelled` is the model that the 2D solver had, and `log_odds` are those of each body."""
    variables: Variables = {"resolution": (CELL, resolution), "log10_rho_2d": (("axis", *CELL), modelled)}
    is_resistor = np.equal(prior.kinds, RESISTOR)
    variables |= of_resistors(prior, parameters)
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
