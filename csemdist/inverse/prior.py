"""A prior, as a map from whitened parameters to a model. The parameters are all standard normal.

The first `size` parameters describe the background. A prior may also have families of bodies, which come and go. Each
body of a model adds a few parameters after those. Bodies that are too faint for that are held fixed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from csemdist.inverse.simulation import Basis, Linearisation

_BODY_STIFFNESS = 5.0  # the damping of a small change of a body, over that of one of the background's parameters

Excess = np.ndarray | float  # what some bodies add to a model, in the prior's own terms
BodyEffects = Callable[[int, np.ndarray], np.ndarray]
_LONGEST_STEP = 1.5  # standard deviations
_FEW = 8  # parameters


class Family(ABC):
    """The prior of one kind of body. An array of them is (body, parameter)."""

    expected: float  # their mean number
    most: int  # in one model
    is_sought_early: bool = True  # Otherwise it waits for a good fit, since it would pass for another kind before then.
    trials: float = 1.0  # How many bodies a search for one must try, over those for one short stretch of a line.
    sought: slice = slice(None)  # the parameters that such a search improves. The others are 0.

    @abstractmethod
    def in_order(self, bodies: np.ndarray) -> np.ndarray:
        """Give the order in which neighbours come together."""

    @abstractmethod
    def small_changes(self) -> np.ndarray:
        """Give changes of the parameters that each alter a body about as much as the others."""

    @abstractmethod
    def stronger(self, bodies: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """Give the same bodies with their effects on the data multiplied, as nearly as can be."""

    @abstractmethod
    def to_nothing(self, body: np.ndarray) -> np.ndarray:
        """Give the change of one body's parameters whose effect, to first order, is as large as its whole effect."""

    def straightened(self, bodies: np.ndarray) -> np.ndarray:
        """Give coordinates in which the bodies that fit the same data lie nearly in a plane. They keep volumes."""
        return bodies

    def from_straightened(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates


class Alternative(NamedTuple):
    """A model with other bodies than the present one has."""

    name: str
    parameters: np.ndarray
    kinds: tuple[int, ...]


class Limits(NamedTuple):
    """The least and the most of each of a prior's spreads."""

    least: np.ndarray
    most: np.ndarray


class Prior(ABC):
    """A subclass needs only `size`, `model` and `projected`. The rest is for priors that have spreads or bodies.

    A spread is the standard deviation of one part of the background, which the evidence sets.
    """

    families: Sequence[Family] = ()  # The faint bodies are all of the first.
    body_size = 0  # how many parameters each body has
    kinds: tuple[int, ...] = ()  # the family of each body that the parameters hold
    spreads: tuple[float, ...] = ()
    spread_names: tuple[str, ...] = ()

    @property
    @abstractmethod
    def size(self) -> int:
        """How many parameters the background has."""

    @abstractmethod
    def model(self, parameters: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        """Give log10 ρ for the solver, as (axis, *cell). The axes are horizontal and vertical, or one is both."""

    @abstractmethod
    def projected(self, parameters: np.ndarray, by_model: np.ndarray, faint: Excess = 0.0) -> np.ndarray:
        """Turn real derivatives by the model, (axis, *cell, n), into those by the parameters, (parameter, n)."""

    def nearly_linear(self, about: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, Basis]:
        """Give the change from one model to another, in the terms in which the fields are most nearly linear.

        To first order it is the change of the model itself. Its derivatives by the parameters come with it.
        """
        return self.model(parameters) - self.model(about), partial(self.projected, parameters)

    def earth(self, parameters: np.ndarray, faint_bodies: np.ndarray | None = None) -> np.ndarray:
        """Give the true means over the cells, which are stored. A body's model may only stand in for it."""
        return self.model(parameters)

    def first_parameters(self) -> np.ndarray:
        """Give the start of the search for the best model."""
        return np.zeros(self.size)

    def stiffness(self) -> np.ndarray:
        """Give how strongly a step damps each parameter. It is 1 for the background's."""
        of_bodies = (_BODY_STIFFNESS / self.families[kind].small_changes() ** 2 for kind in self.kinds)
        return np.concatenate([np.ones(self.size), *of_bodies])

    def overreach(self, parameters: np.ndarray, change: np.ndarray) -> float:
        """Give a step's length, over the longest for which a linearisation can be trusted."""
        return float(np.abs(change).max()) / _LONGEST_STEP

    def curved(self) -> np.ndarray:
        """List the few parameters in which the data are least linear. They give the draws a bias."""
        return np.arange(self.size if self.size <= _FEW else 0)

    def linear(self) -> np.ndarray | None:
        """List the parameters in which the data are nearly linear, if the solver can quickly model all the others."""
        return None

    def alternatives(self, parameters: np.ndarray, doubt: np.ndarray) -> Iterable[Alternative]:
        """List models with other bodies that may fit as well, if each parameter is in this much doubt."""
        return ()

    def side_of(self, parameters: np.ndarray) -> int:
        """Tell apart models that have the same kinds of body, and fit the data alike since they are mirror images."""
        return 0

    def with_spreads(self, spreads: tuple[float, ...]) -> Self:
        return self

    def with_kinds(self, kinds: tuple[int, ...]) -> Self:
        return self

    def spread_places(self) -> Sequence[slice]:
        """Give the parameters that each spread multiplies."""
        return []

    def spread_limits(self) -> Sequence[Limits]:
        """Give the limits under which the search starts, from the stiffest. The last are the prior's own."""
        return [Limits(np.zeros(0), np.zeros(0))]

    def excess_of(self, faint_bodies: np.ndarray) -> Excess:
        """Give what some bodies of the first family add together."""
        raise NotImplementedError("This prior has no bodies.")

    def body_effects(self, parameters: np.ndarray, linearisation: Linearisation) -> BodyEffects:
        """Give the function from a kind and a few neighbouring bodies to what each would add to the fields here."""
        raise NotImplementedError("This prior has no bodies.")

    def bodies_in(self, parameters: np.ndarray) -> np.ndarray:
        return parameters[self.size :].reshape(len(self.kinds), self.body_size)

    def body_place(self, index: int) -> slice:
        """Give where one body's parameters lie."""
        first = self.size + index * self.body_size
        return slice(first, first + self.body_size)

    def scale_for(self, spreads: Sequence[float]) -> np.ndarray:
        """Give by how much each parameter's effect is multiplied under other spreads."""
        scale = np.ones(self.size + len(self.kinds) * self.body_size)
        for place, before, after in zip(self.spread_places(), self.spreads, spreads, strict=True):
            scale[place] = after / before
        return scale

    def drawn(self, rng: np.random.Generator) -> tuple[Self, np.ndarray]:
        """Draw the spreads and the bodies' kinds, and then the parameters. Each spread is log-uniform."""
        least, most = self.spread_limits()[-1]
        spreads = np.exp(rng.uniform(np.log(least), np.log(most)))
        counts = [min(rng.poisson(family.expected), family.most) for family in self.families]
        kinds = tuple(kind for kind, count in enumerate(counts) for _ in range(count))
        prior = self.with_spreads(tuple(spreads.tolist())).with_kinds(kinds)
        return prior, rng.standard_normal(self.size + len(kinds) * self.body_size)
