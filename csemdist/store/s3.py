"""The objects of a store on S3, through s3fs, which finds the credentials and the endpoint.

Two things are not left to it, since they lose data (docs/benchmarks.md). Its `rm` takes a name as a pattern, so that
removing `line[1].zarr` removes `line1.zarr`. And its retries give up on some faults that pass, which `lasts` names.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import fsspec

from csemdist.errors import InputError
from csemdist.store.patience import FAULTS_PASS_WITHIN

_PASSING_STATUSES = {408, 409, 429, 500, 502, 503, 504, 520}
_PASSING_CODES = {"IncompleteBody", "InternalError", "RequestTimeout", "ServiceUnavailable", "SlowDown"}
_PRECONDITION_FAILED = 412
_NOT_IMPLEMENTED = 501
_NEVER_ANSWERED = 5.0  # seconds; then a wrong address is likelier than a passing fault
_KEYS_PER_DELETE = 1000
_CONNECTIONS = 64

_answered: set[str] = set()  # The endpoints that this process has heard from.


def lasts(error: Exception) -> float:
    """Say for how many seconds a fault is worth trying again."""
    if isinstance(error, InputError):  # s3fs is not installed, and so neither are these.
        return 0.0
    import aiohttp
    from botocore import exceptions

    if response := _response(error):
        passing = _status(error) in _PASSING_STATUSES or response.get("Error", {}).get("Code") in _PASSING_CODES
        return FAULTS_PASS_WITHIN if passing else 0.0
    broken = exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError, aiohttp.ClientError
    if isinstance(error, (*broken, ConnectionError, TimeoutError, BlockingIOError)):
        return FAULTS_PASS_WITHIN if _endpoint() in _answered else _NEVER_ANSWERED
    return 0.0


def read(url: str) -> bytes | None:
    """Give an object's content, or None if there is no such object."""
    with _file_system() as files:
        try:
            return files.cat_file(url)
        except FileNotFoundError:
            return None


def write(url: str, content: bytes, only_if_new: bool) -> bool:
    """Write an object. The result is False if it had to be new and is not."""
    with _file_system() as files:
        from botocore.exceptions import ParamValidationError

        if only_if_new:
            try:
                files.pipe_file(url, content, mode="create")
                return True
            except (OSError, ParamValidationError) as error:
                if _status(error) == _PRECONDITION_FAILED:
                    return False
                if _status(error) != _NOT_IMPLEMENTED and not isinstance(error, ParamValidationError):
                    raise
            # The server, or an old botocore, knows no conditional writes. Looking first is the next best.
            if read(url) is not None:
                return False
        files.pipe_file(url, content)
        return True


def names(folder: str) -> list[str]:
    """List all the objects under a folder, relative to it."""
    with _file_system() as files:
        try:
            return _relative(files.find(folder), folder)
        except FileNotFoundError:
            return []


def children(folder: str) -> list[str]:
    """List the objects and folders that lie directly in a folder."""
    with _file_system() as files:
        try:
            return _relative(files.ls(folder), folder)
        except FileNotFoundError:
            return []


def exists(url: str) -> bool:
    """Say whether there is an object here, or any under it. s3fs's `exists` would count an empty folder."""
    return bool(_first_names(url)) or read(url) is not None


def has_parent(url: str) -> bool:
    """Say whether the bucket exists. s3fs's `exists` would say no of a bucket that is only busy."""
    return _first_names(url) is not None


def remove(url: str, inside: list[str]) -> None:
    """Remove an object, or the objects that are `inside` a folder, in their order."""
    with _file_system() as files:
        bucket, key, _ = files.split_path(url)
        keys = [f"{key}/{name}" for name in inside] or [key]
        for first in range(0, len(keys), _KEYS_PER_DELETE):
            batch = {"Objects": [{"Key": key} for key in keys[first : first + _KEYS_PER_DELETE]], "Quiet": True}
            reply = files.call_s3("delete_objects", Bucket=bucket, Delete=batch, **files.req_kw)
            for failure in reply.get("Errors", []):
                if failure["Code"] != "NoSuchKey":
                    number = errno.EAGAIN if failure["Code"] in _PASSING_CODES else errno.EACCES
                    raise OSError(number, f"{failure['Key']} cannot be removed ({failure['Code']})")


def _first_names(folder: str) -> list[str] | None:
    """List the first names under a folder in one call, or give None if there is no such bucket."""
    with _file_system() as files:
        bucket, key, _ = files.split_path(folder)
        try:
            page = files.call_s3("list_objects_v2", Bucket=bucket, Prefix=f"{key}/", MaxKeys=2, **files.req_kw)
        except FileNotFoundError:
            return None
    names = [entry["Key"].removeprefix(f"{key}/") for entry in page.get("Contents", [])]
    return [name for name in names if name]  # The empty name marks the folder itself.


def _relative(paths: list[str], folder: str) -> list[str]:
    """Keep what lies under a folder, but for the empty objects with which some programs mark folders."""
    start = folder.removeprefix("s3://") + "/"
    return [path.removeprefix(start) for path in paths if path.startswith(start) and not path.endswith("/")]


def _response(error: Exception) -> dict[str, Any]:
    """Give the server's reply behind an error that s3fs has translated."""
    response = getattr(error.__cause__, "response", None)
    return response if isinstance(response, dict) else {}


def _status(error: Exception) -> int | None:
    return _response(error).get("ResponseMetadata", {}).get("HTTPStatusCode")


def _endpoint() -> str:
    return os.environ.get("AWS_ENDPOINT_URL", "")


@contextmanager
def _file_system() -> Iterator[Any]:
    """Lend s3fs's file system. If the block ends with no error, the endpoint has answered."""
    settings = tuple(os.environ.get(f"AWS_{name}") for name in ("ENDPOINT_URL", "ACCESS_KEY_ID", "PROFILE"))
    yield _connect(os.getpid(), settings)
    _answered.add(_endpoint())


@lru_cache(maxsize=4)
def _connect(pid: int, settings: tuple[str | None, ...]) -> Any:
    """The arguments only key the cache: a forked process, or other settings, need a new connection."""
    # The retries of botocore and s3fs are turned off, since each would multiply ours.
    config = {"max_pool_connections": _CONNECTIONS, "retries": {"total_max_attempts": 1}}
    config |= fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
    try:
        files = fsspec.filesystem(
            "s3",
            config_kwargs=config,
            skip_instance_cache=True,
            use_listings_cache=False,  # Other machines write too.
            max_concurrency=1,  # With more, s3fs asks for the size of each object before it reads it.
        )
    except ImportError:
        raise InputError("A store on S3 needs the package s3fs. Install csemdist with its [s3] extra.") from None
    files.retries = 1
    files.connect()  # Threads that began together would each make a session.
    return files
