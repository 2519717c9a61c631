"""Reversible-jump moves (Green, 1995) for the trans-dimensional model.

A move may add an interface, remove one, or change the earth at a fixed number of them. With q the density of proposing
it, and J the Jacobian of its map, it is accepted with the probability

    min(1, density(x') / density(x) · q(x' → x) / q(x → x') · |J|)

The data fix a resistor's transverse resistance far better than its edges, so some births, deaths and moves of an
interface conserve it. Each is a shear in log resistivity, so |J| is 1. Step lengths are drawn from a wide range, so
there is nothing to adapt.
"""

import math

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.priors.layered.interfaces import layer_count, top_of
from csemdist.priors.layered.parameters import unpadded
from csemdist.samplers.move import Move, Replica, Settings, accepts, copy, finite
from csemdist.samplers.posterior import Posterior, log_prior, misfit

_PROPOSALS = 150  # in one iteration
_CONTRASTS = (0.02, 0.12, 1.0)  # half-widths, in ranges, from which a new interface's contrast is drawn


class Jump(Move):
    """A move of 150 proposals: a quarter are births, a quarter deaths, and the rest keep the number of layers."""

    target = 0.0

    def initial(self, posterior: Posterior) -> Settings:
        return {"step": np.empty(0)}

    def advance(self, replica: Replica, settings: Settings, rng: np.random.Generator) -> np.ndarray:
        _jump(replica, rng)
        return np.empty(0)

    def evaluations(self, size: int) -> float:
        return _PROPOSALS / 2

    def longest(self, posterior: Posterior) -> float:
        return 1.0


@inner
def _span(posterior: Posterior, index: int) -> float:
    return posterior.upper[index] - posterior.lower[index]


@inner
def _any_step(posterior: Posterior, index: int, rng: np.random.Generator) -> float:
    return _span(posterior, index) * 10 ** rng.uniform(-3.0, -0.5) * rng.standard_normal()


@inner
def _log_density(contrast: float) -> float:
    """Give ln of the density of drawing this contrast, which is measured in ranges of the parameter."""
    density = 0.0
    for width in _CONTRASTS:
        density += (abs(contrast) < width) / (2 * width * len(_CONTRASTS))
    return math.log(density)


@inner
def _merged_above_upper(posterior: Posterior, split: np.ndarray, layer: int, rule: int) -> float:
    """log10 ρv of `layer` and the next as one, less the upper one's: it keeps the upper, the lower or ∫ρ dz."""
    model = posterior.model
    contrast = split[(layer + 1) * model.stride] - split[layer * model.stride]
    if rule < 2 or layer + 2 == layer_count(model, len(split)):
        return contrast if rule else 0.0
    top, middle, base = top_of(model, split, layer), top_of(model, split, layer + 1), top_of(model, split, layer + 2)
    return math.log10(((middle - top) + (base - middle) * 10**contrast) / (base - top))


@inner
def _birth(posterior: Posterior, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> float:
    """Fill y, one layer longer than x. Returns the ratio of proposal densities, with the uniform prior's."""
    model, stride, rule = posterior.model, posterior.model.stride, int(rng.random() * 3)
    depth, layer, log_ratio = rng.uniform(posterior.lower[stride - 1], posterior.upper[stride - 1]), 0, 0.0
    while layer + 1 < layer_count(model, len(x)) and top_of(model, x, layer + 1) < depth:
        layer += 1
    upper, lower = layer * stride, (layer + 1) * stride
    copy(x[: lower - 1], y)
    copy(x[upper:], y[lower:])
    y[lower - 1] = depth
    for value in range(stride - 1):
        contrast = _CONTRASTS[int(rng.random() * len(_CONTRASTS))] * rng.uniform(-1.0, 1.0)
        y[lower + value] += contrast * _span(posterior, value)
        shift = _merged_above_upper(posterior, y, layer, rule) if value == 0 else contrast * (rule == 1)
        y[upper + value] -= shift
        y[lower + value] -= shift
        log_ratio -= _log_density(contrast)
    return log_ratio


@inner
def _death(posterior: Posterior, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> float:
    """Fill y, one layer shorter than x. This is the exact reverse of `_birth`."""
    stride, rule, log_ratio = posterior.model.stride, int(rng.random() * 3), 0.0
    layer = int(rng.random() * (layer_count(posterior.model, len(x)) - 1))
    upper, lower = layer * stride, (layer + 1) * stride
    copy(x[: lower - 1], y)
    copy(x[lower + stride - 1 :], y[lower - 1 :])
    for value in range(stride - 1):
        contrast = (x[lower + value] - x[upper + value]) / _span(posterior, value)
        y[upper + value] += _merged_above_upper(posterior, x, layer, rule) if value == 0 else contrast * (rule == 1)
        log_ratio += _log_density(contrast)
    return log_ratio


@inner
def _reshape(posterior: Posterior, y: np.ndarray, rng: np.random.Generator) -> None:
    """Shift or stretch one layer that has a base, conserving its transverse resistance."""
    model, stride = posterior.model, posterior.model.stride
    layer = int(rng.random() * (layer_count(model, len(y)) - 1))
    before, step = top_of(model, y, layer + 1) - top_of(model, y, layer), _any_step(posterior, stride - 1, rng)
    ends = int(rng.random() * 4) if layer else 0  # the base, the top, both alike, both apart
    y[(layer + 1) * stride - 1] += step * (ends != 1)
    if ends:
        y[layer * stride - 1] += -step if ends == 3 else step
    y[layer * stride] += math.log10(before / (top_of(model, y, layer + 1) - top_of(model, y, layer)))


@compiled
def _jump(replica: Replica, rng: np.random.Generator) -> None:
    posterior, x, beta, tally = replica
    size, stride, y = unpadded(x), posterior.model.stride, np.empty(len(x))
    prior, fit = log_prior(posterior, x[:size]), misfit(posterior, x[:size])
    for _ in range(_PROPOSALS):
        kind, new_size, log_ratio = rng.random(), size, 0.0
        interfaces = layer_count(posterior.model, size) - 1
        tally[0].proposed += 1
        if kind < 0.5:
            new_size += stride if kind < 0.25 else -stride
            if new_size > len(x) or (kind >= 0.25 and interfaces == posterior.model.fewest):
                continue
            if kind < 0.25:
                log_ratio = _birth(posterior, x[:size], y[:new_size], rng)
            else:
                log_ratio = _death(posterior, x[:size], y[:new_size], rng)
        else:
            copy(x[:size], y)
            if kind < 0.7 and interfaces:
                _reshape(posterior, y[:size], rng)
            else:
                index = int(rng.random() * size)
                y[index] += _any_step(posterior, index, rng)

        new_prior = log_prior(posterior, y[:new_size])
        if new_prior > -math.inf:
            new_fit = misfit(posterior, y[:new_size])
            if finite(new_fit, tally) and accepts(rng, log_ratio + new_prior - prior - beta * (new_fit - fit)):
                size, prior, fit = new_size, new_prior, new_fit
                copy(y[:size], x)
                x[size:] = np.nan
                tally[0].accepted += 1
