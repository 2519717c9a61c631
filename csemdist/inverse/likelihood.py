"""The likelihood: the data's whitened residuals, and their derivatives, as real vectors."""

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real

_CLEAR = 3.0  # A datum this many errors from zero has a usable logarithm.
_AT_ONCE = 600_000  # values, which then stay in the cache


class Likelihood:
    """−ln L is half the sum of the squared residuals.

    Far from a fit the fields are wrong by large factors, and it is their logarithms that are nearly linear in the
    model. `logarithmic` compares those, in all rows or in some, which comes to the same near a fit.
    """

    def __init__(self, covariance: Covariance, logarithmic: bool | np.ndarray = False) -> None:
        self.covariance = covariance
        sounding = covariance.sounding
        self._by_logarithm = logarithmic & sounding.is_linear & (np.abs(sounding.observed) > _CLEAR * sounding.error)

    def residuals(self, fields: np.ndarray) -> np.ndarray:
        """Give the residuals of some fields, (2 · datum,)."""
        return as_real(self.covariance.whiten(self.covariance.residuals(self._compared(fields)[0])))

    def about(self, fields: np.ndarray) -> "Sensitivity":
        """Linearise the residuals about some fields."""
        sounding = self.covariance.sounding
        compared, slope = self._compared(fields)
        slope /= self.covariance.common_factor(compared)
        size = np.abs(compared) + sounding.error
        by_real = sounding.sensitivities(compared, slope * size) / size
        by_imag = sounding.sensitivities(compared, 1j * slope * size) / size
        return Sensitivity(self.covariance, by_real, np.where(sounding.is_linear, 1j * by_real, by_imag))

    def _compared(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give what stands for the fields, and its derivative by them."""
        rows = self._by_logarithm & (fields != 0)
        observed = self.covariance.sounding.observed[rows]
        compared = fields.copy()
        compared[rows] = observed * (1 + np.log(fields[rows] / observed))
        slope = np.ones(len(fields), complex)
        slope[rows] = observed / fields[rows]
        return compared, slope


class Sensitivity:
    """By how much small changes of some fields lower the residuals.

    A datum's two parts may have errors of their own, so the real and the imaginary part of a change act apart.
    """

    def __init__(self, covariance: Covariance, by_real: np.ndarray, by_imag: np.ndarray) -> None:
        self._covariance = covariance
        self._by_change = (by_real - 1j * by_imag) / 2
        self._by_conjugate = (by_real + 1j * by_imag) / 2

    def times(self, changes: np.ndarray) -> np.ndarray:
        """Turn complex (..., datum) into real (..., 2 · datum)."""
        columns = changes.reshape(-1, changes.shape[-1]).T
        falls = np.empty((2 * len(columns), columns.shape[1]))
        count = max(_AT_ONCE // len(columns), 1)
        for first in range(0, columns.shape[1], count):
            some = columns[:, first : first + count]
            by_datum = some * self._by_change[:, None]
            if self._by_conjugate.any():
                by_datum += some.conj() * self._by_conjugate[:, None]
            falls[:, first : first + count] = self._covariance.whiten_columns(by_datum)
        return falls.T.reshape(*changes.shape[:-1], len(falls))

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        """Turn one real (2 · datum,) into complex (datum,), by the transpose."""
        by_datum = self._covariance.whiten_transposed(weights.view(complex))
        return by_datum * self._by_change.conj() + by_datum.conj() * self._by_conjugate
