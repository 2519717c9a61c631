"""Parts of a store's numeric arrays. Zarr encodes and decodes their chunks in memory, and a `Location` moves the bytes.

Zarr is not given the store itself. It would write over the block of another worker (see blocks.py), and would read a
chunk that a shared disk does not show yet as NaN. docs/benchmarks.md has the measurements.
"""

import itertools
import json
import math
import zlib
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from csemdist.errors import RunError
from csemdist.store.location import Location
from csemdist.store.patience import require_visible

if TYPE_CHECKING:
    import zarr

Values = Mapping[str, np.ndarray]  # by array path, such as "posterior/log10_rho"
Where = tuple[int | slice, ...]  # along the leading dimensions


class DamagedChunkError(RunError):
    """A chunk whose writing was cut short."""


class Chunks:
    """The numeric arrays of one store. A `patient` reader waits for a chunk that it cannot see.

    The store is not asked for metadata that are among the `copies` of its objects.
    """

    def __init__(self, location: Location, *, patient: bool = False, copies: Mapping[str, bytes] | None = None) -> None:
        self._location = location
        self._patient = patient
        self._copies = copies or {}
        self._metadata: dict[str, dict[str, Any]] = {}  # by array path

    def blank_arrays(self, paths: Iterable[str]) -> list["zarr.Array"]:
        """Give arrays that have the shape, the chunks and the type of the store's, but none of their values."""
        return [_in_memory(path, metadata, {}) for path, metadata in self._metadata_of(paths).items()]

    def encode(self, values: Values, where: Where) -> dict[str, bytes]:
        """Give the objects that hold these values. They must start where a chunk does, and the rest of it is blank."""
        buffers: dict[str, Any] = {}
        sliced_dimensions = sum(isinstance(index, slice) for index in where)
        for path, metadata in self._metadata_of(values).items():
            shape = _ends(where) + list(np.shape(values[path])[sliced_dimensions:])
            array = _in_memory(path, metadata | {"shape": shape}, buffers)
            array.set_basic_selection((*where, ...), values[path])
        return {key: buffer.to_bytes() for key, buffer in buffers.items()}

    def write(self, values: Values, where: Where) -> dict[str, int]:
        """Write the same part of several arrays. This returns the checksums that `intact` takes."""
        self._location.each(lambda item: self._location.write(*item), self.encode(values, where).items())
        return checksums(values)

    def read(self, paths: Iterable[str], where: Where = ()) -> dict[str, np.ndarray]:
        """Read the same part of several arrays."""
        from zarr.buffer.cpu import Buffer

        buffers: dict[str, Any] = {}
        arrays = []
        for path, metadata in self._metadata_of(paths).items():
            shape = _ends(where) + metadata["shape"][len(where) :]
            arrays.append(_in_memory(path, metadata | {"shape": shape}, buffers))

        keys = [key for array in arrays for key in _chunk_keys(array, where)]
        read_chunk = self._wait_for if self._patient else self._location.read
        for key, content in zip(keys, self._location.each(read_chunk, keys), strict=True):
            if content is not None:
                buffers[key] = Buffer.from_bytes(content)
        return {array.path: self._decode(array, where) for array in arrays}

    def intact(self, wanted: Mapping[str, int], where: Where) -> bool:
        """Say whether the same part of several arrays has these checksums."""
        try:
            return checksums(self.read(wanted, where)) == wanted
        except DamagedChunkError:
            return False

    def _decode(self, array: "zarr.Array", where: Where) -> np.ndarray:
        try:
            return np.asarray(array.get_basic_selection((*where, ...)))
        except (RuntimeError, ValueError) as error:
            raise DamagedChunkError(
                f"{self._location.url}: a chunk of {array.path} is damaged. `csemdist resume` will make it again."
            ) from error

    def _metadata_of(self, paths: Iterable[str]) -> dict[str, dict[str, Any]]:
        paths = list(paths)
        unread = [path for path in paths if path not in self._metadata]
        self._metadata.update(zip(unread, self._location.each(self._read_metadata, unread), strict=True))
        return {path: self._metadata[path] for path in paths}

    def _read_metadata(self, path: str) -> dict[str, Any]:
        key = f"{path}/zarr.json"
        return json.loads(self._copies.get(key) or self._wait_for(key))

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


def _in_memory(path: str, metadata: Any, buffers: dict[str, Any]) -> "zarr.Array":
    """Make a Zarr array whose chunks are the `buffers`, by their keys in the store."""
    import zarr  # It is slow to import, and the scheduler has no need of it.

    place = zarr.storage.StorePath(zarr.storage.MemoryStore(buffers), path)
    # A chunk of nothing but NaN is stored too, or else a patient reader would wait for it in vain.
    return zarr.Array(zarr.AsyncArray(metadata, place, config={"write_empty_chunks": True}))


def _ends(where: Where) -> list[int]:
    """Give the lengths that the leading dimensions need in order to hold this part.

    These take the place of the lengths in the metadata, which may date from before draws were added. Zarr would
    silently drop the draws that lie past those.
    """
    return [int(index.stop if isinstance(index, slice) else index + 1) for index in where]


def _chunk_keys(array: "zarr.Array", where: Where) -> list[str]:
    """List the chunks from the start of this part to the end of the array."""
    starts = [index.start if isinstance(index, slice) else index for index in where]
    starts += [0] * (array.ndim - len(where))
    numbers = [
        range(start // size, math.ceil(end / size))
        for start, end, size in zip(starts, array.shape, array.chunks, strict=True)
    ]
    return [f"{array.path}/{array.metadata.encode_chunk_key(chunk)}" for chunk in itertools.product(*numbers)]
