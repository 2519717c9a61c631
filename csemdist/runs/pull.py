"""A store's copy on this machine, whole even if the run is still writing."""

import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from csemdist.errors import InputError, RunError
from csemdist.files import make_folder
from csemdist.outputs import lies_in, real_path, unwritable
from csemdist.store.attempts import Attempt
from csemdist.store.create import check_free
from csemdist.store.ledger import LEDGER, Ledger
from csemdist.store.location import Location, store_url

_NAMES_PER_CALL = 500


def pull(ask: Callable[..., Any], destination: Location, overwrite: bool, source: str) -> None:
    """Copy a store to this machine. `ask` calls a function of `store_calls.py` on the source."""
    if not destination.is_local:
        raise InputError(f"{destination.url}: pull copies to this machine. Give a path.")
    check_free(destination, overwrite)
    destination = Location(store_url(real_path(Path(destination.url))))  # A link stays, and leads to the copy.
    if os.path.isdir(source) and lies_in(real_path(Path(source)).parent, Path(destination.url)):
        raise InputError(f"{destination.url}: this holds the store that is to be copied. Choose another name.")
    make_folder(os.path.dirname(destination.url), f"{destination.url}: cannot be written")
    partial = Location(f"{destination.url}.{uuid.uuid4().hex[:8]}.pulling")

    def write(name: str, content: bytes) -> None:
        try:
            partial.write(name, content)
        except OSError as error:
            raise unwritable(destination.url, error) from None

    try:
        # Checkpoints first: the draws that they vouch for were written before them.
        _copy(ask, [f"{LEDGER}/{name}" for name in ask("names", LEDGER)], write, source)
        _copy(ask, [name for name in ask("names", "") if not name.startswith(f"{LEDGER}/")], write, source)
        attempt = Attempt.latest(Ledger(partial))
        if not attempt.outcome():
            attempt.finish("interrupted", {})  # nothing runs on the copy
        check_free(destination, overwrite)  # The copying may have taken hours.
        destination.remove()
        os.replace(partial.url, destination.url)
    finally:
        partial.remove()


def _copy(ask: Callable[..., Any], names: list[str], write: Callable[[str, bytes], None], source: str) -> None:
    while names:
        contents = ask("fetch", names[:_NAMES_PER_CALL])
        for name, content in zip(names, contents, strict=False):
            if {"", ".."} & set(name.replace("\\", "/").split("/")):
                raise RunError(
                    f"{source}: the store holds an object named {name!r}, which would land outside the copy."
                )
            if content is not None:
                write(name, content)
        names = names[len(contents) :]
