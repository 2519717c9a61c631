"""The data of a dense survey, from a few numbers for each stretch of the tow.

Neighbouring data change with the earth in nearly the same way. So over a stretch of rows the operator has a low rank,
and with U the leading left singular vectors of its whitened changes over some example earths:

    data = mean + error · U · c,    c = Uᴴ W (g − mean g) / error

The product then costs a few multiplications for each datum, in place of one for each wavenumber and mode.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csemdist.forward.lanes import WIDTH
from csemdist.forward.layered.operator import Operator
from csemdist.forward.layered.product import Product
from csemdist.forward.layered.reduction import triangular_factor
from csemdist.survey.sounding import Sounding

_TOLERANCE = 1e-6  # of a data error, as the rms over the example earths
_RANKS = (WIDTH, 2 * WIDTH)
_LEAST_GAIN = 1.5
FEWEST_ROWS = 128  # in a frequency; with fewer, nothing is gained


class Compressed(NamedTuple):
    """An operator in two steps."""

    operator: Operator  # whose data are the coefficients c
    expansion: Product  # from the result of that operator's kernel to the data
    order: np.ndarray  # each survey row's place in the result of `expansion`


class _Stretch(NamedTuple):
    rows: np.ndarray  # of the band
    basis: np.ndarray  # (row, coefficient)


def compress(operator: Operator, sounding: Sounding, examples: list[np.ndarray]) -> Compressed | None:
    """Factor an operator, if that saves work. `examples` are each band's responses, (earth, mode, node)."""
    bands, blocks, order, first = [], [], np.empty(len(sounding), np.int64), 0
    cost = 0
    for band, responses in zip(operator, examples, strict=True):
        band_data, mean = sounding.take(band.rows), responses.mean(axis=0).ravel()
        weights = band.weights.reshape(len(band_data), -1)
        spread = triangular_factor(responses.reshape(len(responses), -1) - mean).T / np.sqrt(len(responses))
        along = np.lexsort(
            (band_data.survey.offset, band_data.survey.out_tow, band_data.survey.site, band_data.survey.component)
        )
        changes = weights @ spread / band_data.error[:, None]
        choices = [list(_stretches(changes, along, rank)) for rank in _RANKS]
        stretches = min(choices, key=lambda choice: _cost(choice, len(mean)))
        cost += _cost(stretches, len(mean))
        for rows, basis in stretches:
            blocks.append((basis * band_data.error[rows, None], band.offset[rows] + weights[rows] @ mean))
            order[band.rows[rows]] = first + np.arange(len(rows))
            first += -(-len(rows) // WIDTH) * WIDTH
        inner = np.concatenate(
            [basis.conj().T @ (weights[rows] / band_data.error[rows, None]) for rows, basis in stretches]
        )
        shape = len(inner), *band.weights.shape[1:]
        bands.append(band._replace(rows=np.arange(len(inner)), weights=inner.reshape(shape), offset=-inner @ mean))
    if _LEAST_GAIN * cost > sum(band.weights.size for band in operator):
        return None
    return Compressed(bands, Product.of(blocks), order)


def _stretches(changes: np.ndarray, along: np.ndarray, rank: int) -> Iterator[_Stretch]:
    """Cut the rows, taken in the order `along`, into the longest stretches that have this rank."""

    def basis_of(rows: np.ndarray) -> np.ndarray | None:
        basis = np.linalg.svd(changes[rows], full_matrices=False)[0][:, :rank]
        left = changes[rows] - basis @ (basis.conj().T @ changes[rows])
        return basis if len(rows) <= rank or np.linalg.norm(left, axis=1).max() <= _TOLERANCE else None

    while len(along):
        length, step = rank, rank
        while step >= WIDTH and length < len(along):  # The step doubles until it fails, and then it halves.
            if basis_of(along[: length + step]) is None:
                step = step // 2 if step > WIDTH else 0
            else:
                length, step = length + step, 2 * step if step == length else step // 2
        basis = basis_of(along[:length])
        assert basis is not None
        yield _Stretch(along[:length], np.pad(basis, ((0, 0), (0, rank - basis.shape[1]))))
        along = along[length:]


def _cost(stretches: list[_Stretch], columns: int) -> int:
    return sum(basis.shape[1] * (len(rows) + columns) for rows, basis in stretches)
