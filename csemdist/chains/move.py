"""What every sampling move offers to the chain that runs it."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from csemdist.chains.posterior import Posterior
from csemdist.compiled import inner

Settings = dict[str, np.ndarray]  # of one move at one temperature; `step` is always among them

# What moves count. Compiled code adds to the one record of such an array.
TALLY = np.dtype(
    [(name, float) for name in ("proposed", "accepted", "nonfinite", "divergences", "rollbacks", "frechet_error")]
)


class Move(ABC):
    """A Markov kernel that leaves the tempered posterior invariant."""

    target: float  # the mean score towards which warm-up steers each step
    figures: tuple[str, ...] = ()  # of the tally, to be stored beside the common ones

    @abstractmethod
    def initial(self, posterior: Posterior) -> Settings: ...

    @abstractmethod
    def advance(
        self,
        posterior: Posterior,
        x: np.ndarray,
        beta: float,
        settings: Settings,
        rng: np.random.Generator,
        tally: np.ndarray,
    ) -> np.ndarray:
        """Move x in place. Returns a score for each step, high if it could be longer, NaN if unknown."""

    @abstractmethod
    def evaluations(self, size: int) -> float:
        """Roughly how many forward models `advance` costs, for `size` parameters."""

    def learn(self, posterior: Posterior, settings: Settings, draws: np.ndarray, beta: float) -> Settings:
        """Better settings, given the pilots' draws at this temperature."""
        return settings

    def longest(self, posterior: Posterior) -> np.ndarray | float:
        """The limit on `step`."""
        return posterior.upper - posterior.lower


@inner
def accepts(rng: np.random.Generator, log_ratio: float) -> bool:
    """The Metropolis rule. NaN is rejected."""
    return log_ratio >= 0 or rng.random() < math.exp(log_ratio)


@inner
def finite(misfit: float, tally: Any) -> bool:
    tally[0].nonfinite += not math.isfinite(misfit)
    return math.isfinite(misfit)


@inner
def copy(source: np.ndarray, destination: np.ndarray) -> None:
    """Slice assignment compiles slowly, and may allocate."""
    for index in range(len(source)):
        destination[index] = source[index]
