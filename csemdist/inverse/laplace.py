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

    def __init__(self, jacobian: np.ndarray, scale: np.ndarray | None = None, gram: np.ndarray | None = None) -> None:
        """`scale` and `gram` are for `scaled`."""
        self._unscaled = jacobian
        self._scale = np.ones(len(jacobian)) if scale is None else scale
        self._by_data = jacobian.shape[1] < jacobian.shape[0]
        self._gram = _gram_of(self.jacobian, self._by_data) if gram is None else gram

    def scaled(self, scale: np.ndarray) -> "Laplace":
        """Give the same with each parameter's row of A multiplied. A scale of 0 holds a parameter fixed."""
        gram = None if self._by_data else (self._gram.T * np.outer(scale, scale)).T
        return Laplace(self._unscaled, self._scale * scale, gram)

    def with_rows(self, parameters: np.ndarray, rows: np.ndarray) -> "Laplace":
        """Give the same with some rows of A replaced, before any scale."""
        jacobian = self._unscaled.copy()
        jacobian[parameters] = rows
        if self._by_data:
            return Laplace(jacobian, self._scale)
        gram, products = self._gram.copy(order="F"), rows @ jacobian.T * np.outer(self._scale[parameters], self._scale)
        gram[parameters], gram[:, parameters] = products, products.T
        return Laplace(jacobian, self._scale, gram)

    @property
    def jacobian(self) -> np.ndarray:
        """A itself, which may be a large copy."""
        return self._unscaled if (self._scale == 1).all() else self.rows(slice(None))

    def rows(self, parameters: slice | np.ndarray) -> np.ndarray:
        """Give some rows of A."""
        return self._unscaled[parameters] * self._scale[parameters, None]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply (datum, ...) by A."""
        return (self._scale * (self._unscaled @ vectors).T).T

    def effect(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply (parameter, ...) by Aᵀ, which gives the fall of the residuals."""
        return ((self._scale * vectors.T) @ self._unscaled).T

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply (parameter, ...) by the inverse of H."""
        if not self._by_data:
            return cho_solve((self._root, True), vectors, check_finite=False)
        return vectors - self.times(cho_solve((self._root, True), self.effect(vectors), check_finite=False))

    def damped_solve(self, vector: np.ndarray, damping: np.ndarray | float) -> np.ndarray:
        """Do the same for one vector, with this added to the diagonal of H."""
        if not np.any(damping):
            return self.solve(vector)
        scale = np.broadcast_to((1 + damping) ** -0.5, len(vector))
        return scale * self.scaled(scale).solve(scale * vector)

    def decrement(self, gradient: np.ndarray) -> float:
        """Give by how much Newton's step would lower a cost that has this gradient."""
        return float(gradient @ self.solve(gradient)) / 2

    def weighted(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply (datum, ...) by the inverse of the data's covariance."""
        if self._by_data:
            return cho_solve((self._root, True), vectors, check_finite=False)
        return vectors - self.effect(self.solve(self.times(vectors)))

    def squares(self, vectors: np.ndarray) -> np.ndarray:
        """Give each column of (datum, vector) times its `weighted`, at half the cost."""
        if self._by_data:
            return self._half_squares(vectors)
        return np.maximum(np.sum(vectors**2, axis=0) - self._half_squares(self.times(vectors)), 0)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """Give the same for each pair of columns."""
        if self._by_data:
            return vectors.T @ self.weighted(vectors)
        pulls = self.times(vectors)
        return vectors.T @ vectors - pulls.T @ self.solve(pulls)

    @cached_property
    def resolved(self) -> np.ndarray:
        """The share of each parameter's prior variance that the data remove."""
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
        return self.times(vectors) / np.sqrt(values) if self._by_data else vectors

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(np.diag(self._root)).sum())

    def _half_squares(self, vectors: np.ndarray) -> np.ndarray:
        parts = _in_short_calls(vectors, len(vectors), 1)
        halves = (solve_triangular(self._root, some, lower=True, check_finite=False) for some in parts)
        return np.concatenate([np.sum(half**2, axis=0) for half in halves])

    @cached_property
    def _root(self) -> np.ndarray:
        matrix = self._gram.copy(order="F")
        matrix[np.diag_indices_from(matrix)] += 1
        return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)


def log_bayes_factors(variances: np.ndarray, effects: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Say how much likelier whitened residuals are if each of some effects, (effect, datum), has such a variance."""
    squares, turn = np.linalg.eigh(effects @ effects.T)
    ratios = np.outer(variances, np.maximum(squares, 0))
    pulls = (effects @ residuals @ turn) ** 2
    return np.sum(variances[:, None] * pulls / (1 + ratios) - np.log1p(ratios), axis=1) / 2


def _gram_of(jacobian: np.ndarray, by_data: bool) -> np.ndarray:
    """Give the lower half of Aᵀ A, or else of A Aᵀ."""
    factors = jacobian.T if by_data else jacobian
    size = len(factors)
    gram = np.zeros((size, size), order="F")
    for some in _in_short_calls(factors, size, 1):
        by_rows = not some.flags.f_contiguous
        gram = blas.dsyrk(1.0, some.T if by_rows else some, 1.0, gram, trans=by_rows, lower=True, overwrite_c=True)
    return gram


def _in_short_calls(matrix: np.ndarray, size: int, axis: int) -> list[np.ndarray]:
    """Split a matrix along an axis, each of whose places costs `size` squared."""
    return np.array_split(matrix, 1 + int(matrix.shape[axis] * size**2 / _ONE_CALL), axis)
