"""The local error of a receiver, where the earth or the tow is not as the model has it.

A 3D body, or a tow that is not where it is said to be, changes the amplitudes of a few receivers along a few kilometres
of the tow, and much alike at every frequency. No error that each curve has apart can take that up. So a receiver whose
residuals plainly show it gets a further error, which is a fraction of each amplitude. All the frequencies of a
component share it, and its correlation is exp(−distance / length).
"""

from collections.abc import Callable

import numpy as np

from csemdist.inverse.errors.curves import correlation, parts_of, rows_by_label, tow_of
from csemdist.inverse.laplace import log_bayes_factors
from csemdist.survey.geometry import Survey

_LENGTH = 0.15  # of the longest offset
_SIZES = np.geomspace(0.01, 0.3, 16)  # that are tried
_PLAIN = 6.0  # ln of the Bayes factor from which a receiver has one
_MOST_PATTERNS = 60  # of one component


def shapes_of(survey: Survey, rows: np.ndarray) -> np.ndarray:
    """Give the independent shapes of one receiver's error, (shape, row), for a size of 1. MT data have none."""
    length = _LENGTH * survey.offset[~survey.is_mt].max(initial=0)
    blocks = [np.zeros((0, len(rows)))]
    for component in np.unique(survey.component[rows[~survey.is_mt[rows]]]):
        is_chosen = survey.component[rows] == component
        places, place = np.unique(tow_of(survey, rows[is_chosen]), axis=0, return_inverse=True)
        variance, waves = np.linalg.eigh(correlation(places, length))
        waves = (waves * np.sqrt(np.maximum(variance, 0)))[:, -_MOST_PATTERNS:]
        block = np.zeros((waves.shape[1], len(rows)))
        block[:, is_chosen] = waves[place.ravel()].T
        blocks.append(block)
    return np.concatenate(blocks)


def likeliest_sizes(
    survey: Survey, receiver: np.ndarray, residuals: np.ndarray, effects_of: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Give each receiver's size, which is 0 unless its residuals plainly show one.

    The residuals are whitened by all the other errors. `effects_of` does the same to fractions of the fields.
    """
    by_receiver = rows_by_label(receiver)
    shapes = [shapes_of(survey, rows) for rows in by_receiver]
    together = np.zeros((max(1, *map(len, shapes)), len(survey)))  # No datum has two receivers.
    for rows, some in zip(by_receiver, shapes, strict=True):
        together[: len(some), rows] = some
    effects = effects_of(together)

    sizes = np.zeros(len(by_receiver))
    for index, parts in enumerate(map(parts_of, by_receiver)):
        log_factors = log_bayes_factors(_SIZES**2, effects[:, parts], residuals[parts])
        if log_factors.max() > _PLAIN:
            sizes[index] = _SIZES[np.argmax(log_factors)]
    return sizes
