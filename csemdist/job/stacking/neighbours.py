"""What the data on either side of a datum say of its size. That does not depend on the datum's own noise."""

import numpy as np

from csemdist.survey.geometry import Survey


def level_of_neighbours(sizes: np.ndarray, survey: Survey) -> np.ndarray:
    """Give the geometric mean of the `sizes` at the next shorter and the next longer offset of each row's curve.

    At the end of a curve it is the one neighbour's, and a row that has none keeps its own.
    """
    site = np.unique(survey.site, return_inverse=True)[1]
    keys = np.column_stack([site, survey.component, survey.frequency, survey.out_tow])
    curve = np.unique(keys, axis=0, return_inverse=True)[1]
    order = np.lexsort((survey.offset, curve))
    logarithm = np.log(np.maximum(sizes[order], 1e-300))
    are_neighbours = np.diff(curve[order]) == 0

    total, count = np.zeros(len(order)), np.zeros(len(order))
    total[1:] += are_neighbours * logarithm[:-1]
    total[:-1] += are_neighbours * logarithm[1:]
    count[1:] += are_neighbours
    count[:-1] += are_neighbours
    level = np.empty(len(order))
    level[order] = np.exp(np.where(count > 0, total / np.maximum(count, 1), logarithm))
    return level
