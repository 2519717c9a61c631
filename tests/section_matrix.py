"""The 2D finite elements' matrix as a plain sparse one, which the multifrontal solver never forms."""

import numpy as np
from scipy import sparse


def assembled(elements, media):
    rows, columns, values, media = [], [], [], media.view(complex).reshape(-1, 5, 2, 2)
    for triangle, (first, end) in enumerate(zip(elements.start[:-1], elements.start[1:], strict=True)):
        shape, unknowns = elements.shape[first:end], (2 * elements.number[first:end, None] + [0, 1]).ravel()
        terms = elements.integrals[np.ix_(shape, shape)] @ elements.geometry[triangle]
        values.append(np.einsum("uvt,tab->uavb", terms, media[elements.region[triangle]]).ravel())
        rows.append(np.repeat(unknowns, len(unknowns)))
        columns.append(np.tile(unknowns, len(unknowns)))
    return sparse.coo_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
