"""The error that neighbouring sources share along a curve, which is one receiver's data of a component and frequency.

It is a fraction ξ of each field. Each of its two parts has the correlation exp(−distance / length).
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dtrsm, ztrsm
from scipy.spatial.distance import cdist

from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

_FAINT = 0.02  # A pattern of ξ with less of the noise's variance than this is left out, where patterns are listed.


def as_real(vectors: np.ndarray) -> np.ndarray:
    """View complex (..., n) as real (..., 2n)."""
    return np.ascontiguousarray(vectors, complex).view(float)


def parts_of(rows: np.ndarray) -> np.ndarray:
    """Give the places of these rows' real and imaginary parts in `as_real`."""
    return (2 * rows[:, None] + [0, 1]).ravel()


def rows_by_label(label: np.ndarray) -> list[np.ndarray]:
    """List the rows that have each label, from 0 up."""
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])


def curves_of(survey: Survey) -> list[np.ndarray]:
    """List the rows of each curve. MT data have none."""
    keys = np.column_stack([np.unique(survey.site, return_inverse=True)[1], survey.component, survey.frequency])
    is_mt = survey.is_mt
    return [
        rows for rows in rows_by_label(np.unique(keys, axis=0, return_inverse=True)[1].ravel()) if not is_mt[rows[0]]
    ]


def tow_of(survey: Survey, rows: np.ndarray) -> np.ndarray:
    """Give the places in plan of the end that moves along a curve. That is the source, or else the receiver."""
    return (survey.tx if np.ptp(survey.tx[rows, :2], axis=0).any() else survey.rx)[rows, :2]


def correlation(places: np.ndarray, length: float) -> np.ndarray:
    """Give the correlation of ξ between these places."""
    return np.exp(-cdist(places, places) / length) if length else np.eye(len(places))


def correlation_along(survey: Survey, rows: np.ndarray, length: float) -> np.ndarray:
    """Give that between the rows of a curve. Tows that cross at right angles share nothing."""
    azimuth = np.radians(survey.tx_azimuth[rows])
    directions = np.array([np.cos(azimuth), np.sin(azimuth)])
    return correlation(tow_of(survey, rows), length) * (directions.T @ directions) ** 2


def _solved(solver: Callable[..., np.ndarray], lower: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Solve with a triangular factor, in place. BLAS sees both arrays transposed, and so copies neither."""
    return solver(1.0, lower.T, columns.T, side=1, overwrite_b=True).T


class CurveNoise:
    """The covariance of n + ξ, where n is independent noise of variance 1 / weight, in units of each datum's error.

    Each curve has a Cholesky factor. It is complex where the curve's residuals are linear in the field, and otherwise
    real, over both parts. A compiled kernel cannot fold a real factor into its operator, so with `lists_patterns` such
    a curve has none, and its ξ is listed by `patterns` instead.
    """

    def __init__(self, sounding: Sounding, fit: InstrumentFit, *, lists_patterns: bool = False) -> None:
        self._sounding = sounding
        self._fit = fit
        self._lists_patterns = lists_patterns
        self._root_weight = np.sqrt(fit.weight)

    @property
    def is_correlated(self) -> bool:
        return bool(self._complex_factors or self._real_factors)

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        """Turn complex (..., datum) into real (..., 2 · datum), in which n + ξ is independent and standard normal."""
        whitened = self.whiten_columns(vectors.reshape(-1, vectors.shape[-1]).T)
        return np.ascontiguousarray(whitened.T).reshape(*vectors.shape[:-1], len(whitened))

    def whiten_columns(self, columns: np.ndarray) -> np.ndarray:
        """Do the same from complex (datum, vector) to real (2 · datum, vector). A curve's data then lie together."""
        columns = np.multiply(columns, self._root_weight[:, None], dtype=complex, order="C")
        for rows, factor in self._complex_factors:
            columns[rows] = _solved(ztrsm, factor, columns[rows])
        parts = np.stack([columns.real, columns.imag], axis=1).reshape(2 * len(columns), -1)
        for places, factor in self._real_factors:
            parts[places] = _solved(dtrsm, factor, parts[places])
        return parts

    def whiten_transposed(self, vector: np.ndarray) -> np.ndarray:
        """Apply the transpose of `whiten` to one real vector."""
        vector = vector.copy()
        for parts, factor in self._real_factors:
            vector[parts] = scipy.linalg.solve_triangular(factor, vector[parts], lower=True, trans="T")
        by_datum = vector.view(complex)
        for rows, factor in self._complex_factors:
            by_datum[rows] = scipy.linalg.solve_triangular(factor, by_datum[rows], lower=True, trans="C")
        return by_datum * self._root_weight

    def log_determinant(self) -> float:
        """Give what ξ adds to ln det of the covariance."""
        of_complex = sum(4 * np.log(np.diag(factor).real).sum() for _, factor in self._complex_factors)
        of_real = sum(2 * np.log(np.diag(factor)).sum() for _, factor in self._real_factors)
        return float(of_complex + of_real)

    def whiten_rows(self, matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Undo the weights and the linear curves' ξ in a matrix that has these `rows`. They must be whole curves."""
        matrix = matrix * self._root_weight[rows, None]
        for curve, factor in self._factors_among(rows):
            matrix[curve] = scipy.linalg.solve_triangular(factor, matrix[curve], lower=True)
        return matrix

    def split(self, matrix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split such a matrix of n + ξ into the most likely n, and rows whose squares are the prior term of ξ."""
        noise = matrix.copy()
        prior_rows = [matrix[:0]]
        for curve, factor in self._factors_among(rows):
            root_weight = self._root_weight[rows[curve], None]
            solved = scipy.linalg.cho_solve((factor, True), matrix[curve] * root_weight)
            variance, patterns = np.linalg.eigh(factor @ factor.conj().T - np.eye(len(curve)))
            noise[curve] = solved / root_weight
            prior_rows.append(np.sqrt(np.maximum(variance, 0))[:, None] * (patterns.conj().T @ solved))
        return noise, np.concatenate(prior_rows)

    def patterns(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Give the rows of each curve whose ξ is listed, and the changes of their fields, (pattern, row)."""
        if not self._lists_patterns:
            return
        fields = self._fit.fields
        for rows, covariance in self._covariances(linear=False):
            variance, patterns = np.linalg.eigh(covariance)
            for part in (fields, 1j * fields):
                effect = np.abs(self._sounding.sensitivities(fields, part)[rows]) ** 2
                kept = variance * (effect @ patterns**2) > _FAINT
                yield rows, (patterns[:, kept] * np.sqrt(variance[kept])).T * part[rows]

    def _covariances(self, *, linear: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Give the rows and the covariance of ξ for each curve whose residuals are, or are not, linear in the field."""
        if not self._fit.correlated:
            return
        survey = self._sounding.survey
        is_linear = self._sounding.is_linear
        for rows in self._curves:
            if is_linear[rows].all() == linear:
                yield rows, self._fit.correlated**2 * correlation_along(survey, rows, self._fit.correlation_length)

    @cached_property
    def _curves(self) -> list[np.ndarray]:
        return curves_of(self._sounding.survey)

    @cached_property
    def _complex_factors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each linear curve's rows, and the factor of the covariance of √weight · (n + ξ)."""
        relative = self._fit.fields / self._sounding.error * self._root_weight
        factors = []
        for rows, covariance in self._covariances(linear=True):
            shared = np.outer(relative[rows], relative[rows].conj()) * covariance
            factors.append((rows, np.linalg.cholesky(np.eye(len(rows)) + shared)))
        return factors

    @cached_property
    def _real_factors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The same for each other curve, as real numbers: its parts' places in `as_real`, and their factor."""
        curves = [] if self._lists_patterns else list(self._covariances(linear=False))
        if not curves:
            return []
        fields = self._fit.fields
        effects = as_real(self._sounding.sensitivities(fields, np.array([fields, 1j * fields])) * self._root_weight)
        factors = []
        for rows, covariance in curves:
            parts = parts_of(rows)
            shared = effects[:, parts].T @ effects[:, parts] * np.kron(covariance, np.ones((2, 2)))
            factors.append((parts, np.linalg.cholesky(np.eye(len(parts)) + shared)))
        return factors

    def _factors_among(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        place = np.full(len(self._root_weight), -1)
        place[rows] = np.arange(len(rows))
        return ((place[curve], factor) for curve, factor in self._complex_factors if place[curve[0]] >= 0)
