"""One model with its fields and their linearisation, and the cost that the best model and each draw make least."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from csemdist.inverse.errors.examination import MOST_EARTH_PATTERNS
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.levenberg_marquardt import Step
from csemdist.inverse.likelihood import Likelihood, Sensitivity
from csemdist.inverse.prior import Excess, Prior
from csemdist.inverse.simulation import Linearisation


@dataclass(frozen=True)
class Point:
    """The cost is ½ |residuals + noise|² + ½ |parameters − centre|². The best model has no noise and no centre."""

    prior: Prior
    likelihood: Likelihood
    parameters: np.ndarray
    fields: np.ndarray
    linearisation: Linearisation
    faint: Excess = 0.0  # of the bodies that are held fixed
    noise: np.ndarray | float = 0.0
    centre: np.ndarray | float = 0.0

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.likelihood.residuals(self.fields)

    @property
    def cost(self) -> float:
        return float(np.sum((self.residuals + self.noise) ** 2) + np.sum((self.parameters - self.centre) ** 2)) / 2

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return self.likelihood.about(self.fields)

    @cached_property
    def jacobian(self) -> np.ndarray:
        """How much the residuals fall with each parameter, as (parameter, residual)."""
        return self.sensitivity.times(self._field_changes())

    @cached_property
    def laplace(self) -> Laplace:
        return Laplace(self.jacobian)

    @property
    def bodies(self) -> np.ndarray:
        return self.prior.bodies_in(self.parameters)

    def gradient(self, residuals: np.ndarray | None = None, parameters: np.ndarray | None = None) -> np.ndarray:
        """Give the cost's gradient here or, with the same Jacobian, at other residuals and parameters."""
        residuals = self.residuals if residuals is None else residuals
        parameters = self.parameters if parameters is None else parameters
        return parameters - self.centre - self.jacobian @ (residuals + self.noise)

    def newton_step(self, residuals: np.ndarray | None = None) -> np.ndarray:
        """Give the change of the parameters to the least cost, if the fields were linear."""
        return -self.laplace.solve(self.gradient(residuals))

    @cached_property
    def decrement(self) -> float:
        """By how much the cost could still fall. It is half the squared distance to go, in standard deviations."""
        return self.laplace.decrement(self.gradient())

    def step(self, damping: float) -> Step:
        """Give a Levenberg-Marquardt step. The damping adds to the prior's precision, which is 1."""
        gradient = self.gradient()
        change = -self.laplace.solve(gradient, damping)
        return Step(
            parameters=self.parameters + change,
            fall=float(damping * change @ change - gradient @ change) / 2,
            length=float(np.linalg.norm(change)),
            overreach=self.prior.overreach(self.parameters, change),
        )

    def with_spreads(self, spreads: tuple[float, ...]) -> "Point":
        """Give the same model under a prior of other spreads."""
        parameters = self.parameters.copy()
        for place, before, after in zip(self.prior.spread_places(), self.prior.spreads, spreads, strict=True):
            parameters[place] *= before / after
        return replace(self, prior=self.prior.with_spreads(spreads), parameters=parameters)

    def earth_patterns(self) -> np.ndarray:
        """Give the changes of the fields, (pattern, datum), for the prior's directions that the data see best."""
        changes = self._field_changes()
        return (self.laplace.best_seen(MOST_EARTH_PATTERNS).T @ changes.view(float)).view(complex)

    def _field_changes(self) -> np.ndarray:
        return self.linearisation.projected(partial(self.prior.projected, self.parameters, faint=self.faint))
