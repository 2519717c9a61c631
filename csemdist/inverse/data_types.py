"""CSEM and MT in one run: the fit of each, and whether they ask for the same earth.

Let either type alone move the earth from where both have left it. Its χ² falls a little even if the two agree, since it
can then fit its own noise. With linear physics, the two falls, less that of both together, add up to about a χ² whose
degrees are the unknowns that both types tell (Maltoni and Schwetz, 2003). A far larger sum is a conflict. A type that
fits badly whatever the other says does not count as one.
"""

from typing import Any, NamedTuple

import numpy as np

from csemdist.inverse.laplace import Laplace
from csemdist.survey.geometry import Survey
from csemdist.survey.sounding import Sounding

TYPES = {"csem_rms": "CSEM", "mt_rms": "MT"}


class Conflict(NamedTuple):
    """How far the two types pull apart."""

    conflict: float  # in χ²
    conflict_expected: float  # its mean if they agree


def rms_names(survey: Survey) -> list[str]:
    """Name the rms of each type that a survey has. Without MT there is only the whole rms."""
    if not survey.is_mt.any():
        return []
    return ["mt_rms"] if survey.is_mt.all() else list(TYPES)


def rms_by_type(sounding: Sounding, squares: np.ndarray) -> dict[str, Any]:
    """Give each type's rms, from the squares of the residuals, (..., datum)."""
    rows = dict(zip(TYPES, (~sounding.survey.is_mt, sounding.survey.is_mt), strict=True))
    return {
        name: np.sqrt(squares[..., rows[name]].sum(axis=-1) / sounding.numbers[rows[name]].sum())
        for name in rms_names(sounding.survey)
    }


def conflict_of(jacobian: np.ndarray, residuals: np.ndarray, sounding: Sounding) -> Conflict:
    """Measure the conflict about one earth, from its whitened residuals as real numbers.

    `jacobian`, (parameter, residual), has their changes for one prior standard deviation of each parameter.
    """
    is_mt = np.repeat(sounding.survey.is_mt, 2)
    fall, degrees = _fall_and_degrees(jacobian, residuals)
    conflict, expected = -fall, -degrees
    noise = 1.0  # Errors that are understated are no conflict.
    for is_type in (~is_mt, is_mt):
        fall, degrees = _fall_and_degrees(jacobian[:, is_type], residuals[is_type])
        conflict += fall
        expected += degrees
        freedom = max(sounding.numbers[is_type[::2]].sum() - degrees, 1)
        noise = max(noise, (residuals[is_type] @ residuals[is_type] - fall) / freedom)
    return Conflict(float(max(conflict, 0) / noise), max(expected, 0.0))


def _fall_and_degrees(jacobian: np.ndarray, residuals: np.ndarray) -> tuple[float, float]:
    """Give by how much these data alone could lower their χ², and how many parameters they tell."""
    laplace = Laplace(jacobian)
    return 2 * laplace.decrement(jacobian @ residuals), float(laplace.resolved.sum())
