"""A multifrontal L D Lᵀ factorisation of the complex symmetric matrix, which is never assembled as a whole.

The pivots are the blocks of 2 × 2 that couple one shape's Ex and Hx. They need no reordering, since every part of a
conductor dissipates energy, and so no leading block is singular. A front is stored as packs of eight rows, by row of
packs and then by column. The factor is stored as blocks, by front, row and pivot, with D⁻¹ on the diagonal.
"""

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.lanes import WIDTH, add_two, fma, load, packs, spread, store
from csemdist.forward.section.equations import couple, entry, weigh
from csemdist.forward.section.numbering import Elements, Fronts

_PACK = 2 * WIDTH  # numbers in a complex pack


def factorise(elements: Elements, fronts: Fronts, media: np.ndarray) -> np.ndarray:
    """Give the factor of the matrix with these `equations.media`."""
    factor, work = np.empty((fronts.factor_start[-1], 8)), packs(fronts.work_size, 2)
    _factorise(elements, fronts, media, factor, work, work.reshape(-1), packs(6))
    return factor


@compiled
def _factorise(
    elements: Elements,
    fronts: Fronts,
    media: np.ndarray,
    factor: np.ndarray,
    work: np.ndarray,
    numbers: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`numbers` is `work` as one flat array."""
    tree = fronts.tree
    for front in range(len(tree.first)):
        columns, origin = 2 * (fronts.start[front + 1] - fronts.start[front]), fronts.work_start[front]
        for band in range(-(-columns // WIDTH)):
            for column in range(min(columns, WIDTH * (band + 1))):
                store(work, origin + band * columns + column, spread(0j))
        if tree.halves[front, 0] < 0:
            for place in range(tree.first[front], tree.end[front]):
                _add_triangle(elements, tree.sequence[place], media, scratch, numbers, origin, columns)
        else:
            for side in range(2):
                _add_remainder(fronts, tree.halves[front, side], numbers, origin, columns)
        pivots = fronts.first_pivot[front + 1] - fronts.first_pivot[front]
        if pivots:
            _eliminate(work, numbers, origin, columns, pivots, factor, fronts.factor_start[front])


@inner
def _address(origin: int, columns: int, row: int, column: int) -> int:
    """Where the block of a row and a column of shapes begins among the numbers."""
    return _PACK * (origin + (row >> 2) * columns + 2 * column) + 2 * (row & 3)


@inner
def _add_triangle(
    elements: Elements,
    triangle: int,
    media: np.ndarray,
    scratch: np.ndarray,
    numbers: np.ndarray,
    origin: int,
    columns: int,
) -> None:
    weigh(elements, triangle, media, scratch)
    for first in range(elements.start[triangle], elements.start[triangle + 1]):
        for second in range(elements.start[triangle], first + 1):
            test, field = (first, second) if elements.slot[first] >= elements.slot[second] else (second, first)
            couple(elements, test, field, scratch)
            at = _address(origin, columns, elements.slot[test], elements.slot[field])
            for row in range(2):
                for part in range(4):  # The real and imaginary parts of two columns follow each other in both.
                    numbers[np.uint64(at + row + WIDTH * part)] += scratch[5, 4 * row + part]


@inner
def _add_remainder(fronts: Fronts, child: int, numbers: np.ndarray, origin: int, columns: int) -> None:
    """Add what is left of a child's front after its pivots have gone."""
    start, pivots = fronts.start[child], fronts.first_pivot[child + 1] - fronts.first_pivot[child]
    height = fronts.start[child + 1] - start
    for row in range(pivots, height):
        source_row = _address(fronts.work_start[child], 2 * height, row, 0)
        target_row = _address(origin, columns, fronts.slot[start + row], 0)
        for column in range(pivots, row + 1):
            source = source_row + 2 * _PACK * column
            target = target_row + 2 * _PACK * fronts.slot[np.uint64(start + column)]
            for part in range(0, 2 * _PACK, WIDTH):
                add_two(numbers, target + part, source + part)


@inner
def _block(numbers: np.ndarray, at: int) -> tuple[complex, complex, complex, complex]:
    return (
        complex(numbers[np.uint64(at)], numbers[np.uint64(at + WIDTH)]),
        complex(numbers[np.uint64(at + _PACK)], numbers[np.uint64(at + _PACK + WIDTH)]),
        complex(numbers[np.uint64(at + 1)], numbers[np.uint64(at + 1 + WIDTH)]),
        complex(numbers[np.uint64(at + 1 + _PACK)], numbers[np.uint64(at + 1 + _PACK + WIDTH)]),
    )


@inner
def _put(factor: np.ndarray, block: int, a: complex, b: complex, c: complex, d: complex) -> None:
    at = np.uint64(block)
    factor[at, 0], factor[at, 1], factor[at, 2], factor[at, 3] = a.real, a.imag, b.real, b.imag
    factor[at, 4], factor[at, 5], factor[at, 6], factor[at, 7] = c.real, c.imag, d.real, d.imag


@inner
def _eliminate(
    work: np.ndarray, numbers: np.ndarray, origin: int, columns: int, pivots: int, factor: np.ndarray, start: int
) -> None:
    """Bring each shape's two columns up to date with all the pivots before it. The factor holds −L, to save signs."""
    for shape in range(columns // 2):
        earlier, row_start = min(shape, pivots), start + shape * pivots
        for pivot in range(earlier):
            a, b, c, d = _block(numbers, _address(origin, columns, shape, pivot))
            inverse = start + pivot * pivots + pivot
            p, q, r = -entry(factor, inverse, 0, 0), -entry(factor, inverse, 0, 1), -entry(factor, inverse, 1, 1)
            _put(factor, row_start + pivot, a * p + b * q, a * q + b * r, c * p + d * q, c * q + d * r)
        for band in range(shape >> 2, -(-columns // WIDTH)):
            row = origin + band * columns
            e, h = load(work, row + 2 * shape), load(work, row + 2 * shape + 1)
            for pivot in range(earlier):
                column = load(work, row + 2 * pivot)
                e = fma(column, entry(factor, row_start + pivot, 0, 0), e)
                h = fma(column, entry(factor, row_start + pivot, 1, 0), h)
                column = load(work, row + 2 * pivot + 1)
                e = fma(column, entry(factor, row_start + pivot, 0, 1), e)
                h = fma(column, entry(factor, row_start + pivot, 1, 1), h)
            store(work, row + 2 * shape, e)
            store(work, row + 2 * shape + 1, h)
        if shape < pivots:
            a, _, c, d = _block(numbers, _address(origin, columns, shape, shape))
            determinant = a * d - c * c
            scale = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
            _put(factor, row_start + shape, d * scale, -c * scale, -c * scale, a * scale)


@compiled
def solve(fronts: Fronts, factor: np.ndarray, fields: np.ndarray, loaded: np.ndarray, wanted: np.ndarray) -> None:
    """Turn eight right-hand sides into their solutions, in place. `fields` has a complex pack for each unknown.

    Only the fronts marked in `loaded` may hold loads, and only those marked in `wanted` are solved for. Each mask
    includes the parents of its fronts.
    """
    for front in range(len(loaded)):
        if loaded[front]:
            _forward(fronts, front, factor, fields)
    for front in range(len(wanted) - 1, -1, -1):
        if wanted[front]:
            _backward(fronts, front, factor, fields)


@inner
def _forward(fronts: Fronts, front: int, factor: np.ndarray, fields: np.ndarray) -> None:
    first, start = fronts.first_pivot[front], fronts.start[front]
    pivots = fronts.first_pivot[front + 1] - first
    for row in range(fronts.start[front + 1] - start):
        at, factor_row = 2 * fronts.number[start + row], fronts.factor_start[front] + row * pivots
        e, h = load(fields, at), load(fields, at + 1)
        for pivot in range(min(row, pivots)):
            known = load(fields, 2 * (first + pivot))
            e, h = (
                fma(known, entry(factor, factor_row + pivot, 0, 0), e),
                fma(known, entry(factor, factor_row + pivot, 1, 0), h),
            )
            known = load(fields, 2 * (first + pivot) + 1)
            e, h = (
                fma(known, entry(factor, factor_row + pivot, 0, 1), e),
                fma(known, entry(factor, factor_row + pivot, 1, 1), h),
            )
        store(fields, at, e)
        store(fields, at + 1, h)


@inner
def _backward(fronts: Fronts, front: int, factor: np.ndarray, fields: np.ndarray) -> None:
    """This goes by rows, as the factor is stored, since it is far larger than the caches."""
    first, start = fronts.first_pivot[front], fronts.start[front]
    pivots, factor_start = fronts.first_pivot[front + 1] - first, fronts.factor_start[front]
    for pivot in range(pivots):
        at, inverse = 2 * (first + pivot), factor_start + pivot * (pivots + 1)
        e, h = load(fields, at), load(fields, at + 1)
        for unknown in range(2):
            store(
                fields, at + unknown, fma(e, entry(factor, inverse, 0, unknown), h * entry(factor, inverse, 1, unknown))
            )
    for row in range(fronts.start[front + 1] - start - 1, -1, -1):
        at = 2 * fronts.number[start + row]
        e, h = load(fields, at), load(fields, at + 1)
        for pivot in range(min(row, pivots) - 1, -1, -1):
            for unknown in range(2):
                at, block = 2 * (first + pivot) + unknown, factor_start + row * pivots + pivot
                value = fma(e, entry(factor, block, 0, unknown), load(fields, at))
                store(fields, at, fma(h, entry(factor, block, 1, unknown), value))
