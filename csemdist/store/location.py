"""Where a store is: a path, or an s3:// URL. Its objects are read and written by name."""

import contextlib
import os
import uuid
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import fsspec

from csemdist.errors import InputError


def store_url(store: str | os.PathLike[str]) -> str:
    """The form in which a store's name travels and is logged."""
    name = os.fspath(store).removeprefix("file://")
    if "://" not in name:
        return os.path.abspath(os.path.expanduser(name))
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

    @cached_property
    def _files(self) -> Any:
        if self.is_local:
            return fsspec.filesystem("file")
        try:
            return fsspec.filesystem("s3", use_listings_cache=False)
        except ImportError:
            raise InputError(f"{self.url}: S3 needs the package s3fs. Install csemdist with its [s3] extra.") from None

    def child(self, path: str) -> "Location":
        return Location(f"{self.url}/{path}") if path else self

    def zarr(self, *, read_only: bool = False) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if self.is_local:
            return LocalStore(self.url, read_only=read_only)
        self._files  # noqa: B018  # for its message when s3fs is missing
        return FsspecStore.from_url(self.url, {"use_listings_cache": False}, read_only=read_only)

    def read(self, name: str) -> bytes | None:
        try:
            return self._files.cat_file(f"{self.url}/{name}")
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, content: bytes, *, only_if_new: bool = False) -> bool:
        """Readers see all of the content or none. Returns False if `only_if_new` and it was not new."""
        path = f"{self.url}/{name}"
        try:
            if not self.is_local:
                if only_if_new and self._files.exists(path):  # not every server honours a conditional write
                    return False
                self._files.pipe_file(path, content, mode="create" if only_if_new else "overwrite")
                return True
            os.makedirs(os.path.dirname(path), exist_ok=True)
            _write_file(path, content, only_if_new)
        except FileExistsError:
            return False
        return True

    def names(self, folder: str = "") -> list[str]:
        """List all the objects under a folder, relative to it."""
        root = self._files._strip_protocol(f"{self.url}/{folder}").rstrip("/") + "/"  # noqa: SLF001
        if self.is_local:  # fsspec asks for each file's details, which is many times slower
            found = [
                f"{parent}/{name}".replace(os.sep, "/") for parent, _, names in os.walk(root[:-1]) for name in names
            ]
        else:
            found = self._files.find(root)
        return [path[len(root) :] for path in found if path.startswith(root) and not path.endswith(".partial")]

    def exists(self) -> bool:
        """Say whether anything is here. An empty folder does not count."""
        return bool(self._files.exists(self.url) and (self._files.isfile(self.url) or self._files.ls(self.url)))

    def has_parent(self) -> bool:
        return bool(self._files.isdir(os.path.dirname(self.url) if self.is_local else urlsplit(self.url).netloc))

    def remove(self, name: str = "") -> None:
        with contextlib.suppress(FileNotFoundError):
            self._files.rm(f"{self.url}/{name}".rstrip("/"), recursive=True)


def _write_file(path: str, content: bytes, only_if_new: bool) -> None:
    partial = f"{path}.{uuid.uuid4().hex}.partial"
    try:
        with open(partial, "wb") as file:
            file.write(content)
        if not only_if_new:
            return os.replace(partial, path)
        try:
            os.link(partial, path)
        except PermissionError:  # a file system without hard links
            with open(path, "xb") as file:
                file.write(content)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(partial)
