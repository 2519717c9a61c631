"""The objects of a store on S3. s3fs finds the credentials, but its own `rm` and `find` take names as patterns."""

import errno
import os
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import fsspec

from csemdist.errors import InputError
from csemdist.store.patience import FAULTS_PASS_WITHIN

_PASSING_STATUSES = {408, 409, 429, 500, 502, 503, 504, 520}
_PASSING_CODES = {"IncompleteBody", "InternalError", "RequestTimeout", "ServiceUnavailable", "SlowDown"}
_NEVER_ANSWERED = 5.0  # seconds; then a wrong address is likelier than a passing fault
_KEYS_PER_DELETE = 1000
_CONNECTIONS = 64

_answered: set[str] = set()  # The endpoints that this process has heard from.


def lasts(error: Exception) -> float:
    """Say for how many seconds a fault is worth trying again."""
    if isinstance(error, InputError):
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
    try:
        content = _files().cat_file(url)
    except FileNotFoundError:
        content = None
    _answered.add(_endpoint())
    return content


def write(url: str, content: bytes, only_if_new: bool) -> bool:
    """Write an object. The result is False if it had to be new and is not, on a server that checks this."""
    files = _files()
    from botocore.exceptions import ParamValidationError

    try:
        files.pipe_file(url, content, mode="create" if only_if_new else "overwrite")
    except (OSError, ParamValidationError) as error:
        if only_if_new and _status(error) == 412:
            return False
        if not (only_if_new and (_status(error) == 501 or isinstance(error, ParamValidationError))):
            raise
        return read(url) is None and write(url, content, False)  # The server, or botocore, knows no conditions.
    return True


def names(folder: str) -> list[str]:
    """List all the objects under a folder, relative to it."""
    return [name for name in _listed(folder) if name and not name.endswith("/")]


def children(folder: str) -> list[str]:
    """List the objects and folders that lie directly in a folder."""
    return [name.rstrip("/") for name in _listed(folder, Delimiter="/") if name]


def exists(url: str) -> bool:
    """Say whether there is an object here, or any under it."""
    return any(_listed(url, MaxKeys=2)) or read(url) is not None


def has_parent(url: str) -> bool:
    """Say whether the bucket exists."""
    bucket, key = _split(url)
    try:
        _call("list_objects_v2", Bucket=bucket, Prefix=f"{key}/", MaxKeys=1)
    except FileNotFoundError:
        return False
    return True


def remove(url: str, inside: list[str]) -> None:
    """Remove an object, or the objects that are `inside` a folder, in their order."""
    bucket, key = _split(url)
    keys = [f"{key}/{name}" for name in inside] or [key]
    for first in range(0, len(keys), _KEYS_PER_DELETE):
        objects = [{"Key": own} for own in keys[first : first + _KEYS_PER_DELETE]]
        reply = _call("delete_objects", Bucket=bucket, Delete={"Objects": objects, "Quiet": True})
        for failure in reply.get("Errors", []):
            if failure["Code"] != "NoSuchKey":
                number = errno.EAGAIN if failure["Code"] in _PASSING_CODES else errno.EACCES
                raise OSError(number, f"{failure['Key']} cannot be removed ({failure['Code']})")


def _listed(folder: str, **options: Any) -> Iterator[str]:
    """Give the keys and common prefixes under a folder, relative to it, from one page after another."""
    bucket, key = _split(folder)
    while True:
        try:
            page = _call("list_objects_v2", Bucket=bucket, Prefix=f"{key}/", **options)
        except FileNotFoundError:
            return
        found = [entry["Key"] for entry in page.get("Contents", [])]
        found += [entry["Prefix"] for entry in page.get("CommonPrefixes", [])]
        yield from (own[len(key) + 1 :] for own in found if own.startswith(f"{key}/"))
        if not page.get("IsTruncated"):
            return
        options["ContinuationToken"] = page["NextContinuationToken"]


def _call(method: str, **arguments: Any) -> dict[str, Any]:
    files = _files()
    reply = files.call_s3(method, **arguments, **files.req_kw)
    _answered.add(_endpoint())
    return reply


def _split(url: str) -> tuple[str, str]:
    bucket, _, key = url.removeprefix("s3://").partition("/")
    return bucket, key


def _response(error: Exception) -> dict[str, Any]:
    """Give the server's reply behind an error that s3fs has translated."""
    response = getattr(error.__cause__, "response", None)
    return response if isinstance(response, dict) else {}


def _status(error: Exception) -> int | None:
    return _response(error).get("ResponseMetadata", {}).get("HTTPStatusCode")


def _endpoint() -> str:
    return os.environ.get("AWS_ENDPOINT_URL", "")


def _files() -> Any:
    settings = tuple(os.environ.get(f"AWS_{name}") for name in ("ENDPOINT_URL", "ACCESS_KEY_ID", "PROFILE"))
    return _files_for(os.getpid(), settings)


@lru_cache(maxsize=4)
def _files_for(pid: int, settings: tuple[str | None, ...]) -> Any:
    """The retries of botocore and s3fs are turned off, since each would multiply ours."""
    own = {"max_pool_connections": _CONNECTIONS, "retries": {"total_max_attempts": 1}}
    options = {"config_kwargs": own | fsspec.config.conf.get("s3", {}).get("config_kwargs", {})}
    try:
        # With more concurrency, s3fs asks for the size of each object before it reads it.
        files = fsspec.filesystem("s3", skip_instance_cache=True, max_concurrency=1, **options)
    except ImportError:
        raise InputError("A store on S3 needs the package s3fs. Install csemdist with its [s3] extra.") from None
    files.retries = 1
    files.connect()  # Threads that began together would each make a session.
    return files
