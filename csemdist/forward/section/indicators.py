"""How much each triangle's highest shapes matter to the data, which says where a mesh is too coarse or too fine.

Dropping one shape changes a datum by about uᵀ A v, where A is that shape's own block of the matrix, and u and v are
its share of the fields of the source and of the sensor. All the data are probed at once, each with a random phase and
divided by its size. The result is then the length of the vector of relative changes.
"""

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.lanes import fma, load, packs, store
from csemdist.forward.section.equations import couple, entry, weigh
from csemdist.forward.section.numbering import Elements
from csemdist.forward.section.system import Discretisation, System, data_at


def probed_at(
    parts: Discretisation, conductivity: np.ndarray, index: int, probe: np.ndarray, every: int
) -> tuple[np.ndarray, np.ndarray | float]:
    """Give what one wavenumber adds to the data, and to the effects of each triangle's two highest orders.

    Only one wavenumber in `every` is probed.
    """
    if (len(parts.wavenumbers) - index) % every:
        return data_at(parts, conductivity, index), 0.0
    system, data = System(parts, conductivity, index), np.zeros(parts.rows, complex)
    effects = packs(2 * len(parts.elements.order), 2)
    for batch in system.batches():
        fields = system.fields_of_solved(batch)
        data += system.data(batch, fields)
        _add_effects(parts.elements, system.media, fields, system.adjoint_fields(batch, probe), effects, packs(6))
    return data, effects


def sizes_of(effects: np.ndarray) -> np.ndarray:
    """From the sum of those effects over the wavenumbers, give (highest or next order, triangle)."""
    return np.sqrt(np.sum(effects**2, axis=(1, 2))).reshape(-1, 2).T


@compiled
def _add_effects(
    elements: Elements,
    media: np.ndarray,
    fields: np.ndarray,
    adjoint: np.ndarray,
    effects: np.ndarray,
    scratch: np.ndarray,
) -> None:
    for triangle in range(len(elements.order)):
        weigh(elements, triangle, media, scratch)
        for shape in range(elements.start[triangle], elements.start[triangle + 1]):
            below = elements.order[triangle] - elements.shape_order[elements.shape[shape]]
            if 0 <= below <= 1:
                couple(elements, shape, shape, scratch)
                at, effect = 2 * elements.number[shape], load(effects, 2 * triangle + below)
                for unknown in range(2):
                    product = load(fields, at + unknown) * load(adjoint, at + unknown)
                    effect = fma(product, entry(scratch, 5, unknown, unknown), effect)
                store(effects, 2 * triangle + below, effect)
