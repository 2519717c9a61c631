"""Gaussian random fields on a section's cells, as linear maps of whitened parameters."""

from typing import NamedTuple

import numpy as np

_KEPT = 0.998  # of a field's variance along the line. The shortest waves hold the rest, and are left out.


class Field(NamedTuple):
    """Its covariance is the product of one along the line and one in depth."""

    along: np.ndarray  # (column, wave): a square root of the first
    down: np.ndarray  # (layer, wave): one of the second

    @property
    def size(self) -> int:
        return self.along.shape[1] * self.down.shape[1]

    def of(self, parameters: np.ndarray) -> np.ndarray:
        """Give the field, (..., column, layer), for parameters (..., size)."""
        return self.along @ parameters.reshape(*parameters.shape[:-1], self.along.shape[1], -1) @ self.down.T

    def pulled_back(self, by_cell: np.ndarray) -> np.ndarray:
        """Turn derivatives by the cells, (column, layer, datum), into those by the parameters, (size, datum)."""
        by_wave = np.tensordot(self.along, by_cell, (0, 0))
        return (self.down.T @ by_wave).reshape(self.size, -1)


def smooth_root(distance: np.ndarray, length: float) -> np.ndarray:
    """Give a square root of Matérn's correlation of order 3/2, which is (1 + r) exp(−r) at r = √3 Δ / length."""
    apart = np.sqrt(3) * np.abs(distance[:, None] - distance) / length
    variance, waves = np.linalg.eigh((1 + apart) * np.exp(-apart))
    count = np.searchsorted(np.cumsum(variance[::-1]), _KEPT * variance.sum()) + 1
    root = (waves * np.sqrt(np.maximum(variance, 0)))[:, ::-1][:, :count]
    return root * np.where(root[0] < 0, -1, 1)  # An eigenvector's sign is the library's choice.


def rough_root(depth: np.ndarray, length: float, unit: np.ndarray) -> np.ndarray:
    """Give a square root of the correlation exp(−Δ / length) within each unit. Different units are independent."""
    return np.linalg.cholesky(np.exp(-np.abs(depth[:, None] - depth) / length) * (unit[:, None] == unit))
