"""Gaussian random fields on a section's cells, as linear maps of whitened parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_KEPT = 0.998  # of a field's variance along the line. The shortest waves hold the rest, and are left out.
_NEGLIGIBLE = 1e-9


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


def pulled_back(fields: Sequence[Field], weights: Sequence[np.ndarray], by_model: np.ndarray) -> list[np.ndarray]:
    """Turn derivatives by a model, (axis, column, layer, n), into those by each field's parameters, (size, n).

    Each field changes the model by its own `weights`, (axis, column, layer). The derivatives are read only once.
    """
    axes, columns, layers, count = by_model.shape
    along = np.concatenate(
        [np.einsum("cw,acl->lwac", field.along, weight) for field, weight in zip(fields, weights, strict=True)], axis=1
    )
    by_layer = by_model.reshape(axes * columns, layers, count).transpose(1, 0, 2)
    by_wave = (without_subnormals(along, by_model.dtype).reshape(layers, -1, axes * columns) @ by_layer).transpose(1, 0, 2)
    ends = np.cumsum([field.along.shape[1] for field in fields])
    return [
        (without_subnormals(field.down.T, by_model.dtype) @ waves).reshape(field.size, count)
        for field, waves in zip(fields, np.split(by_wave, ends[:-1]), strict=True)
    ]


def without_subnormals(factors: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Give some factors in another precision. The least become 0, since subnormal products are slow."""
    return np.where(np.abs(factors) > _NEGLIGIBLE, factors, 0).astype(dtype)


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
