"""Where a store is: a path, or an s3:// URL. Its objects are read and written by name, through passing faults."""

import contextvars
import operator
import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar
from urllib.parse import urlsplit

from csemdist.errors import InputError
from csemdist.store import disk
from csemdist.store.patience import retried

Item = TypeVar("Item")
Result = TypeVar("Result")

CALLS_AT_ONCE = 64
_SLOW_CALL = 0.002  # seconds of waiting, from which threads pay for themselves


def store_url(store: str | os.PathLike[str]) -> str:
    """Give the form in which a store's name travels and is logged. A path is resolved on this machine."""
    name = os.fspath(store).removeprefix("file://")
    if "://" not in name:
        return os.path.abspath(os.path.expanduser(name)).replace(os.sep, "/")
    parts = urlsplit(name)
    if "@" in name or parts.query or parts.fragment:  # the message must not repeat the secret
        raise InputError(
            "The store's URL holds credentials or options. Give s3://bucket/name alone, and set "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL where the workers run."
        )
    if parts.scheme != "s3" or not parts.path.strip("/"):
        raise InputError(f"{name}: a store is a path or a URL of the form s3://bucket/name.")
    return name.rstrip("/")


@dataclass(frozen=True)
class Location:
    """A folder on a disk, or a prefix on S3."""

    url: str

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def child(self, path: str) -> "Location":
        return Location(f"{self.url}/{path}") if path else self

    def read(self, name: str) -> bytes | None:
        return self._call("read", name)

    def write(self, name: str, content: bytes, *, only_if_new: bool = False) -> bool:
        """Write one object. With `only_if_new`, the result is False if it exists and holds something else."""
        # A write whose reply was lost finds its own work when it is tried again.
        return self._call("write", name, content, only_if_new) or self.read(name) == content

    def names(self, folder: str = "") -> list[str]:
        """List all the objects under a folder, relative to it."""
        return self._call("names", folder)

    def children(self, folder: str = "") -> list[str]:
        """List the objects and folders that lie directly in a folder."""
        return self._call("children", folder)

    def exists(self) -> bool:
        """Say whether anything is here. An empty folder does not count."""
        return self._call("exists", "")

    def has_parent(self) -> bool:
        return self._call("has_parent", "")

    def remove(self, name: str = "") -> list[str]:
        """Remove an object or a folder, and give the names that the folder held."""
        # The root's metadata go last, so that a store which is half removed can still be overwritten.
        inside = sorted(self.names(name), key="zarr.json".__eq__)
        self._call("remove", name, inside)
        return inside

    def each(self, call: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Make a call for each item. The calls overlap if this store is slow to answer."""
        waiting, results = list(items)[::-1], []
        while waiting and (self.is_local or len(waiting) == 1):
            began, used = time.perf_counter(), time.thread_time()
            results.append(call(waiting.pop()))
            if time.perf_counter() - began - (time.thread_time() - used) > _SLOW_CALL:
                break
        if waiting:
            with ThreadPoolExecutor(CALLS_AT_ONCE) as threads:
                futures = [threads.submit(contextvars.copy_context().run, call, item) for item in reversed(waiting)]
                try:
                    results += [future.result() for future in futures]
                finally:
                    threads.shutdown(cancel_futures=True)
        return results

    def together(self, *calls: Callable[[], Any]) -> list[Any]:
        """Make calls that do not depend on each other, as `each` does."""
        return self.each(operator.call, calls)

    def _call(self, function: str, name: str, *arguments: Any) -> Any:
        backend = disk if self.is_local else import_module("csemdist.store.s3")
        return retried(lambda: getattr(backend, function)(self.child(name).url, *arguments), backend.lasts, self.url)
