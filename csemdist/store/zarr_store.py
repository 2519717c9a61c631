"""A `Location` as a store that Zarr and xarray can read, with the same retries as all our other calls."""

import asyncio
import contextvars
import json
import os
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, Self

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store

from csemdist.store.location import CALLS_AT_ONCE, Location

_METADATA = "zarr.json"


class ZarrStore(Store):
    """A read-only store. It answers from memory for whatever `fetched` has read ahead."""

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self._location, self._objects, self._children = location, dict[str, bytes | None](), dict[str, list[str]]()

    @classmethod
    def fetched(
        cls, location: Location, *, whole: bool = False, skipped: str = "", copies: Mapping[str, bytes] | None = None
    ) -> Self:
        """Read the metadata of every group and array, with the coordinates, or with `whole` each one-chunk array.

        This takes two rounds of calls for each level of groups, where Zarr would take several for each group. The
        group that is `skipped` is left out of the store. `copies` are objects by their keys, with all the metadata of
        any group among them, and the store is not asked for those.
        """
        store, chunks, known = cls(location), list[str](), copies or {}

        def read(key: str) -> bytes | None:
            return known[key] if key in known else location.read(key)

        def children(group: str) -> list[str]:
            if _join(group, _METADATA) not in known:
                return location.children(group)
            return sorted({key.partition("/")[0] for key in within(group, known)})

        store._objects[_METADATA], names = location.together(partial(read, _METADATA), partial(children, ""))
        paths = store._children[""] = [name for name in names if name not in (skipped, _METADATA)]
        while paths or chunks:
            keys = [_join(path, _METADATA) for path in paths] + chunks
            store._objects.update(zip(keys, location.each(read, keys), strict=True))
            nodes = {path: _parsed(store._objects[_join(path, _METADATA)]) for path in paths}
            groups = [path for path, node in nodes.items() if node.get("node_type") == "group"]
            store._children.update(zip(groups, location.each(children, groups), strict=True))
            paths = [_join(group, name) for group in groups for name in store._children[group] if name != _METADATA]
            chunks = [
                f"{path}/c" + "/0" * len(node["shape"])
                for path, node in nodes.items()
                if (whole and _is_one_chunk(node)) or node.get("dimension_names") == [path.rpartition("/")[2]]
            ]
        return store

    def set_length(self, path: str, length: int) -> None:
        """Show an array as having this length along its second dimension."""
        metadata = _parsed(self._objects[key := _join(path, _METADATA)])
        metadata["shape"][1] = length
        self._objects[key] = json.dumps(metadata).encode()

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return self._location.url

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = self._objects[key] if key in self._objects else await _aside(self._location.read, key)
        if content is None:
            return None
        if isinstance(byte_range, RangeByteRequest):
            content = content[byte_range.start : byte_range.end]
        elif byte_range is not None:
            content = content[byte_range.offset if isinstance(byte_range, OffsetByteRequest) else -byte_range.suffix :]
        return prototype.buffer.from_bytes(content)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[tuple[str, Any]]) -> Any:
        return await asyncio.gather(*(self.get(key, prototype, byte_range) for key, byte_range in key_ranges))

    async def exists(self, key: str) -> bool:
        return await _aside(self._location.read, key) is not None

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name in await _aside(self._location.names, prefix.strip("/")):
            yield _join(prefix.strip("/"), name)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = prefix.strip("/")
        for name in self._children.get(folder) or await _aside(self._location.children, folder):
            yield name


def within(folder: str, objects: Mapping[str, bytes]) -> dict[str, bytes]:
    """Give the objects that lie under a folder, by their keys there."""
    start = _join(folder, "")
    return {key.removeprefix(start): content for key, content in objects.items() if key.startswith(start)}


async def _aside(call: Callable[[str], Any], name: str) -> Any:
    """Make a call in another thread. asyncio has only a few more threads than cores, and these calls mostly wait."""
    return await asyncio.wrap_future(_threads(os.getpid()).submit(contextvars.copy_context().run, call, name))


@cache
def _threads(pid: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(CALLS_AT_ONCE, "csemdist-store")


def _join(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


def _is_one_chunk(node: dict[str, Any]) -> bool:
    return "shape" in node and node["shape"] == node["chunk_grid"]["configuration"]["chunk_shape"]


def _parsed(content: bytes | None) -> dict[str, Any]:
    try:
        return json.loads(content or b"{}")
    except ValueError:  # Zarr says what is wrong when it comes to it.
        return {}
