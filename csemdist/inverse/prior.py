"""A prior, as a map from whitened parameters to a model. The parameters are all standard normal.

The first `size` parameters describe the background. A prior may also have bodies, which come and go. Each body of a
model adds a few parameters after those. Bodies that are too faint for that are held fixed, as a `faint` excess.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from csemdist.inverse.simulation import Basis

Excess = np.ndarray | float  # what some bodies add to a model, in the prior's own terms
_LONGEST_STEP = 1.5  # standard deviations


class Bodies(Protocol):
    """The prior of the bodies. An array of them is (body, parameter)."""

    @property
    def expected(self) -> float:
        """Their mean number."""

    @property
    def size(self) -> int:
        """How many parameters each has."""

    @property
    def stretches(self) -> float:
        """How many regions the earth has that each need a search of their own. It is at least 1."""

    def excess(self, bodies: np.ndarray) -> np.ndarray:
        """Give each one's excess. Those of several bodies add up."""

    def in_order(self, bodies: np.ndarray) -> np.ndarray:
        """Give the order in which neighbours come together."""

    def small_changes(self) -> np.ndarray:
        """Give changes of the parameters that each alter a body about as much as the others."""

    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Give the same bodies with their strengths multiplied."""

    def saturation(self, bodies: np.ndarray) -> np.ndarray:
        """Give each one's strength over that at which it has half of its greatest effect."""

    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        """Give the change of one body's parameters whose effect, to first order, is as large as its whole effect."""


class Limits(NamedTuple):
    """The least and the most of each of a prior's spreads."""

    least: np.ndarray
    most: np.ndarray


class Prior(ABC):
    """A subclass needs only `size`, `model` and `projected`. The rest is for priors that have spreads or bodies.

    A spread is the standard deviation of one part of the background, which the search sets by the evidence.
    """

    bodies: Bodies | None = None
    spreads: tuple[float, ...] = ()
    spread_names: tuple[str, ...] = ()

    @property
    @abstractmethod
    def size(self) -> int:
        """How many parameters the background has."""

    @abstractmethod
    def model(self, parameters: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        """Give log10 ρ as (axis, *cell). The axes are horizontal and vertical, or one serves for both."""

    @abstractmethod
    def projected(self, parameters: np.ndarray, by_model: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        """Turn real derivatives by the model, (axis, *cell, n), into those by the parameters, (parameter, n)."""

    def first_parameters(self) -> np.ndarray:
        """Give the start of the search for the best model."""
        return np.zeros(self.size)

    def overreach(self, parameters: np.ndarray, change: np.ndarray) -> float:
        """Give a step's length, over the longest for which a linearisation can be trusted."""
        return float(np.abs(change).max()) / _LONGEST_STEP

    def curved(self, parameters: np.ndarray) -> np.ndarray:
        """List the few parameters in which the data are least linear. The draws' bias is measured along them."""
        return np.zeros(0, int)

    def with_spreads(self, spreads: tuple[float, ...]) -> Self:
        return self

    def spread_places(self) -> Sequence[slice]:
        """Give the parameters that each spread multiplies."""
        return []

    def spread_limits(self) -> Sequence[Limits]:
        """Give the limits under which the search starts, from the stiffest. The last are the prior's own."""
        return [Limits(np.zeros(0), np.zeros(0))]

    def bodies_in(self, parameters: np.ndarray) -> np.ndarray:
        return parameters[self.size :].reshape(-1, self.bodies.size if self.bodies else 1)

    def body_basis(self, parameters: np.ndarray) -> Callable[[np.ndarray], Basis]:
        """Give the function from a few neighbouring bodies to the changes that each would make to this model."""
        raise NotImplementedError("This prior has no bodies.")

    def drawn(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw some parameters, and give them with their model. Each spread is log-uniform within its limits."""
        least, most = self.spread_limits()[-1]
        spreads = np.exp(rng.uniform(np.log(least), np.log(most)))
        count = rng.poisson(self.bodies.expected) * self.bodies.size if self.bodies else 0
        parameters = rng.standard_normal(self.size + count)
        return parameters, self.with_spreads(tuple(spreads.tolist())).model(parameters)
