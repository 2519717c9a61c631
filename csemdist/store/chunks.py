"""The chunks of a store's numeric arrays: a regular grid of little-endian numbers, under Zstandard.

Zarr makes the arrays, but the draws do not pass through it. It spends about a millisecond on each chunk, which is over
a tenth of a run of short chains. It also reads a chunk that a shared disk does not show yet as NaN, with no error.
docs/benchmarks.md has both measurements.
"""

import itertools
import json
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numcodecs import Zstd

from csemdist.errors import RunError
from csemdist.store.location import Location
from csemdist.store.patience import require_visible

Values = Mapping[str, np.ndarray]  # by array path, such as "posterior/log10_rho"
Where = tuple[int | slice, ...]  # along the leading dimensions
Box = list[range]  # the indices along every dimension

COMPRESSION: dict[str, Any] = {"level": 1, "checksum": True}
FILL_VALUES = {"f": np.nan, "c": complex(np.nan, np.nan)}  # by a dtype's kind; any other has 0
_CODEC = Zstd(**COMPRESSION)


class DamagedChunkError(RunError):
    """A chunk whose writing was cut short."""


class Piece(NamedTuple):
    """The part that one chunk shares with a box."""

    key: str  # of the chunk
    in_chunk: tuple[slice, ...]
    in_box: tuple[slice, ...]


class Grid(NamedTuple):
    """How one array is cut into chunks."""

    path: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype

    def blank(self, shape: Iterable[int]) -> np.ndarray:
        """Make an array of the value that stands for what is not written."""
        return np.full(tuple(shape), FILL_VALUES.get(self.dtype.kind, 0), self.dtype)

    def pieces(self, box: Box) -> Iterator[Piece]:
        """Give a piece for each chunk that the box touches. It may reach past a `shape` that has grown since."""
        touched = [
            range(span.start // size, math.ceil(span.stop / size)) for span, size in zip(box, self.chunks, strict=True)
        ]
        for numbers in itertools.product(*touched):
            in_chunk = []
            in_box = []
            for number, size, span in zip(numbers, self.chunks, box, strict=True):
                origin = number * size
                start = max(span.start, origin)
                stop = min(span.stop, origin + size)
                in_chunk.append(slice(start - origin, stop - origin))
                in_box.append(slice(start - span.start, stop - span.start))
            key = "/".join([self.path, "c", *map(str, numbers)])
            yield Piece(key, tuple(in_chunk), tuple(in_box))


class Chunks:
    """The numeric arrays of one store. A `patient` reader waits for a chunk that it cannot see.

    The store is not asked for metadata that are among the `copies` of its objects.
    """

    def __init__(self, location: Location, *, patient: bool = False, copies: Mapping[str, bytes] | None = None) -> None:
        self._location = location
        self._patient = patient
        self._copies = copies or {}
        self._grids: dict[str, Grid] = {}  # by array path

    def add_grid(self, grid: Grid) -> None:
        """Take an array's grid as given, which saves reading it."""
        self._grids[grid.path] = grid

    def grids(self, paths: Iterable[str]) -> list[Grid]:
        paths = list(paths)
        unread = [path for path in paths if path not in self._grids]
        for grid in self._location.each(self._read_grid, unread):
            self.add_grid(grid)
        return [self._grids[path] for path in paths]

    def encode(self, values: Values, where: Where) -> dict[str, bytes]:
        """Give the objects that hold these values. They must start where a chunk does, and the rest of it is blank."""
        objects = {}
        for grid in self.grids(values):
            boxed = np.expand_dims(values[grid.path], _integer_axes(where))
            for piece in grid.pieces(_box(where, boxed.shape)):
                chunk = grid.blank(grid.chunks)
                chunk[piece.in_chunk] = boxed[piece.in_box]
                objects[piece.key] = bytes(_CODEC.encode(chunk.tobytes()))
        return objects

    def write(self, values: Values, where: Where) -> dict[str, int]:
        """Write the same part of several arrays. This returns the checksums that `intact` takes."""
        self._location.each(lambda item: self._location.write(*item), self.encode(values, where).items())
        return checksums(values)

    def read(self, paths: Iterable[str], where: Where = ()) -> dict[str, np.ndarray]:
        """Read the same part of several arrays."""
        found = {}
        reads = []
        for grid in self.grids(paths):
            box = _box(where, grid.shape)
            found[grid.path] = grid.blank(len(span) for span in box)
            reads += [partial(self._read_piece, grid, piece, found[grid.path]) for piece in grid.pieces(box)]
        self._location.together(*reads)
        return {path: boxed.squeeze(_integer_axes(where)) for path, boxed in found.items()}

    def intact(self, wanted: Mapping[str, int], where: Where) -> bool:
        """Say whether the same part of several arrays has these checksums."""
        try:
            return checksums(self.read(wanted, where)) == wanted
        except DamagedChunkError:
            return False

    def _read_piece(self, grid: Grid, piece: Piece, boxed: np.ndarray) -> None:
        content = self._wait_for(piece.key) if self._patient else self._location.read(piece.key)
        if content is None:
            return
        try:
            chunk = np.frombuffer(_CODEC.decode(content), grid.dtype).reshape(grid.chunks)
        except (RuntimeError, ValueError):
            raise DamagedChunkError(
                f"{self._location.url}: {piece.key} is damaged. `csemdist resume` will make it again."
            ) from None
        boxed[piece.in_box] = chunk[piece.in_chunk]

    def _read_grid(self, path: str) -> Grid:
        key = f"{path}/zarr.json"
        metadata = json.loads(self._copies.get(key) or self._wait_for(key))
        chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        dtype = np.dtype(metadata["data_type"]).newbyteorder("<")
        return Grid(path, tuple(metadata["shape"]), tuple(chunks), dtype)

    def _wait_for(self, key: str) -> bytes:
        return require_visible(partial(self._location.read, key), key, self._location.url)


def checksums(values: Values) -> dict[str, int]:
    """Give the CRC-32 of each array. NaN has many bit patterns, which all count as one."""
    return {path: zlib.crc32(np.where(np.isnan(array), np.nan, array).tobytes()) for path, array in values.items()}


def with_length(metadata: bytes, length: int) -> bytes:
    """Give an array's metadata with this length along its second dimension."""
    fields = json.loads(metadata)
    fields["shape"][1] = length
    return json.dumps(fields, indent=2).encode()


def _box(where: Where, shape: tuple[int, ...]) -> Box:
    """Give the indices that `where` picks along the leading dimensions, and all those of `shape` along the rest."""
    leading = [
        range(index.start, index.stop) if isinstance(index, slice) else range(index, index + 1) for index in where
    ]
    return leading + [range(size) for size in shape[len(where) :]]


def _integer_axes(where: Where) -> tuple[int, ...]:
    """Give the dimensions that an integer index drops. A box keeps them, with a length of 1."""
    return tuple(axis for axis, index in enumerate(where) if not isinstance(index, slice))
