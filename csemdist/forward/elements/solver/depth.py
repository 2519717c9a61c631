"""The layered earth's equations in depth, for all horizontal wavenumbers λ at once.

With u the voltage along λ, v that across it, and ν the weights of the curl, the squares of the two modes are

    TE   ν (∂v)² + (λ² νz + m) v², and λ v² for the air
    TM   ν (∂u − λ ez)² + m u² + mz ez²

Once ez is taken out of TM, both are banded, and are factorised as L D Lᵀ. Arrays over λ are (…, y, x) until they are
laid out as planes.
"""

from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.elements.mesh.vertical import rule
from csemdist.forward.elements.solver.floats import (
    LANES,
    complex_fms,
    complex_product,
    load,
    load_complex,
    load_one,
    scaled_fma,
    spread,
    store,
    store_complex,
    zeros,
)
from csemdist.forward.elements.solver.operator import SIDE
from csemdist.forward.elements.solver.planes import Plane

_SHORTED = 1e12  # a mass that holds a node's field at 0


class Layers(NamedTuple):
    """The weights of the squares for a unit of area, in single precision. The masses are imaginary."""

    orders: np.ndarray  # (element,)
    curl: np.ndarray  # (point, 1, 1)
    vertical_curl: np.ndarray  # (node, 1, 1), without the last node
    mass: np.ndarray  # likewise
    vertical_mass: np.ndarray  # (point, 1, 1)


class Factors(NamedTuple):
    first: np.ndarray  # (element + 1,): the level of each one's top
    entries: np.ndarray  # flat (entry, part, plane): for each node, 1 / D and then L's column to the end of its element


class Tm(NamedTuple):
    factors: Factors
    difference: np.ndarray  # (element, point, node), padded
    curl: np.ndarray  # (point,)
    wavenumber: np.ndarray  # a plane
    vertical: np.ndarray  # flat (point, part, plane): 1 / (mz + λ² ν)


def te_factors(plane: Plane, layers: Layers, wavenumber: np.ndarray) -> Factors:
    mass = layers.mass + wavenumber**2 * layers.vertical_curl
    mass[0] += wavenumber
    return _laid_out(plane, layers.orders, _eliminated(layers.orders, layers.curl, mass)[0])


def tm_factors(plane: Plane, layers: Layers, wavenumber: np.ndarray, elements: slice = slice(None)) -> Tm:
    """Factorise TM. Given some elements, it is for currents and fields within those alone, and one more level."""
    vertical = 1 / (layers.vertical_mass + wavenumber**2 * layers.curl)
    orders, curl, mass = layers.orders, layers.curl * layers.vertical_mass * vertical, layers.mass + 0 * wavenumber
    weights = layers.curl.ravel()
    if elements != slice(None):
        top, bottom = orders[: elements.start].sum(), orders[: elements.stop].sum()
        mass = np.concatenate([mass, np.full_like(mass[:1], _SHORTED)])
        above = _eliminated(orders[: elements.start], curl, mass)[1]
        below = _eliminated(orders[elements.stop :][::-1], curl[::-1], mass[::-1])[1]
        mass[top] += above
        mass[bottom] += below
        # An element that weighs nothing ends them, since the last node's field is taken for 0.
        orders, mass = np.append(orders[elements], 1), mass[top:]
        curl, vertical, weights = (
            np.concatenate([each[top:bottom], 0 * each[:1]]) for each in (curl, vertical, weights)
        )
    difference = zeros(len(orders), SIDE, SIDE)
    for matrix, order in zip(difference, orders, strict=True):
        matrix[:order, : order + 1] = rule(int(order)).difference
    factors = _laid_out(plane, orders, _eliminated(orders, curl, mass)[0])
    return Tm(factors, difference, weights, plane.holding(wavenumber), plane.holding(vertical).ravel())


def _eliminated(orders: np.ndarray, curl: np.ndarray, mass: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Take out each node of ∂ᵀ curl ∂ + mass in turn. Give the factors' entries, and what is left at the last node."""
    entries, left, first = [], np.zeros(1, np.float32), 0
    for order in orders:
        difference = rule(int(order)).difference.astype(np.float32)
        pairs = np.triu_indices(order + 1)
        own = np.ascontiguousarray(curl[first : first + order])
        upper = np.tensordot(difference.T[pairs[0]] * difference.T[pairs[1]], own.view(np.float32), 1).view(own.dtype)
        block: dict[Any, np.ndarray] = dict(zip(zip(*pairs, strict=True), upper, strict=True))
        block[0, 0] = block[0, 0] + left
        for i in range(order):
            inverse = _reciprocal(block[i, i] + mass[first + i])
            entries.append(inverse)
            for j in range(i + 1, order + 1):
                entries.append(factor := block[i, j] * inverse)
                for k in range(j, order + 1):
                    block[j, k] = block[j, k] - factor * block[i, k]
        left, first = block[order, order], first + order
    return entries, left


def _reciprocal(values: np.ndarray) -> np.ndarray:
    """NumPy's own complex division takes several times as long."""
    return values.conj() * (1 / (values.real**2 + values.imag**2))


def _laid_out(plane: Plane, orders: np.ndarray, entries: list[np.ndarray]) -> Factors:
    planes = zeros(len(entries), 2, plane.size)
    for (real, imag), entry in zip(plane.within(planes), entries, strict=True):
        real[:], imag[:] = entry.real, entry.imag
    return Factors(np.append(0, np.cumsum(orders)), planes.ravel())


@compiled
def substitute(plane: Plane, factors: Factors, values: np.ndarray) -> None:
    """Turn currents at the nodes into their field."""
    size, level, (first, entries), entry = plane.size, 2 * plane.size, factors, 0
    for element in range(len(first) - 1):
        for node in range(first[element], first[element + 1]):
            below = first[element + 1] - node
            for i in range(plane.start, plane.stop, LANES):
                own = load_complex(values, node * level + i, size)
                for k in range(1, below + 1):
                    at, factor = (node + k) * level + i, load_complex(entries, (entry + k) * level + i, size)
                    store_complex(values, at, size, complex_fms(factor, own, load_complex(values, at, size)))
            entry += below + 1
    for i in range(0, level, LANES):
        store(values, first[-1] * level + i, spread(0))
    for element in range(len(first) - 2, -1, -1):
        for node in range(first[element + 1] - 1, first[element] - 1, -1):
            below = first[element + 1] - node
            entry -= below + 1
            for i in range(plane.start, plane.stop, LANES):
                inverse = load_complex(entries, entry * level + i, size)
                own = complex_product(inverse, load_complex(values, node * level + i, size))
                for k in range(1, below + 1):
                    factor = load_complex(entries, (entry + k) * level + i, size)
                    own = complex_fms(factor, load_complex(values, (node + k) * level + i, size), own)
                store_complex(values, node * level + i, size, own)


@compiled
def solve_tm(plane: Plane, tm: Tm, along: np.ndarray, vertical: np.ndarray) -> None:
    """Turn currents along λ and along z into their fields."""
    size, level, first = plane.size, 2 * plane.size, tm.factors.first
    for element in range(len(first) - 1):
        top, order = first[element], first[element + 1] - first[element]
        for point in range(order):
            here, row, curl = (top + point) * level, (element * SIDE + point) * SIDE, load_one(tm.curl, top + point)
            for i in range(plane.start, plane.stop, LANES):
                scale, inverse = curl * load(tm.wavenumber, i), load_complex(tm.vertical, here + i, size)
                alone = complex_product(inverse, load_complex(vertical, here + i, size))
                for node in range(order + 1):
                    at, weight = (top + node) * level + i, scale * load_one(tm.difference, row + node)
                    store_complex(along, at, size, scaled_fma(weight, alone, load_complex(along, at, size)))

    substitute(plane, tm.factors, along)

    for element in range(len(first) - 1):
        top, order = first[element], first[element + 1] - first[element]
        for point in range(order):
            here, row, curl = (top + point) * level, (element * SIDE + point) * SIDE, load_one(tm.curl, top + point)
            for i in range(plane.start, plane.stop, LANES):
                slope = spread(0), spread(0)
                for node in range(order + 1):
                    value = load_complex(along, (top + node) * level + i, size)
                    slope = scaled_fma(load_one(tm.difference, row + node), value, slope)
                current = scaled_fma(curl * load(tm.wavenumber, i), slope, load_complex(vertical, here + i, size))
                store_complex(
                    vertical, here + i, size, complex_product(load_complex(tm.vertical, here + i, size), current)
                )
