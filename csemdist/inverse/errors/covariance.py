"""The covariance of the data, when errors are shared.

In units of each datum's own error, the residuals of the true earth are

    y = n + ξ + A t

n is independent noise, and ξ is the error that neighbouring sources share (`curves.py`). The instruments' errors t are
standard normal, and A is their effect to first order about the best fit. Each t acts on one receiver's data, so A has a
block for each receiver, and the cost grows only in proportion to the data. Any local error (`local.py`) is among them.

These errors multiply the field, but A and ξ are fixed at the best fit's fields ĝ. Left so, a gain of 100 % would
explain the data with no earth at all. So an earth's fields g count as ĝ + (g − ĝ) / s, where 1 / s is the common factor
that the shared errors would have to supply. That gives a gain its second order, and changes nothing to first order.
MT data need none of that. They are fitted by their logarithms, in which a static shift is exactly linear.

A vector holds one complex number for each datum. Its real and imaginary parts count as two real data.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from csemdist.inverse.errors.constants import LEAST_FACTOR
from csemdist.inverse.errors.curves import CurveNoise, as_real, parts_of, rows_by_label
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.instruments import Instruments
from csemdist.inverse.errors.local import shapes_of
from csemdist.survey.sounding import Sounding

_UNSEEN = 1e-12  # of the greatest squared singular value. Rounding hides those that are less.
_TAIL_CURVATURE = 0.77  # Over Gaussian data, the mean curvature of Student's misfit, over its mean weight.


class Gain(NamedTuple):
    """The best fit's residuals, and what a gain of 100 % takes from them."""

    residuals: np.ndarray
    effect: np.ndarray
    weight: float  # s − 1, for each unit of the whitened inner product of `effect` with a change of the fields


class _Factors(NamedTuple):
    """The singular value decomposition U S Vᵀ of some errors' effects, (error, real datum). It may be sparse."""

    left: Any  # (error, direction)
    singular: np.ndarray
    right: Any  # (direction, real datum)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Multiply (real datum, vector) by (I + V S² Vᵀ)^(−½), which is symmetric."""
        if not len(self.singular):
            return columns
        removed = 1 - (1 + self.singular**2) ** -0.5
        return columns - self.right.T @ (removed[:, None] * (self.right @ columns))


class Covariance:
    """The covariance of one sounding's residuals.

    `earth`, (pattern, datum), may hold changes of the fields that are as uncertain as the instruments' errors are.
    `lists_patterns` is as in `CurveNoise`.
    """

    def __init__(
        self,
        sounding: Sounding,
        instruments: Instruments,
        fit: InstrumentFit,
        earth: np.ndarray | None = None,
        *,
        lists_patterns: bool = False,
    ) -> None:
        self.sounding = sounding.with_errors_times(fit.error_factor)
        self.fit = fit
        self.curves = CurveNoise(self.sounding, fit, lists_patterns=lists_patterns)
        self._instruments = instruments
        self._earth = earth
        self._centre = instruments.centre(fit.errors)
        self._spread = instruments.spread_about(fit.errors, fit.wider)
        self._bends, mean_bend = self._bends_and_mean()
        departure = (fit.errors - self._centre) * (instruments.spread > 0)
        change = np.sum(fit.slopes * departure.ravel()[instruments.places], axis=0) - instruments.leaked(fit.errors)
        # To first order, y = residuals + shift.
        self.shift = self.sounding.sensitivities(fit.fields, change - mean_bend)

    def residuals(self, fields: np.ndarray) -> np.ndarray:
        """Give y for fields, (..., datum), as the best-fitting instruments would record them."""
        residuals = self.sounding.residuals(fields)
        if fields is not self.fit.fields and self.gain is not None:
            residuals = self.gain.residuals + (residuals - self.gain.residuals) / self.common_factor(fields)
        return residuals + self.shift

    def common_factor(self, fields: np.ndarray) -> np.ndarray:
        """Give s for fields, (..., datum), in the same shape. It is 1 for an MT datum."""
        if self.gain is None:
            return np.ones(fields.shape)
        change = self.curves.whiten(self.gain.residuals - self.sounding.residuals(fields))
        factor = np.maximum(1 + self.gain.weight * change @ self.curves.whiten(self.gain.effect), LEAST_FACTOR)
        return np.where(self.sounding.survey.is_mt, 1.0, factor[..., None])

    def as_recorded(self, fields: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Give fields, (model, datum), as instruments with these errors, (model, receiver, unknown), record them."""
        fit = self.fit
        is_mt = self.sounding.survey.is_mt
        changes = (errors - fit.errors).reshape(len(fields), -1)[:, self._instruments.places]
        expanded = fit.fields + (fields - fit.fields) / self.common_factor(fields)
        expanded += np.einsum("std,td->sd", changes, fit.slopes) + self._instruments.leaked(fit.errors)
        return np.where(is_mt, fields * 10 ** (changes[:, 0] * is_mt / 2), expanded)

    @cached_property
    def gain(self) -> Gain | None:
        """What s is worked out from. It is None if no error is shared."""
        fields = self.fit.fields
        effect = self.sounding.sensitivities(fields, fields) * ~self.sounding.survey.is_mt
        is_shared = len(self._by_receiver.singular) or len(self._by_earth.singular) or self.curves.is_correlated
        if not (effect.any() and is_shared):
            return None
        absorbed = 1 - np.sum(np.abs(self.whiten(effect)) ** 2) / (self.fit.weight @ np.abs(effect) ** 2)
        return Gain(self.sounding.residuals(fields), effect, absorbed / np.sum(self.curves.whiten(effect) ** 2))

    @cached_property
    def columns(self) -> np.ndarray:
        """Aᵀ written out, as (error, datum), without the errors that act on no datum."""
        effects, counts = self._effects
        receiver = self._instruments.receiver
        columns = np.concatenate([effects[:count] * (receiver == index) for index, count in enumerate(counts)])
        return columns[columns.any(axis=1)]

    def whiten(self, y: np.ndarray) -> np.ndarray:
        """Give vectors, (..., datum), in which y's parts are independent and standard normal."""
        whitened = self.whiten_columns(y.reshape(-1, y.shape[-1]).T)
        return np.ascontiguousarray(whitened.T).view(complex).reshape(y.shape)

    def whiten_columns(self, columns: np.ndarray) -> np.ndarray:
        """Do the same from complex (datum, vector) to real (2 · datum, vector), which is quicker for many."""
        return self._by_earth.whiten(self._by_receiver.whiten(self.curves.whiten_columns(columns)))

    def whiten_transposed(self, vector: np.ndarray) -> np.ndarray:
        """Apply the transpose of `whiten` to one vector."""
        return self.curves.whiten_transposed(self._without_shared(as_real(vector)[None])[0])

    def log_determinant(self) -> float:
        """Give ln det of the covariance, up to a constant, in the units of the fields."""
        scale = self.sounding.numbers @ np.log(self.fit.error_factor**2 / self.fit.weight)
        shared = np.log1p(self._by_receiver.singular**2).sum() + np.log1p(self._by_earth.singular**2).sum()
        return float(self.curves.log_determinant() + scale + shared)

    def noise(self, y: np.ndarray) -> np.ndarray:
        """Give the most likely n, (datum,)."""
        return self.whiten_transposed(self.whiten(y)) / self.fit.weight

    def best_errors(self, y: np.ndarray) -> np.ndarray:
        """Give the instruments' most likely errors, (..., receiver, unknown)."""
        errors = self._as_errors(self._most_likely(y.reshape(-1, y.shape[-1])))
        return errors.reshape(*y.shape[:-1], *self._centre.shape)

    def drawn_errors(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw the instruments' errors, (draw, receiver, unknown), given each draw's y. The earth must be certain."""
        left, singular, _ = self._by_receiver
        curvature = 1 if (self.fit.weight == 1).all() else _TAIL_CURVATURE
        # Each draw takes its random numbers in one piece, so that they do not depend on how many draws there are.
        normal = rng.standard_normal((len(y), left.shape[0]))
        removed = 1 - (1 + curvature * singular**2) ** -0.5
        return self._as_errors(self._most_likely(y) + normal - (normal @ left * removed) @ left.T)

    def standard_deviations(self) -> np.ndarray:
        """Give those of the instruments' errors in the posterior, (receiver, unknown)."""
        left, singular, right = self._by_receiver
        earth = self._by_earth
        told = left.power(2) @ (singular**2 / (1 + singular**2))
        along_earth = left @ ((singular / np.sqrt(1 + singular**2))[:, None] * (right @ earth.right.T))
        told -= along_earth**2 @ (earth.singular**2 / (1 + earth.singular**2))
        return self._as_errors(np.sqrt(np.maximum(1 - told, 0))[None])[0] - self._centre

    def _without_shared(self, whitened: np.ndarray) -> np.ndarray:
        """Finish the product with the inverse covariance that `whiten` began, but for the curves' own factors."""
        return np.ascontiguousarray(self._by_receiver.whiten(self._by_earth.whiten(whitened.T)).T)

    def _most_likely(self, y: np.ndarray) -> np.ndarray:
        """Give t, (vector, error), for y, (vector, datum)."""
        left, singular, right = self._by_receiver
        return (self._without_shared(as_real(self.whiten(y))) @ right.T * singular) @ left.T

    def _as_errors(self, t: np.ndarray) -> np.ndarray:
        """Turn t into tables of errors. Each receiver's t begins with those of its unknowns that are in doubt."""
        spread = self._spread
        counts = self._effects[1]
        place = (np.cumsum(counts) - counts)[:, None] + np.cumsum(spread > 0, axis=1) - 1
        errors = np.tile(self._centre, (len(t), 1, 1))
        errors[:, spread > 0] += spread[spread > 0] * t[:, place[spread > 0]]
        return errors

    @cached_property
    def _effects(self) -> tuple[np.ndarray, np.ndarray]:
        """A, and how many errors each receiver has. Row k has the effect of every receiver's k-th error."""
        instruments = self._instruments
        spread = self._spread
        data = np.arange(len(self.sounding))
        by_unknown = np.zeros((spread.shape[1], len(data)), complex)
        by_unknown[instruments.places % spread.shape[1], data] = self.fit.slopes * spread.ravel()[instruments.places]
        blocks = [
            [by_unknown[:, rows][spread[index] > 0], self._bends[:, rows][self.fit.angle_spread[index] > 0]]
            for index, rows in enumerate(self._rows)
        ]
        for curve, patterns in self.curves.patterns():
            index = instruments.receiver[curve[0]]
            block = np.zeros((len(patterns), len(self._rows[index])), complex)
            block[:, np.searchsorted(self._rows[index], curve)] = patterns
            blocks[index].append(block)
        for index in np.flatnonzero(self.fit.local).tolist():
            rows = self._rows[index]
            blocks[index].append(self.fit.local[index] * shapes_of(self.sounding.survey, rows) * self.fit.fields[rows])
        counts = np.array([sum(map(len, parts)) for parts in blocks])
        changes = np.zeros((counts.max(), len(data)), complex)
        for rows, count, parts in zip(self._rows, counts, blocks, strict=True):
            changes[:count, rows] = np.concatenate(parts)
        return self.sounding.sensitivities(self.fit.fields, changes), counts

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        """The rows of each receiver."""
        return rows_by_label(self._instruments.receiver)

    @cached_property
    def _by_receiver(self) -> _Factors:
        effects, counts = self._effects
        whitened = self.curves.whiten(effects)
        lefts, singular, rights = [], [np.empty(0)], []
        for rows, count, end in zip(self._rows, counts, np.cumsum(counts), strict=True):
            if count:
                parts = parts_of(rows)
                block = np.linalg.svd(whitened[:count, parts], full_matrices=False)
                lefts.append((block.U.T, np.arange(end - count, end)))
                singular.append(block.S)
                rights.append((block.Vh, parts))
        left = _stacked(lefts, counts.sum()).T
        return _Factors(left, np.concatenate(singular), _stacked(rights, whitened.shape[1]))

    @cached_property
    def _by_earth(self) -> _Factors:
        if self._earth is None or not len(self._earth):
            return _Factors(None, np.empty(0), np.empty((0, 2 * len(self.sounding))))
        changes = self.sounding.sensitivities(self.fit.fields, self._earth)
        effects = self._by_receiver.whiten(self.curves.whiten_columns(changes.T))
        squares, left = np.linalg.eigh(effects.T @ effects)  # This is ten times as quick as the decomposition itself.
        is_seen = squares > _UNSEEN * squares[-1]
        singular = np.sqrt(squares[is_seen])
        return _Factors(left[:, is_seen], singular, (effects @ (left[:, is_seen] / singular)).T)

    def _bends_and_mean(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the changes for one standard deviation of 1 − cos of each angle, and the change for all their means."""
        variance = np.radians(self.fit.angle_spread[self._instruments.receiver].T) ** 2  # (angle, datum)
        if not variance.any():
            return variance, np.zeros(len(self.sounding))
        slopes = self._instruments.bends(self.fit.errors, self.fit.fields)
        mean = -np.expm1(-variance / 2)
        deviation = -np.expm1(-variance) / np.sqrt(2)
        return slopes * deviation, np.sum(slopes * mean, axis=0)


def _stacked(blocks: list[tuple[np.ndarray, np.ndarray]], width: int) -> sparse.csr_array:
    """Put dense blocks under each other in a sparse matrix. Each comes with the columns that it fills."""
    if not blocks:
        return sparse.csr_array((0, width))
    values = np.concatenate([block.ravel() for block, _ in blocks])
    columns = np.concatenate([np.tile(places, len(block)) for block, places in blocks])
    lengths = np.concatenate([np.full(len(block), len(places)) for block, places in blocks])
    return sparse.csr_array((values, columns, np.append(0, np.cumsum(lengths))), (len(lengths), width))
