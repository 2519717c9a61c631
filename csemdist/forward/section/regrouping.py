"""A cheaper order in which to join the parts of a dissection.

The cuts take no account of the borders that a part has already. Along a line, it is far cheaper to add one part after
another to the end than to join them in pairs, because each front then has one border and not two. So wherever joining
A to B, and then both to C, takes less arithmetic than joining B to C first, the tree is rotated.
"""

import numpy as np

from csemdist.compiled import compiled, inner

_PASSES = 12
_COPY = 1.5  # Passing a block on to the parent's front costs this many of the elimination's products.


@compiled
def regroup(halves: np.ndarray, parent: np.ndarray, size: np.ndarray, leaves: np.ndarray, shapes: np.ndarray) -> None:
    """Rotate a tree in place. Each edge of the mesh lies between two `leaves`, and has so many `shapes`."""
    for _ in range(_PASSES):
        border, shared = np.zeros(len(parent)), np.zeros((len(parent), 2, 2))
        for edge in range(len(shapes)):
            _count(halves, parent, size, leaves[edge, 0], leaves[edge, 1], shapes[edge], border, shared)
        is_stale = np.zeros(len(parent), np.bool_)
        for part in range(len(parent)):
            if halves[part, 0] < 0 or is_stale[part] or is_stale[halves[part, 0]] or is_stale[halves[part, 1]]:
                continue
            side, moved = _best_rotation(halves, part, border, shared)
            if side >= 0:
                pair, single = halves[part, side], halves[part, 1 - side]
                halves[part, 1 - side], halves[pair, moved] = halves[pair, moved], single
                parent[halves[part, 1 - side]], parent[single] = part, pair
                size[pair] = size[halves[pair, 0]] + size[halves[pair, 1]]
                is_stale[part] = is_stale[pair] = True


@inner
def _count(
    halves: np.ndarray,
    parent: np.ndarray,
    size: np.ndarray,
    first: int,
    second: int,
    shapes: int,
    border: np.ndarray,
    shared: np.ndarray,
) -> None:
    """Add an edge to the border of each part below the one that joins its sides, and to what its quarters share."""
    from_first, from_second = False, False
    while True:
        if size[parent[first]] > size[parent[second]]:
            first, second, from_first, from_second = second, first, from_second, from_first
        border[first] += shapes
        if parent[first] == parent[second]:
            break
        first, from_first = parent[first], halves[parent[first], 1] == first
    border[second] += shapes
    if halves[parent[first], 1] == first:
        from_first, from_second = from_second, from_first
    shared[parent[first], int(from_first), int(from_second)] += shapes


@inner
def _best_rotation(halves: np.ndarray, part: int, border: np.ndarray, shared: np.ndarray) -> tuple[int, int]:
    """Give the half to open, and which of its own halves to join last. The first is −1 if nothing is gained."""
    most, best, across = 0.0, (-1, 0), _all_shared(shared, part)
    for side in range(2):
        pair, single = halves[part, side], halves[part, 1 - side]
        within = _all_shared(shared, pair)
        for kept in range(2 if halves[pair, 0] >= 0 else 0):
            joined = shared[part, kept, kept] + (shared[part, 1 - kept, kept] if side else shared[part, kept, 1 - kept])
            new_border = border[single] + border[halves[pair, kept]] - 2 * joined
            now = _cost(within, border[pair]) + _cost(across, border[part])
            gain = now - _cost(joined, new_border) - _cost(across - joined + within, border[part])
            if gain > most:
                most, best = gain, (side, 1 - kept)
    return best


@inner
def _all_shared(shared: np.ndarray, part: int) -> float:
    return shared[part, 0, 0] + shared[part, 0, 1] + shared[part, 1, 0] + shared[part, 1, 1]


@inner
def _cost(pivots: float, border: float) -> float:
    return pivots**3 / 6 + pivots * border * (pivots + border) / 2 + _COPY * border**2
