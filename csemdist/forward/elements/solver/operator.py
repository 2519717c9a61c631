"""Maxwell's equations on a mesh that follows surfaces: curl curl E + iωμσ E, applied with nothing assembled.

The unknowns are the voltages e along the mesh's own lines, for one cell or one element. With cell widths hx and hy, an
element's thickness c, and the rise a of its lines in one cell along x,

    Ex = (ex − a ez / c) / hx        Ez = ez / c

and likewise for y. The curl b of the voltages needs no geometry, and gives

    Bx = bx / (hy c)        Bz = (bz + a bx / c + …) / (hx hy)

The matrix is that of ∫ B² + iωμ σ E², summed at the nodes for Ex, Ey and Bz and at the Gauss points for the others. As
a sum of squares it keeps its sign at any contrast. ex lies at the mids of x and the nodes of y, and ez at the nodes of
both.
"""

from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.elements.mesh.lateral import DIFFERENCE, REACH
from csemdist.forward.elements.mesh.vertical import HIGHEST_ORDER
from csemdist.forward.elements.solver.floats import LANES, add_to, fma, fms, load, load_one, spread, store
from csemdist.forward.elements.solver.planes import Plane

_DIFFERENCE = tuple(map(float, DIFFERENCE[REACH:]))
SHORT_MEAN = (9 / 16, -1 / 16)  # The terms of a slope are small, so a shorter stencil serves them.
SIDE = HIGHEST_ORDER + 1  # of an element's padded matrices
# An element's planes of geometry. Each slope is a / c, and has one plane for the top and one for the bottom.
WEIGHT_BX, WEIGHT_BY, WEIGHT_BZ, SLOPE_EX, SLOPE_EY, SLOPE_BX, SLOPE_BY, GEOMETRY = 0, 1, 2, 3, 5, 7, 9, 11
WORK = 4 * SIDE + 5  # planes


class Tables(NamedTuple):
    """The elements' rules, padded to one size, in single precision."""

    first: np.ndarray  # (element + 1,), the level of each one's top
    difference: np.ndarray  # (element, point, node)
    to_nodes: np.ndarray  # (element, node, point)
    nodes: np.ndarray  # (element, node)
    node_weights: np.ndarray
    point_weights: np.ndarray


class Coefficients(NamedTuple):
    """The weights of the squares, as flat planes. Each mass is ωμσ times a volume."""

    is_level: np.ndarray  # (element,): it has no slopes
    geometry: np.ndarray  # (element, GEOMETRY, plane)
    mass_x: np.ndarray  # (node of each element, plane)
    mass_y: np.ndarray
    mass_z: np.ndarray  # (point, plane)


class _Element(NamedTuple):
    """Where one element's planes start, for one part of a field."""

    number: int
    order: int
    x: int
    y: int
    z: int
    level: int  # the step from one level to the next


@inner
def difference(values: np.ndarray, at: int, step: int) -> Any:
    """Give the difference at the mids. One step back, it is minus the transpose, which gives it at the nodes."""
    result = spread(0)
    for k in range(REACH):
        result = fma(_DIFFERENCE[k], load(values, at + (k + 1) * step) - load(values, at - k * step), result)
    return result


@inner
def mean(values: np.ndarray, at: int, step: int) -> Any:
    """Give the value at the mids. One step back, it is the transpose."""
    near = load(values, at) + load(values, at + step)
    return fma(SHORT_MEAN[1], load(values, at - step) + load(values, at + 2 * step), SHORT_MEAN[0] * near)


@inner
def weighted(weights: np.ndarray, first: int, stride: int, count: int, values: np.ndarray, at: int, step: int) -> Any:
    """Sum `count` levels of some values, with a row or a column of an element's matrix."""
    result = spread(0)
    for k in range(count):
        result = fma(load_one(weights, first + k * stride), load(values, at + k * step), result)
    return result


@inner
def _slope(geometry: np.ndarray, at: int, size: int, place: Any) -> Any:
    top = load(geometry, at)
    return fma(place, load(geometry, at + size) - top, top)


@compiled
def apply(
    plane: Plane, tables: Tables, coefficients: Coefficients, field: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """Write the matrix times a flat field into `out`. Slots that hold no unknown are left with any value."""
    size, component = plane.size, len(field) // 3
    for at in range(0, len(out), LANES):
        store(out, at, spread(0))
    for index in range(len(tables.first) - 1):
        for part in range(2):
            x = (2 * tables.first[index] + part) * size
            order = tables.first[index + 1] - tables.first[index]
            element = _Element(index, order, x, x + component, x + 2 * component, 2 * size)
            _add_curls(plane, tables, coefficients, element, field, out, work)
            # Times i, the real part adds to the imaginary one, and that is taken from the real one.
            sign = 1 - 2 * part
            _add_currents(plane, tables, coefficients, element, field, out, work, sign, sign * size)


@inner
def _add_curls(
    plane: Plane,
    tables: Tables,
    coefficients: Coefficients,
    element: _Element,
    field: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    index, order, x, y, z, level = element
    size, width, geometry = plane.size, plane.width, coefficients.geometry
    matrix, own, has_slopes = index * SIDE * SIDE, index * GEOMETRY * size, not coefficients.is_level[index]
    bx, by, extra_x, extra_y = 0, SIDE * size, 2 * SIDE * size, 3 * SIDE * size
    hz = 4 * SIDE * size
    node_x, node_y, leaning_x, leaning_y = hz + size, hz + 2 * size, hz + 3 * size, hz + 4 * size

    for point in range(order):
        row, here = matrix + point * SIDE, z + point * level
        for i in range(plane.start, plane.stop, LANES):
            down_y = weighted(tables.difference, row, 1, order + 1, field, y + i, level)
            down_x = weighted(tables.difference, row, 1, order + 1, field, x + i, level)
            store(work, bx + point * size + i, difference(field, here + i, width) - down_y)
            store(work, by + point * size + i, down_x - difference(field, here + i, 1))

    for node in range(order + 1):
        row, here_x, here_y = matrix + node * SIDE, x + node * level, y + node * level
        weight, place = load_one(tables.node_weights, index * SIDE + node), load_one(tables.nodes, index * SIDE + node)
        if has_slopes:
            for i in range(plane.start, plane.stop, LANES):
                store(work, node_x + i, weighted(tables.to_nodes, row, 1, order, work, bx + i, size))
                store(work, node_y + i, weighted(tables.to_nodes, row, 1, order, work, by + i, size))
        for i in range(plane.start, plane.stop, LANES):
            bz = difference(field, here_y + i, 1) - difference(field, here_x + i, width)
            scale = weight * load(geometry, own + WEIGHT_BZ * size + i)
            if has_slopes:
                slope_x = _slope(geometry, own + SLOPE_BX * size + i, size, place)
                slope_y = _slope(geometry, own + SLOPE_BY * size + i, size, place)
                value = scale * fma(slope_x, mean(work, node_x + i, 1), fma(slope_y, mean(work, node_y + i, width), bz))
                store(work, leaning_x + i, slope_x * value)
                store(work, leaning_y + i, slope_y * value)
                store(work, hz + i, value)
            else:
                store(work, hz + i, scale * bz)
        for i in range(plane.start, plane.stop, LANES):
            add_to(out, here_x + i, difference(work, hz + i - width, width))
            store(out, here_y + i, load(out, here_y + i) - difference(work, hz + i - 1, 1))
            if has_slopes:
                store(work, extra_x + node * size + i, mean(work, leaning_x + i - 1, 1))
                store(work, extra_y + node * size + i, mean(work, leaning_y + i - width, width))

    for point in range(order):
        weight, here = load_one(tables.point_weights, index * SIDE + point), z + point * level
        hx, hy = bx + point * size, by + point * size
        for i in range(plane.start, plane.stop, LANES):
            along_x = weight * load(geometry, own + WEIGHT_BX * size + i) * load(work, hx + i)
            along_y = weight * load(geometry, own + WEIGHT_BY * size + i) * load(work, hy + i)
            if has_slopes:
                along_x = along_x + weighted(tables.to_nodes, matrix + point, SIDE, order + 1, work, extra_x + i, size)
                along_y = along_y + weighted(tables.to_nodes, matrix + point, SIDE, order + 1, work, extra_y + i, size)
            store(work, hx + i, along_x)
            store(work, hy + i, along_y)
        for i in range(plane.start, plane.stop, LANES):
            add_to(out, here + i, difference(work, hy + i - 1, 1) - difference(work, hx + i - width, width))

    for node in range(order + 1):
        here_x, here_y = x + node * level, y + node * level
        for i in range(plane.start, plane.stop, LANES):
            add_to(out, here_x + i, weighted(tables.difference, matrix + node, SIDE, order, work, by + i, size))
            up = weighted(tables.difference, matrix + node, SIDE, order, work, bx + i, size)
            store(out, here_y + i, load(out, here_y + i) - up)


@inner
def _add_currents(
    plane: Plane,
    tables: Tables,
    coefficients: Coefficients,
    element: _Element,
    field: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
    sign: int,
    shift: int,
) -> None:
    """Add the mass times `sign` times one part of the field to the other part, which lies `shift` away."""
    index, order, x, y, z, level = element
    size, width, geometry, signs = plane.size, plane.width, coefficients.geometry, spread(sign)
    matrix, own, has_slopes = index * SIDE * SIDE, index * GEOMETRY * size, not coefficients.is_level[index]
    extra, at_node, leaning_x, leaning_y = 0, SIDE * size, (SIDE + 1) * size, (SIDE + 2) * size

    for node in range(order + 1):
        here_x, here_y, mass = x + node * level, y + node * level, (tables.first[index] + index + node) * size
        place = load_one(tables.nodes, index * SIDE + node)
        if has_slopes:
            for i in range(plane.start, plane.stop, LANES):
                store(work, at_node + i, weighted(tables.to_nodes, matrix + node * SIDE, 1, order, field, z + i, level))
        for i in range(plane.start, plane.stop, LANES):
            mass_x, mass_y = signs * load(coefficients.mass_x, mass + i), signs * load(coefficients.mass_y, mass + i)
            if has_slopes:
                slope_x = _slope(geometry, own + SLOPE_EX * size + i, size, place)
                slope_y = _slope(geometry, own + SLOPE_EY * size + i, size, place)
                jx = mass_x * fms(slope_x, mean(work, at_node + i, 1), load(field, here_x + i))
                jy = mass_y * fms(slope_y, mean(work, at_node + i, width), load(field, here_y + i))
                store(work, leaning_x + i, slope_x * jx)
                store(work, leaning_y + i, slope_y * jy)
            else:
                jx, jy = mass_x * load(field, here_x + i), mass_y * load(field, here_y + i)
            add_to(out, here_x + shift + i, jx)
            add_to(out, here_y + shift + i, jy)
        if has_slopes:
            for i in range(plane.start, plane.stop, LANES):
                both = mean(work, leaning_x + i - 1, 1) + mean(work, leaning_y + i - width, width)
                store(work, extra + node * size + i, both)

    for point in range(order):
        here, mass = z + point * level, (tables.first[index] + point) * size
        for i in range(plane.start, plane.stop, LANES):
            jz = signs * load(coefficients.mass_z, mass + i) * load(field, here + i)
            if has_slopes:
                jz = jz - weighted(tables.to_nodes, matrix + point, SIDE, order + 1, work, extra + i, size)
            add_to(out, here + shift + i, jz)
