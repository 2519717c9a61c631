"""Data of which only one part was measured. Their residuals are not linear in the field."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.survey.sounding import Measured

_REAL, _IMAG, _AMPLITUDE, _LOG_AMPLITUDE = (
    int(Measured[name]) for name in ("REAL", "IMAG", "AMPLITUDE", "LOG_AMPLITUDE")
)


class Parts(NamedTuple):
    """The data of one part, as compiled code takes them."""

    table: np.ndarray  # (datum, 2): its place in a kernel's result, and what was measured
    values: np.ndarray  # (3, datum): observed; error; c, such that the residual changes by Re(c · change of field)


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
        field, observed, error = _get(result, place), parts.values[0, datum], parts.values[1, datum].real
        inverse = field.conjugate() * (1 / (field.real**2 + field.imag**2))
        if kind == _REAL:
            residual, slope = field.real - observed.real, 1 + 0j
        elif kind == _IMAG:
            residual, slope = field.imag - observed.imag, -1j
        elif kind == _AMPLITUDE:
            residual, slope = abs(field) - observed.real, inverse * abs(field)
        elif kind == _LOG_AMPLITUDE:
            residual, slope = observed.real * math.log(abs(field) / observed.real), inverse * observed.real
        else:
            residual, slope = cmath.phase(field * observed.conjugate()), -1j * inverse
        _set(result, place, complex(residual / error))
        parts.values[2, datum] = slope * (1 / error)


@inner
def push_forward(parts: Parts, result: np.ndarray) -> None:
    """Turn changes of these data's fields into changes of their residuals."""
    for datum in range(len(parts.table)):
        _set(
            result, parts.table[datum, 0], complex((parts.values[2, datum] * _get(result, parts.table[datum, 0])).real)
        )


@inner
def pull_back(parts: Parts, result: np.ndarray) -> None:
    """Apply the transpose of `push_forward`."""
    for datum in range(len(parts.table)):
        _set(result, parts.table[datum, 0], parts.values[2, datum].conjugate() * _get(result, parts.table[datum, 0]))
