"""Regularised least squares, min ‖Am − d‖² + weight · penalty(m), for a real A and data with unit errors.

After Stav, chapter 3: Tikhonov's penalty is ‖m‖², and total variation is ‖Lm‖₁ over neighbouring cells. Her α is
the root of the weight.
"""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import lsqr

Criterion = Literal["gcv", "l-curve"]

CLEARLY = 6.0  # a difference of χ²; one idle parameter gains that once in 70 times
_REWEIGHTINGS = 60  # at most
_SETTLED = 1e-4  # the change of the model in one of them, over the model
_RIDGE = 1e-12  # keeps the equations definite, however weak the weight
_ROUNDING = 1e-4  # of the absolute value's corner, over the model's size
_BOUNDED_STEPS, _BOUNDED_ROUNDING = 1000, 3e-3  # quasi-Newton steps need a softer corner


class Fit(NamedTuple):
    """The solution at one weight."""

    weight: float
    model: np.ndarray
    chi_squared: float
    penalty: float
    resolution: np.ndarray  # the diagonal of the resolution matrix; its sum is the number of parameters fitted


class Curve(NamedTuple):
    """The figures of every weight that was tried, from the strongest to the weakest."""

    weight: np.ndarray
    chi_squared: np.ndarray
    penalty: np.ndarray
    gcv: np.ndarray

    def best(self, criterion: Criterion, count: int) -> int:
        """Give the index of the weight that this rule chooses, for `count` data."""
        if criterion == "gcv":
            # Its floor is flat, and by chance the least value often lies at a far too weak weight. So only the first
            # valley counts, and there the strongest weight that is not clearly worse than the floor.
            slack = 1 + CLEARLY / count
            risen = np.flatnonzero(self.gcv > slack * np.minimum.accumulate(self.gcv))
            valley = self.gcv[: risen[0]] if len(risen) else self.gcv
            return int(np.argmax(valley <= slack * valley.min()))
        # The corner is where the curve bends most. Where it hardly moves, rounding bends it too.
        first = np.gradient(np.log(np.maximum([self.chi_squared, self.penalty], 1e-300)), axis=1)
        second, speed = np.gradient(first, axis=1), np.hypot(*first)
        moving = speed > 0.02 * np.median(speed)
        curvature = (first[1] * second[0] - first[0] * second[1]) / np.where(moving, speed, np.inf) ** 3
        # Total variation's curve is a staircase, and its last clear corner is the one at the noise.
        peaks = 1 + np.flatnonzero(
            curvature[1:-1] > np.maximum(curvature[:-2], curvature[2:]).clip(0.1 * curvature.max())
        )
        return int(peaks[-1] if len(peaks) else np.argmax(curvature))


class Regularised(ABC):
    """A matrix A with a penalty, factorised so that many data and weights can be tried."""

    def __init__(self, matrix: np.ndarray) -> None:
        try:
            self._left, self.singular, self._right = linalg.svd(matrix, full_matrices=False)
        except linalg.LinAlgError:  # The quick driver can fail on the equal columns that a symmetric survey gives.
            self._left, self.singular, self._right = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")

    @abstractmethod
    def fit(self, data: np.ndarray, weight: float, start: np.ndarray | None = None) -> Fit: ...

    @abstractmethod
    def prior_draw(self, weight: float, rng: np.random.Generator) -> np.ndarray:
        """A random model, as rough as the density exp(−weight · penalty / 2) expects."""

    @abstractmethod
    def penalty(self, model: np.ndarray) -> float: ...

    @abstractmethod
    def _smoothed_penalty(self, model: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        """Give the penalty and its gradient, smoothed to suit a model of this size."""

    @abstractmethod
    def _weights(self, data: np.ndarray) -> np.ndarray:
        """List the weights that are worth trying, from the strongest."""

    def predict(self, model: np.ndarray) -> np.ndarray:
        return self._left @ (self.singular * (self._right @ model))

    def choose(self, data: np.ndarray, weight: float | Criterion) -> tuple[Fit, Curve]:
        fits: list[Fit] = []
        for trial in self._weights(data):
            fits.append(self.fit(data, trial, fits[-1].model if fits else None))
        weights, chi_squared, penalty, fitted = np.array(
            [(fit.weight, fit.chi_squared, fit.penalty, fit.resolution.sum()) for fit in fits]
        ).T
        # With fewer data than cells, GCV can fall again as the fit becomes exact.
        free = len(data) - fitted
        gcv = np.where(free > 0.1 * len(data), len(data) * chi_squared / np.maximum(free, 1e-9) ** 2, np.inf)
        curve = Curve(weights, chi_squared, penalty, gcv)
        return fits[curve.best(weight, len(data))] if isinstance(weight, str) else self.fit(data, weight), curve

    def bounded(self, data: np.ndarray, fit: Fit, lowest: np.ndarray, highest: np.ndarray) -> Fit:
        """The best model within bounds, at the weight of a free one. The resolution stays the free one's."""
        start = np.clip(fit.model, lowest, highest)
        if (start == fit.model).all():
            return fit
        known, size = data @ self._left, max(np.abs(start).max(), 1e-30)

        def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            misfit = self.singular * (self._right @ (size * scaled)) - known
            penalty, slope = self._smoothed_penalty(size * scaled, size)
            gradient = 2 * (self.singular * misfit) @ self._right + fit.weight * slope
            return misfit @ misfit + fit.weight * penalty, size * gradient

        bounds, options = optimize.Bounds(lowest / size, highest / size), {"maxiter": _BOUNDED_STEPS, "ftol": 1e-8}
        model = (
            size * optimize.minimize(cost, start / size, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )
        return fit._replace(
            model=model, chi_squared=self._chi_squared(data, model), penalty=self._smoothed_penalty(model, size)[0]
        )

    def _chi_squared(self, data: np.ndarray, model: np.ndarray) -> float:
        return float(np.sum((self.predict(model) - data) ** 2))


class Tikhonov(Regularised):
    """The penalty ‖m‖², whose solution follows in closed form from the singular values."""

    def fit(self, data: np.ndarray, weight: float, start: np.ndarray | None = None) -> Fit:
        gain = self.singular / (self.singular**2 + weight)  # her eq. 3.29
        model = (gain * (data @ self._left)) @ self._right
        return Fit(weight, model, self._chi_squared(data, model), model @ model, gain * self.singular @ self._right**2)

    def prior_draw(self, weight: float, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(self._right.shape[1]) / np.sqrt(weight)

    def penalty(self, model: np.ndarray) -> float:
        return float(model @ model)

    def _smoothed_penalty(self, model: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        return model @ model, 2 * model

    def _weights(self, data: np.ndarray) -> np.ndarray:
        return np.geomspace(10 * self.singular[0], max(self.singular[-1] / 3, 1e-9 * self.singular[0]), 100) ** 2


class TotalVariation(Regularised):
    """The penalty ‖Lm‖₁, by iteratively reweighted least squares.

    The resolution is the derivative of the estimate by the true model.
    """

    def __init__(self, matrix: np.ndarray, differences: sparse.csr_array) -> None:
        super().__init__(matrix)
        self._normal, self._differences = matrix.T @ matrix, differences
        self._transposed = sparse.csr_array(differences.T)

    def fit(self, data: np.ndarray, weight: float, start: np.ndarray | None = None) -> Fit:
        known, size = self._projected(data), self._size(data)
        model, enough = np.zeros(len(known)) if start is None else start, min(weight, self._weights(data)[0])
        for count in range(_REWEIGHTINGS):
            steps = np.hypot(self._differences @ model, size * (_ROUNDING if count or start is not None else 1))
            model, before = self._solve(enough / (2 * steps), known), model
            if np.linalg.norm(model - before) <= _SETTLED * np.linalg.norm(model):
                break
        # The penalty's curvature: it binds cells that are fused, and leaves a step free.
        curvature = enough / 2 * (size * _ROUNDING) ** 2 / np.hypot(self._differences @ model, size * _ROUNDING) ** 3
        resolution = np.diagonal(self._solve(curvature, self._normal)).copy()
        return Fit(weight, model, self._chi_squared(data, model), self.penalty(model), resolution)

    def prior_draw(self, weight: float, rng: np.random.Generator) -> np.ndarray:
        """The model whose steps are nearest to independent Laplace draws."""
        return lsqr(self._differences, rng.laplace(size=self._differences.shape[0]))[0] * 2 / weight

    def penalty(self, model: np.ndarray) -> float:
        return float(np.abs(self._differences @ model).sum())

    def _smoothed_penalty(self, model: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        steps = self._differences @ model
        rounded = np.hypot(steps, _BOUNDED_ROUNDING * size)
        return np.sum(rounded - _BOUNDED_ROUNDING * size), self._transposed @ (steps / rounded)

    def _weights(self, data: np.ndarray) -> np.ndarray:
        # From the first weight up, no step pays for itself, and the model is uniform.
        known, pull = self._projected(data), self._normal.sum(axis=1)
        strongest = np.abs(known - pull * known.sum() / pull.sum()).sum() + 1 / self._size(data)
        return np.geomspace(strongest, 1e-8 * strongest, 25)

    def _solve(self, stiffness: np.ndarray, known: np.ndarray) -> np.ndarray:
        matrix = self._normal + (self._transposed @ sparse.diags_array(stiffness) @ self._differences).toarray()
        matrix[np.diag_indices_from(matrix)] *= 1 + _RIDGE
        return linalg.cho_solve(linalg.cho_factor(matrix, check_finite=False), known, check_finite=False)

    def _projected(self, data: np.ndarray) -> np.ndarray:
        return (self.singular * (data @ self._left)) @ self._right

    def _size(self, data: np.ndarray) -> float:
        """Give the size of a cell's value in the simplest model that would explain the data, or their noise."""
        return (np.linalg.norm(data @ self._left) + 1) / self.singular[0] / np.sqrt(len(self._normal))
