"""Thin resistors within the preconditioner.

A thin resistor differs from the layers mostly in the vertical mass of a few levels, and that contrast would set the
number of iterations. Those levels are a small part of the mesh, so their equations are solved by iterations of their
own. With s² their excess of mass, G the layered earth's response among them, and e the vertical field that the layers
alone would have there, the extra currents are s u, where

    (1 + s G s) u = −s e
"""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.elements.solver.depth import Tm, solve_tm
from csemdist.forward.elements.solver.floats import (
    LANES,
    complex_product,
    fma,
    load,
    load_complex,
    spread,
    store,
    store_complex,
    total,
    zeros,
)
from csemdist.forward.elements.solver.planes import Plane, Transform, combine, dot, transform

_SETTLED = 1e-2  # of the residual
_MOST = 60  # iterations


class _Equations(NamedTuple):
    """The arrays are flat complex planes."""

    tm: Tm  # for the elements from the first sheet to the last
    levels: np.ndarray  # of the sheets among those
    to_waves: Transform
    from_waves: Transform
    root: np.ndarray  # s, for each sheet
    scale: np.ndarray  # one over the diagonal, likewise
    along: np.ndarray  # room for TM's fields
    vertical: np.ndarray


class Sheets:
    """Some levels of a TM problem, whose vertical mass has an `excess` over the layers', (level, y, x)."""

    def __init__(
        self, plane: Plane, tm: Tm, levels: np.ndarray, excess: np.ndarray, to_waves: Transform, from_waves: Transform
    ) -> None:
        self._plane, self._work = plane, zeros(6, len(levels) * 2 * plane.size)
        fields, diagonal = zeros(2, tm.factors.first[-1] + 1, 2, plane.size), zeros(len(levels), 2, plane.size)
        for level, response in zip(levels, diagonal, strict=True):
            fields[:] = 0
            plane.within(fields)[1, level, 0] = 1
            solve_tm(plane, tm, fields[0].ravel(), fields[1].ravel())
            response[:] = fields[1, level]
        squares = Transform(*(matrix**2 for matrix in from_waves))
        transform(squares, plane, diagonal.ravel(), diagonal.ravel(), self._work[-1])
        planes = (
            plane.holding(np.sqrt(excess)),
            plane.holding(1 / (1 + excess * plane.complex_values(diagonal))),
            *fields,
        )
        self._equations = _Equations(tm, levels, to_waves, from_waves, *(values.ravel() for values in planes))

    def lost_currents(self, field: np.ndarray) -> np.ndarray:
        """Turn the waves of e, (level, part, plane), into those of −s u."""
        _solve(self._plane, self._equations, field.ravel(), self._work)
        return field


@compiled
def _solve(plane: Plane, equations: _Equations, values: np.ndarray, work: np.ndarray) -> None:
    """Iterate by conjugate orthogonal gradients."""
    solution, residual, scaled, direction, image, scratch = work[0], work[1], work[2], work[3], work[4], work[5]
    transform(equations.from_waves, plane, values, residual, scratch)
    _multiply(plane, equations.root, residual, residual)
    _multiply(plane, equations.scale, residual, direction)
    for at in range(len(solution)):
        solution[at] = 0
    product, enough = dot(plane, direction, residual), _SETTLED**2 * _squared_length(direction)
    for _ in range(_MOST if product else 0):
        _multiply(plane, equations.root, direction, image)
        _respond(plane, equations, image, scratch)
        _multiply(plane, equations.root, image, image)
        combine(plane, image, 1 + 0j, direction, image)
        length = product / dot(plane, direction, image)
        combine(plane, solution, length, direction, solution)
        combine(plane, residual, -length, image, residual)
        _multiply(plane, equations.scale, residual, scaled)
        if not _squared_length(scaled) > enough:
            break
        last, product = product, dot(plane, scaled, residual)
        combine(plane, scaled, product / last, direction, direction)
    _multiply(plane, equations.root, solution, values)
    transform(equations.to_waves, plane, values, values, scratch)


@inner
def _multiply(plane: Plane, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, len(a), 2 * plane.size):
        for at in range(first + plane.start, first + plane.stop, LANES):
            product = complex_product(load_complex(a, at, plane.size), load_complex(b, at, plane.size))
            store_complex(out, at, plane.size, product)


@inner
def _respond(plane: Plane, equations: _Equations, values: np.ndarray, scratch: np.ndarray) -> None:
    """Multiply by G."""
    level, along, vertical = 2 * plane.size, equations.along, equations.vertical
    for at in range(0, len(along), LANES):
        store(along, at, spread(0))
        store(vertical, at, spread(0))
    for sheet, own in enumerate(equations.levels):
        transform(equations.to_waves, plane, values[sheet * level :][:level], vertical[own * level :], scratch)
    solve_tm(plane, equations.tm, along, vertical)
    for sheet, own in enumerate(equations.levels):
        transform(equations.from_waves, plane, vertical[own * level :][:level], values[sheet * level :], scratch)


@inner
def _squared_length(values: np.ndarray) -> float:
    partial = spread(0)
    for at in range(0, len(values), LANES):
        partial = fma(load(values, at), load(values, at), partial)
    return total(partial)
