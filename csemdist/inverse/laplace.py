"""Laplace's approximation: the posterior of whitened parameters, given whitened data that are linear in them."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, eigh, lapack, solve_triangular
from scipy.sparse.linalg import LinearOperator, eigsh

# SciPy holds Python's lock through each call, and a worker that is silent for long is taken to have frozen.
_ONE_CALL = 5e10  # operations
_LARGEST_REDUCED = 3000  # rows of a matrix whose eigenvectors are found directly


class Laplace:
    """`jacobian` is A, as (parameter, datum).

    The parameters' precision is H = I + A Aᵀ, and the data's covariance is I + Aᵀ A. The two have one determinant, and
    each inverse follows from the other, so only the smaller is factorised.
    """

    def __init__(self, jacobian: np.ndarray) -> None:
        self.jacobian = jacobian
        self._by_data = jacobian.shape[1] < jacobian.shape[0]
        size = min(jacobian.shape)
        axis = 0 if self._by_data else 1
        self._gram = np.zeros((size, size), order="F")
        for some in _in_short_calls(jacobian, size, axis):
            self._gram = blas.dsyrk(1.0, some.T, 1.0, self._gram, trans=axis, lower=True, overwrite_c=True)

    def solve(self, vectors: np.ndarray, damping: float = 0.0) -> np.ndarray:
        """Multiply (parameter, ...) by the inverse of H + damping · I."""
        root = (self._root_with(damping) if damping else self._root), True
        if not self._by_data:
            return cho_solve(root, vectors, check_finite=False)
        return (vectors - self.jacobian @ cho_solve(root, self.jacobian.T @ vectors, check_finite=False)) / (
            1 + damping
        )

    def decrement(self, gradient: np.ndarray) -> float:
        """Give by how much Newton's step would lower a cost that has this gradient."""
        return float(gradient @ self.solve(gradient)) / 2

    def weighted(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply (datum, ...) by the inverse of the data's covariance."""
        if self._by_data:
            return cho_solve((self._root, True), vectors, check_finite=False)
        return vectors - self.jacobian.T @ self.solve(self.jacobian @ vectors)

    def squares(self, vectors: np.ndarray) -> np.ndarray:
        """Give each column of (datum, vector) times its `weighted`, at half the cost."""
        if self._by_data:
            return self._half_squares(vectors)
        return np.maximum(np.sum(vectors**2, axis=0) - self._half_squares(self.jacobian @ vectors), 0)

    def resolved(self) -> np.ndarray:
        """Give the share of each parameter's prior variance that the data remove."""
        if self._by_data:
            return self.squares(self.jacobian.T)
        return 1 - np.sum(lapack.dtrtri(self._root, lower=True)[0] ** 2, axis=0)

    def best_seen(self, most: int) -> np.ndarray:
        """Give the directions, (parameter, direction), in which the data tell more than the prior: `most` at most."""
        if (size := len(self._gram)) > _LARGEST_REDUCED:
            gram = LinearOperator(
                (size, size), lambda vector: blas.dsymv(1.0, self._gram, vector, lower=True), dtype=float
            )
            values, vectors = eigsh(gram, most, v0=np.ones(size), tol=1e-6)
        else:
            values, vectors = eigh(self._gram, lower=True, subset_by_index=(max(size - most, 0), size - 1))
        values, vectors = values[values > 1], vectors[:, values > 1]
        return self.jacobian @ vectors / np.sqrt(values) if self._by_data else vectors

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(np.diag(self._root)).sum())

    def _half_squares(self, vectors: np.ndarray) -> np.ndarray:
        parts = _in_short_calls(vectors, len(vectors), 1)
        halves = (solve_triangular(self._root, some, lower=True, check_finite=False) for some in parts)
        return np.concatenate([np.sum(half**2, axis=0) for half in halves])

    @cached_property
    def _root(self) -> np.ndarray:
        return self._root_with(0.0)

    def _root_with(self, damping: float) -> np.ndarray:
        matrix = self._gram.copy(order="F")
        matrix[np.diag_indices_from(matrix)] += 1 + damping
        return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)


def _in_short_calls(matrix: np.ndarray, size: int, axis: int) -> list[np.ndarray]:
    """Split a matrix along an axis, each of whose places costs `size` squared."""
    return np.array_split(matrix, 1 + int(matrix.shape[axis] * size**2 / _ONE_CALL), axis)
