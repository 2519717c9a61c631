"""Writing a user's files, so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from csemdist.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a name to write to, which becomes `path` once the writing has worked."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file for the output.")
    if path.exists() and not path.is_file():  # a pipe or a device
        yield path
        return
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def make_folder(folder: Path | str, failure: str) -> None:
    """Make a folder with its parents. If that cannot be done, the message starts with `failure`."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{failure} ({error.strerror}). Choose another place.") from None
