"""Unbounded coordinates z for bounded parameters: x = lower + (upper − lower) / (1 + exp(−z))."""

import math

import numpy as np

from csemdist.compiled import inner
from csemdist.priors.layered import parameters
from csemdist.samplers.posterior import Posterior

STIFFNESS = 0.4  # about the inverse variance of z when x is uniform


@inner
def to_free(posterior: Posterior, x: np.ndarray, z: np.ndarray) -> None:
    """Fill z from x."""
    for i in range(len(x)):
        z[i] = math.log((x[i] - posterior.lower[i]) / (posterior.upper[i] - x[i]))


@inner
def to_bounded(posterior: Posterior, z: np.ndarray, x: np.ndarray) -> None:
    """Fill x from z."""
    for i in range(len(z)):
        x[i] = posterior.lower[i] + (posterior.upper[i] - posterior.lower[i]) / (1 + math.exp(-z[i]))


@inner
def stretch(posterior: Posterior, x: np.ndarray, i: int) -> float:
    """Give dx/dz for parameter i."""
    return (x[i] - posterior.lower[i]) * (posterior.upper[i] - x[i]) / (posterior.upper[i] - posterior.lower[i])


def stretches(posterior: Posterior, x: np.ndarray) -> np.ndarray:
    """Give dx/dz for all the parameters, (..., parameter)."""
    return (x - posterior.lower) * (posterior.upper - x) / (posterior.upper - posterior.lower)


@inner
def potential(posterior: Posterior, x: np.ndarray, beta: float, misfit: float, gradient: np.ndarray) -> float:
    """Give −ln of the density of z. `gradient` holds the misfit's in x, and is turned into this one's in z."""
    for i in range(len(x)):
        gradient[i] *= beta
    parameters.prior_slope(posterior.model, x, gradient)
    value, product = beta * misfit - parameters.log_prior(posterior.model, x), 1.0
    for i in range(len(x)):
        lower, upper, slope = posterior.lower[i], posterior.upper[i], stretch(posterior, x, i)
        gradient[i] = gradient[i] * slope + (2 * x[i] - lower - upper) / (upper - lower)
        product *= slope
        if i % 8 == 7 or i == len(x) - 1:  # logarithms are slow, and eight factors cannot underflow
            value, product = value - math.log(product), 1.0
    return value
