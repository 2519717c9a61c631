"""Hermanrud's three-parameter model (section 3.1): one target in a known background."""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.physics import Links
from csemdist.priors.layered import parameters
from csemdist.priors.layered.parameters import Model, inside, make_links
from csemdist.survey.columns import Variables
from csemdist.survey.earth import Stack

_DEPTH, _THICKNESS, _LOG_RHO = range(3)


class TargetBundle(NamedTuple):
    """`Target`, as compiled code takes it."""

    background: np.ndarray  # (3, layer): log10 ρh, log10 ρv and top
    fixed: np.ndarray  # (3,): the depth of the target's top, its thickness and its log10 ρ
    slot: np.ndarray  # (3,): the parameter that holds each of them, or −1
    links: Links


class Target(Model):
    """One layer of unknown depth, thickness and resistivity, which replaces the background where it lies."""

    moving_layers = True

    def __init__(self, top: np.ndarray, background: Stack, bounds: np.ndarray) -> None:
        """`bounds` is (2, 3), and the prior is uniform within it. Equal bounds fix a value."""
        self.top, self.capacity = top, len(background.top) + 2
        self.anisotropic = bool((background.horizontal != background.vertical).any())
        self._background, self._bounds, self._free = background, bounds, np.flatnonzero(bounds[0] < bounds[1])
        values = np.concatenate([bounds[:, _LOG_RHO], np.log10([*background.horizontal, *background.vertical])])
        self.extent = values.min(), values.max()
        self.lower, self.upper = bounds[0, self._free], bounds[1, self._free]

    def bundle(self) -> TargetBundle:
        slot, stack = np.full(3, -1), self._background
        slot[self._free] = np.arange(len(self._free))
        background = np.array([np.log10(stack.horizontal), np.log10(stack.vertical), stack.top])
        links = make_links([(index, 0, 0, 0.0) for index in range(len(self._free)) for _ in range(2)])
        return TargetBundle(background, self._bounds[0].copy(), slot, links)

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        wider = 1.1 * self.lower - 0.1 * self.upper, 1.1 * self.upper - 0.1 * self.lower
        return inside(rng.uniform(*wider), self.lower, self.upper)

    def nearest(self, stack: Stack) -> np.ndarray:
        layer = np.argmax(stack.vertical)
        values = np.array([stack.top[layer], stack.bottom[layer] - stack.top[layer], np.log10(stack.vertical[layer])])
        return inside(values[self._free], self.lower, self.upper)

    def variables(self, draws: np.ndarray) -> Variables:
        values = np.tile(self._bounds[0], (len(draws), 1))
        values[:, self._free] = draws
        names = ("target_depth", "target_thickness", "target_log10_rho")
        return super().variables(draws) | {name: ((), values[:, index]) for index, name in enumerate(names)}


@inner
def _value(model: TargetBundle, x: np.ndarray, which: int) -> float:
    return x[model.slot[which]] if model.slot[which] >= 0 else model.fixed[which]


@inner
def _count_above(model: TargetBundle, depth: float) -> int:
    count = 1
    while count < model.background.shape[1] and model.background[2, count] < depth:
        count += 1
    return count


@parameters.expand.register(TargetBundle)
def _expand(model: TargetBundle, x: np.ndarray, layers: np.ndarray) -> int:
    top = _value(model, x, _DEPTH)
    bottom, target = top + _value(model, x, _THICKNESS), _count_above(model, top)
    resumed = _count_above(model, bottom) - 1
    count = target + 1 + model.background.shape[1] - resumed
    for layer in range(count):  # row 2 holds the tops at first
        for row in range(3):
            layers[row, layer] = model.background[
                row, layer if layer < target else max(layer - target - 1, 0) + resumed
            ]
    layers[0, target] = layers[1, target] = _value(model, x, _LOG_RHO)
    layers[2, target], layers[2, target + 1] = top, bottom
    for layer in range(count):
        layers[2, layer] = layers[2, min(layer + 1, count - 1)] - layers[2, layer]
    return count


@inner
def _link(links: Links, link: int, row: int, layer: int, value: float) -> None:
    links.cell[link, 1], links.cell[link, 2], links.value[link] = row, layer, value


@parameters.links_at.register(TargetBundle)
def _links_at(model: TargetBundle, x: np.ndarray) -> Links:
    target = _count_above(model, _value(model, x, _DEPTH))
    for which, grows in ((_DEPTH, target - 1), (_THICKNESS, target)):
        if model.slot[which] >= 0:
            _link(model.links, 2 * model.slot[which], 2, grows, 1.0)
            _link(model.links, 2 * model.slot[which] + 1, 2, target + 1, -1.0)
    if model.slot[_LOG_RHO] >= 0:
        for row in range(2):
            _link(model.links, 2 * model.slot[_LOG_RHO] + row, row, target, 1.0)
    return model.links
