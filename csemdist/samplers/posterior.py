"""A parameterisation joined to a physics: the density that chains explore.

At inverse temperature β the density is prior × exp(−β · misfit).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward import physics
from csemdist.forward.lanes import fma, load, packs, spread, total
from csemdist.priors.layered import parameters
from csemdist.priors.layered.parameters import Model


class Posterior(NamedTuple):
    """A model and a physics, as compiled code takes them. It holds work space, so each thread needs its own."""

    model: Any
    physics: Any
    lower: np.ndarray
    upper: np.ndarray
    stiffness: np.ndarray  # see `Model.stiffness`
    layers: np.ndarray
    layer_gradient: np.ndarray
    rows: np.ndarray  # (2 + parameter, pack, 8): the last result of `physics.linearise`
    feature_packs: int  # see `physics.features`
    with_data: bool  # False to sample the prior alone

    @classmethod
    def of(cls, model: Model, physics: Any, with_data: bool = True) -> "Posterior":
        layers, gradient = np.zeros((2, model.properties, model.capacity))
        rows, prior = packs(2 + len(model.lower), physics.residual_packs), (model.lower, model.upper, model.stiffness())
        return cls(model.bundle(), physics, *prior, layers, gradient, rows, physics.feature_packs, with_data)


@inner
def log_prior(posterior: Posterior, x: np.ndarray) -> float:
    """Give ln prior up to a constant, which is −inf outside the bounds."""
    for index in range(len(x)):
        if x[index] <= posterior.lower[index] or x[index] >= posterior.upper[index]:  # NaN is an absent term
            return -math.inf
    return parameters.log_prior(posterior.model, x)


@inner
def misfit(posterior: Posterior, x: np.ndarray) -> float:
    """Give −ln L up to a constant, or 0 if the prior alone is sampled."""
    if not posterior.with_data:
        return 0.0
    return physics.misfit(posterior.physics, posterior.layers, parameters.expand(posterior.model, x, posterior.layers))


@inner
def misfit_gradient(posterior: Posterior, x: np.ndarray, gradient: np.ndarray) -> float:
    """Give the misfit, and fill `gradient` with its derivative by each parameter."""
    gradient[:] = 0.0
    if not posterior.with_data:
        return 0.0
    count = parameters.expand(posterior.model, x, posterior.layers)
    value = physics.misfit_gradient(posterior.physics, posterior.layers, count, posterior.layer_gradient)
    index, factor = parameters.links_at(posterior.model, x)
    for link in range(len(factor)):
        gradient[index[link, 0]] += factor[link] * posterior.layer_gradient[index[link, 1], index[link, 2]]
    return value


@inner
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Give the inner product of two `(pack, 8)` arrays. The number of packs must be even."""
    even, odd = spread(0.0), spread(0.0)
    for pack in range(0, len(a), 2):
        even, odd = fma(load(a, pack), load(b, pack), even), fma(load(a, pack + 1), load(b, pack + 1), odd)
    return total(even + odd)


@inner
def quadratic(
    posterior: Posterior, x: np.ndarray, rows: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> float:
    """Give the misfit, and fill in the gradient and Hessian that the Fréchet derivatives give it."""
    value = 0.0
    if posterior.with_data:
        count = parameters.expand(posterior.model, x, posterior.layers)
        links = parameters.links_at(posterior.model, x)
        value = physics.linearise(posterior.physics, posterior.layers, count, links, rows[: 2 + len(x)])
    for i in range(len(x)):
        gradient[i] = dot(rows[2 + i], rows[1])
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = dot(rows[2 + i], rows[2 + j])
    return value


@compiled
def evaluate(posterior: Posterior, x: np.ndarray) -> tuple[float, float]:
    """Give ln prior and the misfit. The misfit is infinite where the prior forbids x."""
    x = x[: parameters.unpadded(x)]
    prior = log_prior(posterior, x)
    return prior, misfit(posterior, x) if prior > -math.inf else math.inf


@compiled
def expansion(posterior: Posterior, x: np.ndarray, beta: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the gradient and the Gauss-Newton Hessian of −ln density. Unknown noise is whitened as x implies."""
    size = len(x)
    gradient, hessian = np.empty(size), np.empty((size, size))
    misfit(posterior, x)
    physics.rewhiten(posterior.physics)
    quadratic(posterior, x, posterior.rows, gradient, hessian)
    for i in range(size):
        gradient[i] *= beta
        for j in range(size):
            hessian[i, j] = beta * hessian[i, j] + posterior.stiffness[i, j]
    parameters.prior_slope(posterior.model, x, gradient)
    return gradient, hessian
