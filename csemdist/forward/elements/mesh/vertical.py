"""The vertical axis: elements that each have their own order, between the surfaces that the mesh follows.

The horizontal field is continuous, and is held at each element's Lobatto nodes. The vertical field may jump, and is
held at its Gauss points. A place within an element runs from 0 at its top to 1 at its bottom.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

HIGHEST_ORDER = 5


class Rule(NamedTuple):
    """The points of an element of one order."""

    nodes: np.ndarray
    node_weights: np.ndarray
    points: np.ndarray  # Gauss's
    point_weights: np.ndarray
    difference: np.ndarray  # (point, node): the derivative of the nodes' polynomial
    to_nodes: np.ndarray  # (node, point): the value of the points' polynomial


def basis(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give the weights, (wanted, known), of the polynomial through the known places."""
    return np.vander(wanted - 0.5, len(known)) @ np.linalg.inv(np.vander(known - 0.5))


@cache
def rule(order: int) -> Rule:
    """Give the rule of an element whose horizontal field has this degree."""
    points, weights = legendre.leggauss(order)
    points, weights = (points + 1) / 2, weights / 2
    nodes = np.concatenate([[0], (legendre.Legendre.basis(order).deriv().roots().astype(float) + 1) / 2, [1]])
    slopes = np.vander(points - 0.5, order) * np.arange(order, 0, -1)
    difference = slopes @ np.linalg.inv(np.vander(nodes - 0.5))[:-1]
    return Rule(nodes, weights @ basis(nodes, points), points, weights, difference, basis(points, nodes))


@dataclass(frozen=True)
class Elements:
    """The elements from the sea surface down. The field is 0 at the last node."""

    edges: np.ndarray  # as the number of the surface above, plus the fraction of the way to the next
    orders: np.ndarray

    def __len__(self) -> int:
        return len(self.orders)

    @cached_property
    def first(self) -> np.ndarray:
        """The level of each element's first node and first point, and then the number of points."""
        return np.append(0, np.cumsum(self.orders))

    @property
    def points(self) -> int:
        return int(self.first[-1])

    @cached_property
    def rules(self) -> list[Rule]:
        return [rule(int(order)) for order in self.orders]

    @cached_property
    def of_point(self) -> np.ndarray:
        """The element of each Gauss point."""
        return np.repeat(np.arange(len(self)), self.orders)

    @cached_property
    def of_node(self) -> np.ndarray:
        """The element of each node, where a node that two elements share is counted in both."""
        return np.repeat(np.arange(len(self)), self.orders + 1)

    @cached_property
    def level_of_node(self) -> np.ndarray:
        """The level of each of those nodes."""
        return np.arange(len(self.of_node)) - self.of_node

    @cached_property
    def node_weights(self) -> np.ndarray:
        return np.concatenate([each.node_weights for each in self.rules])

    @cached_property
    def point_weights(self) -> np.ndarray:
        return np.concatenate([each.point_weights for each in self.rules])

    def slices(self, weights: np.ndarray, element: np.ndarray) -> np.ndarray:
        """Give the edges of the slices that nodes or points stand for, counted as `edges` are."""
        return np.append(0, np.cumsum(weights * np.diff(self.edges)[element]))
