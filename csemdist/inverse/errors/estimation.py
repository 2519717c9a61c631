"""What the residuals of the best fit say of the noise: which data are spikes, its scale, and its correlation.

The scale and the correlation maximise the marginal likelihood

    −½ yᵀ C⁻¹ y − ½ ln det C

with weak priors. C includes the instruments' errors and the earth's own freedom, so that what the fit has absorbed is
not mistaken for small noise. This is restricted maximum likelihood (Patterson and Thompson, 1971).
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize

from csemdist.inverse.errors.constants import TAIL_DEGREES
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.fit import InstrumentFit

_USUAL_CORRELATED, _USUAL_LENGTH = 0.02, 0.1  # the second as a share of the longest offset
_PRIOR_SPREAD = 1.5  # of the logarithm of each
_REWEIGHTINGS, _SAME_WEIGHT = 8, 0.02
_TAIL_MEAN_SQUARE = 0.83  # Over Gaussian data, the mean of each part's square times its weight.

Scale = Literal["by frequency", "if larger"] | None  # of the stated errors
CovarianceOf = Callable[[InstrumentFit], Covariance]


class Wanted(NamedTuple):
    """What is to be estimated."""

    correlated: bool
    length: bool
    scale: Scale


def reweighted(fit: InstrumentFit, covariance_of: CovarianceOf) -> InstrumentFit:
    """Give each datum the weight with which a Gaussian fit has the gradient of Student's."""
    for _ in range(_REWEIGHTINGS):
        covariance = covariance_of(fit)
        squares = np.abs(covariance.noise(covariance.residuals(fit.fields))) ** 2
        before = fit.weight
        fit = fit._replace(weight=(TAIL_DEGREES + covariance.sounding.numbers) / (TAIL_DEGREES + squares))
        if np.abs(fit.weight - before).max() < _SAME_WEIGHT:
            break
    return fit


def with_noise_estimated(
    fit: InstrumentFit, covariance_of: CovarianceOf, wanted: Wanted, mean_square: float | None = None
) -> InstrumentFit:
    """Give the fit with the wanted figures estimated. Those that it has are the start of the search.

    `mean_square` is that of the weighted noise, if the weights are not Student's.
    """
    sounding = covariance_of(fit).sounding
    band = sounding.survey.band * (wanted.scale == "by frequency")
    first = np.unique(band, return_index=True)[1]
    usual = np.log([_USUAL_CORRELATED, _USUAL_LENGTH * sounding.survey.offset.max() + 1])
    known = np.array([fit.correlated, fit.correlation_length, *fit.error_factor[first]])
    free = np.array([wanted.correlated, wanted.length, *[bool(wanted.scale)] * len(first)])
    if not free.any():
        return fit
    expected = mean_square or (1 if (fit.weight == 1).all() else _TAIL_MEAN_SQUARE)

    def fit_at(logarithms: np.ndarray) -> InstrumentFit:
        values = known.copy()
        values[free] = np.exp(logarithms)
        correlated, length = values[:2].tolist()
        return fit._replace(correlated=correlated, correlation_length=length, error_factor=values[2:][band])

    def cost(logarithms: np.ndarray) -> float:
        covariance, values = covariance_of(fit_at(logarithms)), np.zeros(len(free))
        values[free] = logarithms
        prior = np.sum(free[:2] * ((values[:2] - usual) / _PRIOR_SPREAD) ** 2)
        # That of 1/s² is χ² with one degree, as it is without [errors].
        prior += np.sum(np.exp(-2 * values[2:]) + 2 * values[2:]) * (wanted.scale == "by frequency")
        squares = np.sum(np.abs(covariance.whiten(covariance.residuals(fit.fields))) ** 2)
        return float(squares / expected + covariance.log_determinant() + prior) / 2

    start = np.where(known > 0, np.log(known + 1e-300), np.append(usual, np.zeros(len(first))))
    lowest = 1 if wanted.scale == "if larger" else 1e-3
    bounds = np.vstack([np.log([1e-4, 0.5]), usual[1] + np.array([-5, 4]), *[np.log([lowest, 1e6])] * len(first)])[free]
    options = {"eps": 1e-5, "ftol": 0.01 / (abs(cost(start[free])) + 1), "maxiter": 50}
    found = fit_at(minimize(cost, np.clip(start[free], *bounds.T), bounds=bounds, options=options).x)
    if wanted.scale != "by frequency":
        return found
    # A scale that few data tell may be well above its most likely value, so the mean of its square is taken.
    numbers = np.maximum(np.bincount(band, sounding.numbers), 4)[band]
    return found._replace(error_factor=found.error_factor * np.sqrt(numbers / (numbers - 2)))
