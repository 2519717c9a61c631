"""The few combinations of the data that an earth can change, which give the geodesic move its shape.

However many data and layers there are, some ten or twenty combinations of the whitened residuals vary by more than
their errors over the earths that fit. They are close to linear in the physics' features f, so

    r(x) = √β · Aᵀ f(x)

The parameters, in the coordinates z of `logit.py`, are whitened by a fixed tridiagonal metric B = L Lᵀ that stands for
the prior, as u = Lᵀ z. Then (r, u) embeds the parameters in a space where the distance is the Gauss-Newton one.

None of this need be exact. It shapes the steps, while the forces and the acceptance come from the posterior itself.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from csemdist.compiled import compiled, inner
from csemdist.forward import physics
from csemdist.forward.lanes import WIDTH, fma, load, packs, spread, store
from csemdist.priors.layered import parameters
from csemdist.priors.layered.parameters import without_padding
from csemdist.samplers import logit
from csemdist.samplers.posterior import Posterior, expansion

GROUP = 2 * WIDTH  # combinations that are worked on together, in the form of one complex pack
BLOCK = 4  # parameters whose derivatives are worked out together
_FAINT = 0.3  # A combination that one standard deviation of the prior changes by fewer errors is left out.


class Embedding(NamedTuple):
    """A and L, as compiled code takes them. It holds work space."""

    weights: np.ndarray  # (group · feature, 2, 8): √β · A
    diagonal: np.ndarray  # (parameter,), of L
    below: np.ndarray  # (parameter,): L[i, i − 1], which is 0 for the first
    features: np.ndarray  # (pack, 8)
    slopes: np.ndarray  # (parameter, pack, 8): the features' derivatives by x, with rows to fill the last block

    @classmethod
    def of(cls, posterior: Posterior, beta: float, examples: np.ndarray, mass: np.ndarray) -> "Embedding":
        """Choose the combinations that matter at these earths, (example, parameter). `mass` is added to B."""
        metric = prior_metric(posterior, examples)
        weights = math.sqrt(beta) * _feature_weights(posterior, _combinations(posterior, beta, examples, metric))
        by_group = weights.reshape(-1, 2, WIDTH, weights.shape[1]).transpose(0, 3, 1, 2)
        aligned = packs(by_group.shape[0] * by_group.shape[1], 2)
        aligned[:] = by_group.reshape(-1, 2, WIDTH)
        bands = np.array([np.diag(metric) + mass, np.append(np.diag(metric, -1), 0)])
        diagonal, below = scipy.linalg.cholesky_banded(bands, lower=True)
        rows = BLOCK * math.ceil(len(mass) / BLOCK)
        features, slopes = packs(posterior.feature_packs), packs(rows, posterior.feature_packs)
        return cls(aligned, diagonal.copy(), np.append(0, below[:-1]), features, slopes)


def prior_metric(posterior: Posterior, examples: np.ndarray) -> np.ndarray:
    """Give B without any mass. The prior's stiffness is taken to z at the examples' usual stretch."""
    stretch = np.nan_to_num(logit.stretches(posterior, examples), nan=0.2 * (posterior.upper - posterior.lower))
    usual = np.sqrt(np.mean(stretch**2, axis=0))
    tridiagonal = np.triu(np.tril(posterior.stiffness, 1), -1)
    return tridiagonal * np.outer(usual, usual) + logit.STIFFNESS * np.eye(len(usual))


def _combinations(posterior: Posterior, beta: float, examples: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Give the principal changes of the residuals, (combination, residual), in whole groups."""
    root, changes = np.linalg.cholesky(metric), []
    for example in examples:
        x = without_padding(example)
        expansion(posterior, x, beta)
        jacobian = posterior.rows[2 : 2 + len(x)].reshape(len(x), -1)
        by_z = np.nan_to_num(jacobian * logit.stretches(posterior, example)[: len(x), None])
        changes.append(scipy.linalg.solve_triangular(root[: len(x), : len(x)], by_z, lower=True))
    _, sizes, directions = np.linalg.svd(np.concatenate(changes), full_matrices=False)
    visible = np.count_nonzero(sizes * math.sqrt(beta / len(examples)) > _FAINT)
    count: int = GROUP * max(math.ceil(visible / GROUP), 1)
    return np.pad(directions[:count], ((0, max(count - len(directions), 0)), (0, 0)))


def _feature_weights(posterior: Posterior, combinations: np.ndarray) -> np.ndarray:
    """Give Aᵀ, (combination, feature), at the earth that the physics saw last."""
    weights = np.zeros((len(combinations), posterior.feature_packs, WIDTH))
    if posterior.with_data:
        _pull_back_each(posterior.physics, combinations.reshape(len(combinations), -1, WIDTH), weights)
    return weights.reshape(len(combinations), -1)


@compiled
def _pull_back_each(bundle: object, combinations: np.ndarray, weights: np.ndarray) -> None:
    for index in range(len(combinations)):
        physics.pull_back(bundle, combinations[index], weights[index])


@inner
def group_count(embedding: Embedding) -> int:
    """Give the number of groups of combinations."""
    return len(embedding.weights) // embedding.features.size


@inner
def _combine(embedding: Embedding, result: np.ndarray) -> None:
    features, weights, at = embedding.features, embedding.weights, 0
    for group in range(group_count(embedding)):
        even, odd = spread(0j), spread(0j)
        for pack in range(len(features)):
            for lane in range(0, WIDTH, 2):
                even = fma(load(weights, at), features[pack, lane], even)
                odd = fma(load(weights, at + 1), features[pack, lane + 1], odd)
                at += 2
        store(result, group, even + odd)


@inner
def embed(posterior: Posterior, embedding: Embedding, x: np.ndarray, result: np.ndarray) -> None:
    """Fill `result`, (group, 2, 8), with r(x)."""
    if posterior.with_data:
        count = parameters.expand(posterior.model, x, posterior.layers)
        physics.features(posterior.physics, posterior.layers, count, embedding.features)
    _combine(embedding, result)


@inner
def linearise(
    posterior: Posterior, embedding: Embedding, x: np.ndarray, result: np.ndarray, jacobian: np.ndarray
) -> None:
    """Fill in r(x), and its `jacobian` by u, (parameter · group, 2, 8). The misfit must just have been taken at x."""
    slopes, weights, groups = embedding.slopes, embedding.weights, group_count(embedding)
    if posterior.with_data:
        count = parameters.expand(posterior.model, x, posterior.layers)
        links = parameters.links_at(posterior.model, x)
        physics.feature_slopes(posterior.physics, posterior.layers, count, links, embedding.features, slopes[: len(x)])
    _combine(embedding, result)

    for first in range(0, len(x), BLOCK):
        at = 0
        for group in range(groups):
            a, b, c, d = spread(0j), spread(0j), spread(0j), spread(0j)
            for pack in range(slopes.shape[1]):
                for lane in range(WIDTH):
                    weight = load(weights, at)
                    a = fma(weight, slopes[first, pack, lane], a)
                    b = fma(weight, slopes[first + 1, pack, lane], b)
                    c = fma(weight, slopes[first + 2, pack, lane], c)
                    d = fma(weight, slopes[first + 3, pack, lane], d)
                    at += 1
            store(jacobian, first * groups + group, a)
            store(jacobian, (first + 1) * groups + group, b)
            store(jacobian, (first + 2) * groups + group, c)
            store(jacobian, (first + 3) * groups + group, d)

    for group in range(groups):  # from x to z, and then by L⁻¹ to u
        before = spread(0j)
        for i in range(len(x)):
            by_z = load(jacobian, i * groups + group) * logit.stretch(posterior, x, i)
            before = fma(before, -embedding.below[i], by_z) * (1 / embedding.diagonal[i])
            store(jacobian, i * groups + group, before)


@inner
def gradient_by_u(embedding: Embedding, gradient: np.ndarray) -> None:
    """Replace a gradient by z with that by u, which is L⁻¹ times it."""
    before = 0.0
    for i in range(len(gradient)):
        before = gradient[i] = (gradient[i] - embedding.below[i] * before) * (1 / embedding.diagonal[i])


@inner
def displace(embedding: Embedding, start: np.ndarray, change_of_u: np.ndarray, z: np.ndarray) -> None:
    """Set z to start + L⁻ᵀ · change_of_u."""
    carried = 0.0
    for i in range(len(z) - 1, -1, -1):
        change = (change_of_u[i] - carried) * (1 / embedding.diagonal[i])
        z[i] = start[i] + change
        carried = embedding.below[i] * change
