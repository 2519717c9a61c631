"""One model with its fields and their linearisation, and the cost that the best model and each draw make least."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from csemdist.inverse.chart import Chart
from csemdist.inverse.errors.examination import MOST_EARTH_PATTERNS
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.levenberg_marquardt import Step
from csemdist.inverse.likelihood import Likelihood, Sensitivity
from csemdist.inverse.prior import Prior
from csemdist.inverse.simulation import Linearisation

# Beside bodies, the background has all of a light damping, and only this share of a heavier one.
_LIGHT, _BACKGROUND_SHARE = 2.0, 1 / 30


@dataclass(frozen=True)
class Point:
    """The cost is ½ |residuals + noise|² + ½ |parameters − centre|². The best model has no noise and no centre.

    The derivatives are large, so they are given as functions, which are called only if they are needed.
    """

    prior: Prior
    likelihood: Likelihood
    parameters: np.ndarray
    fields: np.ndarray
    changes: Callable[[], np.ndarray]  # of the fields with each parameter, (parameter, datum)
    linearisation: Callable[[], Linearisation]  # by the model, which the weighing of new bodies needs
    noise: np.ndarray | float = 0.0
    centre: np.ndarray | float = 0.0
    scaled_from: tuple["Point", np.ndarray] | None = None  # the same model under other spreads, and the scale from it

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.likelihood.residuals(self.fields)

    @property
    def cost(self) -> float:
        return self.cost_at(self.residuals, self.parameters)

    def cost_at(self, residuals: np.ndarray, parameters: np.ndarray) -> float:
        return float(np.sum((residuals + self.noise) ** 2) + np.sum((parameters - self.centre) ** 2)) / 2

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return self.likelihood.about(self.fields)

    @cached_property
    def laplace(self) -> Laplace:
        """Its Jacobian is how much the residuals fall with each parameter."""
        if self.scaled_from:
            return self.scaled_from[0].laplace.scaled(self.scaled_from[1])
        return Laplace(self.sensitivity.times(self.changes()))

    @cached_property
    def chart(self) -> Chart:
        return Chart(self.prior, self.parameters)

    @property
    def bodies(self) -> np.ndarray:
        return self.prior.bodies_in(self.parameters)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The residuals that there would be with every parameter at 0, if the fields were linear."""
        return self.residuals + self.laplace.effect(self.parameters)

    def gradient(self, residuals: np.ndarray | None = None, parameters: np.ndarray | None = None) -> np.ndarray:
        """Give the cost's gradient here or, with the same Jacobian, at other residuals and parameters."""
        residuals = self.residuals if residuals is None else residuals
        parameters = self.parameters if parameters is None else parameters
        return parameters - self.centre - self.laplace.times(residuals + self.noise)

    def newton_step(self, residuals: np.ndarray | None = None) -> np.ndarray:
        """Give the change of the parameters to the least cost, if the fields were linear."""
        return -self.laplace.solve(self._gradient if residuals is None else self.gradient(residuals))

    @cached_property
    def decrement(self) -> float:
        """By how much the cost could still fall. It is half the squared distance to go, in standard deviations."""
        return self.laplace.decrement(self._gradient)

    def step(self, damping: float) -> Step:
        """Give a Levenberg-Marquardt step. The damping adds to the prior's precision, which is 1.

        The fields bend far more with a body than with the background, which can make up for most of that. So heavy
        damping falls mainly on the bodies, or one of them would hold back the whole model.
        """
        stiffness = self.prior.stiffness()
        dampings = damping * stiffness
        if self.prior.kinds:
            dampings[: self.prior.size] = min(damping, _LIGHT + _BACKGROUND_SHARE * damping)
        change = -self.laplace.damped_solve(self._gradient, dampings)
        return Step(
            parameters=self.chart.at(change),
            fall=float(dampings @ change**2 - self._gradient @ change) / 2,
            length=float(np.sqrt(stiffness @ change**2)),
            overreach=self.prior.overreach(self.parameters, change),
        )

    def under(self, likelihood: Likelihood) -> "Point":
        """Give the same model with another likelihood."""
        return replace(self, likelihood=likelihood, scaled_from=None)

    def with_spreads(self, spreads: tuple[float, ...]) -> "Point":
        """Give the same model under a prior of other spreads."""
        scale = self.prior.scale_for(spreads)
        return replace(
            self,
            prior=self.prior.with_spreads(spreads),
            parameters=self.parameters / scale,
            changes=lambda: self.changes() * scale[:, None],
            scaled_from=(self, scale),
        )

    def earth_patterns(self) -> np.ndarray:
        """Give the changes of the fields, (pattern, datum), for the prior's directions that the data see best."""
        return np.ascontiguousarray(self.laplace.best_seen(MOST_EARTH_PATTERNS).T @ self.changes())

    @cached_property
    def _gradient(self) -> np.ndarray:
        return self.gradient()
