"""How much each triangle's highest shapes matter to the data, which says where a mesh is too coarse or too fine.

Dropping the shapes of one order changes a datum by about uᵀ A v, where u and v are their share of the fields of the
source and of the sensor, and A is their block of the matrix. All the data are probed at once, each with a random phase
and divided by its size. The result is then the length of the vector of relative changes.
"""

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.lanes import fma, load, packs, spread, store
from csemdist.forward.section.basis import HIGHEST_ORDER
from csemdist.forward.section.equations import PLAIN, YY, ZZ, entry
from csemdist.forward.section.numbering import Elements
from csemdist.forward.section.system import Discretisation, System, data_at

_RIDGE = 1e-14  # keeps the block of a triangle that is a millimetre wide from being singular in rounding


def own_stiffness(elements: Elements) -> np.ndarray:
    """Give ∫ ∇u·∇v among the shapes of each of the two highest orders, less what the lower shapes could make up.

    The result is (triangle, highest or next order, shape, shape). In a thin triangle each shape alone is very stiff,
    and without that allowance a few slivers would seem to hold all the error.
    """
    result = np.zeros((len(elements.order), 2, HIGHEST_ORDER + 1, HIGHEST_ORDER + 1))
    for order in range(2, HIGHEST_ORDER + 1):
        triangle, below = np.nonzero(elements.order[:, None] == [order, order + 1])
        lower = order * (order + 1) // 2 - 1  # The first corner is left out, since a constant has no gradient.
        integrals = elements.integrals[1 : lower + order + 2, 1 : lower + order + 2]
        matrix = np.tensordot(elements.geometry[triangle][..., [YY, ZZ]].sum(axis=2), integrals, (1, 2))
        matrix *= 1 + _RIDGE * np.eye(len(integrals))
        made_up = matrix[:, lower:, :lower] @ np.linalg.solve(matrix[:, :lower, :lower], matrix[:, :lower, lower:])
        result[triangle, below, : order + 1, : order + 1] = matrix[:, lower:, lower:] - made_up
    return result


def probed_at(
    parts: Discretisation, conductivity: np.ndarray, index: int, probe: np.ndarray, stiffness: np.ndarray, every: int
) -> tuple[np.ndarray, np.ndarray | float]:
    """Give what one wavenumber adds to the data, and to the effects of each triangle's two highest orders.

    Only one wavenumber in `every` is probed.
    """
    if (len(parts.wavenumbers) - index) % every:
        return data_at(parts, conductivity, index), 0.0
    system, data = System(parts, conductivity, index, np.arange(len(conductivity))), np.zeros(parts.rows, complex)
    effects = packs(2 * len(parts.elements.order), 2)
    for batch in system.batches():
        fields = system.fields_of_solved(batch)
        data += system.data(batch, fields)
        add_effects(parts.elements, stiffness, system.media, fields, system.adjoint_fields(batch, probe), effects)
    return data, effects


def sizes_of(effects: np.ndarray) -> np.ndarray:
    """From the sum of those effects over the wavenumbers, give (highest or next order, triangle)."""
    return np.sqrt(np.sum(effects**2, axis=(1, 2))).reshape(-1, 2).T


@compiled
def add_effects(
    elements: Elements,
    stiffness: np.ndarray,
    media: np.ndarray,
    fields: np.ndarray,
    adjoint: np.ndarray,
    effects: np.ndarray,
) -> None:
    """Add to `effects` the products of the fields and the adjoint fields in each triangle's two highest orders."""
    for triangle in range(len(elements.order)):
        medium, end = 5 * elements.region[triangle], elements.start[triangle + 1]
        for test in range(elements.start[triangle], end):
            shape = elements.shape[test]
            order = elements.shape_order[shape]
            below, first = elements.order[triangle] - order, order * (order + 1) // 2
            if order < 2 or not 0 <= below <= 1:
                continue
            mass = elements.integrals[shape, shape, PLAIN] * elements.geometry[triangle, PLAIN, PLAIN]
            effect = load(effects, 2 * triangle + below)
            for unknown in range(2):
                stiff = spread(0j)
                for field in range(max(test - order, elements.start[triangle]), min(test + order + 1, end)):
                    if 0 <= elements.shape[field] - first <= order:
                        diagonal = stiffness[triangle, below, shape - first, elements.shape[field] - first]
                        stiff = fma(load(fields, 2 * elements.number[field] + unknown), diagonal, stiff)
                at = 2 * elements.number[test] + unknown
                slope = (entry(media, medium + YY, unknown, unknown) + entry(media, medium + ZZ, unknown, unknown)) / 2
                plain = load(fields, at) * (mass * entry(media, medium + PLAIN, unknown, unknown))
                effect = fma(load(adjoint, at), fma(stiff, slope, plain), effect)
            store(effects, 2 * triangle + below, effect)
