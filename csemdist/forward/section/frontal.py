"""A multifrontal L D Lᵀ factorisation of the complex symmetric matrix, which is never assembled as a whole.

The pivots are the blocks of 2 × 2 that couple one shape's Ex and Hx. They need no reordering, since every part of a
conductor dissipates energy, and so no leading block is singular. A front is stored as packs of eight rows, by row of
packs and then by column. The factor is stored as blocks, by front, row and pivot, with D⁻¹ on the diagonal.
"""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.lanes import WIDTH, add_across, add_two, fma, load, packs, spread, store
from csemdist.forward.section.equations import entry, weigh
from csemdist.forward.section.numbering import Elements, Fronts
from csemdist.forward.single_lanes import empty_sum, plus_product, single_packs, store_single, widened

_PACK = 2 * WIDTH  # numbers in a complex pack
_LARGE, _MANY = 48, 4  # a front's rows and its pivots, from which single precision is safe and quicker


class _Rounded(NamedTuple):
    """Room for one front's numbers in single precision."""

    pivots: np.ndarray  # their columns, by row of packs
    row: np.ndarray  # one shape's blocks of the factor


def factorise(elements: Elements, fronts: Fronts, media: np.ndarray, *, is_exact: bool = True) -> np.ndarray:
    """Give the factor of the matrix with these `equations.media`.

    If it need not be exact, the large fronts sum their products in single precision. The data then change by about
    1e-6. In the small ones, the stiffness of thin triangles must cancel, and they would change by 1e-3.
    """
    height, pivots = np.diff(fronts.start), np.diff(fronts.first_pivot)
    in_single = (height >= _LARGE) & (pivots >= _MANY) & (not is_exact)
    rounded = _Rounded(single_packs(np.max(-(-2 * height // WIDTH) * 2 * pivots)), single_packs(pivots.max()))
    factor, work = np.empty((fronts.factor_start[-1], 8)), packs(fronts.work_size, 2)
    _factorise(elements, fronts, media, factor, work, work.reshape(-1), packs(6), in_single, rounded)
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
    in_single: np.ndarray,
    rounded: _Rounded,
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
        if in_single[front]:
            _eliminate_in_single(work, numbers, origin, columns, pivots, factor, fronts.factor_start[front], rounded)
        elif pivots:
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
    weights = load(scratch, 0), load(scratch, 1), load(scratch, 2), load(scratch, 3), load(scratch, 4)
    start, slots, shapes = elements.start[triangle], elements.slot, elements.shape
    for first in range(start, elements.start[triangle + 1]):
        for second in range(start, first + 1):
            test, field = np.uint64(first), np.uint64(second)
            if slots[test] < slots[field]:
                test, field = field, test
            pair = np.uint64(shapes[test]), np.uint64(shapes[field])
            block = spread(0.0)
            for integral in range(5):
                block = fma(weights[integral], elements.integrals[pair[0], pair[1], integral], block)
            add_across(numbers, _address(origin, columns, slots[test], slots[field]), block)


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
    """Bring each shape's two columns up to date with all the pivots before it."""
    for shape in range(columns // 2):
        row_start = start + shape * pivots
        _divide_row(numbers, origin, columns, shape, pivots, factor, start)
        for band in range(shape >> 2, -(-columns // WIDTH)):
            row = origin + band * columns
            e, h = load(work, row + 2 * shape), load(work, row + 2 * shape + 1)
            for pivot in range(min(shape, pivots)):
                column = load(work, row + 2 * pivot)
                e = fma(column, entry(factor, row_start + pivot, 0, 0), e)
                h = fma(column, entry(factor, row_start + pivot, 1, 0), h)
                column = load(work, row + 2 * pivot + 1)
                e = fma(column, entry(factor, row_start + pivot, 0, 1), e)
                h = fma(column, entry(factor, row_start + pivot, 1, 1), h)
            store(work, row + 2 * shape, e)
            store(work, row + 2 * shape + 1, h)
        if shape < pivots:
            _invert(numbers, _address(origin, columns, shape, shape), factor, row_start + shape)


@inner
def _eliminate_in_single(
    work: np.ndarray,
    numbers: np.ndarray,
    origin: int,
    columns: int,
    pivots: int,
    factor: np.ndarray,
    start: int,
    rounded: _Rounded,
) -> None:
    """Do the same, with the products summed in single precision."""
    of_row, of_pivots = rounded.row, rounded.pivots
    for shape in range(columns // 2):
        earlier, row_start = min(shape, pivots), start + shape * pivots
        _divide_row(numbers, origin, columns, shape, pivots, factor, start)
        for pivot in range(earlier):
            store_single(of_row, pivot, spread(0j) + load(factor, row_start + pivot))
        for band in range(shape >> 2, -(-columns // WIDTH)):
            e, h, first = empty_sum(), empty_sum(), 2 * band * pivots
            for pivot in range(earlier):
                at, column = np.uint64(pivot), first + 2 * pivot
                e = plus_product(e, of_pivots, column, of_row[at, 0], of_row[at, 1])
                h = plus_product(h, of_pivots, column, of_row[at, 4], of_row[at, 5])
                e = plus_product(e, of_pivots, column + 1, of_row[at, 2], of_row[at, 3])
                h = plus_product(h, of_pivots, column + 1, of_row[at, 6], of_row[at, 7])
            column = origin + band * columns + 2 * shape
            store(work, column, load(work, column) + widened(e))
            store(work, column + 1, load(work, column + 1) + widened(h))
            if shape < pivots:
                store_single(of_pivots, first + 2 * shape, load(work, column))
                store_single(of_pivots, first + 2 * shape + 1, load(work, column + 1))
        if shape < pivots:
            _invert(numbers, _address(origin, columns, shape, shape), factor, row_start + shape)


@inner
def _divide_row(
    numbers: np.ndarray, origin: int, columns: int, shape: int, pivots: int, factor: np.ndarray, start: int
) -> None:
    """Put a shape's row into the factor, which holds −L to save signs."""
    for pivot in range(min(shape, pivots)):
        a, b, c, d = _block(numbers, _address(origin, columns, shape, pivot))
        inverse = start + pivot * pivots + pivot
        p, q, r = -entry(factor, inverse, 0, 0), -entry(factor, inverse, 0, 1), -entry(factor, inverse, 1, 1)
        _put(factor, start + shape * pivots + pivot, a * p + b * q, a * q + b * r, c * p + d * q, c * q + d * r)


@inner
def _invert(numbers: np.ndarray, at: int, factor: np.ndarray, block: int) -> None:
    a, _, c, d = _block(numbers, at)
    determinant = a * d - c * c
    scale = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    _put(factor, block, d * scale, -c * scale, -c * scale, a * scale)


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
