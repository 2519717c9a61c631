"""What a best model leaves in its residuals, and what it tells of the instruments. Neither needs any draws."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.curves import as_real
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.model import ErrorModel
from csemdist.inverse.errors.residual_check import CAUSES, MOST_PATTERNS, Pattern, check_residuals
from csemdist.inverse.laplace import Laplace
from csemdist.survey.columns import Variables
from csemdist.survey.sounding import Sounding

GROUP = "examination"  # in a store
MOST_EARTH_PATTERNS = 200  # which the check and the estimates of the noise allow for


class Examination(NamedTuple):
    """The instruments' posterior by Laplace's approximation, and the patterns in the residuals."""

    errors: np.ndarray  # (receiver, unknown): the most likely
    standard_deviations: np.ndarray  # (receiver, unknown), with the earth's own freedom allowed for
    patterns: list[Pattern]

    @classmethod
    def blank(cls, model: ErrorModel) -> Self:
        unknown = np.full(model.instruments.spread.shape, np.nan)
        return cls(unknown, unknown, [])

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Read one from the arrays of its group in a store."""
        rows = arrays["patterns"][np.isfinite(arrays["patterns"][:, 0])]
        patterns = [Pattern(CAUSES[int(cause)], float(size), int(row)) for cause, size, row in rows]
        return cls(arrays["errors"], arrays["standard_deviations"], patterns)

    def variables(self) -> Variables:
        """Give those arrays, by their paths."""
        table = np.full((MOST_PATTERNS, len(Pattern._fields)), np.nan)
        for row, pattern in zip(table, self.patterns, strict=False):
            row[:] = CAUSES.index(pattern.cause), pattern.size, pattern.row
        return {
            f"{GROUP}/errors": (("receiver", "unknown"), self.errors),
            f"{GROUP}/standard_deviations": (("receiver", "unknown"), self.standard_deviations),
            f"{GROUP}/patterns": (("pattern", "field"), table),
        }


def seen_patterns(covariance: Covariance, fields: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Reduce an earth's possible `changes` of some fields, (change, datum), to the patterns that the data see."""
    if not len(changes):
        return changes
    effects = as_real(covariance.whiten(covariance.sounding.sensitivities(fields, changes)))
    return Laplace(effects).best_seen(MOST_EARTH_PATTERNS).T @ changes


def examine(
    model: ErrorModel,
    sounding: Sounding,
    fit: InstrumentFit,
    fields: np.ndarray,
    earth: np.ndarray,
    usual_slopes: np.ndarray,
) -> Examination:
    """Examine the best model's `fields`.

    `earth`, (pattern, datum), holds the changes of the fields that the earth is free to make. `usual_slopes` are those
    of an expansion with the usual instruments.
    """
    covariance = model.covariance(sounding, fit)
    y = covariance.residuals(fields)
    effects = as_real(covariance.whiten(covariance.sounding.sensitivities(fields, earth)))
    fitted = np.linalg.qr(effects.T).Q.T
    usual = model.with_usual_instruments().instruments
    patterns = check_residuals(covariance, fields, y, fitted, usual, usual_slopes, not model.sizes.outliers)
    with_earth = model.covariance(sounding, fit._replace(fields=fields), earth)  # Perfect instruments have no fit.
    return Examination(covariance.best_errors(y), with_earth.standard_deviations(), patterns)
