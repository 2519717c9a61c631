"""The mesh and the wavenumbers of one frequency, refined in rounds until the data stop changing.

Each round raises the order of the triangles that matter most to the data, splits those whose order is high already,
closes in on singular corners, lowers the order where it is wasted, and takes one more wavenumber. It aims to cut the
error to a quarter or less, so a third of the last round's change is taken as the error that is left.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from csemdist.forward.section.antennas import Layout
from csemdist.forward.section.basis import HIGHEST_ORDER
from csemdist.forward.section.equations import LEAST_CONDUCTIVITY
from csemdist.forward.section.indicators import own_stiffness, probed_at, sizes_of
from csemdist.forward.section.mesh import Mesh, graded_mesh, sizes_around
from csemdist.forward.section.system import Discretisation, data_at
from csemdist.forward.section.wavenumbers import NOISE_FLOOR
from csemdist.survey.geometry import MU_0
from csemdist.survey.section import Section

SHARE = 97  # percent of the data that must meet the tolerance
# The rest get this many more rounds to come within `WORST` tolerances. A component near its own zero may never do so.
_ROUNDS_FOR_WORST, WORST = 2, 3.0
ROUNDS = 9
_MOST_GROWTH, _FEW = 10, 2000  # in the number of triangles. A first mesh of fewer than `_FEW` counts as that many.
_GAIN = 7.0  # by which one more order usually cuts a triangle's error
_AT_CORNER = 3.0  # Higher orders gain little at a singularity, so this many times more error is left there.
REDUCTION = (4, 100)  # of the error in one round: the least and the most that is aimed for
CHANGE = 3  # The last round's change is this many times the error that is left.
_FIRST_ORDER = 4
# The first mesh's sides are these shares of the way to the nearest partner and of the skin depth, and they grow by
# this much for each metre from the instruments. Farther than `_REACH` skin depths, they need not resolve it.
_OF_CLEARANCE, _OF_SKIN_DEPTH, _GROWTH, _REACH = 0.5, 1.3, 0.8, 3.0
# At a sharp corner near an instrument they are this many times its distance, which is taken as at least this, in m.
# They are longer if the singularity is weak beside the tolerance.
_OF_CORNER_DISTANCE, _NEAREST_CORNER = 1.5, 0.1
_CORNERS = 3  # for each instrument, so that a weak one does not hide a strong one

# Calls a function as f(parts, conductivity, index of a wavenumber, *more) for every wavenumber, and gives the results.
OverWavenumbers = Callable[..., Iterator[Any]]


class Solution(NamedTuple):
    """One frequency's data, or those of a band of MT frequencies, on the mesh of the last round."""

    parts: Any  # a `Discretisation`, or MT's own
    data: np.ndarray
    error: np.ndarray  # an estimate of each datum's, in its own units
    reached: float  # the share of their size that `SHARE` percent of the errors lie within
    is_last: bool
    mesh: Mesh


def conductivity_of(resistivity: np.ndarray) -> np.ndarray:
    """Give the conductivities that the equations use."""
    return np.maximum(1 / resistivity, LEAST_CONDUCTIVITY)


def first_mesh(section: Section, layout: Layout, tolerance: float) -> Mesh:
    """Grade a mesh from the instruments, where it resolves both the skin depth and the way to the nearest partner."""
    points = np.concatenate([layout.solved.points, layout.sensed.points])
    clearance = np.append(layout.solved.clearance, layout.sensed.clearance)
    return mesh_around(section, points, clearance, layout.pairs.frequency, tolerance)


def mesh_around(
    section: Section, points: np.ndarray, clearance: np.ndarray, frequency: float, tolerance: float
) -> Mesh:
    """Grade a mesh from points in the water, at each of which the fields change over the length `clearance`."""
    skin_depth = 1 / np.sqrt(np.pi * frequency * MU_0 * float(1 / section.resistivity[section.is_water].min()))
    size = np.minimum(_OF_CLEARANCE * clearance, _OF_SKIN_DEPTH * skin_depth)
    graded, nearest = sizes_around(points, size, _GROWTH), sizes_around(points, np.ones(len(points)), 1)
    skin_depths = np.sqrt(section.resistivity.min(axis=1) / (np.pi * frequency * MU_0))

    def sizes(at: np.ndarray) -> np.ndarray:
        local_skin_depth = skin_depths[section.region_at(at)]
        return np.minimum(
            graded(at), local_skin_depth * (_OF_SKIN_DEPTH + (nearest(at) / (_REACH * local_skin_depth)) ** 2)
        )

    # No order is high enough for a sensor in a triangle that touches a singularity, and its effect does not show that.
    distance, corners, power = section.sharp_corner_near(points, _CORNERS)
    at_corners = np.maximum(distance, _NEAREST_CORNER) * (_OF_CORNER_DISTANCE + (5 * tolerance / power) ** 2)
    mesh = graded_mesh(section, sizes, _FIRST_ORDER)
    mesh = mesh.split_around(points, np.sqrt(2) * size, section).split_towards(corners, at_corners, section)
    mesh.order[mesh.locate(points)] = _FIRST_ORDER
    return mesh


def most_triangles_after(first: Mesh) -> int:
    """Give the size past which a mesh that began so is refined no more."""
    return _MOST_GROWTH * max(len(first.order), _FEW)


def rounds(section: Section, layout: Layout, tolerance: float, over: OverWavenumbers) -> Iterator[Solution]:
    """Give each round's solution, until one meets the tolerance or the mesh may grow no more."""
    conductivity, mesh = conductivity_of(section.resistivity), first_mesh(section, layout, tolerance)
    count, most_triangles = layout.pairs.count_for(tolerance / 2) - 1, most_triangles_after(mesh)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(layout.rows))
    # Far along strike the wavenumbers cancel each other, and then all of them are needed to see what matters.
    every = 1 if layout.pairs.is_broadside else 2
    rough = Discretisation.of(layout, replace(mesh, order=mesh.order - 1), count - 2, tolerance)
    data: Any = sum(over(data_at, rough, conductivity))
    size, total_before, may_be_last, spare_rounds = _sizes(data, data, layout), 0.0, False, _ROUNDS_FOR_WORST
    for number in range(ROUNDS):
        parts, before, effect = Discretisation.of(layout, mesh, count + number, tolerance), data, None
        if may_be_last:  # Probing doubles the cost, and the last round has no use for it.
            data = sum(over(data_at, parts, conductivity))
        else:
            data, effect = _probed(over, parts, conductivity, phases / size, every)
        size = _sizes(data, before, layout)
        left, is_above = np.abs(data - before) / size / CHANGE, size > NOISE_FLOOR
        counted = left[is_above] if is_above.any() else left
        reached = float(np.percentile(counted, SHARE))
        worst, spare_rounds = max(reached, float(counted.max()) / WORST), spare_rounds - (reached <= tolerance)
        is_last = worst <= tolerance or spare_rounds < 0 or number == ROUNDS - 1 or len(mesh.order) > most_triangles
        # One more wavenumber changes little, so their part of the error is taken from what they were fitted to.
        error = np.hypot(left * size, np.abs(data) * max(tolerance / 5, np.median(counted)))
        yield Solution(parts, data, error, reached, is_last, mesh)
        if is_last:
            return
        effect = _probed(over, parts, conductivity, phases / size, every)[1] if effect is None else effect
        effect = weighted_at_corners(effect, mesh, section)
        expected = CHANGE * worst * (min(effect.sum() / total_before, 1) if total_before else 1 / _GAIN)
        mesh = adapted(mesh, section, effect, np.clip(expected / tolerance, *REDUCTION), may_lower=number < 2)
        total_before, may_be_last = effect.sum(), expected < CHANGE * tolerance


def _probed(
    over: OverWavenumbers, parts: Discretisation, conductivity: np.ndarray, probe: np.ndarray, every: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the data, and the effect on them of each triangle's highest order."""
    data: Any = 0
    effects: Any = 0
    for probed, own_effects in over(probed_at, parts, conductivity, probe, own_stiffness(parts.elements), every):
        data, effects = data + probed, effects + own_effects
    return data, effect_of(effects)


def effect_of(effects: np.ndarray) -> np.ndarray:
    """Give one size for each triangle, from the effects of its two highest orders. Symmetry can make one vanish."""
    highest, next_highest = sizes_of(effects)
    return np.maximum(highest, next_highest / (2 * _GAIN))


def weighted_at_corners(effect: np.ndarray, mesh: Mesh, section: Section) -> np.ndarray:
    """Allow for the error that is left at singular corners."""
    return effect * np.where(mesh.is_at(section.strong_corners).any(axis=1), _AT_CORNER, 1)


def _sizes(data: np.ndarray, before: np.ndarray, layout: Layout) -> np.ndarray:
    """Give what each datum's error is measured against, which is usually its own size.

    A component that vanishes by the earth's symmetry only shrinks with each round, and is set against its companions.
    Abeam of the source, half of them may vanish.
    """
    station = layout.station
    size, strongest = np.abs(data), np.zeros(station.max() + 1)
    np.maximum.at(strongest, station, size)
    vanishes = (size < np.abs(before) / 2) & (size < strongest[station] / 1000)
    least = strongest[station] * np.where(vanishes | layout.is_abeam, 0.1, 1e-4)
    return np.maximum(np.maximum(size, NOISE_FLOOR), least)


def adapted(mesh: Mesh, section: Section, effect: np.ndarray, reduction: float, may_lower: bool) -> Mesh:
    """Change the orders so that the sum of the effects falls by `reduction`, at the least cost."""
    change = np.arange(-1 * may_lower, 9)[:, None]
    effects, orders = effect / _GAIN**change, mesh.order + change
    costs = np.where(orders < 2, np.inf, orders**3)
    prices = effect.max() * np.geomspace(1e-14, 1, 400)  # of a unit of cost

    def chosen(price: float) -> tuple[np.ndarray, np.ndarray]:
        return np.argmin(effects + price * costs, axis=0), np.arange(len(effect))

    too_high = bisect(prices, effect.sum() / reduction, key=lambda price: effects[chosen(price)].sum())
    wanted = orders[chosen(prices[max(too_high - 1, 0)])]
    order = np.minimum(wanted, mesh.order + 2)  # The rest waits for a later round.
    split = order > HIGHEST_ORDER  # Halving its sides gains about as much as an order or two.
    refined = replace(mesh, order=np.where(split, np.maximum(mesh.order, order - 2), order)).split(split, section)
    steps = order - np.maximum(mesh.order, 3)  # At a singularity, two halvings gain what each order above 3 should.
    triangle, corner = np.nonzero(mesh.is_at(section.strong_corners) & (steps > 0)[:, None])
    size = mesh.lengths.max(axis=1) / 4.0**steps
    return refined.split_towards(mesh.points[mesh.triangles[triangle, corner]], size[triangle], section)
