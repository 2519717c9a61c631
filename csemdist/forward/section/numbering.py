"""The unknowns of a mesh, in the order of their elimination, and the dense fronts in which that happens.

Every shape has two unknowns, Ex and Hx, which always stay together. For a dipole, both are 0 on the outer boundary.
All of this depends on neither the wavenumber nor the resistivities, so it is worked out once for a mesh.
"""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.lanes import WIDTH
from csemdist.forward.section import basis
from csemdist.forward.section.dissection import Tree, dissect
from csemdist.forward.section.mesh import Mesh


class Elements(NamedTuple):
    """The triangles, with their shapes in runs that begin at `start`."""

    region: np.ndarray
    order: np.ndarray
    geometry: np.ndarray  # (triangle, 5, 5): from the reference integrals to ∂y∂y, ∂y∂z, ∂z∂y, ∂z∂z and the plain one
    leaf: np.ndarray  # the front that assembles it
    start: np.ndarray
    shape: np.ndarray  # which one of the basis
    number: np.ndarray  # of its pair of unknowns
    slot: np.ndarray  # its row in that front
    integrals: np.ndarray  # `basis.integrals`
    shape_order: np.ndarray  # `basis.ORDER`


class Fronts(NamedTuple):
    """One front for each part of the dissection. Its rows are its pivots, and then what it shares with the rest."""

    tree: Tree
    first_pivot: np.ndarray  # the pivots of a front are numbered from here to the next front's
    start: np.ndarray  # of its run of rows
    number: np.ndarray  # of each row's pair of unknowns
    slot: np.ndarray  # of a row that is not a pivot, in the parent's front
    work_start: np.ndarray  # in packs; a front takes the room of an earlier one that is no longer needed
    factor_start: np.ndarray  # in blocks of 2 × 2
    work_size: int

    @property
    def unknowns(self) -> int:
        return 2 * int(self.first_pivot[-1])

    def keeping(self, kept: np.ndarray) -> "Fronts":
        """Let the factors of the fronts that are not `kept` overwrite each other. They then stay in the cache."""
        sizes = np.diff(self.factor_start)
        return self._replace(factor_start=(sizes.max() + _starts(sizes * kept)) * np.append(kept, True))


def number_unknowns(mesh: Mesh, *, free_boundary: bool = False) -> tuple[Elements, Fronts]:
    """Number a mesh's unknowns. An edge has the higher order of its two triangles.

    On a `free_boundary` it is their normal derivatives that are 0.
    """
    edge, neighbours = mesh.edges
    edge_order = np.zeros(edge.max() + 1, int)
    np.maximum.at(edge_order, edge, mesh.order[:, None])
    tree = dissect(mesh.centres, neighbours, edge_order[edge])

    homes = np.column_stack([mesh.triangles, len(mesh.points) + edge, np.arange(len(edge))])
    homes[:, basis.INTERIOR] += len(mesh.points) + len(edge_order)
    home_order = np.concatenate([np.ones(len(mesh.points), int), edge_order, mesh.order])
    triangle, side = np.nonzero((neighbours < 0) & (not free_boundary))
    home_order[homes[triangle, 3 + side]] = 0
    home_order[mesh.triangles[triangle[:, None], basis.EDGES[side]]] = 0
    triangle, shape = np.nonzero(home_order[homes[:, basis.HOME]] >= basis.ORDER)
    home = homes[triangle, basis.HOME[shape]]

    place = np.argsort(tree.sequence)
    lowest, highest, size = np.full(len(home_order), len(place)), *np.zeros((2, len(home_order)), int)
    np.minimum.at(lowest, home, place[triangle])
    np.maximum.at(highest, home, place[triangle])
    np.maximum.at(size, home, basis.RANK[shape] + 1)
    owner = _smallest_part(tree, lowest, highest)
    in_turn, first = np.argsort(owner, kind="stable"), np.empty(len(size), int)
    first[in_turn] = _starts(size[in_turn])[:-1]
    number, start = first[home] + basis.RANK[shape], _starts(np.bincount(triangle, minlength=len(place)))

    first_pivot = _starts(np.bincount(owner, size, len(tree.first)).astype(int))
    row_start, rows, slots, shape_slot = _rows(tree, first_pivot, start, number)
    leaf = _smallest_part(tree, place, place)
    elements = Elements(
        mesh.region, mesh.order, _geometry(mesh), leaf, start, shape.copy(), number, shape_slot, basis.integrals(),
        basis.ORDER.copy(),
    )  # fmt: skip
    height = np.diff(row_start)
    work_start, work_size = _work_room(tree, -(-2 * height // WIDTH) * 2 * height)
    factor_start = _starts(height * np.diff(first_pivot))
    return elements, Fronts(tree, first_pivot, row_start, rows, slots, work_start, factor_start, work_size)


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(sizes))


def _geometry(mesh: Mesh) -> np.ndarray:
    gradients, geometry = mesh.gradients, np.zeros((len(mesh.triangles), 5, 5))
    geometry[:, :4, :4] = np.einsum("tai,tbj->tabij", gradients, gradients).reshape(-1, 4, 4)
    geometry[:, 4, 4] = 1
    return geometry / np.abs(np.linalg.det(gradients))[:, None, None]


def _work_room(tree: Tree, sizes: np.ndarray) -> tuple[np.ndarray, int]:
    """Fronts of even and of odd depth lie on two stacks, so that each can take the room of its halves' halves."""
    sibling = tree.halves[tree.parent, 0]
    start = np.where((sibling == np.arange(len(sizes))) | (tree.depth == 0), 0, sizes[sibling])
    for depth in range(2, tree.depth.max() + 1):
        start[tree.depth == depth] += start[tree.parent[tree.parent[tree.depth == depth]]]
    is_odd = tree.depth % 2 == 1
    start[is_odd] += (start + sizes)[~is_odd].max()
    return start, int((start + sizes).max())


@compiled
def _smallest_part(tree: Tree, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Find the smallest part that holds each run of places in the tree's sequence."""
    parts = np.zeros(len(lowest), np.int64)
    for index in range(len(lowest)):
        part = len(tree.first) - 1
        while tree.halves[part, 0] >= 0:
            middle = tree.end[tree.halves[part, 0]]
            if lowest[index] < middle <= highest[index]:
                break
            part = tree.halves[part, 1 if lowest[index] >= middle else 0]
        parts[index] = part
    return parts


@compiled
def _rows(
    tree: Tree, first_pivot: np.ndarray, shape_start: np.ndarray, number: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give each front's start, its rows in rising order and their slots in its parent, and the slot of each shape."""
    start, shape_slot = np.zeros(len(tree.first) + 1, np.int64), np.zeros(len(number), np.int64)
    # A row of a front comes from a shape of one of its part's triangles, and far fewer are ever used.
    room = len(number) * (tree.depth.max() + 1)
    rows, slots = np.empty(room, np.int64), np.empty(room, np.int64)
    slot_of, end = np.zeros(first_pivot[-1], np.int64), 0
    for part in range(len(tree.first)):
        left, right = tree.halves[part, 0], tree.halves[part, 1]
        if left < 0:
            for triangle in tree.sequence[tree.first[part] : tree.end[part]]:
                for shape in range(shape_start[triangle], shape_start[triangle + 1]):
                    at = start[part]
                    while at < end and rows[at] < number[shape]:
                        at += 1
                    if at == end or rows[at] != number[shape]:
                        for later in range(end, at, -1):
                            rows[later] = rows[later - 1]
                        rows[at], end = number[shape], end + 1
            for row in range(start[part], end):
                slot_of[rows[row]] = row - start[part]
            for triangle in tree.sequence[tree.first[part] : tree.end[part]]:
                for shape in range(shape_start[triangle], shape_start[triangle + 1]):
                    shape_slot[shape] = slot_of[number[shape]]
        else:
            a = start[left] + first_pivot[left + 1] - first_pivot[left]
            b = start[right] + first_pivot[right + 1] - first_pivot[right]
            while a < start[left + 1] or b < start[right + 1]:
                from_left = rows[a] if a < start[left + 1] else first_pivot[-1]
                from_right = rows[b] if b < start[right + 1] else first_pivot[-1]
                rows[end] = min(from_left, from_right)
                if from_left == rows[end]:
                    slots[a], a = end - start[part], a + 1
                if from_right == rows[end]:
                    slots[b], b = end - start[part], b + 1
                end += 1
        start[part + 1] = end
    return start, rows[:end].copy(), slots[:end].copy(), shape_slot
