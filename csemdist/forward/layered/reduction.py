"""A few wavenumbers that stand for the whole grid, for earths like the ones that a job allows.

Over a set of training earths, the response g on the whole grid is fitted by least squares from that on the chosen
nodes:

    g − mean ≈ (g_chosen − mean_chosen) · X,    so that    W · g ≈ constant + (W Xᵀ) · g_chosen

Nodes are added until the data of another set of earths are right to a small share of their errors.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from csemdist.forward.lanes import WIDTH
from csemdist.forward.layered.operator import Band
from csemdist.limits import OPERATOR_TOLERANCE

_GOAL = OPERATOR_TOLERANCE / 5  # on the validation models, since a run sees many more
_MOST_NODES = 96


class Examples(NamedTuple):
    """Responses on the full grid, (model, mode, node)."""

    training: np.ndarray
    validation: np.ndarray


def triangular_factor(matrix: np.ndarray) -> np.ndarray:
    """Give R of the matrix's QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def reduce_band(band: Band, examples: Examples, error: np.ndarray) -> Band:
    """The band on the fewest packs of nodes that pass validation, or the band itself if none do.

    Nodes are picked greedily, each the one that best explains what is left of the training data, and
    the weights are refitted by least squares.
    """
    mean = examples.training.mean(axis=0)
    training, validation = ((part - mean).reshape(len(part), -1) for part in examples)
    scale = np.linalg.norm(training, axis=0) + np.finfo(float).tiny
    weights = band.weights.reshape(len(error), -1)
    whitened = weights / error[:, None]
    # Triangular factors hold the same geometry as the models and the data, in fewer rows.
    features = triangular_factor(training / scale)
    targets = features @ (triangular_factor(whitened) * scale).T

    size, chosen = len(band.wavenumber), list[int]()
    unexplained, remainder = targets.copy(), features.copy()
    while len(chosen) < min(_MOST_NODES, size - WIDTH):
        gain = np.sum(np.abs(remainder.conj().T @ unexplained) ** 2, axis=1)
        gain = (gain / (np.sum(np.abs(remainder) ** 2, axis=0) + 1e-26)).reshape(2, size).sum(axis=0)
        gain[chosen] = -1
        chosen.append(int(np.argmax(gain)))
        for column in (chosen[-1], chosen[-1] + size):
            direction = remainder[:, column] / (np.linalg.norm(remainder[:, column]) + np.finfo(float).tiny)
            remainder -= np.outer(direction, direction.conj() @ remainder)
            unexplained -= np.outer(direction, direction.conj() @ unexplained)
        if len(chosen) % WIDTH:
            continue
        nodes = np.sort(chosen)
        columns = np.concatenate([nodes, nodes + size])
        # The whole grid's response from the chosen nodes' response.
        extension = scipy.linalg.lstsq(features[:, columns], features * scale, cond=1e-12)[0] / scale[columns, None]
        if np.abs((validation[:, columns] @ extension - validation) @ whitened.T).max() <= _GOAL:
            reduced = weights @ extension.T
            offset = band.offset + weights @ mean.ravel() - reduced @ mean.ravel()[columns]
            chosen_nodes = band._replace(wavenumber=band.wavenumber[nodes], water=band.water[:, nodes])
            return chosen_nodes._replace(weights=reduced.reshape(len(error), 2, -1), offset=offset)
    return band
