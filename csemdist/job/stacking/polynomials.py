"""The value of a curve at the centre of some noisy samples.

Around each centre the field is a Taylor series, d(x) = Σ cₙ xⁿ / n!. Here x is the distance times the fastest rate at
which the field can change, so no cₙ is much larger than the field itself. That is taken as their Gaussian prior. Clean
samples then give the whole series, noisy ones give their mean, and the error includes the doubt about the curve.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

_TERMS = 5
_JITTER = 0.005  # of each sample: the least that navigation and the source's current add to its noise
_CHANCE = 0.01  # that samples scatter so widely by their stated errors alone
_MEDIAN_DOUBT = 1.8  # the standard deviation of a median of reduced χ², times the root of all their freedom
_CENTRED = 0.05  # in x. A lone sample this near to the centre gives its value.


class Stacks(NamedTuple):
    value: np.ndarray
    error: np.ndarray
    is_surrounded: np.ndarray  # Otherwise the value is an extrapolation.


def fitted_at_centres(
    values: np.ndarray, errors: np.ndarray, x: np.ndarray, stack: np.ndarray, curve: np.ndarray
) -> Stacks:
    """Fit each stack of samples. `stack` numbers each sample's stack, and `curve` each stack's curve."""

    def total(by_sample: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(curve), *by_sample.shape[1:]), by_sample.dtype)
        np.add.at(sums, stack, by_sample)
        return sums

    count = np.bincount(stack)
    size = np.sqrt(total(np.abs(values) ** 2 + errors**2) / count)[stack]
    weight = size / np.hypot(errors, _JITTER * size)
    design = weight[:, None] * x[:, None] ** np.arange(_TERMS) / [math.factorial(n) for n in range(_TERMS)]
    data = weight * values / size

    precision = total(design[:, :, None] * design[:, None])
    covariance = np.linalg.inv(precision + np.diag(np.arange(_TERMS) > 0))  # The value itself has no prior.
    series = np.einsum("sij,sj->si", covariance, total(design * data[:, None]))
    chi_squared = total(np.abs(data - np.sum(design * series[stack], axis=1)) ** 2)
    freedom = 2 * (count - np.einsum("sij,sji->s", covariance, precision))

    size = total(size) / count
    error = size * np.sqrt(covariance[:, 0, 0] * _excess_scatter(chi_squared, freedom, curve))
    is_surrounded = (total(1 * (x <= _CENTRED)) > 0) & (total(1 * (x >= -_CENTRED)) > 0)
    return Stacks(size * series[:, 0], error, is_surrounded)


def _excess_scatter(chi_squared: np.ndarray, freedom: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """Give the factor on each stack's variance, where its samples or its whole curve's scatter beyond their errors."""
    is_told = freedom >= 1
    is_wild = is_told & (chdtrc(np.maximum(freedom, 1), chi_squared) < _CHANCE)
    of_stack = np.where(is_wild, chi_squared / np.maximum(freedom, 1), 1.0)

    # A curve's few spikes must not enlarge all its errors, so its scatter is taken from the median stack.
    ratio = chi_squared / chdtri(np.maximum(freedom, 1), 0.5)
    of_curve = np.ones(len(curve))
    for number in np.unique(curve[is_told]):
        chosen = is_told & (curve == number)
        median = np.median(ratio[chosen])
        if median > 1 + 2 * _MEDIAN_DOUBT / np.sqrt(freedom[chosen].sum()):
            of_curve[curve == number] = median
    return np.maximum(of_stack, of_curve)
