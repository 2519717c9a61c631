"""A `Location` as a store that xarray can open.

Zarr's own stores give up at a disk's passing fault. On S3 they also ask for one group after another, which costs over a
tenth of a short run (docs/benchmarks.md). So the metadata are read ahead, many at once, into Zarr's store in memory.
"""

import asyncio
import json
import posixpath
from collections.abc import Mapping
from typing import Any

from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from csemdist.store.location import Location

_METADATA = "zarr.json"


class ZarrStore(MemoryStore):
    """A read-only store of the `objects` that `read_ahead` gave. Any other chunk is read when it is asked for."""

    def __init__(self, location: Location, objects: Mapping[str, bytes]) -> None:
        super().__init__({key: Buffer.from_bytes(content) for key, content in objects.items()}, read_only=True)
        self._location = location

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        if await self.exists(key):
            return await super().get(key, prototype, byte_range)
        content = await asyncio.to_thread(self._location.read, key)
        if content is None:
            return None
        return await MemoryStore({key: Buffer.from_bytes(content)}).get(key, prototype, byte_range)


def read_ahead(
    location: Location, *, whole: bool = False, skipped: str = "", copies: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """Read the metadata of every group and array, and the coordinates. With `whole`, read each one-chunk array too.

    The group that is `skipped` is left out. If there are `copies` of the store's objects, they hold all the metadata,
    and the store is asked only for the chunks that they lack.
    """
    objects = dict(copies) if copies else _read_metadata(location, skipped)
    chunks = []
    for key, content in objects.items():
        path, name = posixpath.split(key)
        if name != _METADATA:
            continue
        node = _parsed(content)
        is_coordinate = node.get("dimension_names") == [posixpath.basename(path)]
        if is_coordinate or (whole and _is_one_chunk(node)):
            chunks.append(f"{path}/c" + "/0" * len(node["shape"]))
    return objects | _read_all(location, [key for key in chunks if key not in objects])


def within(folder: str, objects: Mapping[str, bytes]) -> dict[str, bytes]:
    """Give the objects that lie under a folder, by their keys there."""
    start = posixpath.join(folder, "")
    return {key.removeprefix(start): content for key, content in objects.items() if key.startswith(start)}


def _read_metadata(location: Location, skipped: str) -> dict[str, bytes]:
    """Walk down the groups, with two rounds of calls for each level."""
    objects: dict[str, bytes] = {}
    paths = [""]
    while paths:
        level = _read_all(location, [posixpath.join(path, _METADATA) for path in paths])
        objects |= level
        groups = [posixpath.dirname(key) for key in level if _parsed(level[key]).get("node_type") == "group"]
        paths = []
        for group, names in zip(groups, location.each(location.children, groups), strict=True):
            paths += [posixpath.join(group, name) for name in names if name != _METADATA]
        if skipped in paths:
            paths.remove(skipped)
    return objects


def _read_all(location: Location, keys: list[str]) -> dict[str, bytes]:
    """Read those of the objects that exist."""
    contents = location.each(location.read, keys)
    return {key: content for key, content in zip(keys, contents, strict=True) if content is not None}


def _is_one_chunk(node: dict[str, Any]) -> bool:
    return "shape" in node and node["shape"] == node["chunk_grid"]["configuration"]["chunk_shape"]


def _parsed(metadata: bytes) -> dict[str, Any]:
    try:
        return json.loads(metadata)
    except ValueError:  # Zarr says what is wrong when it comes to it.
        return {}
