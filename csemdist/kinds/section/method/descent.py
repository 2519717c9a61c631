"""Damped Gauss-Newton steps, by Levenberg and Marquardt's rule, for the best model and for each draw alike."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csemdist.inverse.laplace import Gaussian
from csemdist.kinds.section.method.likelihood import Likelihood
from csemdist.priors.section.prior import Prior

_LONGEST = 0.7, 1.5  # of a step: in the background's decades, and in a resistor's standard deviations
_AFTER_FAILURE = 0.4  # of the length of a step that failed
_LEAST_DAMPING, _HEAVY_DAMPING = 0.1, 20.0  # Near the end it falls slowly, or every other step would fail.


@dataclass(frozen=True)
class Point:
    """A model with its fields and their derivatives, and the cost that is to be least.

    The cost is ½ |residuals + noise|² + ½ |numbers − centre|². For the best model, the noise and the centre are 0.
    """

    prior: Prior
    likelihood: Likelihood
    numbers: np.ndarray
    fields: np.ndarray
    derivatives: np.ndarray  # of the fields, as (axis, column, layer, datum)
    more: np.ndarray | float = 0.0  # the excess of resistors that are held fixed
    noise: np.ndarray | float = 0.0
    centre: np.ndarray | float = 0.0

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.likelihood.residuals(self.fields)

    @property
    def cost(self) -> float:
        return float(np.sum((self.residuals + self.noise) ** 2) + np.sum((self.numbers - self.centre) ** 2)) / 2

    @cached_property
    def slopes(self) -> np.ndarray:
        """How much the residuals fall with each number, as (number, residual)."""
        by_cell = self.likelihood.by_cell(self.fields, self.by_own_axes)
        return self.likelihood.whitened(self.prior.pulled_back(self.numbers, by_cell, self.more))

    @cached_property
    def gaussian(self) -> Gaussian:
        return Gaussian(self.slopes)

    @property
    def by_own_axes(self) -> np.ndarray:
        """The derivatives by the model's own axes. Those of an isotropic one may have been taken by ρh and ρv apart."""
        is_apart = len(self.derivatives) > self.prior.axes
        return self.derivatives.sum(axis=0, keepdims=True) if is_apart else self.derivatives

    def downhill(self, residuals: np.ndarray | None = None, numbers: np.ndarray | None = None) -> np.ndarray:
        """Give minus the cost's gradient, here or, with the same derivatives, at other residuals and numbers."""
        residuals = self.residuals if residuals is None else residuals
        return (
            self.gaussian.slopes @ (residuals + self.noise)
            - (self.numbers if numbers is None else numbers)
            + self.centre
        )

    @cached_property
    def left(self) -> float:
        """By how much the cost could still fall. It is half the squared distance to go, in standard deviations."""
        return left_of(self.gaussian, self.downhill())

    def with_spreads(self, spreads: tuple[float, float]) -> "Point":
        """Give the same model under a prior of other spreads."""
        factor = np.ones(len(self.numbers))
        for place, before, after in zip(self.prior.places, self.prior.spreads, spreads, strict=False):
            factor[place] = after / before
        return replace(self, prior=replace(self.prior, spreads=spreads), numbers=self.numbers / factor)


def left_of(gaussian: Gaussian, downhill: np.ndarray) -> float:
    return float(downhill @ gaussian.solve(downhill)) / 2


class Damping(NamedTuple):
    """What one step has taught of how far the next may go."""

    weight: float = 0.0  # on the squared length of the step, beside the prior's 1
    longest: float = np.inf

    def step(self, point: Point) -> tuple["Step", "Damping"]:
        downhill, weight, prior = point.downhill(), self.weight, point.prior
        background = prior.background(point.numbers)
        while True:
            change = point.gaussian.solve(downhill, weight)
            moved = np.abs(prior.background(point.numbers + change) - background).max()
            sizes = moved / _LONGEST[0], np.abs(change[prior.size :]).max(initial=0) / _LONGEST[1]
            if not (excess := max(*sizes, float(np.linalg.norm(change)) / self.longest)) > 1:
                break
            weight = (1 + weight) * min(1.2 * excess**1.5, 100) - 1
        fall = float(downhill @ change + weight * change @ change) / 2
        return Step(point.numbers + change, fall, float(np.linalg.norm(change))), Damping(weight)

    def after(self, step: "Step", fall: float) -> "Damping":
        """`fall` is by how much the cost really fell."""
        if not (share := fall / (step.fall + 1e-300)) > 0:
            return Damping(self.weight, _AFTER_FAILURE * step.length or np.inf)
        weight = (1 + self.weight) * max(1 / 5 if self.weight > _HEAVY_DAMPING else 1 / 2, 1 - (2 * share - 1) ** 3) - 1
        return Damping(weight * (weight > _LEAST_DAMPING))


class Step(NamedTuple):
    """A model to try."""

    numbers: np.ndarray
    fall: float  # of the cost, if the fields were linear
    length: float
