"""A store's copy on this machine, whole even if the run is still writing."""

import os
import uuid
from collections.abc import Callable
from typing import Any

from csemdist.errors import InputError, RunError
from csemdist.files import make_folder
from csemdist.store.attempts import Attempt
from csemdist.store.create import check_free
from csemdist.store.ledger import LEDGER, Ledger
from csemdist.store.location import Location

_NAMES_PER_CALL = 500


def pull(ask: Callable[..., Any], destination: Location, overwrite: bool, source: str) -> None:
    """Copy a store to this machine. `ask` calls a function of `store_calls.py` on the source."""
    if not destination.is_local:
        raise InputError(f"{destination.url}: pull copies to this machine. Give a path.")
    check_free(destination, overwrite)
    make_folder(os.path.dirname(destination.url), f"{destination.url}: cannot be written")
    partial = Location(f"{destination.url}.{uuid.uuid4().hex[:8]}.pulling")
    try:
        # Checkpoints first: the draws that they vouch for were written before them.
        _copy(ask, [f"{LEDGER}/{name}" for name in ask("names", LEDGER)], partial, source)
        _copy(ask, [name for name in ask("names", "") if not name.startswith(f"{LEDGER}/")], partial, source)
        attempt = Attempt.latest(Ledger(partial))
        if not attempt.outcome():
            attempt.finish("interrupted", {})  # nothing runs on the copy
        destination.remove()
        os.replace(partial.url, destination.url)
    finally:
        partial.remove()


def _copy(ask: Callable[..., Any], names: list[str], destination: Location, source: str) -> None:
    while names:
        contents = ask("fetch", names[:_NAMES_PER_CALL])
        for name, content in zip(names, contents, strict=False):
            if {"", ".."} & set(name.replace("\\", "/").split("/")):
                raise RunError(
                    f"{source}: the store holds an object named {name!r}, which would land outside the copy."
                )
            if content is not None:
                destination.write(name, content)
        names = names[len(contents) :]
