"""Gaussian random fields on a section's cells, as linear maps of whitened parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csemdist.priors.correlations import waves_of

_KEPT_PRODUCTS = 0.99  # of a field's variance. The shortest waves hold the rest, and are left out.
_NEGLIGIBLE = 1e-9


class Field(NamedTuple):
    """Its covariance is the product of one along the line and one in depth."""

    along: np.ndarray  # (column, wave): a square root of the first
    down: np.ndarray  # (layer, wave): one of the second
    kept: np.ndarray | slice = slice(None)  # the products of two waves that have a parameter

    @classmethod
    def of_strongest(cls, along: np.ndarray, down: np.ndarray) -> "Field":
        """Leave out the products of short waves with thin layers. They are many, and no data see them."""
        down = waves_of(down @ down.T) * down.any(axis=1, keepdims=True)
        variance = np.outer(np.sum(along**2, axis=0), np.sum(down**2, axis=0)).ravel()
        order = np.argsort(-variance, kind="stable")
        count = np.searchsorted(np.cumsum(variance[order]), _KEPT_PRODUCTS * variance.sum()) + 1
        return cls(along, down, np.sort(order[:count]))

    @property
    def size(self) -> int:
        return np.arange(self.along.shape[1] * self.down.shape[1])[self.kept].size

    def of(self, parameters: np.ndarray) -> np.ndarray:
        """Give the field, (column, layer)."""
        products = np.zeros((self.along.shape[1], self.down.shape[1]))
        products.ravel()[self.kept] = parameters
        return self.along @ products @ self.down.T


def pulled_back(fields: Sequence[Field], weights: Sequence[np.ndarray], by_model: np.ndarray) -> list[np.ndarray]:
    """Turn derivatives by a model, (axis, column, layer, n), into those by each field's parameters, (size, n).

    Each field changes the model by its own `weights`, (axis, column, layer).
    """
    axes, columns, layers, count = by_model.shape
    by_layer = by_model.reshape(axes * columns, layers, count)
    along = [
        without_subnormals(np.einsum("cw,acl->lwac", field.along, weight), by_model.dtype).reshape(
            layers, -1, len(by_layer)
        )
        for field, weight in zip(fields, weights, strict=True)
    ]
    depths = [np.nonzero(field.down)[0].max() + 1 for field in fields]
    by_wave = [
        np.empty((depth, each.shape[1], count), by_model.dtype) for each, depth in zip(along, depths, strict=True)
    ]
    for layer in range(layers):  # One layer's derivatives stay in the cache for all the fields.
        for factors, waves in zip(along, by_wave, strict=True):
            if layer < len(waves):
                np.matmul(factors[layer], by_layer[:, layer], out=waves[layer])
    return [
        (without_subnormals(field.down[: len(waves)].T, by_model.dtype) @ waves.swapaxes(0, 1)).reshape(-1, count)[
            field.kept
        ]
        for field, waves in zip(fields, by_wave, strict=True)
    ]


def without_subnormals(factors: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Give some factors in another precision. The least become 0, since subnormal products are slow."""
    return np.where(np.abs(factors) > _NEGLIGIBLE, factors, 0).astype(dtype)
