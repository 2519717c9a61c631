"""Fixed layers, each with a free log resistivity, under the priors of Hermanrud (2009, chapters 4 and 5).

Within the bounds, and over every two neighbouring layers,

    prior ∝ exp(−Σ smoothness · (Δ log10 ρ)²)

The parameters are log10 ρv of each layer that is not fixed. If the model is anisotropic, the same layers' shares follow
them, as `anisotropy.py` describes.
"""

import itertools
from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.physics import Links
from csemdist.priors.layered import anisotropy, parameters
from csemdist.priors.layered.anisotropy import Anisotropy
from csemdist.priors.layered.parameters import Model, inside, make_links, rough_profile
from csemdist.survey.earth import Stack

_GRID = 240  # cells between a layer's bounds, for its marginal prior


class LayersBundle(NamedTuple):
    """`Layers`, as compiled code takes it."""

    lowest: np.ndarray  # (layer,): the lower bound on log10 ρ, and the value of a fixed layer
    thickness: np.ndarray
    slot: np.ndarray  # (2, layer): the parameters that hold log10 ρv and the share, or −1
    smoothness: np.ndarray  # (layer − 1,), the weight of each interface
    anisotropy: Anisotropy
    links: Links


class Layers(Model):
    """Layers of known thickness and unknown resistivity."""

    def __init__(
        self, top: np.ndarray, bounds: np.ndarray, smoothness: np.ndarray, prior: Anisotropy | None = None
    ) -> None:
        """`bounds` is (2, layer), in log10 Ω·m; a layer whose bounds are equal is fixed."""
        self.top, self.capacity, self.domain, self.anisotropic = top, len(top), bounds, prior is not None
        self._bounds, self._smoothness, self._anisotropy = bounds, smoothness, prior
        self._free = np.flatnonzero(bounds[0] < bounds[1])
        self.extent, count = (bounds.min(), bounds.max()), len(self._free) if prior else 0
        self.lower = np.append(bounds[0, self._free], np.zeros(count))
        self.upper = np.append(bounds[1, self._free], np.ones(count))

    def bundle(self) -> LayersBundle:
        count, slot = len(self._free), np.full((2, self.capacity), -1)
        slot[0, self._free] = np.arange(count)
        entries = [(index, row, layer, 1.0) for index, layer in enumerate(self._free) for row in (0, 1)]
        if self._anisotropy:
            slot[1, self._free] = count + np.arange(count)
            entries += [(count + index, 0, layer, 0.0) for index, layer in enumerate(self._free)]
        thickness, prior = np.diff(self.top, append=self.top[-1]), self._anisotropy or Anisotropy()
        return LayersBundle(self._bounds[0].copy(), thickness, slot, self._smoothness, prior, make_links(entries))

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        vertical = rough_profile(rng, *self._bounds[:, self._free])
        if not self._anisotropy:
            return vertical
        return np.append(vertical, rough_profile(rng, 0 * vertical, np.full_like(vertical, rng.choice([0.2, 1.0]))))

    def nearest(self, stack: Stack) -> np.ndarray:
        horizontal, vertical = np.log10(stack.averaged(self.top))[:, self._free]
        lower, upper = self._bounds[:, self._free]
        vertical = inside(vertical, lower, upper)
        return np.append(vertical, anisotropy.share_of(vertical, horizontal, lower)) if self._anisotropy else vertical

    def prior_cdf(self) -> tuple[np.ndarray, np.ndarray]:
        """The prior is a Markov chain down the layers, so sums over a grid from above and below give it exactly."""
        edges = np.linspace(self._bounds[0], self._bounds[1], _GRID + 1, axis=1)
        values = (edges[:, 1:] + edges[:, :-1]) / 2
        by_layer = [np.ones((_GRID, 1))] * self.capacity  # over (ρv, ρh)
        if self._anisotropy:
            on_diagonal = 1 - np.eye(_GRID) / 2
            by_layer = [anisotropy.weight(self._anisotropy, row[:, None] - row) * on_diagonal for row in values]

        def reaching(order: range) -> dict[int, np.ndarray]:
            weights = {order[0]: np.ones_like(by_layer[0])}
            for before, layer in itertools.pairwise(order):
                cost = self._smoothness[min(before, layer)] * (values[layer][:, None] - values[before]) ** 2
                tie = np.exp((cost.min() - cost) * (0.5 if self._anisotropy else 1))
                carried = tie @ (weights[before] * by_layer[before])
                carried = carried @ tie.T if self._anisotropy else carried
                weights[layer] = carried / carried.max() + 1e-300
            return weights

        above, below = reaching(range(self.capacity)), reaching(range(self.capacity)[::-1])
        mass = np.cumsum([np.sum(above[layer] * by_layer[layer] * below[layer], axis=1) for layer in above], axis=1)
        return edges, np.column_stack([np.zeros(self.capacity), mass / mass[:, -1:]])

    def stiffness(self) -> np.ndarray:
        steps = np.diff(np.eye(self.capacity), axis=0)[:, self._free] * np.sqrt(self._smoothness)[:, None]
        if not self._anisotropy:
            return 2 * steps.T @ steps
        room = np.diff(self._bounds[:, self._free], axis=0)[0] / 2
        both = np.block([[steps, 0 * steps], [0.75 * steps, -steps * room]])  # at a typical share and room
        return both.T @ both + np.diag(np.append(0 * room, 2 * self._anisotropy.weight * room**2))


@inner
def _layer(model: LayersBundle, x: np.ndarray, layer: int) -> tuple[float, float]:
    """Give one layer's log10 ρh and log10 ρv."""
    vertical = x[model.slot[0, layer]] if model.slot[0, layer] >= 0 else model.lowest[layer]
    if model.slot[1, layer] < 0:
        return vertical, vertical
    return vertical - x[model.slot[1, layer]] * (vertical - model.lowest[layer]), vertical


@parameters.expand.register(LayersBundle)
def _expand(model: LayersBundle, x: np.ndarray, layers: np.ndarray) -> int:
    for layer in range(len(model.lowest)):
        layers[0, layer], layers[1, layer] = _layer(model, x, layer)
        layers[2, layer] = model.thickness[layer]
    return len(model.lowest)


@parameters.links_at.register(LayersBundle)
def _links_at(model: LayersBundle, x: np.ndarray) -> Links:
    for layer in range(len(model.lowest)):
        vertical, share = model.slot[0, layer], model.slot[1, layer]
        if share >= 0:
            model.links.value[2 * vertical] = 1 - x[share]
            model.links.value[len(x) + vertical] = model.lowest[layer] - x[vertical]
    return model.links


@parameters.log_prior.register(LayersBundle)
def _log_prior(model: LayersBundle, x: np.ndarray) -> float:
    # The roughness is the mean of those of ρh and ρv, so an isotropic earth counts once.
    cost, above = 0.0, (0.0, 0.0)
    for layer in range(len(model.lowest)):
        here = _layer(model, x, layer)
        if layer:
            cost += 0.5 * model.smoothness[layer - 1] * ((here[0] - above[0]) ** 2 + (here[1] - above[1]) ** 2)
        if model.slot[1, layer] >= 0:
            cost += anisotropy.cost(model.anisotropy, here[1] - model.lowest[layer], x[model.slot[1, layer]])
        above = here
    return -cost


@parameters.unsmoothed.register(LayersBundle)
def _unsmoothed(model: LayersBundle, x: np.ndarray) -> float:
    cost = 0.0
    for layer in range(len(model.lowest)):
        vertical, share = model.slot[0, layer], model.slot[1, layer]
        if share >= 0:
            cost += anisotropy.cost_beyond_ramp(model.anisotropy, x[vertical] - model.lowest[layer], x[share])
    return cost


@parameters.prior_slope.register(LayersBundle)
def _prior_slope(model: LayersBundle, x: np.ndarray, gradient: np.ndarray) -> None:
    for layer in range(len(model.lowest)):
        here, horizontal_slope, vertical_slope = _layer(model, x, layer), 0.0, 0.0
        for other in (layer - 1, layer + 1):
            if 0 <= other < len(model.lowest):
                beside, weight = _layer(model, x, other), model.smoothness[min(layer, other)]
                horizontal_slope += weight * (here[0] - beside[0])
                vertical_slope += weight * (here[1] - beside[1])
        vertical, share = model.slot[0, layer], model.slot[1, layer]
        if share >= 0:
            room = here[1] - model.lowest[layer]
            by_room, by_share = anisotropy.cost_slopes(model.anisotropy, room, x[share])
            gradient[vertical] += vertical_slope + horizontal_slope * (1 - x[share]) + by_room
            gradient[share] += by_share - horizontal_slope * room
        elif vertical >= 0:
            gradient[vertical] += vertical_slope + horizontal_slope
