"""The objects of a store as files. Nothing here needs a lock or a hard link, and no name is a pattern."""

import contextlib
import errno
import os
import shutil
import uuid

from csemdist.store.patience import FAULTS_PASS_WITHIN

PARTIAL = ".partial"
# What NFS, Lustre and SMB report while a server restarts or has evicted a client.
_PASSING = "EAGAIN EBUSY ECONNABORTED ECONNRESET EHOSTDOWN EHOSTUNREACH EINTR EIO ENETDOWN ENETUNREACH ENOTCONN"
_PASSING += " ENOTEMPTY ESHUTDOWN ESTALE ETIMEDOUT"
_PASSING_NUMBERS = {getattr(errno, name) for name in _PASSING.split() if hasattr(errno, name)}
_FILE_IN_USE = 5.0  # seconds; Windows refuses to replace a file while anyone reads it


def lasts(error: Exception) -> float:
    """Say for how many seconds a fault is worth trying again."""
    if os.name == "nt" and isinstance(error, PermissionError):
        return _FILE_IN_USE
    return FAULTS_PASS_WITHIN if isinstance(error, OSError) and error.errno in _PASSING_NUMBERS else 0.0


def read(path: str) -> bytes | None:
    """Give a file's content, or None if there is no such file."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None


def write(path: str, content: bytes, only_if_new: bool) -> bool:
    """Write a file under another name, and then put it in place. The result is False if it had to be new and is not."""
    partial = f"{path}.{uuid.uuid4().hex}{PARTIAL}"
    try:
        try:
            _create(partial, content)
        except FileNotFoundError:
            _create_with_folder(partial, content)
        if only_if_new:
            return _place_if_new(partial, path, content)
        os.replace(partial, path)
        return True
    finally:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            os.remove(partial)


def _create(path: str, content: bytes) -> None:
    with open(path, "xb") as file:
        file.write(content)


def _create_with_folder(path: str, content: bytes) -> None:
    try:
        with contextlib.suppress(FileExistsError):
            os.makedirs(os.path.dirname(path))
        _create(path, content)
    except FileNotFoundError:
        raise OSError(errno.EAGAIN, "its folder has been made, but does not show on this machine", path) from None


def _place_if_new(partial: str, path: str, content: bytes) -> bool:
    try:
        try:
            os.link(partial, path)
        except OSError as error:
            if isinstance(error, FileExistsError):
                raise
            _create(path, content)  # Without links a reader may see a part, but the checksums tell it so.
    except FileExistsError:
        return False
    return True


def names(folder: str) -> list[str]:
    """List all the files under a folder, relative to it."""

    def fail(error: OSError) -> None:  # A folder that cannot be listed must not pass for an empty one.
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise error

    paths = (f"{parent}/{name}" for parent, _, files in os.walk(folder, onerror=fail) for name in files)
    return [path[len(folder) + 1 :].replace(os.sep, "/") for path in paths if not path.endswith(PARTIAL)]


def children(folder: str) -> list[str]:
    """List the files and folders that lie directly in a folder."""
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


def exists(path: str) -> bool:
    """Say whether there is a file here, or a folder that holds anything."""
    return bool(children(path)) or os.path.isfile(path)


def has_parent(path: str) -> bool:
    """Say whether the folder that would hold this path exists."""
    return os.path.isdir(os.path.dirname(path)) and (os.path.isabs(path) or path.startswith("/"))


def remove(path: str, inside: list[str]) -> None:
    """Remove a file, or a folder with the files that are `inside`, in their order. A link to a folder stays."""
    for file in [f"{path}/{name}" for name in inside] if os.path.isdir(path) else [path]:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            os.remove(file)
    if os.path.isdir(path):
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(target := os.path.realpath(path))
        if os.path.islink(path):
            os.mkdir(target)
