"""Data whose residuals are not the plain difference of two fields.

Of some, only one part was measured. The others have two parts, each with an error of its own.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.survey.sounding import Measured, Sounding

_REAL_AND_IMAG, _AMPLITUDE_AND_PHASE, _REAL, _IMAG, _AMPLITUDE, _PHASE = (
    int(Measured[name]) for name in ("REAL_AND_IMAG", "AMPLITUDE_AND_PHASE", "REAL", "IMAG", "AMPLITUDE", "PHASE")
)


class Parts(NamedTuple):
    """Such data, as compiled code takes them."""

    table: np.ndarray  # (datum, 2): its place in a kernel's result, and what was measured
    # (4, datum): observed; the two errors; for each part c, such that its residual changes by Re(c · change of field)
    values: np.ndarray

    @classmethod
    def of(cls, sounding: Sounding, places: np.ndarray) -> "Parts":
        blank = np.zeros(len(sounding))
        values = np.array([sounding.observed, sounding.errors_by_part @ [1, 1j], blank, blank], complex)
        return cls(np.column_stack([places, sounding.measured]).astype(np.int64), values)

    @classmethod
    def none(cls) -> "Parts":
        return cls(np.empty((0, 2), np.int64), np.empty((4, 0), complex))


@inner
def _get(result: np.ndarray, place: int) -> complex:
    return complex(result[place >> 3, 0, place & 7], result[place >> 3, 1, place & 7])


@inner
def _set(result: np.ndarray, place: int, value: complex) -> None:
    result[place >> 3, 0, place & 7], result[place >> 3, 1, place & 7] = value.real, value.imag


@inner
def to_residuals(parts: Parts, result: np.ndarray) -> None:
    """Replace these data's fields in `result` with their whitened residuals."""
    for datum in range(len(parts.table)):
        place, kind = parts.table[datum, 0], parts.table[datum, 1]
        field, observed, errors = _get(result, place), parts.values[0, datum], parts.values[1, datum]
        inverse, size = field.conjugate() * (1 / (field.real**2 + field.imag**2)), abs(observed)
        if kind in (_REAL, _REAL_AND_IMAG):
            first, slope = field.real - observed.real, 1 + 0j
        elif kind == _IMAG:
            first, slope = field.imag - observed.imag, -1j
        elif kind in (_AMPLITUDE, _AMPLITUDE_AND_PHASE):
            first, slope = abs(field) - size, inverse * abs(field)
        elif kind == _PHASE:
            first, slope = cmath.phase(field * observed.conjugate()), -1j * inverse
        else:
            first, slope = size * math.log(abs(field) / size), inverse * size
        second, other_slope = 0.0, 0j
        if kind == _REAL_AND_IMAG:
            second, other_slope = field.imag - observed.imag, -1j
        elif kind < _REAL:
            second, other_slope = size * cmath.phase(field * observed.conjugate()), -1j * size * inverse
        _set(result, place, complex(first / errors.real, second / errors.imag))
        parts.values[2, datum], parts.values[3, datum] = slope * (1 / errors.real), other_slope * (1 / errors.imag)


@inner
def push_forward(parts: Parts, result: np.ndarray) -> None:
    """Turn changes of these data's fields into changes of their residuals."""
    for datum in range(len(parts.table)):
        place = parts.table[datum, 0]
        change = _get(result, place)
        _set(result, place, complex((parts.values[2, datum] * change).real, (parts.values[3, datum] * change).real))


@inner
def pull_back(parts: Parts, result: np.ndarray) -> None:
    """Apply the transpose of `push_forward`."""
    for datum in range(len(parts.table)):
        place = parts.table[datum, 0]
        pull = _get(result, place)
        _set(result, place, (parts.values[2, datum] * pull.real + parts.values[3, datum] * pull.imag).conjugate())
