"""Cholesky's method for small matrices, where a call to LAPACK would cost more than the work."""

import math

import numpy as np

from csemdist.compiled import inner


@inner
def factorise(matrix: np.ndarray) -> float:
    """Replace a matrix, given by its upper triangle, with U such that it is UᵀU. Returns ln det U."""
    size, log_determinant = len(matrix), 0.0
    for i in range(size):
        row = matrix[i]
        tail = row[i:]
        for k in range(i):
            factor, earlier = matrix[k, i], matrix[k, i:]
            for j in range(len(tail)):
                tail[j] -= factor * earlier[j]
        scale = 1 / math.sqrt(tail[0])
        for j in range(len(tail)):
            tail[j] *= scale
        row[:i] = 0.0
        log_determinant -= math.log(scale)
    return log_determinant


@inner
def solve_transposed(root: np.ndarray, vector: np.ndarray) -> None:
    """Replace the vector with U⁻ᵀ · vector."""
    for i in range(len(vector)):
        value = vector[i] = vector[i] / root[i, i]
        rest, row = vector[i + 1 :], root[i, i + 1 :]
        for j in range(len(rest)):
            rest[j] -= value * row[j]


@inner
def solve(root: np.ndarray, vector: np.ndarray) -> None:
    """Replace the vector with U⁻¹ · vector."""
    for i in range(len(vector) - 1, -1, -1):
        value = vector[i] = vector[i] / root[i, i]
        for j in range(i):
            vector[j] -= value * root[j, i]
