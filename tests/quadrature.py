"""Chains in this process, and the comparison of their draws with a posterior that is summed over a grid."""

import itertools

import numpy as np
from helpers import tuned

from csemdist.results.statistics.convergence import mean_error
from csemdist.samplers.chain import State, advance


def sample(job, count):
    """The stored variables of four chains, each (chain, draw, ...), and the figures."""
    inversion, posterior, method, final, rng = tuned(job)
    chains = [advance(posterior, method, final.tuning, State.start(x, rng), count) for x in final.x]
    variables = [
        inversion.model.variables(c.x[:, 0]) | inversion.assess(None, c.x[:, 0], rng).variables for c in chains
    ]
    return {name: np.array([own[name][1] for own in variables]) for name in variables[0]} | {
        name: np.array([chain.figures[name] for chain in chains]) for name in method.figures
    }


def assert_mean(values, expected):
    """Within Monte Carlo error, which must itself be small enough for that to mean something."""
    error = mean_error(np.asarray(values, float))
    assert error < 0.1 * np.std(values)
    assert abs(np.mean(values) - expected) < 4.5 * error


def assert_moments(draws, points, weight):
    weight = weight / weight.sum()
    mean = weight @ points
    for i, j in itertools.combinations_with_replacement(range(points.shape[1]), 2):
        assert_mean(
            (draws[..., i] - mean[i]) * (draws[..., j] - mean[j]),
            weight @ ((points[:, i] - mean[i]) * (points[:, j] - mean[j])),
        )
    for i in range(points.shape[1]):
        assert_mean(draws[..., i], mean[i])


def midpoints(*axes):
    edges = [np.linspace(*axis) for axis in axes]
    return np.stack(np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges), indexing="ij"), axis=-1).reshape(
        -1, len(axes)
    )


def roughness(points):
    return np.sum(np.diff(points, axis=-1) ** 2, axis=-1)
