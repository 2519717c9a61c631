"""Skrede's self-parameterising profile (chapters 3 and 6): polynomial + thin resistors + Gaussians.

Each layer takes the profile's mean over it, so a resistor's transverse resistance does not jump as
it crosses the grid. The parameters are ζ0, ζ1, …; then each resistor's ρ and top; then each
Gaussian's β, centre and width. There is a slot for every term allowed, and absent ones are NaN.
"""

import itertools
import math
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.physics import Links
from csemdist.priors.layered import parameters
from csemdist.priors.layered.parameters import Model, inside
from csemdist.survey.columns import Variables
from csemdist.survey.earth import Stack

_POLYNOMIAL, _RESISTOR, _GAUSSIAN = range(3)  # each kind has one parameter more than its number
_TAIL = 6.0  # widths, beyond which a Gaussian is nothing
_STORED = (
    ("polynomial",),
    ("resistor_resistivity", "resistor_top"),
    ("gaussian_area", "gaussian_centre", "gaussian_width"),
)
_DIMENSIONS = ("power", "resistor", "gaussian")
_COUNTS = ("polynomial_order", "resistor_count", "gaussian_count")


def widening_grid(seafloor: float, bottom: float, first: float, count: int) -> np.ndarray:
    """Give the tops of `count` layers, each thicker than the last by the same amount (Skrede's eq. 6.1)."""
    k = np.arange(count)
    return seafloor + k * first + k * (k - 1) / ((count - 1) * (count - 2)) * (bottom - seafloor - (count - 1) * first)


class ProfileBundle(NamedTuple):
    """`Profile`, as compiled code takes it."""

    edges: np.ndarray  # (layer + 1,); the half-space takes the mean over a sliver at its top
    thickness: float  # of a resistor
    lowest: float  # Ω·m
    terms: np.ndarray  # (3, 3): for each kind, its first slot and the fewest and the most terms
    bounds: np.ndarray  # (2, parameter)
    known: np.ndarray  # the parameters for which `unit` was last worked out
    unit: np.ndarray  # (parameter, layer): at a term's first slot, its layer means for an amplitude of 1
    resistivity: np.ndarray  # (layer,)
    links: Links


class Profile(Model):
    """A resistivity profile that is a sum of terms, averaged over each of many thin layers."""

    def __init__(self, top: np.ndarray, counts: np.ndarray, thickness: float, lowest: float) -> None:
        """`counts` is (3, 2): the least and the greatest polynomial order, number of resistors, and of Gaussians."""
        self.top, self.capacity, self.extent = top, len(top), (math.log10(lowest), 3.0)
        self._thickness, self._lowest, counts = thickness, lowest, counts + [[1], [0], [0]]
        self._terms = np.column_stack([np.cumsum([0, counts[0, 1], 2 * counts[1, 1]]), counts])
        # Bounds and step limits, from eqs. 6.12 and 6.13.
        of_kind: Any = (
            [(-20, 20, 1e-3, 10)],
            [(0, 500, 1e-2, 100), (top[0], top[-1] - thickness, 1e-2, 100)],
            [(-1e4, 1e4, 1e-2, 1000), (top[0], top[-1], 1e-2, 100), (1, 1000, 1e-2, 100)],
        )
        table: np.ndarray = np.array(
            [row for rows, (_, most) in zip(of_kind, counts, strict=True) for row in rows * most], float
        ).T.copy()
        table[0, 0] = 0
        self.lower, self.upper, self._steps = table[0], table[1], table[2:]

    def bundle(self) -> ProfileBundle:
        size, edges = len(self.lower), np.append(self.top, self.top[-1] + 0.01)
        known = np.full(size, np.nan)
        unit = np.zeros((size, self.capacity))
        links = Links(np.zeros((2 * size * self.capacity, 3), np.int64), np.zeros(2 * size * self.capacity))
        reach = (edges - edges[0]) / (self.top[-1] - edges[0])
        for power in range(self._terms[_POLYNOMIAL, 2]):  # eq. 6.10
            unit[power] = np.diff(reach ** (power + 1)) / np.diff(reach) / (power + 1)
        bounds = np.array([self.lower, self.upper])
        return ProfileBundle(
            edges, self._thickness, self._lowest, self._terms, bounds, known, unit, np.zeros(self.capacity), links
        )

    @cached_property
    def _blank(self) -> ProfileBundle:
        return self.bundle()

    def shapes(self) -> list[Any]:
        return _shapes(*map(tuple, self._terms[:, 1:].tolist()))

    def step_limits(self) -> np.ndarray:
        return self._steps

    def flat(self, rng: np.random.Generator, shape: Any = None) -> np.ndarray:
        """Eq. 6.11: the water's resistivity, and terms of no amplitude. By default, as few as are allowed."""
        x = self._masked(rng.uniform(self.lower, self.upper), self._terms[:, 1] if shape is None else shape)
        amplitudes = np.concatenate([self._slots(kind)[:, 0] for kind in range(3)])
        x[amplitudes] = x[amplitudes] * 0 + 1e-9
        x[0] = 1.001 * self._lowest
        return x

    def scatter(self, rng: np.random.Generator) -> np.ndarray:
        while True:
            x = rng.uniform(self.lower, self.upper)
            for kind, orders in enumerate((2, 2.5, 2.5)):
                x[self._slots(kind)[:, 0]] *= 10 ** -rng.uniform(0, orders, self._terms[kind, 2])
            x[self._slots(_GAUSSIAN)[:, 2]] = 1000 ** (1 - rng.random(self._terms[_GAUSSIAN, 2]) ** 2)
            x = self._masked(inside(x, self.lower, self.upper), rng.integers(self._terms[:, 1], self._terms[:, 2] + 1))
            x[0] += max(1.01 * self._lowest - self._resistivity(x).min(), 0)
            if x[0] < self.upper[0]:
                return x

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        while self._resistivity(x := rng.uniform(self.lower, self.upper)).min() < self._lowest:
            pass
        return x

    def nearest(self, stack: Stack) -> np.ndarray:
        """Give the stack's median resistivity, with the first resistor at its peak."""
        x, vertical = self.flat(np.random.default_rng(0)), stack.averaged(self.top)[1]
        x[0] = max(np.median(vertical), x[0])
        for slots in self._slots(_RESISTOR)[:1]:
            x[slots] = vertical.max() - x[0], self.top[np.argmax(vertical)]
        return inside(x, self.lower, self.upper)

    def variables(self, draws: np.ndarray) -> Variables:
        variables = super().variables(draws)
        for kind, (names, dimension, count) in enumerate(zip(_STORED, _DIMENSIONS, _COUNTS, strict=True)):
            values = draws[:, self._slots(kind)]
            variables[count] = ((), np.isfinite(values[..., 0]).sum(axis=1) - float(kind == _POLYNOMIAL))
            variables |= {name: ((dimension,), values[..., index]) for index, name in enumerate(names) if values.size}
        return variables

    def _slots(self, kind: int) -> np.ndarray:
        """Give the places of one kind's parameters in x, as (term, parameter of the term)."""
        first, _, most = self._terms[kind]
        return first + np.arange(most * (kind + 1)).reshape(most, kind + 1)

    def _masked(self, x: np.ndarray, shape: Any) -> np.ndarray:
        for kind, count in enumerate(shape):
            x[self._slots(kind)[count:]] = np.nan
        return x

    def _resistivity(self, x: np.ndarray) -> np.ndarray:
        bundle = self._blank._replace(
            known=self._blank.known.copy(), unit=self._blank.unit.copy(), resistivity=np.empty(self.capacity)
        )
        _update_from_python(bundle, x)
        return bundle.resistivity


@cache
def _shapes(*ranges: tuple[int, int]) -> list[Any]:
    return list(itertools.product(*(range(fewest, most + 1) for fewest, most in ranges)))


@inner
def _count(model: ProfileBundle, x: np.ndarray, kind: int) -> int:
    count, slot = 0, model.terms[kind, 0]
    while count < model.terms[kind, 2] and slot < len(x) and not np.isnan(x[slot]):
        count, slot = count + 1, slot + kind + 1
    return count


@inner
def _cumulative(model: ProfileBundle, x: np.ndarray, kind: int, slot: int, depth: float) -> float:
    """Integrate a term of amplitude 1 down to `depth`."""
    if kind == _RESISTOR:
        return min(max(depth - x[slot + 1], 0.0), model.thickness)
    distance = (depth - x[slot + 1]) / x[slot + 2]
    return 0.5 * math.erf(distance / math.sqrt(2)) if abs(distance) < _TAIL else math.copysign(0.5, distance)


@inner
def _update(model: ProfileBundle, x: np.ndarray) -> None:
    """Work out `resistivity`. Only the terms that have moved are integrated again."""
    edges, resistivity = model.edges, model.resistivity
    resistivity[:] = 0.0
    for kind in range(3):
        for term in range(_count(model, x, kind)):
            slot = model.terms[kind, 0] + term * (kind + 1)
            unit, last = model.unit[slot], slot + kind
            if kind != _POLYNOMIAL and (model.known[slot + 1] != x[slot + 1] or model.known[last] != x[last]):
                model.known[slot + 1], model.known[last] = x[slot + 1], x[last]
                above = _cumulative(model, x, kind, slot, edges[0])
                for layer in range(len(unit)):
                    below = _cumulative(model, x, kind, slot, edges[layer + 1])
                    unit[layer], above = (below - above) / (edges[layer + 1] - edges[layer]), below
            amplitude = x[slot]
            for layer in range(len(unit)):
                resistivity[layer] += amplitude * unit[layer]


@compiled
def _update_from_python(model: ProfileBundle, x: np.ndarray) -> None:
    _update(model, x)


@parameters.expand.register(ProfileBundle)
def _expand(model: ProfileBundle, x: np.ndarray, layers: np.ndarray) -> int:
    _update(model, x)
    for layer in range(len(model.resistivity)):
        # A trajectory may step past the positivity rule before it is stopped.
        layers[0, layer] = layers[1, layer] = math.log10(max(model.resistivity[layer], 0.1 * model.lowest))
        layers[2, layer] = model.edges[layer + 1] - model.edges[layer]
    return len(model.resistivity)


@inner
def _cumulative_slope(model: ProfileBundle, x: np.ndarray, kind: int, slot: int, which: int, depth: float) -> float:
    """Give the derivative of `_cumulative` by the term's depth, if `which` is 1, or by its width, if it is 2."""
    if kind == _RESISTOR:
        return -1.0 if 0 < depth - x[slot + 1] <= model.thickness else 0.0
    distance = (depth - x[slot + 1]) / x[slot + 2]
    if abs(distance) >= _TAIL:
        return 0.0
    return -math.exp(-0.5 * distance**2) / (math.sqrt(2 * math.pi) * x[slot + 2]) * (distance if which == 2 else 1.0)


@parameters.links_at.register(ProfileBundle)
def _links_at(model: ProfileBundle, x: np.ndarray) -> Links:
    edges, cell, value, link = model.edges, model.links.cell, model.links.value, 0
    for kind in range(3):
        for parameter in range(_count(model, x, kind) * (kind + 1)):
            which = parameter % (kind + 1)
            slot = model.terms[kind, 0] + parameter - which
            above = _cumulative_slope(model, x, kind, slot, which, edges[0]) if which else 0.0
            for layer in range(len(model.resistivity)):
                slope = model.unit[slot, layer]
                if which:
                    below = _cumulative_slope(model, x, kind, slot, which, edges[layer + 1])
                    slope, above = x[slot] * (below - above) / (edges[layer + 1] - edges[layer]), below
                for row in range(2 if slope and model.resistivity[layer] > 0.1 * model.lowest else 0):
                    cell[link, 0], cell[link, 1], cell[link, 2] = slot + which, row, layer
                    value[link], link = slope / (math.log(10) * model.resistivity[layer]), link + 1
    return Links(cell[:link], value[:link])


@parameters.log_prior.register(ProfileBundle)
def _log_prior(model: ProfileBundle, x: np.ndarray) -> float:
    """The prior is uniform, under Skrede's rule that no layer is less resistive than the water (eq. 3.6k)."""
    _update(model, x)
    for resistivity in model.resistivity:
        if not resistivity >= model.lowest:
            return -math.inf
    return 0.0


@parameters.resize.register(ProfileBundle)
def _resize(model: ProfileBundle, x: np.ndarray, random_removal: bool, rng: np.random.Generator) -> bool:
    """Algorithm 3. A new term's amplitude may be of any order, so that some are weak enough to be accepted."""
    kind, grow = int(rng.random() * 3), rng.random() < 0.5
    count, first, width = _count(model, x, kind), model.terms[kind, 0], kind + 1
    if count == model.terms[kind, 2 if grow else 1]:
        return False
    end = first + count * width
    if grow:
        for slot in range(end, end + width):
            x[slot] = rng.uniform(model.bounds[0, slot], model.bounds[1, slot])
        x[end] *= 10 ** rng.uniform(-3.0, 0.0)
        return True
    removed = int(rng.random() * count) if random_removal else count - 1
    for slot in range(first + max(removed, kind == _POLYNOMIAL) * width, end):  # the constant stays
        x[slot] = x[slot + width] if slot + width < end else np.nan
    return True
