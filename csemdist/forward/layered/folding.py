"""A kernel whose misfit has the shared errors integrated out, at almost no cost to a chain.

The residuals are r(earth) + A t, where the shared errors t are standard normal. For Gaussian noise, integrating t out
is the same as minimising over it:

    2 · misfit = min over t of  |L⁻¹ (r + A t)|² + |t|²

L is the Cholesky factor of the correlation along the tow. It folds into the operator's weights, and one QR then leaves
no more rows than there are columns, however many data there are. What is left of A is a few vectors for `mixing.py`.

With heavy tails each datum keeps its row. The shared and the correlated errors are then taken at the values that
minimise the Gaussian misfit with each datum's weight at the best fit, where that is the true minimum.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from csemdist.forward.lanes import WIDTH, to_packs
from csemdist.forward.layered.kernel import Kernel, matrix_of
from csemdist.forward.layered.mixing import Mixing
from csemdist.forward.layered.operator import Band, Operator
from csemdist.forward.layered.parts import Parts
from csemdist.forward.layered.reduction import triangular_factor
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real

_NEGLIGIBLE = 1e-3  # in errors: a combination of shared errors that changes all the data together by less


class _Rows(NamedTuple):
    """Some rows of a kernel's result."""

    weights: np.ndarray  # (row, column of the response)
    # (row, 4 + error): the offset, the best fit's residuals, a gain's effect, the shift, and then A
    vectors: np.ndarray
    datum: np.ndarray  # of each row, or −1 if it mixes many


def folded_kernel(operator: Operator, layer_count: int, covariance: Covariance, heavy_tails: bool) -> Kernel:
    """Make a kernel that fits the covariance's data. The operator must be that of its best-fitting instruments."""
    sounding, count = covariance.sounding, len(covariance.columns)
    bands, constant = zip(*(_rows_of(band, covariance, heavy_tails) for band in operator), strict=True)
    (_, best, gain, shift), shared = np.split(np.concatenate([band.vectors for band in bands]).T, [4])
    datum = np.concatenate([band.datum for band in bands])

    # The rows that no earth changes say something of t, as its prior does. Together they become a new prior.
    fixed = np.concatenate(constant).T
    told = as_real(np.vstack([fixed[4:], fixed[0] + fixed[3]])).T
    known = triangular_factor(np.vstack([np.diag(np.append(np.ones(count), 0)), told]))
    shared = scipy.linalg.solve_triangular(known[:count, :count], shared, trans="T") if count else shared
    weight = np.where(datum >= 0, covariance.fit.weight[datum], 1.0)
    gain = gain * weight * (covariance.gain.weight if covariance.gain else 0)
    vectors = _mixing_vectors(np.array([best, gain, shift - known[:count, -1] @ shared]), shared, weight)

    added, blocks = vectors.shape[1] * WIDTH - len(datum), [(band.weights, band.vectors[:, 0]) for band in bands]
    blocks[-1] = np.pad(blocks[-1][0], ((0, added), (0, 0))), np.pad(blocks[-1][1], (0, added))
    numbers = np.pad(heavy_tails * (datum >= 0) * sounding.numbers[datum], (0, added))
    places = np.flatnonzero((datum >= 0) & ~sounding.is_linear[datum])
    kernel = Kernel.summing(operator, layer_count, blocks, known[-1, -1] ** 2)
    mixing = Mixing.of(vectors, numbers, len(blocks[-1][1]) // WIDTH * operator[-1].is_mt)
    return kernel._replace(parts=Parts.of(sounding.take(datum[places]), places), mixing=mixing)


def _rows_of(band: Band, covariance: Covariance, heavy_tails: bool) -> tuple[_Rows, np.ndarray]:
    """Give one frequency's rows in whole tiles, and the `vectors` of the further rows that no earth changes.

    A kernel's residuals are predicted − observed, which is −y.
    """
    sounding, rows, weights = covariance.sounding, band.rows, matrix_of(band)
    residuals, effect, _ = covariance.gain or (0 * covariance.shift, 0 * covariance.shift, 0)
    vectors = np.vstack([-residuals, effect, -covariance.shift, covariance.columns])[:, rows].T
    system, columns, is_linear = (
        np.column_stack([weights, band.offset, vectors]),
        weights.shape[1],
        sounding.is_linear[rows],
    )
    linear, linear_rows = system[is_linear], rows[is_linear]
    linear[:, columns] -= sounding.observed[linear_rows]
    linear[:, : columns + 1] /= sounding.error[linear_rows, None]
    curves = covariance.curves
    kept, summed = (
        curves.split(linear, linear_rows) if heavy_tails else (linear[:0], curves.whiten_rows(linear, linear_rows))
    )
    triangle = triangular_factor(summed) if len(summed) else summed
    system = np.concatenate([triangle[:columns], kept, system[~is_linear]])
    datum = np.concatenate([np.full(len(triangle[:columns]), -1), linear_rows[: len(kept)], rows[~is_linear]])
    padding = 0, -len(datum) % WIDTH
    system, datum = np.pad(system, (padding, (0, 0))), np.pad(datum, padding, constant_values=-1)
    return _Rows(system[:, :columns], system[:, columns:], datum), triangle[columns:, columns:]


def _mixing_vectors(first: np.ndarray, shared: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Give `first`, every b and every a, for `Mixing`. Tiles are added at the end, to hold the errors' values."""
    root = np.sqrt(weight)
    turn, size, directions = np.linalg.svd(as_real(shared * root), full_matrices=False)
    count = int(np.sum(size > _NEGLIGIBLE))
    measured = np.ascontiguousarray(directions[:count]).view(complex) * root * (size / (1 + size**2))[:count, None]
    values = np.eye(count, count + -count % (2 * WIDTH)).view(complex)
    rows = np.pad(np.vstack([first, measured, turn.T[:count] @ shared]), ((0, 0), (0, values.shape[1])))
    rows[len(rows) - count :, len(weight) :] = -values
    return to_packs(rows)
