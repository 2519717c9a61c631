"""A 3D earth along vertical lines, and its means over slices of them."""

from typing import NamedTuple, Self

import numpy as np
import shapely

from csemdist.compiled import compiled
from csemdist.survey.volume.earth import Volume

_SLIVER = 1e-3  # m; less of a cell than this does not make a slice mixed


class Columns(NamedTuple):
    """Each column is a few segments. One cell fills a segment, or a stack of them, as `Volume` lists them."""

    segments: np.ndarray  # (column,): how many it has
    top: np.ndarray  # (column, segment)
    first_cell: np.ndarray  # (column, segment)
    cell_bottom: np.ndarray  # (cell,)

    @classmethod
    def of(cls, volume: Volume, places: np.ndarray, floor: np.ndarray, narrowest: float = 0.0) -> Self:
        """Sample the earth under some places, (n, 2), where the seafloor has these depths.

        A body that is narrower than `narrowest` is widened to that, so that it cannot lie between the places.
        """
        count, everywhere = len(places), np.arange(len(places))
        top, first_cell = np.full((count, 4), -np.inf), np.full((count, 4), volume.first_layer, np.int32)
        columns = cls(np.ones(count, np.int32), top, first_cell, volume.cell_bottom)
        if beds := volume.beds:
            layers, spare = len(beds.strata.tops), ((0, 0), (0, 3))
            top = np.pad(beds.strata.tops_at(places, floor), spare)
            top[:, 0] = -np.inf
            first = (volume.first_of_cube + layers * beds.boxes.nearest(places)[0]).astype(np.int32)
            first_cell = first[:, None] + np.arange(layers + 3, dtype=np.int32)
            columns = cls(np.full(count, layers, np.int32), top, first_cell, volume.cell_bottom)
        elif cube := volume.cube:
            box, is_inside = cube.boxes.nearest(places)
            cells = volume.first_of_cube + box[is_inside] * (len(cube.depths) - 1)
            columns = columns.painted(np.flatnonzero(is_inside), cube.depths[0], cube.depths[-1], cells)
        for index, unit in enumerate(volume.units):
            chosen = everywhere
            if unit.outline is not None:
                lacking = narrowest - unit.width
                chosen = _within(unit.outline.buffer(lacking / 2, 2) if lacking > 0 else unit.outline, places)
            bottom = unit.bottom.depth(places[chosen]) if unit.bottom else np.inf
            columns = columns.painted(
                chosen, unit.top.depth(places[chosen]), bottom, volume.cells_of(index, places[chosen])
            )
        return columns.painted(everywhere, -np.inf, floor, 0)

    def painted(
        self, chosen: np.ndarray, top: np.ndarray | float, bottom: np.ndarray | float, cell: np.ndarray | int
    ) -> Self:
        """Replace what lies between two depths in some columns. These columns are used up."""
        columns = self
        if self.segments[chosen].max(initial=0) + 2 > self.top.shape[1]:
            more = (0, 0), (0, 3)
            columns = self._replace(top=np.pad(self.top, more), first_cell=np.pad(self.first_cell, more))
        _paint(columns, chosen, *(np.full(len(chosen), value) for value in (top, bottom, cell)))
        return columns

    def means(self, surfaces: np.ndarray, slices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Average some values of the cells, as (slice, column).

        `surfaces` is (surface, column). `slices` is (slice, 2), with each top and bottom counted in surfaces.
        """
        means = np.empty((len(slices), len(self.segments)), np.float32)
        _walk(self, surfaces, slices, values.astype(np.float32, copy=False), means, False)
        return means

    def spread(self, surfaces: np.ndarray, slices: np.ndarray, by_slice: np.ndarray) -> np.ndarray:
        """Apply the transpose of `means`."""
        by_cell = np.zeros(len(self.cell_bottom), np.float32)
        _walk(self, surfaces, slices, by_cell, np.ascontiguousarray(by_slice, np.float32), True)
        return by_cell

    def only_cells(self, surfaces: np.ndarray) -> np.ndarray:
        """Give the one cell that fills all the space from each surface to the next, or −1 if there are more."""
        cells = np.empty(len(surfaces) - 1, np.int64)
        _find_only_cells(self, surfaces, cells)
        return cells


def _within(outline: shapely.Geometry, places: np.ndarray) -> np.ndarray:
    """Give the indices of the places that lie within an outline."""
    left, low, right, high = outline.bounds
    x, y = places.T
    near = np.flatnonzero((x >= left) & (x < right) & (y >= low) & (y < high))
    if outline.area >= (right - left) * (high - low):
        return near
    # A copy of its own, since threads cannot share a prepared outline.
    prepared = shapely.from_wkb(outline.wkb)
    shapely.prepare(prepared)
    return near[shapely.intersects_xy(prepared, x[near], y[near])]


@compiled
def _paint(columns: Columns, chosen: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, cells: np.ndarray) -> None:
    top, first_cell = columns.top, columns.first_cell
    for index, column in enumerate(chosen):
        if bottoms[index] <= tops[index]:
            continue
        count, above, below = columns.segments[column], 0, 0
        for segment in range(count):
            above += top[column, segment] < tops[index]
            below += top[column, segment] <= bottoms[index]
        # What is left of the segment that holds the bottom, and all under it, move to their new places.
        kept = 0 if bottoms[index] == np.inf else count - below + 1
        for step in range(kept):
            offset = kept - 1 - step if above + 1 > below - 1 else step
            top[column, above + 1 + offset] = max(top[column, below - 1 + offset], bottoms[index])
            first_cell[column, above + 1 + offset] = first_cell[column, below - 1 + offset]
        top[column, above] = tops[index]
        first_cell[column, above] = cells[index]
        columns.segments[column] = above + 1 + kept


@compiled
def _walk(
    columns: Columns,
    surfaces: np.ndarray,
    slices: np.ndarray,
    by_cell: np.ndarray,
    by_slice: np.ndarray,
    is_transposed: bool,
) -> None:
    """Go down each column through the slices, which are in order."""
    for column in range(len(columns.segments)):
        segment, cell, last = 0, columns.first_cell[column, 0], columns.segments[column] - 1
        for index in range(len(slices)):
            above = int((slices[index, 0] + slices[index, 1]) / 2)
            thickness = surfaces[above + 1, column] - surfaces[above, column]
            depth = surfaces[above, column] + (slices[index, 0] - above) * thickness
            bottom = surfaces[above, column] + (slices[index, 1] - above) * thickness
            scale, mean = 1 / (bottom - depth), 0.0
            while depth < bottom:
                while segment < last and columns.top[column, segment + 1] <= depth:
                    segment += 1
                    cell = columns.first_cell[column, segment]
                while columns.cell_bottom[cell] <= depth:
                    cell += 1
                end = min(bottom, columns.cell_bottom[cell])
                if segment < last:
                    end = min(end, columns.top[column, segment + 1])
                if is_transposed:
                    by_cell[cell] += (end - depth) * scale * by_slice[index, column]
                else:
                    mean += (end - depth) * scale * by_cell[cell]
                depth = end
            if not is_transposed:
                by_slice[index, column] = mean


@compiled
def _find_only_cells(columns: Columns, surfaces: np.ndarray, cells: np.ndarray) -> None:
    for column in range(len(columns.segments)):
        segment, cell, last = 0, columns.first_cell[column, 0], columns.segments[column] - 1
        for index in range(len(cells)):
            top, bottom = surfaces[index, column] + _SLIVER, surfaces[index + 1, column] - _SLIVER
            while segment < last and columns.top[column, segment + 1] <= top:
                segment += 1
                cell = columns.first_cell[column, segment]
            while columns.cell_bottom[cell] <= top:
                cell += 1
            is_cut = columns.cell_bottom[cell] < bottom or (
                segment < last and columns.top[column, segment + 1] < bottom
            )
            cells[index] = cell if not is_cut and (column == 0 or cells[index] == cell) else -1
