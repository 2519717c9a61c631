"""What every sampling move offers to the chain that runs it."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.samplers.posterior import Posterior

Settings = dict[str, Any]  # of one move at one temperature; `step` is always among them

# What moves count. Compiled code adds to the one record of such an array.
TALLY = np.dtype(
    [(name, float) for name in ("proposed", "accepted", "nonfinite", "divergences", "rollbacks", "frechet_error")]
)


class Replica(NamedTuple):
    """One copy of the chain at one temperature: all that a move works on."""

    posterior: Posterior
    x: np.ndarray  # The parameters, which a move changes in place.
    beta: float  # One over the temperature. The likelihood is raised to this power.
    tally: np.ndarray  # One record of type `TALLY`, to which the move adds its counts.


class Move(ABC):
    """A Markov kernel that leaves the tempered posterior invariant."""

    target: float  # the mean score towards which warm-up steers each step
    figures: tuple[str, ...] = ()  # of the tally, to be stored beside the common ones

    @abstractmethod
    def initial(self, posterior: Posterior) -> Settings: ...

    @abstractmethod
    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        """Move the replica's x in place. Return a score for each step: high if it could be longer, NaN if unknown."""

    @abstractmethod
    def evaluations(self, size: int) -> float:
        """Say roughly how many forward models `advance` costs, for `size` parameters."""

    def prepare(self, posterior: Posterior, settings: Settings, beta: float) -> Settings:
        """Give what `advance` needs besides the settings. It follows from them and the posterior, and is not stored."""
        return {}

    def learn(self, posterior: Posterior, settings: Settings, draws: np.ndarray, beta: float) -> Settings:
        """Give better settings, in the light of the pilot chains' draws at this temperature."""
        return settings

    def longest(self, posterior: Posterior) -> np.ndarray | float:
        """Give the limit on `step`."""
        return posterior.upper - posterior.lower


@inner
def accepts(rng: np.random.Generator, log_ratio: float) -> bool:
    """Apply the Metropolis rule to ln of the ratio of densities. NaN is rejected."""
    return log_ratio >= 0 or rng.random() < math.exp(log_ratio)


@inner
def finite(misfit: float, tally: Any) -> bool:
    """Say whether a misfit is finite, and count it if it is not."""
    tally[0].nonfinite += not math.isfinite(misfit)
    return math.isfinite(misfit)


@inner
def copy(source: np.ndarray, destination: np.ndarray) -> None:
    """Copy one array into another. Slice assignment would compile slowly, and may allocate."""
    for index in range(len(source)):
        destination[index] = source[index]
