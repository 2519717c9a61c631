"""Nested dissection of a mesh: its triangles are cut in two along a short line, and each half is cut again."""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.section.regrouping import regroup

_LEAF = 3  # triangles
_DIRECTIONS = 8


class Tree(NamedTuple):
    """The parts of the mesh, with each one's halves before it. A part is a run of the triangles in `sequence`."""

    sequence: np.ndarray
    first: np.ndarray
    end: np.ndarray
    halves: np.ndarray  # (part, 2); −1 for a leaf
    parent: np.ndarray  # −1 for the whole mesh
    depth: np.ndarray

    def holding(self, is_chosen: np.ndarray) -> np.ndarray:
        """Mark the parts that hold any of the chosen triangles."""
        before = np.append(0, np.cumsum(is_chosen[self.sequence]))
        return before[self.end] > before[self.first]


def dissect(centres: np.ndarray, neighbours: np.ndarray, unknowns: np.ndarray) -> Tree:
    """Cut a mesh. `neighbours` is (triangle, 3), with −1 for none, and `unknowns` counts those on each such edge."""
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    sequences = np.argsort(np.column_stack([np.cos(angles), np.sin(angles)]) @ centres.T, axis=1, kind="stable")
    first, end, parent, side = _cut(sequences, neighbours, unknowns).T.copy()
    halves, size = np.full((len(parent), 2), -1), end - first
    halves[parent[1:], side[1:]] = np.arange(1, len(parent))
    leaves, leaf = np.flatnonzero(halves[:, 0] < 0)[::-1], np.empty(len(centres), int)
    leaf[sequences[0]] = np.repeat(leaves, size[leaves])
    triangle, edge = np.nonzero((neighbours >= 0) & (leaf[neighbours] > leaf[:, None]))
    sides = np.column_stack([leaf[triangle], leaf[neighbours[triangle, edge]]])
    regroup(halves, parent, size, sides, unknowns[triangle, edge])
    return _in_order(halves, parent, size, leaf)


def _in_order(halves: np.ndarray, parent: np.ndarray, size: np.ndarray, leaf: np.ndarray) -> Tree:
    """Number a tree whose root is part 0 as `Tree` requires. `leaf` is each triangle's."""
    (first, depth), level = np.zeros((2, len(parent)), int), np.zeros(1, int)
    while len(level := level[halves[level, 0] >= 0]):
        left, right = halves[level].T
        first[left], first[right] = first[level], first[level] + size[left]
        depth[left] = depth[right] = depth[level] + 1
        level = np.append(left, right)
    order = np.lexsort((size, first + size))
    number = np.append(np.argsort(order), -1)
    columns = (first, first + size, number[halves], number[parent], depth)
    return Tree(np.argsort(first[leaf], kind="stable"), *(column[order] for column in columns))


@compiled
def _cut(sequences: np.ndarray, neighbours: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    """Give each part's first, end, parent and side, with parents first and then their second halves.

    Each row of `sequences` keeps the triangles of every part sorted along one direction.
    """
    count = sequences.shape[1]
    parts, waiting = np.zeros((2 * count, 4), np.int64), np.zeros((count + 1, 4), np.int64)
    place, spare = np.full(count, -1, np.int64), np.zeros(count, np.int64)
    _put(waiting, 0, 0, count, -1, 0)
    made, left = 0, 1
    while left:
        left -= 1
        first, end = waiting[left, 0], waiting[left, 1]
        _put(parts, made, first, end, waiting[left, 2], waiting[left, 3])
        if end - first > _LEAF:
            least, direction, middle = np.inf, 0, 0
            for trial in range(_DIRECTIONS):
                cost, at = _best_cut(sequences[trial], first, end, neighbours, unknowns, place)
                if cost < least:
                    least, direction, middle = cost, trial, at
            _part(sequences, direction, first, middle, end, place, spare)
            _put(waiting, left, first, middle, made, 0)
            _put(waiting, left + 1, middle, end, made, 1)
            left += 2
        made += 1
    return parts[:made]


@inner
def _put(table: np.ndarray, row: int, first: int, end: int, parent: int, side: int) -> None:
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = first, end, parent, side


@inner
def _best_cut(
    sequence: np.ndarray, first: int, end: int, neighbours: np.ndarray, unknowns: np.ndarray, place: np.ndarray
) -> tuple[float, int]:
    """Find the cut with the fewest unknowns for its balance. `place` is −1 before and after."""
    for index in range(first, end):
        place[sequence[index]] = index
    least, middle, crossed = np.inf, first + 1, 1
    for index in range(first, end - 1):
        for side in range(3):
            other = neighbours[sequence[index], side]
            if other >= 0 and place[other] >= 0:
                crossed += unknowns[sequence[index], side] * (1 if place[other] > index else -1)
        share = (index + 1 - first) / (end - first)
        if 0.2 <= share <= 0.8 and crossed / (share * (1 - share)) < least:
            least, middle = crossed / (share * (1 - share)), index + 1
    for index in range(first, end):
        place[sequence[index]] = -1
    return least, middle


@inner
def _part(
    sequences: np.ndarray, chosen: int, first: int, middle: int, end: int, place: np.ndarray, spare: np.ndarray
) -> None:
    """Bring the chosen direction's first half to the front in every direction, keeping the order within each half."""
    for index in range(first, middle):
        place[sequences[chosen, index]] = 0
    for direction in range(_DIRECTIONS):
        before, after = first, middle
        for index in range(first, end):
            triangle = sequences[direction, index]
            if place[triangle] == 0:
                spare[before], before = triangle, before + 1
            else:
                spare[after], after = triangle, after + 1
        for index in range(first, end):
            sequences[direction, index] = spare[index]
    for index in range(first, middle):
        place[sequences[chosen, index]] = -1
