"""A stack of VTI layers: the water column, the earth, or both."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Stack:
    """Layers from `top[0]` down. The last one has no bottom."""

    top: np.ndarray  # m below the sea surface
    horizontal: np.ndarray  # Ω·m
    vertical: np.ndarray  # Ω·m

    @classmethod
    def of(cls, top: ArrayLike, horizontal: ArrayLike, vertical: ArrayLike | None = None) -> Self:
        columns = (top, horizontal, horizontal if vertical is None else vertical)
        return cls(*(np.array(column, dtype=float, ndmin=1) for column in columns))

    @property
    def bottom(self) -> np.ndarray:
        return np.append(self.top[1:], np.inf)

    def layer_at(self, depth: ArrayLike) -> np.ndarray:
        """The index of the layer that holds each depth. An interface belongs to the layer above."""
        return np.maximum(np.searchsorted(self.top, np.asarray(depth), side="left") - 1, 0)

    def averaged(self, top: np.ndarray) -> np.ndarray:
        """Give ρh and ρv on other layers, (2, layer), keeping their conductance and transverse resistance."""
        edges = np.append(top, top[-1] + 1e-3)  # the half-space takes the value at its top
        boundaries = np.concatenate([[-np.inf], self.top[1:], [np.inf]])
        overlap = np.maximum(
            np.minimum(edges[1:, None], boundaries[1:]) - np.maximum(edges[:-1, None], boundaries[:-1]), 0
        )
        share = overlap / overlap.sum(axis=1, keepdims=True)
        return np.array([1 / (share @ (1 / self.horizontal)), share @ self.vertical])

    def above(self, depth: float) -> "Stack":
        kept = self.top < depth
        return Stack(self.top[kept], self.horizontal[kept], self.vertical[kept])

    def below(self, depth: float) -> "Stack":
        """Give the stack from `depth` down. The first layer reaches up to that depth if need be."""
        kept = self.bottom > depth
        return Stack(np.append(depth, self.top[kept][1:]), self.horizontal[kept], self.vertical[kept])

    def over(self, lower: "Stack") -> "Stack":
        """This stack down to the top of `lower`, and `lower` from there on."""
        upper = self.above(lower.top[0])
        columns = zip(
            (upper.top, upper.horizontal, upper.vertical), (lower.top, lower.horizontal, lower.vertical), strict=True
        )
        return Stack(*(np.append(above, below) for above, below in columns))


@dataclass(frozen=True)
class Water:
    """The known part of the model: the water's layers, down to the seafloor at `depth`."""

    layers: Stack
    depth: float
