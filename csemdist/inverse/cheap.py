"""Cheap physics for a body: its fields when it lies alone in simple surroundings.

That has two uses. A solver's cells may only stand in for a body, as a section's do for one that ends across the line,
and the cheap physics then adds what they miss. And it tells how the fields bend as a body changes, so that the draws
can explore each body at little cost.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csemdist.inverse.prior import Prior
from csemdist.survey.geometry import Survey

Surroundings = dict[str, np.ndarray]  # of one body. They are empty if it has no cheap physics.
_STEP = 1e-3  # standard deviations, for a derivative


class CheapBody(ABC):
    """The fields that one body adds, (datum,), as functions of its parameters."""

    curved: Sequence[int]  # the only parameters on which they depend

    @abstractmethod
    def fields(self, body: np.ndarray) -> np.ndarray:
        """Give all that it adds."""

    @abstractmethod
    def beyond_cells(self, body: np.ndarray) -> np.ndarray:
        """Give the part of that which the solver's cells miss."""


class CheapPhysics:
    """As it stands, no body has any."""

    def surroundings(self, prior: Prior, parameters: np.ndarray) -> tuple[Surroundings, ...]:
        """Describe what lies around each body of a model. That then serves the models near it."""
        return tuple({} for _ in prior.kinds)

    def body(self, surroundings: Surroundings, survey: Survey) -> CheapBody:
        """Set up one body for a survey that the simulation's `as_laid` gave."""
        raise NotImplementedError("No body has cheap physics.")


class CheapBodies(NamedTuple):
    """Those of a model's bodies that have cheap physics, by their indices."""

    each: dict[int, CheapBody]
    factor: np.ndarray  # by which the instruments multiply the fields

    def beyond_cells(self, bodies: np.ndarray) -> np.ndarray:
        """Give what the solver's cells miss of all the bodies."""
        return self.factor * sum(cheap.beyond_cells(bodies[index]) for index, cheap in self.each.items())

    def add_slopes(self, bodies: np.ndarray, changes: np.ndarray) -> None:
        """Add the derivatives of that to those of the fields, (body, parameter, datum)."""
        steps = _STEP * np.eye(bodies.shape[1])
        for index, cheap in self.each.items():
            here = cheap.beyond_cells(bodies[index])
            for parameter in cheap.curved:
                there = cheap.beyond_cells(bodies[index] + steps[parameter])
                changes[index, parameter] += self.factor * (there - here) / _STEP
