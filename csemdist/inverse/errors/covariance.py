"""The covariance of the data, when errors are shared.

In units of each datum's own error, the residuals of the true earth are

    y = n + ξ + A t

n is independent noise, of variance 1 / weight. ξ is a fraction of each field that neighbouring sources share: along one
curve (a receiver, component and frequency), each of its two parts has the correlation exp(−distance / length). The
instruments' errors t are standard normal, and A is their effect to first order about the best fit.

These errors multiply the field, but A and ξ are fixed at the best fit's fields ĝ. Left so, a gain of 100 % would
explain the data with no earth at all. So an earth's fields g count as ĝ + (g − ĝ) / s, where 1 / s is the common factor
that the shared errors would have to supply. That gives a gain its second order, and changes nothing to first order.
MT data need none of that. They are fitted by their logarithms, in which a static shift is exactly linear.

A vector holds one complex number for each datum. Its real and imaginary parts count as two real data.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from csemdist.inverse.errors.instruments import ANGLES, TERMS, Instruments
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

TAIL_DEGREES = 4.0  # of Student's t
DISCOUNTED_BELOW = 0.25  # in weight; one Gaussian datum in 20,000 lies so far out
LEAST_FACTOR = 1e-3  # of s
_TAIL_CURVATURE = 0.77  # Over Gaussian data, the mean curvature of Student's misfit, over its mean weight.
_FAINT = 0.02  # A pattern of ξ with less of the noise's variance than this is left out, where patterns are listed.


class BestFit(NamedTuple):
    """The point about which the instruments' errors are expanded, and what the data say of the noise there."""

    errors: np.ndarray  # (receiver, unknown)
    angle_spread: np.ndarray  # (receiver, 3): the posterior standard deviations of the heading, pitch and roll
    rival_heading: np.ndarray  # (receiver,): another `orientation` that fits as well, or NaN
    fields: np.ndarray  # (datum,), as those instruments record the best earth
    slopes: np.ndarray  # (term, datum): see `Instruments.slopes`
    weight: np.ndarray  # (datum,); 1 unless the errors have heavy tails
    error_factor: np.ndarray  # (datum,), on the stated errors
    correlated: np.ndarray  # ()
    correlation_length: np.ndarray  # ()

    @classmethod
    def blank(cls, instruments: Instruments) -> "BestFit":
        """Give a fit in which the instruments are as stated, and the errors are independent."""
        spread, ones, zero = instruments.spread, np.ones(len(instruments.survey)), np.array(0.0)
        rivals, slopes = np.full(len(spread), np.nan), np.zeros((TERMS, len(ones)), complex)
        return cls(0 * spread, spread[:, ANGLES], rivals, 0j * ones, slopes, ones, ones, zero, zero)


class Gain(NamedTuple):
    """The best fit's residuals, and what a gain of 100 % takes from them."""

    residuals: np.ndarray
    effect: np.ndarray
    weight: float  # s − 1, for each unit of the whitened inner product of `effect` with a change of the fields


def as_real(vectors: np.ndarray) -> np.ndarray:
    """View complex (..., n) as real (..., 2n)."""
    return np.ascontiguousarray(vectors, complex).view(float)


def curves_of(survey: Survey) -> list[np.ndarray]:
    """List the rows of each curve: the CSEM data of one receiver, component and frequency."""
    keys = np.column_stack([np.unique(survey.site, return_inverse=True)[1], survey.component, survey.frequency])
    label, is_mt = np.unique(keys, axis=0, return_inverse=True)[1].ravel(), survey.is_mt
    curves = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    return [rows for rows in curves if not is_mt[rows[0]]]


def tow_of(survey: Survey, rows: np.ndarray) -> np.ndarray:
    """Give the places in plan of the end that moves along a curve. That is the source, or else the receiver."""
    return (survey.tx if np.ptp(survey.tx[rows, :2], axis=0).any() else survey.rx)[rows, :2]


def correlation(places: np.ndarray, length: float) -> np.ndarray:
    """Give the correlation of ξ between these places."""
    return np.exp(-cdist(places, places) / length) if length else np.eye(len(places))


class Covariance:
    """The covariance of one sounding's residuals.

    `earth`, (parameter, datum), may hold changes of the fields that are as uncertain as the instruments' errors are.

    Each curve's ξ is taken out by a Cholesky factor. Where the curve's residuals are not linear in the field, a
    compiled kernel cannot fold that factor into its operator. `lists_patterns` puts such ξ among the columns instead.
    """

    def __init__(
        self,
        sounding: Sounding,
        instruments: Instruments,
        fit: BestFit,
        earth: np.ndarray | None = None,
        *,
        lists_patterns: bool = False,
    ) -> None:
        self._lists_patterns = lists_patterns
        self.sounding, self.weight = sounding.with_errors_times(fit.error_factor), fit.weight
        self.error_factor = fit.error_factor
        self._instruments, self._fit, self._centre = instruments, fit, instruments.centre(fit.errors)
        spread = instruments.spread.ravel()
        self._unknowns = np.unique(instruments.places[spread[instruments.places] > 0])
        changes = np.zeros((len(self._unknowns), len(sounding)), complex)
        for places, slopes in zip(instruments.places, fit.slopes, strict=True):
            rows = np.flatnonzero(spread[places] > 0)
            changes[np.searchsorted(self._unknowns, places[rows]), rows] = slopes[rows] * spread[places[rows]]
        best = (fit.errors - self._centre).ravel()[self._unknowns] / spread[self._unknowns]
        bends, mean_bend = self._bends()
        # To first order, y = residuals + shift.
        self.shift = self.sounding.sensitivities(fit.fields, best @ changes - mean_bend)
        others = [bends]
        if lists_patterns:
            others += self._patterns()
        if earth is not None:
            others.append(earth)
        self.columns = self.sounding.sensitivities(fit.fields, np.concatenate([changes, *others]))  # Aᵀ

    def residuals(self, fields: np.ndarray) -> np.ndarray:
        """Give y for fields, (..., datum), as the best-fitting instruments would record them."""
        residuals = self.sounding.residuals(fields)
        if fields is not self._fit.fields and self.gain is not None:
            residuals = self.gain.residuals + (residuals - self.gain.residuals) / self.common_factor(fields)
        return residuals + self.shift

    def common_factor(self, fields: np.ndarray) -> np.ndarray:
        """Give s for fields, (..., datum), in the same shape. It is 1 for an MT datum."""
        if self.gain is None:
            return np.ones(fields.shape)
        change = self._without_correlation(self.gain.residuals - self.sounding.residuals(fields))
        factor = np.maximum(1 + self.gain.weight * change @ self._without_correlation(self.gain.effect), LEAST_FACTOR)
        return np.where(self.sounding.survey.is_mt, 1.0, factor[..., None])

    def as_recorded(self, fields: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Give fields, (model, datum), as instruments with these errors, (model, receiver, unknown), record them."""
        fit, is_mt = self._fit, self.sounding.survey.is_mt
        changes = (errors - fit.errors).reshape(len(fields), -1)[:, self._instruments.places]
        expanded = fit.fields + (fields - fit.fields) / self.common_factor(fields)
        expanded += np.einsum("std,td->sd", changes, fit.slopes)
        return np.where(is_mt, fields * 10 ** (changes[:, 0] * is_mt / 2), expanded)

    @cached_property
    def gain(self) -> Gain | None:
        """What s is worked out from. It is None if no error is shared."""
        fields = self._fit.fields
        effect = self.sounding.sensitivities(fields, fields) * ~self.sounding.survey.is_mt
        if not (effect.any() and (len(self.columns) or self._roots or self._real_roots)):
            return None
        absorbed = 1 - np.sum(np.abs(self.whiten(effect)) ** 2) / (self.weight @ np.abs(effect) ** 2)
        return Gain(self.sounding.residuals(fields), effect, absorbed / np.sum(self._without_correlation(effect) ** 2))

    def whiten(self, y: np.ndarray) -> np.ndarray:
        """Give vectors, (..., datum), in which y's parts are independent and standard normal."""
        _, size, directions = self._decomposition
        partly = self._without_correlation(y)
        return (partly - (partly @ directions.T * (1 - (1 + size**2) ** -0.5)) @ directions).view(complex)

    def log_determinant(self) -> float:
        """Give ln det of the covariance, up to a constant, in the units of the fields."""
        along = sum(4 * np.log(np.diag(root).real).sum() for _, root in self._roots)
        along += sum(2 * np.log(np.diag(root)).sum() for _, root in self._real_roots)
        scale = self.sounding.numbers @ np.log(self._fit.error_factor**2 / self.weight)
        return float(along + scale + np.log1p(self._decomposition[1] ** 2).sum())

    def noise(self, y: np.ndarray) -> np.ndarray:
        """Give the most likely n, (datum,)."""
        rest = (y - self._mean(y) @ self.columns) * np.sqrt(self.weight)
        for rows, root in self._roots:
            rest[rows] = scipy.linalg.cho_solve((root, True), rest[rows])
        for parts, root in self._real_roots:
            rest.view(float)[parts] = scipy.linalg.cho_solve((root, True), rest.view(float)[parts])
        return rest / np.sqrt(self.weight)

    def best_errors(self, y: np.ndarray) -> np.ndarray:
        """Give the instruments' most likely errors, (..., receiver, unknown)."""
        return self._as_errors(self._mean(y), np.zeros((*y.shape[:-1], self._centre.size)))

    def drawn_errors(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the instruments' errors, (draw, receiver, unknown), given each draw's y."""
        turn, size, _ = self._decomposition
        curvature = 1 if (self.weight == 1).all() else _TAIL_CURVATURE
        # Each draw takes its numbers in one piece, so that they do not depend on how many draws there are.
        normal = rng.standard_normal((len(y), len(turn) + self._centre.size))
        own, unseen = np.split(normal, [len(turn)], axis=1)
        own = own - (own @ turn * (1 - (1 + curvature * size**2) ** -0.5)) @ turn.T
        return self._as_errors(self._mean(y) + own, unseen)

    def spreads(self) -> np.ndarray:
        """Give the posterior standard deviations of the instruments' errors, (receiver, unknown)."""
        turn, size, _ = self._decomposition
        shares = np.ones(self._centre.size)
        shares[self._unknowns] = np.maximum(1 - turn[: len(self._unknowns)] ** 2 @ (size**2 / (1 + size**2)), 0)
        return self._instruments.spread * np.sqrt(shares).reshape(self._centre.shape)

    def whitened(self, matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Undo the weights and the linear curves' ξ in a matrix that has these `rows`. They must be whole curves."""
        matrix = matrix * np.sqrt(self.weight[rows, None])
        for own, root in self._roots_among(rows):
            matrix[own] = scipy.linalg.solve_triangular(root, matrix[own], lower=True)
        return matrix

    def split(self, matrix: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split such a matrix of n + ξ into the most likely n, and rows whose squares are the prior term of ξ."""
        noise, priors = matrix.copy(), [matrix[:0]]
        for own, root in self._roots_among(rows):
            weight = np.sqrt(self.weight[rows[own], None])
            solved = scipy.linalg.cho_solve((root, True), matrix[own] * weight)
            variance, patterns = np.linalg.eigh(root @ root.conj().T - np.eye(len(own)))
            noise[own] = solved / weight
            priors.append(np.sqrt(np.maximum(variance, 0))[:, None] * (patterns.conj().T @ solved))
        return noise, np.concatenate(priors)

    def _bends(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the changes for one standard deviation of each 1 − cos, and the change for all their means."""
        instruments, variance = self._instruments, np.radians(self._fit.angle_spread) ** 2
        if not variance.any():
            return np.empty((0, len(self.sounding))), np.zeros(len(self.sounding))
        slopes = instruments.bends(self._fit.errors, self._fit.fields)
        mean, deviation = -np.expm1(-variance / 2), -np.expm1(-variance) / np.sqrt(2)
        changes = [
            slopes[angle] * (instruments.receiver == receiver) * deviation[receiver, angle]
            for receiver, angle in np.argwhere(variance)
        ]
        return np.array(changes), np.sum(slopes * mean[instruments.receiver].T, axis=0)

    def _correlations(self, *, linear: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        survey, is_linear = self.sounding.survey, self.sounding.is_linear
        for rows in curves_of(survey) if self._fit.correlated else ():
            if is_linear[rows].all() == linear:
                length = float(self._fit.correlation_length)
                yield rows, self._fit.correlated**2 * correlation(tow_of(survey, rows), length)

    def _patterns(self) -> Iterator[np.ndarray]:
        """Give the changes of the fields for the ξ of each curve whose residuals are not linear in the field."""
        fields = self._fit.fields
        for rows, matrix in self._correlations(linear=False):
            variance, patterns = np.linalg.eigh(matrix)
            for part in (fields, 1j * fields):
                effect = np.abs(self.sounding.sensitivities(fields, part)[rows]) ** 2
                kept = variance * (effect @ patterns**2) > _FAINT
                changes = np.zeros((kept.sum(), len(fields)), complex)
                changes[:, rows] = (patterns[:, kept] * np.sqrt(variance[kept])).T * part[rows]
                yield changes

    @cached_property
    def _roots(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each linear curve, its rows and the Cholesky factor of the covariance of √weight · (n + ξ)."""
        relative = self._fit.fields / self.sounding.error * np.sqrt(self.weight)
        return [
            (rows, np.linalg.cholesky(np.eye(len(rows)) + np.outer(relative[rows], relative[rows].conj()) * matrix))
            for rows, matrix in self._correlations(linear=True)
        ]

    @cached_property
    def _real_roots(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The same for each other curve, as real numbers: its parts' places in `as_real`, and their factor."""
        curves = [] if self._lists_patterns else list(self._correlations(linear=False))
        if not curves:
            return []
        fields, roots = self._fit.fields, []
        effects = as_real(self.sounding.sensitivities(fields, np.array([fields, 1j * fields])) * np.sqrt(self.weight))
        for rows, matrix in curves:
            parts = (2 * rows[:, None] + [0, 1]).ravel()
            shared = effects[:, parts].T @ effects[:, parts] * np.kron(matrix, np.ones((2, 2)))
            roots.append((parts, np.linalg.cholesky(np.eye(len(parts)) + shared)))
        return roots

    def _roots_among(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        place = np.full(len(self.weight), -1)
        place[rows] = np.arange(len(rows))
        return ((place[own], root) for own, root in self._roots if place[own[0]] >= 0)

    def _without_correlation(self, vectors: np.ndarray) -> np.ndarray:
        flat = vectors.reshape(-1, len(self.weight)).astype(complex)
        flat = as_real(self.whitened(flat.T, np.arange(len(self.weight))).T)
        for parts, root in self._real_roots:
            flat[:, parts] = scipy.linalg.solve_triangular(root, flat[:, parts].T, lower=True).T
        return flat.reshape(*vectors.shape[:-1], flat.shape[1])

    @cached_property
    def _decomposition(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        turn, size, directions = np.linalg.svd(self._without_correlation(self.columns), full_matrices=False)
        return turn, size, directions

    def _mean(self, y: np.ndarray) -> np.ndarray:
        turn, size, directions = self._decomposition
        return (self._without_correlation(y) @ directions.T * (size / (1 + size**2))) @ turn.T

    def _as_errors(self, t: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """`unseen` has standard values for all the unknowns, which serve for those on which no datum depends."""
        unseen[..., self._unknowns] = t[..., : len(self._unknowns)]
        return self._centre + self._instruments.spread * unseen.reshape(*t.shape[:-1], *self._centre.shape)
