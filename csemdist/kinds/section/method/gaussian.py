"""The posterior of standard normal numbers, given whitened data that are linear in them."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, eigh, solve_triangular


class Gaussian:
    """`slopes` is A, as (number, datum). The numbers' precision is H = I + A Aᵀ, and the data's covariance I + Aᵀ A.

    The two have one determinant, and each inverse follows from the other, so only the smaller is factorised.
    """

    def __init__(self, slopes: np.ndarray) -> None:
        self.slopes, self._by_data = slopes, slopes.shape[1] < slopes.shape[0]
        self._gram = blas.dsyrk(1.0, slopes.T, trans=not self._by_data, lower=True)

    def solve(self, vectors: np.ndarray, damping: float = 0.0) -> np.ndarray:
        """Multiply (number, ...) by the inverse of H + damping · I."""
        root = (self._root_with(damping) if damping else self._root), True
        if not self._by_data:
            return cho_solve(root, vectors, check_finite=False)
        return (vectors - self.slopes @ cho_solve(root, self.slopes.T @ vectors, check_finite=False)) / (1 + damping)

    def weighted(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply (datum, ...) by the inverse of the data's covariance."""
        if self._by_data:
            return cho_solve((self._root, True), vectors, check_finite=False)
        return vectors - self.slopes.T @ self.solve(self.slopes @ vectors)

    def squares(self, vectors: np.ndarray) -> np.ndarray:
        """Give each column of (datum, vector) times its own `weighted`, at half the cost."""
        if self._by_data:
            return np.sum(self._half(vectors) ** 2, axis=0)
        return np.maximum(np.sum(vectors**2, axis=0) - np.sum(self._half(self.slopes @ vectors) ** 2, axis=0), 0)

    def resolved(self) -> np.ndarray:
        """Give the share of each number's prior variance that the data remove."""
        if self._by_data:
            return self.squares(self.slopes.T)
        return 1 - np.sum(self._half(np.eye(len(self.slopes))) ** 2, axis=0)

    def best_seen(self, most: int) -> np.ndarray:
        """Give the directions, (number, direction), in which the data tell more than the prior: `most` at most."""
        size = len(self._gram)
        values, vectors = eigh(self._gram, lower=True, subset_by_index=(max(size - most, 0), size - 1))
        values, vectors = values[values > 1], vectors[:, values > 1]
        return self.slopes @ vectors / np.sqrt(values) if self._by_data else vectors

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(np.diag(self._root)).sum())

    def _half(self, vectors: np.ndarray) -> np.ndarray:
        return solve_triangular(self._root, vectors, lower=True, check_finite=False)

    @cached_property
    def _root(self) -> np.ndarray:
        return self._root_with(0.0)

    def _root_with(self, damping: float) -> np.ndarray:
        matrix = self._gram.copy(order="F")
        matrix[np.diag_indices_from(matrix)] += 1 + damping
        return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
