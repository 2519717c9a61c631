"""The derivatives of the data by the log10 resistivity of each cell, by the adjoint.

A term is sᵀ A⁻¹ t, so a change in the matrix changes it by −uᵀ δA v, where u and v are the fields of its two antennas.
The cells are regions of the earth. No antenna lies in one, so s and t do not change.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.lanes import WIDTH, fma, imag, load, packs, real, spread, store, total
from csemdist.forward.section import basis
from csemdist.forward.section.equations import couple, entry, media_change, weigh
from csemdist.forward.section.numbering import Elements
from csemdist.forward.section.system import Discretisation, System


class Cells(NamedTuple):
    """The regions that are differentiated."""

    regions: np.ndarray
    axes: np.ndarray  # (3,): 1 for those of ρx, ρy and ρz that change together, and 0 for the others
    # `jacobian_of` takes several such rows, (parameter, 3), and gives the derivatives by each.


class Triangles(NamedTuple):
    """Each cell's triangles, in runs."""

    start: np.ndarray
    triangle: np.ndarray


class _Products(NamedTuple):
    """The terms of one pack of sensed antennas."""

    partners: np.ndarray  # the solved antennas that they meet
    partner: np.ndarray  # each term's index among those
    lane: np.ndarray
    row: np.ndarray
    weight: np.ndarray


def jacobian_of(
    parts: Discretisation, conductivity: np.ndarray, cells: Cells, wavenumbers: Iterable[int] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Give the data and their derivatives, (..., cell, row), or what some of the wavenumbers add to them."""
    each = [cells._replace(axes=axes) for axes in np.atleast_2d(cells.axes)]
    data, jacobian = np.zeros(parts.rows, complex), np.zeros((len(each), len(cells.regions), parts.rows), complex)
    terms, triangles = parts.terms, triangles_of(parts.elements, cells)
    solved = packs(-(-len(parts.solved.components) // WIDTH), parts.fronts.unknowns, 2)
    for index in range(len(parts.wavenumbers)) if wavenumbers is None else wavenumbers:
        system = System(parts, conductivity, index, cells.regions)
        changes = [_change(system, conductivity, axes_cells, 1.0) for axes_cells in each]
        active = np.flatnonzero(system.weights)
        for batch in system.batches():
            data += system.data(batch, system.fields_of_solved(batch, out=solved[terms.solved[batch[0]] // WIDTH]))
        for pack in np.unique(terms.sensed[active] // WIDTH):
            in_pack = active[terms.sensed[active] // WIDTH == pack]
            antennas = np.unique(terms.sensed[in_pack])
            fields = system.fields_of_sensed(antennas, antennas % WIDTH, np.ones(len(antennas)))
            partners, partner = np.unique(terms.solved[in_pack], return_inverse=True)
            products = _Products(
                partners, partner, terms.sensed[in_pack] % WIDTH, terms.row[in_pack], -system.weights[in_pack]
            )
            sums = packs(len(partners), 2)
            for change, total_so_far in zip(changes, jacobian, strict=True):
                _add_products(parts.elements, triangles, change, fields, solved, products, total_so_far, sums, *room())
    return data, jacobian.reshape(*cells.axes.shape[:-1], *jacobian.shape[1:])


def times_jacobian(
    parts: Discretisation, conductivity: np.ndarray, index: int, cells: Cells, by_cell: np.ndarray
) -> np.ndarray:
    """Give one wavenumber's part of J m."""
    system, data = System(parts, conductivity, index, cells.regions), np.zeros(parts.rows, complex)
    change, triangles = _change(system, conductivity, cells, by_cell), triangles_of(parts.elements, cells)
    for batch in system.batches():
        loads = packs(parts.fronts.unknowns, 2)
        _add_loads(parts.elements, triangles, change, system.fields_of_solved(batch), loads, *room())
        data -= system.data(batch, system.solve_for_sensed(batch, loads))
    return data


def times_transpose(
    parts: Discretisation, conductivity: np.ndarray, index: int, cells: Cells, by_row: np.ndarray
) -> np.ndarray:
    """Give one wavenumber's part of Jᵀ d, with nothing conjugated."""
    system, gradient = System(parts, conductivity, index, cells.regions), np.zeros(len(cells.regions), complex)
    change, triangles = _change(system, conductivity, cells, 1.0), triangles_of(parts.elements, cells)
    for batch in system.batches():
        fields, adjoint = system.fields_of_solved(batch), system.adjoint_fields(batch, -by_row)
        _add_gradient(parts.elements, triangles, change, fields, adjoint, gradient, *room())
    return gradient


def _change(system: System, conductivity: np.ndarray, cells: Cells, log10_rho: np.ndarray | float) -> np.ndarray:
    return media_change(
        conductivity, conductivity_change(conductivity, cells, log10_rho), system.parts.frequency, system.k
    )


def conductivity_change(conductivity: np.ndarray, cells: Cells, log10_rho: np.ndarray | float) -> np.ndarray:
    """Give the change in each region's conductivities for small changes in the cells' log10 ρ."""
    change = np.zeros(conductivity.shape, np.result_type(log10_rho))
    change[cells.regions] = -np.log(10) * conductivity[cells.regions] * cells.axes * np.reshape(log10_rho, (-1, 1))
    return change


def triangles_of(elements: Elements, cells: Cells) -> Triangles:
    """List the cells' triangles. `cells.regions` rises."""
    region = elements.region
    triangles = np.flatnonzero(np.isin(region, cells.regions))
    triangles = triangles[np.argsort(region[triangles], kind="stable")]
    return Triangles(np.append(np.searchsorted(region[triangles], cells.regions), len(triangles)), triangles)


def room() -> tuple[np.ndarray, np.ndarray]:
    """Make the work space of `apply_change`."""
    return packs(2 * len(basis.ORDER), 2), packs(6)


@inner
def apply_change(
    elements: Elements, triangle: int, change: np.ndarray, fields: np.ndarray, result: np.ndarray, scratch: np.ndarray
) -> None:
    """Multiply the fields by one triangle's δA. The result has two packs for each of its shapes."""
    weigh(elements, triangle, change, scratch)
    first, end = elements.start[triangle], elements.start[triangle + 1]
    for test in range(first, end):
        e, h = spread(0j), spread(0j)
        for field in range(first, end):
            couple(elements, test, field, scratch)
            at = 2 * elements.number[np.uint64(field)]
            known = load(fields, at)
            e, h = fma(known, entry(scratch, 5, 0, 0), e), fma(known, entry(scratch, 5, 1, 0), h)
            known = load(fields, at + 1)
            e, h = fma(known, entry(scratch, 5, 0, 1), e), fma(known, entry(scratch, 5, 1, 1), h)
        store(result, 2 * (test - first), e)
        store(result, 2 * (test - first) + 1, h)


@compiled
def _add_products(
    elements: Elements,
    cells: Triangles,
    change: np.ndarray,
    sensed: np.ndarray,
    solved: np.ndarray,
    products: _Products,
    jacobian: np.ndarray,
    sums: np.ndarray,
    applied: np.ndarray,
    scratch: np.ndarray,
) -> None:
    for cell in range(len(jacobian)):
        for partner in range(len(products.partners)):
            store(sums, partner, spread(0j))
        for triangle in cells.triangle[cells.start[cell] : cells.start[cell + 1]]:
            apply_change(elements, triangle, change, sensed, applied, scratch)
            first = elements.start[triangle]
            for partner in range(len(products.partners)):
                antenna = products.partners[partner]
                pack, lane = np.uint64(antenna // WIDTH), np.uint64(antenna % WIDTH)
                e, h = load(sums, partner), spread(0j)
                for shape in range(elements.start[triangle + 1] - first):
                    at = 2 * elements.number[np.uint64(first + shape)]
                    of_e = complex(solved[pack, np.uint64(at), 0, lane], solved[pack, np.uint64(at), 1, lane])
                    of_h = complex(solved[pack, np.uint64(at + 1), 0, lane], solved[pack, np.uint64(at + 1), 1, lane])
                    e, h = fma(load(applied, 2 * shape), of_e, e), fma(load(applied, 2 * shape + 1), of_h, h)
                store(sums, partner, e + h)
        for term in range(len(products.row)):
            partner_row, lane = np.uint64(products.partner[term]), np.uint64(products.lane[term])
            product = complex(sums[partner_row, 0, lane], sums[partner_row, 1, lane])
            jacobian[cell, np.uint64(products.row[term])] += products.weight[term] * product


@compiled
def _add_loads(
    elements: Elements,
    cells: Triangles,
    change: np.ndarray,
    fields: np.ndarray,
    loads: np.ndarray,
    applied: np.ndarray,
    scratch: np.ndarray,
) -> None:
    for triangle in cells.triangle:
        apply_change(elements, triangle, change, fields, applied, scratch)
        first = elements.start[triangle]
        for local in range(2 * (elements.start[triangle + 1] - first)):
            at = 2 * elements.number[first + local // 2] + local % 2
            store(loads, at, load(loads, at) + load(applied, local))


@compiled
def _add_gradient(
    elements: Elements,
    cells: Triangles,
    change: np.ndarray,
    fields: np.ndarray,
    adjoint: np.ndarray,
    gradient: np.ndarray,
    applied: np.ndarray,
    scratch: np.ndarray,
) -> None:
    for cell in range(len(gradient)):
        product = spread(0j)
        for triangle in cells.triangle[cells.start[cell] : cells.start[cell + 1]]:
            apply_change(elements, triangle, change, fields, applied, scratch)
            first = elements.start[triangle]
            for local in range(2 * (elements.start[triangle + 1] - first)):
                at = 2 * elements.number[first + local // 2] + local % 2
                product = fma(load(adjoint, at), load(applied, local), product)
        gradient[cell] += complex(total(real(product)), total(imag(product)))
