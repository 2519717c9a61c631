"""A section's own arrays in the store, which describe its water and its bodies."""

from collections.abc import Sequence

import numpy as np

from csemdist.inverse.search.choices import MOST_BODIES, MOST_RIVALS
from csemdist.inverse.search.state import Rival
from csemdist.priors.section.blocks import NAMES
from csemdist.priors.section.bodies import RESISTOR
from csemdist.priors.section.prior import SectionPrior
from csemdist.survey.columns import Variables

CELL = ("column", "layer")


def of_model(prior: SectionPrior, parameters: np.ndarray) -> Variables:
    """Give the water's resistivity over the stated one, and the sizes of the resistors but for the faint ones."""
    sizes = prior.resistors.sizes(prior.of_kind(RESISTOR, parameters))
    across = sizes["right"] - sizes["left"]
    sizes["across"] = np.where(np.isfinite(across), across, np.nan)
    variables: Variables = {"water_factor": ((), np.array(10 ** prior.water(parameters)))}
    for name in ("centre", "width", "burial", "across"):
        variables[f"resistor_{name}"] = ("resistor",), _padded(sizes[name])
    return variables


def of_best(prior: SectionPrior, parameters: np.ndarray, log_odds: Sequence[float]) -> Variables:
    """Add the cells that the 2D solver had, and the blocks. `log_odds` are those of each body."""
    with np.errstate(invalid="ignore"):  # The parameters are NaN until the best model is found.
        cells = prior.model(parameters)[:, :, 1:]
    variables = of_model(prior, parameters)
    variables["log10_rho_2d"] = ("direction", *CELL), cells
    variables["resistor_log_odds"] = ("resistor",), _padded(np.compress(np.equal(prior.kinds, RESISTOR), log_odds))

    blocks = [
        prior.families[kind].sizes(body) | {"kind": np.array(kind - 1), "log_odds": np.array(odds)}
        for kind, body, odds in zip(prior.kinds, prior.bodies_in(parameters), log_odds, strict=True)
        if kind != RESISTOR
    ]
    for name in ("kind", "centre", "width", "burial", "thickness", "contrast", "log_odds"):
        values = np.array([block[name] for block in blocks])
        variables[f"block_{name}"] = ("block",), _padded(np.where(np.isfinite(values), values, np.nan))
    return variables


def of_rivals(prior: SectionPrior, rivals: Sequence[Rival]) -> Variables:
    """Give each rival's probability, its number of blocks of each kind, and the places of its resistors."""
    odds = np.array([rival.odds for rival in rivals])
    blocks = np.full((MOST_RIVALS, len(NAMES)), np.nan)
    places = {name: np.full((MOST_RIVALS, MOST_BODIES), np.nan) for name in ("centre", "burial")}
    for index, (estimate, _) in enumerate(rivals):
        blocks[index] = [estimate.kinds.count(kind + 1) for kind in range(len(NAMES))]
        sizes = prior.resistors.sizes(prior.with_kinds(estimate.kinds).of_kind(RESISTOR, estimate.parameters))
        for name, table in places.items():
            table[index] = _padded(sizes[name])
    variables: Variables = {f"rival_{name}": (("rival", "resistor"), table) for name, table in places.items()}
    variables["rival_probability"] = ("rival",), _padded(odds / (1 + odds.sum()), MOST_RIVALS)
    variables["rival_blocks"] = ("rival", "kind_of_block"), blocks
    return variables


def _padded(values: np.ndarray, length: int = MOST_BODIES) -> np.ndarray:
    return np.append(values, np.full(length, np.nan))[:length]
