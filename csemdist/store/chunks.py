"""The chunks of a store's numeric arrays, read and written directly.

Zarr's own way costs a millisecond for each chunk, reads a chunk before it writes a part of it, and asks for one array
after another. Ours are plain enough to do without it: a regular grid of little-endian numbers, under Zstandard.
"""

import itertools
import json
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

COMPRESSION: dict[str, Any] = {"level": 1, "checksum": True}
_CODEC = Zstd(**COMPRESSION)


class DamagedChunkError(RunError):
    """A chunk whose writing was cut short."""


class Grid(NamedTuple):
    """How one array is cut into chunks."""

    path: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype

    def blank(self, shape: Iterable[int]) -> np.ndarray:
        """Make an array of the value that stands for what is not written."""
        return np.full(tuple(shape), {"f": np.nan, "c": complex(np.nan, np.nan)}.get(self.dtype.kind, 0), self.dtype)

    def pieces(self, box: list[range]) -> Iterator[tuple[str, tuple[slice, ...], tuple[slice, ...]]]:
        """For each chunk that a box touches, give its key, the shared part in the chunk, and that part in the box."""
        along = []
        for span, size in zip(box, self.chunks, strict=True):
            cuts = [span.start, *range((span.start // size + 1) * size, span.stop, size), span.stop] if span else []
            along.append(
                [
                    (
                        f"/{low // size}",
                        slice(low % size, low % size + high - low),
                        slice(low - cuts[0], high - cuts[0]),
                    )
                    for low, high in itertools.pairwise(cuts)
                ]
            )
        for parts in itertools.product(*along):
            key = f"{self.path}/c" + "".join(part[0] for part in parts)
            yield key, tuple(part[1] for part in parts), tuple(part[2] for part in parts)


class Chunks:
    """The numeric arrays of one store. A `patient` reader waits for a chunk that it cannot see.

    The store is not asked for metadata that are among the `copies` of its objects.
    """

    def __init__(self, location: Location, *, patient: bool = False, copies: Mapping[str, bytes] | None = None) -> None:
        self._location, self._patient, self._copies, self._grids = location, patient, copies or {}, dict[str, Grid]()

    def knowing(self, grid: Grid) -> "Chunks":
        """Take an array's grid as given, which saves reading it."""
        self._grids[grid.path] = grid
        return self

    def grids(self, paths: Iterable[str]) -> list[Grid]:
        paths = list(paths)
        new = [path for path in paths if path not in self._grids]
        self._grids.update(zip(new, self._location.each(self._read_grid, new), strict=True))
        return [self._grids[path] for path in paths]

    def encode(self, values: Values, where: Where) -> dict[str, bytes]:
        """Give the objects that hold these values. They must start where a chunk does, and the rest of it is blank."""
        objects = {}
        for grid, own in zip(self.grids(values), values.values(), strict=True):
            own = np.expand_dims(own, [axis for axis, index in enumerate(where) if not isinstance(index, slice)])
            starts = [index.start if isinstance(index, slice) else index for index in where]
            box = [range(start, start + size) for start, size in itertools.zip_longest(starts, own.shape, fillvalue=0)]
            for key, in_chunk, in_box in grid.pieces(box):
                chunk = grid.blank(grid.chunks)
                chunk[in_chunk] = own[in_box]
                objects[key] = bytes(_CODEC.encode(chunk.tobytes()))
        return objects

    def write(self, values: Values, where: Where) -> dict[str, int]:
        """Write the same part of several arrays. This returns the checksums that `intact` takes."""
        self._location.each(lambda item: self._location.write(*item), self.encode(values, where).items())
        return checksums(values)

    def read(self, paths: Iterable[str], where: Where = ()) -> dict[str, np.ndarray]:
        """Read the same part of several arrays."""
        found, pieces = {}, []
        for grid in self.grids(paths):
            spans = [index if isinstance(index, slice) else slice(index, index + 1) for index in where]
            box = [range(span.start, span.stop) for span in spans] + [range(size) for size in grid.shape[len(where) :]]
            values = grid.blank(map(len, box))
            pieces += [(grid, values, *piece) for piece in grid.pieces(box)]
            found[grid.path] = values[(*(slice(None) if isinstance(index, slice) else 0 for index in where), ...)]
        self._location.each(lambda piece: self._fill(*piece), pieces)
        return found

    def intact(self, wanted: Mapping[str, int], where: Where) -> bool:
        """Say whether the same part of several arrays has these checksums."""
        try:
            return checksums(self.read(wanted, where)) == wanted
        except DamagedChunkError:
            return False

    def _fill(self, grid: Grid, values: np.ndarray, key: str, in_chunk: Where, in_box: Where) -> None:
        content = self._wait_for(key) if self._patient else self._location.read(key)
        if content is None:
            return
        try:
            values[in_box] = np.frombuffer(_CODEC.decode(content), grid.dtype).reshape(grid.chunks)[in_chunk]
        except (RuntimeError, ValueError):
            raise DamagedChunkError(
                f"{self._location.url}: {key} is damaged. `csemdist resume` will make it again."
            ) from None

    def _read_grid(self, path: str) -> Grid:
        metadata = json.loads(self._copies.get(key := f"{path}/zarr.json") or self._wait_for(key))
        chunks, dtype = metadata["chunk_grid"]["configuration"]["chunk_shape"], np.dtype(metadata["data_type"])
        return Grid(path, tuple(metadata["shape"]), tuple(chunks), dtype.newbyteorder("<"))

    def _wait_for(self, key: str) -> bytes:
        return require_visible(partial(self._location.read, key), key, self._location.url)


def checksums(values: Values) -> dict[str, int]:
    """Give the CRC-32 of each array. NaN has many bit patterns, which all count as one."""
    return {path: zlib.crc32(np.where(np.isnan(own), np.nan, own).tobytes()) for path, own in values.items()}
