"""The data's whitened residuals, and their derivatives, as real vectors."""

import numpy as np

from csemdist.inverse.errors.covariance import Covariance, as_real

_CLEAR = 3.0  # A datum this many errors from zero has a usable logarithm.
_AT_ONCE = 4_000_000  # values


class Likelihood:
    """−ln L is half the sum of the squared residuals.

    Far from a fit the fields are wrong by large factors, and it is their logarithms that are nearly linear in the
    model. `logarithmic` compares those, which comes to the same near a fit.
    """

    def __init__(self, covariance: Covariance, logarithmic: bool = False) -> None:
        self.covariance, self._sounding = covariance, covariance.sounding
        observed = self._sounding.observed
        self._by_logarithm = logarithmic & self._sounding.is_linear & (np.abs(observed) > _CLEAR * self._sounding.error)

    def residuals(self, fields: np.ndarray) -> np.ndarray:
        return as_real(self.covariance.whiten(self.covariance.residuals(self._compared(fields)[0])))

    def by_cell(self, fields: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        """Say how much the residuals fall, before `whitened`, for complex derivatives of the fields, (..., datum)."""
        compared, slope = self._compared(fields)
        slope /= self.covariance.common_factor(compared)
        size = np.abs(compared) + self._sounding.error
        by_real, by_imag = (self._sounding.sensitivities(compared, slope * size * part) / size for part in (1, 1j))
        # The real and the imaginary part may have errors of their own, so this is not a product of complex numbers.
        plain, conjugate = ((by_real + sign * by_imag).astype(derivatives.dtype) / 2 for sign in (-1j, 1j))
        changes = derivatives * plain
        if not self._sounding.is_linear.all():
            changes += derivatives.conj() * conjugate
        return changes.view(changes.real.dtype)

    def whitened(self, slopes: np.ndarray) -> np.ndarray:
        """Take the errors that data share out of such slopes, (number, residual)."""
        slopes, step = np.ascontiguousarray(slopes, float), max(_AT_ONCE // slopes.shape[1], 1)
        for first in range(0, len(slopes), step):
            slopes[first : first + step] = as_real(self.covariance.whiten(slopes[first : first + step].view(complex)))
        return slopes

    def _compared(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give what stands for the fields, and its derivative by them."""
        rows, compared, slope = self._by_logarithm & (fields != 0), fields.copy(), np.ones(len(fields), complex)
        observed = self._sounding.observed[rows]
        compared[rows], slope[rows] = observed * (1 + np.log(fields[rows] / observed)), observed / fields[rows]
        return compared, slope
