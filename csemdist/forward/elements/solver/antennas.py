"""Sources and sensors on a mesh. By reciprocity one set of weights serves an antenna as either.

An antenna is some points, and a point is a few terms. Each term weighs one component of the field by the product of a
stencil along each of the three axes.
"""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.elements.mesh.lateral import DIFFERENCE, REACH, TAPS, Axis, lagrange
from csemdist.forward.elements.mesh.mesh import Mesh
from csemdist.forward.elements.mesh.vertical import basis
from csemdist.forward.elements.solver.floats import LANES, add_to, fma, load, spread, total
from csemdist.forward.elements.solver.operator import SIDE
from csemdist.forward.elements.solver.planes import Plane

_BEFORE = 2 * REACH - 1  # slots of a window that lie before the point's own cell
_BEYOND = 0.25  # of an element: how far the water's field is continued under the mesh's smoother seafloor
_NODE, _MID, _SLOPE = range(3)  # the kinds of stencil. A slope is read at the mids, from the nodes' values.


class Points(NamedTuple):
    """Dipoles in the water, in the survey's coordinates. An antenna reads electric · E + magnetic · H from each."""

    antenna: np.ndarray  # the one that each belongs to
    place: np.ndarray  # (point, 3)
    electric: np.ndarray  # (point, 3)
    magnetic: np.ndarray


class Terms(NamedTuple):
    """Points, as weights of a field."""

    antenna: np.ndarray  # (term,)
    point: np.ndarray
    scale: np.ndarray  # complex
    kinds: np.ndarray  # (term, 4): the component, and then the stencils along x, y and z
    corner: np.ndarray  # (point,): where its window starts in a flat component
    along_x: np.ndarray  # (point, kind, lane)
    along_y: np.ndarray
    along_z: np.ndarray


def terms_of(points: Points, mesh: Mesh, plane: Plane, impedivity: complex) -> Terms:
    """Place points on a mesh."""
    framed = mesh.frame.within(points.place)
    (x_start, along_x), (y_start, along_y) = _windows(mesh.x, framed[:, 0]), _windows(mesh.y, framed[:, 1])
    window = np.arange(2 * _BEFORE + 2)
    columns, rows = x_start[:, None] + window, y_start[:, None] + window
    hx, hy = (
        np.sum(axis.mid_width[slots] * weights[:, _MID, : len(window)], axis=1)
        for axis, slots, weights in ((mesh.x, columns, along_x), (mesh.y, rows, along_y))
    )
    patch = mesh.surfaces[1][rows[:, :, None], columns[:, None]]
    shape = along_y[..., : len(window)] @ patch @ along_x[..., : len(window)].transpose(0, 2, 1)
    floor, share = shape[:, _NODE, _NODE], points.place[:, 2] / shape[:, _NODE, _NODE]
    slope_x, slope_y = share * shape[:, _NODE, _SLOPE] / hx, share * shape[:, _SLOPE, _NODE] / hy

    z = mesh.z
    element = np.clip(np.searchsorted(z.edges, share) - 1, 0, np.searchsorted(z.edges, 1) - 1)
    size = np.diff(z.edges)[element]
    place, thickness = np.minimum((share - z.edges[element]) / size, 1 + _BEYOND), floor * size
    along_z = np.zeros((len(floor), 3, SIDE), np.float32)
    for index in np.unique(element):
        own, rule, order = element == index, z.rules[index], z.orders[index]
        along_z[own, _NODE, : order + 1] = basis(rule.nodes, place[own])
        along_z[own, _MID, :order] = at_points = basis(rule.points, place[own])
        along_z[own, _SLOPE, : order + 1] = at_points @ rule.difference

    (ex, ey), ez = mesh.frame.axes @ points.electric[:, :2].T, points.electric[:, 2]
    magnetic = -points.magnetic / impedivity  # since curl E = −iωμ H
    (mx, my), mz = mesh.frame.axes @ magnetic[:, :2].T, magnetic[:, 2]
    bx, by, bz = (mx + slope_x * mz) / (hy * thickness), (my + slope_y * mz) / (hx * thickness), mz / (hx * hy)
    by_kind = {
        (0, _MID, _NODE, _NODE): ex / hx,
        (1, _NODE, _MID, _NODE): ey / hy,
        (2, _NODE, _NODE, _MID): (ez - slope_x * ex - slope_y * ey) / thickness,
        (2, _NODE, _SLOPE, _MID): bx,
        (1, _NODE, _MID, _SLOPE): -bx,
        (0, _MID, _NODE, _SLOPE): by,
        (2, _SLOPE, _NODE, _MID): -by,
        (1, _SLOPE, _MID, _NODE): bz,
        (0, _MID, _SLOPE, _NODE): -bz,
    }
    scales = np.array(list(by_kind.values()), complex).T
    point, kind = np.nonzero(scales)
    corner = 2 * plane.size * z.first[element] + plane.start + plane.width * y_start + x_start
    stencils = along_x.astype(np.float32), along_y.astype(np.float32), along_z
    return Terms(points.antenna[point], point, scales[point, kind], np.array(list(by_kind))[kind], corner, *stencils)


def _windows(axis: Axis, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the first slot of each point's window, and its three stencils there."""
    index = axis.index(positions)
    cell, mid, rows = np.floor(index).astype(int), np.floor(index - 0.5).astype(int), np.arange(len(index))[:, None]
    weights = np.zeros((len(index), 3, LANES))
    weights[rows, _NODE, _BEFORE + TAPS] = lagrange(index - cell)
    weights[rows, _MID, (_BEFORE + mid - cell)[:, None] + TAPS] = lagrange(index - 0.5 - mid)
    weights[:, _SLOPE] = weights[:, _MID] @ sum(
        w * np.eye(LANES, k=int(tap)) for tap, w in zip(TAPS, DIFFERENCE, strict=True)
    )
    return cell - _BEFORE, weights


@compiled
def read(plane: Plane, terms: Terms, field: np.ndarray, values: np.ndarray) -> None:
    """Add what each antenna reads of a flat field to its value."""
    for term, point in enumerate(terms.point):
        component, kind_x, kind_y, kind_z = terms.kinds[term]
        real = imag = spread(0)
        for level in range(SIDE):
            if terms.along_z[point, kind_z, level]:
                first = component * (len(field) // 3) + terms.corner[point] + 2 * level * plane.size
                for row in range(2 * _BEFORE + 2):
                    weight = terms.along_y[point, kind_y, row] * terms.along_z[point, kind_z, level]
                    if weight:
                        real = fma(weight, load(field, first + row * plane.width), real)
                        imag = fma(weight, load(field, first + row * plane.width + plane.size), imag)
        along_x = load(terms.along_x, (3 * point + kind_x) * LANES)
        values[terms.antenna[term]] += terms.scale[term] * complex(total(along_x * real), total(along_x * imag))


@compiled
def drive(plane: Plane, terms: Terms, amplitudes: np.ndarray, currents: np.ndarray) -> None:
    """Add the antennas' weights, each times its amplitude, to a flat field. This is the transpose of `read`."""
    for term, point in enumerate(terms.point):
        component, kind_x, kind_y, kind_z = terms.kinds[term]
        scale = terms.scale[term] * amplitudes[terms.antenna[term]]
        along_x = load(terms.along_x, (3 * point + kind_x) * LANES)
        for level in range(SIDE):
            first = component * (len(currents) // 3) + terms.corner[point] + 2 * level * plane.size
            for row in range(2 * _BEFORE + 2):
                weight = scale * terms.along_y[point, kind_y, row] * terms.along_z[point, kind_z, level]
                if weight:
                    add_to(currents, first + row * plane.width, weight.real * along_x)
                    add_to(currents, first + row * plane.width + plane.size, weight.imag * along_x)
