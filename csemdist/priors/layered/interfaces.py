"""The trans-dimensional model: any number of interfaces, at any depths.

The number of interfaces, their depths and each layer's log resistivity are all uniform. The
parameters run downwards: a layer's log10 ρv, its share if anisotropic (see `anisotropy.py`), the
depth of its base, and then the next layer's.
"""

import math
from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.physics import Links
from csemdist.priors.layered import anisotropy, parameters
from csemdist.priors.layered.anisotropy import Anisotropy
from csemdist.priors.layered.parameters import Model, inside, make_links, rough_profile
from csemdist.survey.columns import Variables
from csemdist.survey.earth import Stack


class InterfacesBundle(NamedTuple):
    """`Interfaces`, as compiled code takes it."""

    stride: int  # parameters from one layer to the next
    fewest: int  # interfaces
    seafloor: float
    lowest: float  # log10 ρ
    anisotropy: Anisotropy
    normaliser: float  # ln of the mean of exp(−cost) over a layer's box; it keeps the count uniform
    links: Links


class Interfaces(Model):
    """Layers whose number, depths and resistivities are all unknown."""

    jumps = moving_layers = True

    def __init__(self, top: np.ndarray, count: tuple[int, int], bounds: np.ndarray, prior: Anisotropy | None) -> None:
        self.top, self.capacity, self.anisotropic = top, count[1] + 1, prior is not None
        self._fewest, self._bounds, self._anisotropy = count[0], bounds, prior
        self.extent = bounds[0], bounds[1]
        layer = np.array([bounds, *([(0, 1)] if prior else []), top[[0, -1]]], float).T
        self._stride = layer.shape[1]
        self.lower, self.upper = np.tile(layer, self.capacity)[:, :-1].copy()

    def bundle(self) -> InterfacesBundle:
        stride, entries = self._stride, []
        for layer in range(self.capacity):
            first = layer * stride
            entries += [(first, 0, layer, 1.0), (first, 1, layer, 1.0)]
            entries += [(first + 1, 0, layer, 0.0)] * self.anisotropic
            entries += [(first + stride - 1, 2, layer, 1.0), (first + stride - 1, 2, layer + 1, -1.0)]
        prior = self._anisotropy or Anisotropy()
        normaliser = math.log(anisotropy.mean_weight(prior, float(np.ptp(self._bounds))))
        return InterfacesBundle(
            stride, self._fewest, float(self.top[0]), float(self._bounds[0]), prior, normaliser, make_links(entries)
        )

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        count = rng.integers(self._fewest, self.capacity) + 1
        vertical = rough_profile(rng, *np.outer(self._bounds, np.ones(count)))
        share = rough_profile(rng, np.zeros(count), np.full(count, rng.choice([0.2, 1.0])))
        # Some crowd towards the seafloor, where thin layers test the operator hardest.
        return self._packed(
            vertical, share, self.top[0] + np.ptp(self.top) * np.sort(rng.random(count - 1)) ** rng.choice([1, 1, 4])
        )

    def nearest(self, stack: Stack) -> np.ndarray:
        depths = stack.top[(stack.top > self.top[0]) & (stack.top < self.top[-1])][: self.capacity - 1]
        if len(depths) < self._fewest:
            depths = np.linspace(self.top[0], self.top[-1], self._fewest + 2)[1:-1]
        horizontal, vertical = np.log10(stack.averaged(np.append(self.top[0], depths)))
        vertical = inside(vertical, *self._bounds)
        return self._packed(vertical, anisotropy.share_of(vertical, horizontal, self._bounds[0]), depths)

    def variables(self, draws: np.ndarray) -> Variables:
        count = np.isfinite(draws[:, self._stride - 1 :: self._stride]).sum(axis=1)
        return super().variables(draws) | {"interface_count": ((), count.astype(float))}

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        count, prior = rng.integers(self._fewest, self.capacity) + 1, self._anisotropy
        layers = np.empty((0, 2))
        while len(layers) < count:
            horizontal, vertical = np.sort(rng.uniform(*self.extent, (2, count)), axis=0)
            if prior:
                kept = rng.random(count) < anisotropy.weight(prior, vertical - horizontal)
                layers = np.concatenate([layers, np.column_stack([vertical, horizontal])[kept]])
            else:
                layers = rng.uniform(*self.extent, (count, 2))
        vertical, horizontal = layers[:count].T
        depths = np.sort(rng.uniform(self.top[0], self.top[-1], count - 1))
        return self._packed(vertical, anisotropy.share_of(vertical, horizontal, self._bounds[0]), depths)

    def stiffness(self) -> np.ndarray:
        # Slow interfaces, since a trajectory ends where two of them meet.
        depth = np.arange(len(self.lower)) % self._stride == self._stride - 1
        return np.diag(depth * (30 / np.ptp(self.top)) ** 2)

    def _packed(self, vertical: np.ndarray, share: np.ndarray, depths: np.ndarray) -> np.ndarray:
        columns = [vertical, *([share] if self.anisotropic else []), np.append(depths, np.nan)]
        x = np.column_stack(columns).ravel()[:-1]
        return np.pad(x, (0, len(self.lower) - len(x)), constant_values=np.nan)


@inner
def layer_count(model: InterfacesBundle, size: int) -> int:
    """Give the number of layers that `size` parameters describe."""
    return (size + 1) // model.stride


@inner
def top_of(model: InterfacesBundle, x: np.ndarray, layer: int) -> float:
    """Give the depth of a layer's top, in m."""
    return x[layer * model.stride - 1] if layer else model.seafloor


@parameters.expand.register(InterfacesBundle)
def _expand(model: InterfacesBundle, x: np.ndarray, layers: np.ndarray) -> int:
    count = layer_count(model, len(x))
    for layer in range(count):
        vertical = x[layer * model.stride]
        share = x[layer * model.stride + 1] if model.stride == 3 else 0.0
        layers[0, layer], layers[1, layer] = vertical - share * (vertical - model.lowest), vertical
        layers[2, layer] = top_of(model, x, min(layer + 1, count - 1)) - top_of(model, x, layer)
    return count


@parameters.links_at.register(InterfacesBundle)
def _links_at(model: InterfacesBundle, x: np.ndarray) -> Links:
    count, each = layer_count(model, len(x)), model.stride + 2
    if model.stride == 3:
        for layer in range(count):
            model.links.value[layer * each] = 1 - x[3 * layer + 1]
            model.links.value[layer * each + 2] = model.lowest - x[3 * layer]
    return Links(model.links.cell[: count * each - 2], model.links.value[: count * each - 2])


@parameters.log_prior.register(InterfacesBundle)
def _log_prior(model: InterfacesBundle, x: np.ndarray) -> float:
    """Give ln prior, relative to the uniform prior on ordered interfaces."""
    cost = 0.0
    for layer in range(layer_count(model, len(x))):
        if layer and top_of(model, x, layer) <= top_of(model, x, layer - 1):
            return -math.inf
        if model.stride == 3:
            cost += anisotropy.cost(model.anisotropy, x[3 * layer] - model.lowest, x[3 * layer + 1]) + model.normaliser
    return -cost


@parameters.unsmoothed.register(InterfacesBundle)
def _unsmoothed(model: InterfacesBundle, x: np.ndarray) -> float:
    cost = 0.0
    if model.stride == 3:
        for first in range(0, len(x), 3):
            cost += anisotropy.cost_beyond_ramp(model.anisotropy, x[first] - model.lowest, x[first + 1])
    return cost


@parameters.prior_slope.register(InterfacesBundle)
def _prior_slope(model: InterfacesBundle, x: np.ndarray, gradient: np.ndarray) -> None:
    if model.stride == 3:
        for first in range(0, len(x), 3):
            by_room, by_share = anisotropy.cost_slopes(model.anisotropy, x[first] - model.lowest, x[first + 1])
            gradient[first] += by_room
            gradient[first + 1] += by_share
