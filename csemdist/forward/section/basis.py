"""Hierarchical polynomials on a triangle, as in Szabó and Babuška's p-version of the finite element method.

Each is called a shape. Those of one order are added to those of the order below, so neighbouring triangles can have
different orders, and the size of the highest ones shows how far a solution has converged. The reference triangle has
its corners at (r, s) = (0, 0), (1, 0) and (0, 1).
"""

from functools import cache

import numpy as np
from scipy.special import eval_jacobi, roots_jacobi

HIGHEST_ORDER = 5
EDGES = np.array([[0, 1], [0, 2], [1, 2]])  # as pairs of corners
INTERIOR = 6  # A shape's home is a corner (0 to 2), an edge (3 to 5) or the interior.

# For each shape: its order, its home, and its number among the shapes of that home.
ORDER, HOME, RANK = np.array(
    [(1, corner, 0) for corner in range(3)]
    + [
        shape
        for order in range(2, HIGHEST_ORDER + 1)
        for shape in [(order, 3 + edge, order - 2) for edge in range(3)]
        + [(order, INTERIOR, (order - 2) * (order - 3) // 2 + index) for index in range(order - 2)]
    ]
).T


def shapes_at(r: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Give every shape's value, and its derivatives by r and by s, as (3, point, shape)."""
    step = 1e-30  # A complex step differentiates a polynomial exactly.
    by_r, by_s = _values(r + 1j * step, s + 0j), _values(r + 0j, s + 1j * step)
    return np.array([by_r.real, by_r.imag / step, by_s.imag / step])


def gauss_points() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give r, s and the weights of a rule that integrates the product of any two shapes."""
    (across, across_weight), (up, up_weight) = (roots_jacobi(HIGHEST_ORDER + 1, power, 0) for power in (0, 1))
    r, s = np.outer(1 + across, 1 - up).ravel() / 4, np.tile(1 + up, len(across)) / 2
    return r, s, np.outer(across_weight, up_weight).ravel() / 8


@cache
def integrals() -> np.ndarray:
    """Integrate ∂r u ∂r v, ∂r u ∂s v, ∂s u ∂r v, ∂s u ∂s v and u v for each pair of shapes: (u, v, 5)."""
    r, s, weight = gauss_points()
    value, by_r, by_s = shapes_at(r, s)
    pairs = (by_r, by_r), (by_r, by_s), (by_s, by_r), (by_s, by_s), (value, value)
    return np.stack([first.T @ (weight[:, None] * second) for first, second in pairs], axis=-1)


def _values(r: np.ndarray, s: np.ndarray) -> np.ndarray:
    corner = [1 - r - s, r, s]
    values = list(corner)
    for order in range(2, HIGHEST_ORDER + 1):
        values += [_integrated_legendre(order, corner[first], corner[second]) for first, second in EDGES]
        values += [
            _integrated_legendre(base, corner[0], corner[1]) * s * _jacobi(order - base - 1, 2 * base - 1, 2 * s - 1)
            for base in range(2, order)
        ]
    return np.stack(values, axis=-1)


def _integrated_legendre(order: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """It vanishes where either corner's coordinate does, and is scaled so as to stay a polynomial off their edge."""
    along, scale = second - first, second + first
    legendre = [np.ones_like(along), along]
    for n in range(2, order + 1):
        legendre.append(((2 * n - 1) * along * legendre[-1] - (n - 1) * scale**2 * legendre[-2]) / n)
    return legendre[order] - scale**2 * legendre[order - 2]


def _jacobi(order: int, power: int, at: np.ndarray) -> np.ndarray:
    nodes = np.linspace(-1, 1, order + 1)
    return np.polyval(np.polyfit(nodes, eval_jacobi(order, power, 1, nodes), order), at)
