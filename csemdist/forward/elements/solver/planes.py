"""How fields lie in memory, and the sums and products of whole fields.

A field is (component, level, part, plane): three components, and the real and the imaginary part of each. A plane is a
flat array of rows along x, with zeros between the rows and around them all. So a stencil along either axis is one loop,
with no test for an edge.
"""

from typing import NamedTuple, Self

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.elements.mesh.lateral import REACH
from csemdist.forward.elements.solver.floats import (
    LANES,
    complex_fma,
    fma,
    load,
    load_complex,
    load_one,
    spread,
    store,
    store_complex,
    total,
    zeros,
)

TILE = 6  # rows of a product that are held in registers


class Plane(NamedTuple):
    """The layout of one plane. Its rows are `start` to `stop` of the flat array."""

    columns: int
    rows: int
    width: int
    start: int
    stop: int
    size: int

    @classmethod
    def of(cls, columns: int, rows: int) -> Self:
        width = -(-(columns + REACH) // LANES) * LANES
        return cls(columns, rows, width, REACH * width, (REACH + rows) * width, (REACH + rows + TILE) * width)

    def within(self, planes: np.ndarray) -> np.ndarray:
        """Give a view of the mesh's own slots, (..., row, column)."""
        rows = planes[..., self.start : self.stop].reshape(*planes.shape[:-1], self.rows, self.width)
        return rows[..., : self.columns]

    def holding(self, values: np.ndarray) -> np.ndarray:
        """Lay out values, (..., row, column). Complex ones become (..., part, plane)."""
        if np.iscomplexobj(values):
            values = np.stack([values.real, values.imag], axis=-3)
        planes = zeros(*values.shape[:-2], self.size)
        self.within(planes)[...] = values
        return planes

    def complex_values(self, planes: np.ndarray) -> np.ndarray:
        """Undo `holding`, for complex values."""
        parts = self.within(planes)
        return parts[..., 0, :, :] + 1j * parts[..., 1, :, :]

    def transform_from(self, along_x: np.ndarray, along_y: np.ndarray) -> "Transform":
        """Prepare two matrices, each (old slot, new slot)."""
        padded_x, padded_y = zeros(self.columns, self.width), zeros(self.rows + TILE, self.rows)
        padded_x[:, : self.columns], padded_y[: self.rows] = along_x, along_y.T
        return Transform(padded_x, padded_y)


class Transform(NamedTuple):
    """A linear map of a plane that acts on each axis by itself."""

    along_x: np.ndarray  # (old, new)
    along_y: np.ndarray  # (new, old)


@inner
def _product(
    left: np.ndarray,
    at: int,
    step: int,
    right: np.ndarray,
    right_at: int,
    count: int,
    out: np.ndarray,
    out_at: int,
    plane: Plane,
) -> None:
    """Multiply rows of `left`, which lie `step` apart, by `count` rows of `right`."""
    width = plane.width
    for column in range(0, width, LANES):
        for row in range(0, plane.rows, TILE):
            first = at + row * step
            a = b = c = d = e = f = spread(0)
            for k in range(count):
                factor = load(right, right_at + k * width + column)
                a = fma(load_one(left, first + k), factor, a)
                b = fma(load_one(left, first + step + k), factor, b)
                c = fma(load_one(left, first + 2 * step + k), factor, c)
                d = fma(load_one(left, first + 3 * step + k), factor, d)
                e = fma(load_one(left, first + 4 * step + k), factor, e)
                f = fma(load_one(left, first + 5 * step + k), factor, f)
            place = out_at + row * width + column
            store(out, place, a)
            store(out, place + width, b)
            store(out, place + 2 * width, c)
            store(out, place + 3 * width, d)
            store(out, place + 4 * width, e)
            store(out, place + 5 * width, f)


@compiled
def transform(by: Transform, plane: Plane, given: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> None:
    """Transform each plane of a flat array into `out`, which may be the same array. `scratch` is one plane."""
    for at in range(plane.start, len(given), plane.size):
        _product(given, at, plane.width, by.along_x, 0, plane.columns, scratch, 0, plane)
        _product(by.along_y, 0, plane.rows, scratch, 0, plane.rows, out, at, plane)


@compiled
def dot(plane: Plane, a: np.ndarray, b: np.ndarray) -> complex:
    """Give the sum of the products of two flat fields. Neither is conjugated."""
    real = imag = 0.0
    for first in range(0, len(a), 2 * plane.size):
        partial = spread(0), spread(0)
        for at in range(first + plane.start, first + plane.stop, LANES):
            partial = complex_fma(load_complex(a, at, plane.size), load_complex(b, at, plane.size), partial)
        real += total(partial[0])
        imag += total(partial[1])
    return complex(real, imag)


@compiled
def combine(plane: Plane, base: np.ndarray, scale: complex, added: np.ndarray, out: np.ndarray) -> None:
    """Write base + scale · added into `out`, which may be either of them."""
    factor = spread(scale.real), spread(scale.imag)
    for first in range(0, len(base), 2 * plane.size):
        for at in range(first + plane.start, first + plane.stop, LANES):
            value = complex_fma(factor, load_complex(added, at, plane.size), load_complex(base, at, plane.size))
            store_complex(out, at, plane.size, value)
