"""What a job's `[rock]` says of the cells: which can hold hydrocarbon, and how conductive those can become."""

import itertools

import numpy as np

from csemdist.kinds.volume.tables import Rock
from csemdist.results import archie

_BRINE_FILLED = 0.95  # a water saturation


def highest_conductivity(rock: Rock) -> float:
    """Give σ in S/m with brine in every pore, at the most conductive ends of the rock's ranges."""
    ends = itertools.product(rock.porosity, rock.cementation, rock.tortuosity, rock.brine_resistivity)
    return max(porosity**cementation / (factor * brine) for porosity, cementation, factor, brine in ends)


def holds_only_brine(rock: Rock, sigma_v: np.ndarray) -> np.ndarray:
    """Say of each cell whether Archie's law finds no hydrocarbon in it."""
    return water_saturation(rock, sigma_v) >= _BRINE_FILLED


def water_saturation(rock: Rock, sigma_v: np.ndarray) -> np.ndarray:
    """Apply Archie's law, with the middle of each of the rock's ranges."""
    return archie.saturation(1 / sigma_v, **{name: np.mean(ends) for name, ends in rock.for_archie().items()})
