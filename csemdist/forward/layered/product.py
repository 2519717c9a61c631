"""The operator's matrix product and its transpose, eight rows at a time."""

from typing import NamedTuple

import numpy as np

from csemdist.compiled import inner
from csemdist.forward.lanes import WIDTH, conjugate, fma, imag, load, packs, real, spread, store, to_packs, total


class Product(NamedTuple):
    """A block matrix in tiles of eight rows. A tile's zero columns at either end are left out."""

    weights: np.ndarray  # (column of a tile, 2, 8)
    offset: np.ndarray  # (tile, 2, 8)
    extent: np.ndarray  # (tile, 3): the first and last-but-one pack of columns, and the block

    @classmethod
    def of(cls, blocks: list[tuple[np.ndarray, np.ndarray]]) -> "Product":
        """Pack the diagonal blocks, each of which is a matrix with 8n columns and its offset."""
        columns, offsets, extent, first_pack = [], [], [], 0
        for block, (matrix, offset) in enumerate(blocks):
            padding = -len(offset) % WIDTH
            matrix = np.pad(matrix, ((0, padding), (0, 0)))
            offsets.append(np.pad(offset, (0, padding)))
            for tile in np.split(matrix, len(matrix) // WIDTH):
                skipped = int(np.argmax(np.append(tile.any(axis=0), True))) // WIDTH
                columns.append(tile[:, skipped * WIDTH :].T.ravel())
                extent.append((first_pack + skipped, first_pack + matrix.shape[1] // WIDTH, block))
            first_pack += matrix.shape[1] // WIDTH
        return cls(to_packs(np.concatenate(columns)), to_packs(np.concatenate(offsets)), np.array(extent))

    @classmethod
    def empty(cls) -> "Product":
        return cls(packs(0, 2), packs(0, 2), np.empty((0, 3), int))

    def allocate(self) -> np.ndarray:
        return packs(len(self.offset), 2)


@inner
def _element(vector: np.ndarray, pack: int, lane: int) -> complex:
    return complex(vector[pack, 0, lane], vector[pack, 1, lane])


@inner
def multiply(product: Product, vector: np.ndarray, offset_factor: float, result: np.ndarray) -> None:
    """Set `result` to weights · vector + offset_factor · offset."""
    weights, at = product.weights, 0
    for tile in range(len(product.extent)):
        # Four sums, so that no addition waits for the one before it. Two at a time fit in the registers of AVX2.
        first, last, whole = product.extent[tile, 0], product.extent[tile, 1], spread(0j)
        for half in (0, 2):
            a, b, place = spread(0j) if half else load(product.offset, tile) * offset_factor, spread(0j), at + half
            for pack in range(first, last):
                for lane in (half, half + 4):
                    a = fma(load(weights, place), _element(vector, pack, lane), a)
                    b = fma(load(weights, place + 1), _element(vector, pack, lane + 1), b)
                    place += 4
            whole = whole + (a + b) if half else a + b
        store(result, tile, whole)
        at += WIDTH * (last - first)


@inner
def multiply_transposed(product: Product, vector: np.ndarray, sums: np.ndarray, result: np.ndarray) -> None:
    """Set `result` to weightsᵀ · conj(vector). `sums` has a pack for each column, and is zero before and after."""
    weights, at = product.weights, 0
    for tile in range(len(product.extent)):
        factor = conjugate(load(vector, tile))
        for column in range(product.extent[tile, 0] * WIDTH, product.extent[tile, 1] * WIDTH):
            store(sums, column, fma(load(weights, at), factor, load(sums, column)))
            at += 1
    for pack in range(len(result)):
        for lane in range(WIDTH):
            value = load(sums, pack * WIDTH + lane)
            result[pack, 0, lane], result[pack, 1, lane] = total(real(value)), total(imag(value))
            store(sums, pack * WIDTH + lane, spread(0j))
