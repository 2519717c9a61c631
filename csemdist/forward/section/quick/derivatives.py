"""The derivatives of one frequency's data by ρh and ρv, from the moments of its antennas' fields."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.lanes import WIDTH, fma, load, packs, spread, store, to_packs
from csemdist.forward.section.antennas import Layout
from csemdist.forward.section.quick.patches import MOMENTS, Patches, take_moments
from csemdist.forward.section.system import Discretisation, System

UNIT = 1e-15  # of the derivatives. In single precision the smallest would otherwise be subnormal, which is slow.
_NUMBERS = 3 * MOMENTS * 2 * WIDTH  # in the moments of one pack of antennas over one patch
_HELD = 300e6  # bytes of moments


class _Slots(NamedTuple):
    """Each holds some terms of one solved antenna with a pack of sensed ones. Those of one lane share their weights.

    The packs are numbered through, with the solved ones first.
    """

    solved: np.ndarray  # the antenna
    sensed: np.ndarray  # the pack
    reach: np.ndarray  # (slot, 2): the patches that it sees, as a range
    start: np.ndarray  # of its run of terms
    lane: np.ndarray  # of each term
    row: np.ndarray
    factor: np.ndarray


class QuickJacobian:
    """A datum's derivatives are taken as 0 for patches that lie over `margin` m beyond its source and its sensor."""

    def __init__(self, parts: Discretisation, layout: Layout, patches: Patches, margin: float) -> None:
        self._parts = parts
        self._patches = patches
        terms = layout.terms
        self._solved_packs = terms.solved.max() // WIDTH + 1

        sensed_pack = self._solved_packs + terms.sensed // WIDTH
        keys = np.column_stack([sensed_pack, terms.solved, _nth_along_strike(layout)])
        keys, slot = np.unique(keys, axis=0, return_inverse=True)
        ends = np.sort([layout.solved.middle[terms.solved, 0], layout.sensed.middle[terms.sensed, 0]], axis=0)
        reach = np.searchsorted(patches.y, ends.T + (-margin, margin))
        order = np.argsort(slot, kind="stable")
        start = np.searchsorted(slot[order], np.arange(len(keys) + 1))
        of_terms = terms.sensed[order] % WIDTH, terms.row[order], terms.factor[order] / UNIT
        self._slots = _Slots(keys[:, 1].copy(), keys[:, 0].copy(), _spanning(slot, reach), start, *of_terms)
        self._reach = _spanning(np.append(terms.solved // WIDTH, sensed_pack), np.tile(reach, (2, 1)))  # by pack

        weights = np.zeros((parts.solves, len(keys), WIDTH), complex)
        weights[:, slot, terms.sensed % WIDTH] = parts.weights / terms.factor
        self._weights = weights

    def add(
        self, conductivity: np.ndarray, wavenumbers: Sequence[int], cell: np.ndarray, jacobian: np.ndarray
    ) -> np.ndarray:
        """Add some wavenumbers' part to a Jacobian in `UNIT`s, (axis, cell, row), and give their part of the data.

        `cell` is each region's place in it.
        """
        starts = np.append(0, np.cumsum(np.diff(self._reach)))
        groups = np.ceil(4 * _NUMBERS * starts[-1] * len(wavenumbers) / _HELD)
        data = np.zeros(self._parts.rows, complex)
        for some in np.array_split(wavenumbers, min(groups, len(wavenumbers))):
            moments = np.zeros((len(some), starts[-1], _NUMBERS), np.float32)
            for index, of_one in zip(some, moments, strict=True):
                data += self._solve(conductivity, index, np.split(of_one, starts[1:-1]))
            weights = to_packs(self._weights[some].transpose(1, 0, 2).ravel())
            near = packs(len(self._reach) * len(some) * 3 * MOMENTS, 2)
            places = cell[self._patches.region]
            _add_products(self._slots, weights, moments, self._reach, starts, places, jacobian, near, packs(2, 2))
        return data

    def _solve(self, conductivity: np.ndarray, index: int, moments: list[np.ndarray]) -> np.ndarray:
        """Fill each pack's moments at one wavenumber, and give what that adds to the data."""
        parts, patches, terms = self._parts, self._patches, self._parts.terms
        system = System(parts, conductivity, index, patches.region)
        rules = patches.rules(conductivity, parts.frequency, system.k)
        scratch = packs(3 * MOMENTS, 2)

        def is_seen_by(pack: int) -> np.ndarray:
            return (patches.of_triangle >= self._reach[pack, 0]) & (patches.of_triangle < self._reach[pack, 1])

        data = np.zeros(parts.rows, complex)
        for batch in system.batches():
            pack = terms.solved[batch[0]] // WIDTH
            fields = system.fields_of_solved(batch, is_seen_by(pack))
            data += system.data(batch, fields)
            take_moments(patches, rules, fields, self._reach[pack, 0], moments[pack], scratch)
        sensed = np.unique(terms.sensed[system.weights != 0])
        for antennas in filter(len, np.split(sensed, np.flatnonzero(np.diff(sensed // WIDTH)) + 1)):
            pack = self._solved_packs + antennas[0] // WIDTH
            fields = system.fields_of_sensed(antennas, antennas % WIDTH, np.ones(len(antennas)), is_seen_by(pack))
            take_moments(patches, rules, fields, self._reach[pack, 0], moments[pack], scratch)
        return data


def _nth_along_strike(layout: Layout) -> np.ndarray:
    """Number the different distances along strike at which each term's two antennas meet."""
    keys = np.column_stack([layout.terms.solved, layout.terms.sensed, layout.pairs.along])
    keys, index = np.unique(keys, axis=0, return_inverse=True)
    _, first, pair = np.unique(keys[:, :2], axis=0, return_index=True, return_inverse=True)
    return index - first[pair[index]]


def _spanning(group: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Give for each group the range that holds all of its own, (group, 2)."""
    spans = np.tile([ranges.max(), 0], (group.max() + 1, 1))
    np.minimum.at(spans[:, 0], group, ranges[:, 0])
    np.maximum.at(spans[:, 1], group, ranges[:, 1])
    return spans


@compiled
def _add_products(
    slots: _Slots,
    weights: np.ndarray,
    moments: np.ndarray,
    reach: np.ndarray,
    starts: np.ndarray,
    cell: np.ndarray,
    jacobian: np.ndarray,
    near: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`near` holds all the moments over one patch, by pack, wavenumber, component and moment."""
    count, each = len(moments), 3 * MOMENTS
    numbers = near.reshape(-1, _NUMBERS)
    for patch in range(len(cell)):
        for pack in range(len(reach)):
            if reach[pack, 0] <= patch < reach[pack, 1]:
                for wavenumber in range(count):
                    source = moments[wavenumber, starts[pack] + patch - reach[pack, 0]]
                    target = numbers[pack * count + wavenumber]
                    for number in range(_NUMBERS):
                        target[number] = source[number]
        by_horizontal, by_vertical = jacobian[0, cell[patch]], jacobian[1, cell[patch]]
        for slot in range(len(slots.solved)):
            if not slots.reach[slot, 0] <= patch < slots.reach[slot, 1]:
                continue
            lane = np.uint64(slots.solved[slot] % WIDTH)
            horizontal, vertical = spread(0j), spread(0j)
            for wavenumber in range(count):
                solved = (slots.solved[slot] // WIDTH * count + wavenumber) * each
                sensed = (slots.sensed[slot] * count + wavenumber) * each
                x, y, z = spread(0j), spread(0j), spread(0j)
                for moment in range(MOMENTS):
                    at = np.uint64(solved + moment)
                    x = fma(load(near, sensed + moment), complex(near[at, 0, lane], near[at, 1, lane]), x)
                    at = np.uint64(solved + MOMENTS + moment)
                    y = fma(load(near, sensed + MOMENTS + moment), complex(near[at, 0, lane], near[at, 1, lane]), y)
                    at = np.uint64(solved + 2 * MOMENTS + moment)
                    z = fma(load(near, sensed + 2 * MOMENTS + moment), complex(near[at, 0, lane], near[at, 1, lane]), z)
                weight = load(weights, slot * count + wavenumber)
                horizontal, vertical = fma(x + y, weight, horizontal), fma(z, weight, vertical)
            store(sums, 0, horizontal)
            store(sums, 1, vertical)
            for signed in range(slots.start[slot], slots.start[slot + 1]):
                term = np.uint64(signed)
                at, row, factor = np.uint64(slots.lane[term]), np.uint64(slots.row[term]), slots.factor[term]
                by_horizontal[row] += complex(factor * sums[0, 0, at], factor * sums[0, 1, at])
                by_vertical[row] += complex(factor * sums[1, 0, at], factor * sums[1, 1, at])
