"""The cells of a section: columns along the line, and rows that follow the seafloor and any horizons."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from csemdist.priors.rows import THINNEST, Rows

_PADDING = np.array([1.0, 1.5, 2.0, 3.5, 6.0])  # the widths of the columns past the last instrument, in usual ones
_NARROWEST = 0.7  # of the usual width, between two receivers that each have a column
_CLEAR = 0.1  # of the usual width, between a receiver and a column's side


class Grid(NamedTuple):
    """Cells by (column, layer). The last layer is the half-space, and the outer columns go on for ever."""

    sides: np.ndarray  # (column + 1,): distances along the line
    depths: np.ndarray  # (column + 1, layer): each layer's top at each side. It is straight in between ...
    floor: np.ndarray  # (corner, 2): ... but for the first, which is this seafloor
    burial: np.ndarray  # (layer,): the usual depth of each layer's middle below the seafloor
    unit: np.ndarray  # (layer,): how many horizons lie above it

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sides) - 1, self.depths.shape[1]

    @property
    def distance(self) -> np.ndarray:
        return (self.sides[1:] + self.sides[:-1]) / 2

    @property
    def width(self) -> np.ndarray:
        return np.diff(self.sides)

    @property
    def top(self) -> np.ndarray:
        """Each cell's mean top, (column, layer)."""
        top = (self.depths[1:] + self.depths[:-1]) / 2
        across = self.sides[:-1, None] + self.width[:, None] * (np.arange(16) + 0.5) / 16
        top[:, 0] = np.interp(across, *self.floor.T).mean(axis=1)
        return top

    @property
    def bottom(self) -> np.ndarray:
        return np.column_stack([self.top[:, 1:], np.full(self.shape[0], np.inf)])


def column_sides(
    span: tuple[float, float], width: float, receivers: np.ndarray, cuts: Sequence[float], beyond: float = 0.0
) -> np.ndarray:
    """Cover a span of distances with columns of about this width, and put a side at each of the `cuts`.

    Ever wider columns follow at both ends, to at least `beyond` m past them.

    Where a side meets the seafloor the field is singular, so the seafloor's `receivers` are kept near the middles.
    """
    anchors = list(receivers[:1]) or [span[0]]
    for receiver in receivers:
        anchors += [receiver] * bool(receiver - anchors[-1] >= _NARROWEST * width)
    # Round spacings often fall just between two counts, where rounding errors must not decide.
    before, after = (max(round(gap / width + 0.01), 0) for gap in (anchors[0] - span[0], span[1] - anchors[-1]))
    inner = [np.linspace(a, b, max(round((b - a) / width + 0.01), 1), endpoint=False) for a, b in pairwise(anchors)]
    middles = np.concatenate(
        [anchors[0] - width * np.arange(before + 1, 0, -1), *inner, anchors[-1] + width * np.arange(after + 2)]
    )
    sides = (middles[1:] + middles[:-1]) / 2
    for index, side in enumerate(sides):
        if np.abs(receivers - side).min(initial=np.inf) < _CLEAR * width:
            places = side + width * np.linspace(-0.25, 0.25, 21)
            sides[index] = places[np.argmax(np.abs(places[:, None] - receivers).min(axis=1))]
    padding = width * np.cumsum(_PADDING)
    while padding[-1] < beyond:
        padding = np.append(padding, 2 * padding[-1])
    sides = np.concatenate([sides[0] - padding[::-1], sides, sides[-1] + padding])
    inside = np.array([_clear_of(receivers, cut, _CLEAR * width) for cut in cuts if sides[0] < cut < sides[-1]])
    return np.union1d(sides[np.abs(sides[:, None] - inside).min(axis=1, initial=np.inf) > width / 3], inside).round(3)


def _clear_of(receivers: np.ndarray, cut: float, gap: float) -> float:
    near = receivers[np.abs(receivers - cut) < gap]
    return float(near[0] + np.copysign(gap, cut - near[0])) if len(near) else cut


def grid_of(
    sides: np.ndarray, floor: np.ndarray, bottom: float, rows: Rows, surfaces: Sequence[tuple[np.ndarray, bool]] = ()
) -> Grid:
    """Fill the earth from the seafloor to a level `bottom` with rows.

    Each of the `surfaces`, from the top down, is a depth at every side and whether it is a horizon. The rows follow it.
    """
    upper, start, unit = _under_seafloor(sides, floor), 0.0, 0
    seafloor, depths, tops, units = upper, [], [], []
    for index, (surface, is_horizon) in enumerate(surfaces):
        lower = np.clip(surface, upper + THINNEST, bottom - THINNEST * (len(surfaces) - index))
        end = float(np.mean(lower - seafloor))
        boundaries = rows.between(start, end)
        depths.append(upper[:, None] + np.outer(lower - upper, (boundaries - start) / (end - start)))
        tops.append(boundaries)
        units += [unit] * len(boundaries)
        upper, start, unit = lower, end, unit + is_horizon
    # Where there is more room, the deep rows take it, so that the shallow ones keep their thickness.
    least = float(bottom - upper.max())
    boundaries = rows.between(start, start + least) - start
    depths.append(upper[:, None] + boundaries + np.outer(bottom - upper - least, (boundaries / least) ** 2))
    edges = np.concatenate([*tops, start + boundaries, [start + least]])
    burial = np.append(edges[1:] + edges[:-1], 3 * edges[-1] - edges[-2]) / 2
    all_depths = np.column_stack([*depths, np.full(len(sides), bottom)]).round(3)
    return Grid(sides, all_depths, floor, burial, np.array(units + [unit] * (len(boundaries) + 1)))


def _under_seafloor(sides: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Give depths at the sides such that the straight lines between them nowhere rise above the seafloor."""
    depth, sag = np.interp(sides, *floor.T), np.zeros(len(sides) + 1)
    np.maximum.at(sag, np.searchsorted(sides, floor[:, 0]), floor[:, 1] - np.interp(floor[:, 0], sides, depth))
    return depth + np.maximum(sag[1:], sag[:-1])
