"""Waiting for a store: for a fault to pass, and for another machine's write to show here."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from csemdist.errors import RunError

Result = TypeVar("Result")

FAULTS_PASS_WITHIN = 600.0  # seconds
WRITES_SHOW_WITHIN = 150.0  # seconds; an NFS client trusts what it remembers for 60 by default
_LONGEST_PAUSE = 8.0

_limit: ContextVar[float] = ContextVar("limit", default=float("inf"))


class StoreUnavailableError(RunError):
    """A store whose fault did not pass."""


@contextmanager
def at_most(seconds: float) -> Iterator[None]:
    """Cut each wait within the block to this length."""
    token = _limit.set(seconds)
    try:
        yield
    finally:
        _limit.reset(token)


def retried(call: Callable[[], Result], lasts: Callable[[Exception], float], url: str) -> Result:
    """Make a call until it works. `lasts` says for how many seconds a fault is worth that, or 0 if it will not pass."""
    began, pause = time.monotonic(), 0.05
    while True:
        try:
            return call()
        except Exception as error:
            if not (seconds := lasts(error)):
                raise
            if (waited := time.monotonic() - began) >= min(seconds, _limit.get()):
                raise StoreUnavailableError(
                    f"{url}: the store still fails after {waited:.0f} s ({error}). Try again once it answers."
                ) from error
        # The jitter keeps hundreds of workers from all coming back at one moment.
        time.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE)


def once_visible(look: Callable[[], Result | None]) -> Result | None:
    """Look for what another machine has written, until the answer is not None or the time is up."""
    deadline, pause = time.monotonic() + min(WRITES_SHOW_WITHIN, _limit.get()), 0.02
    while (found := look()) is None and time.monotonic() < deadline:
        time.sleep(pause)
        pause = min(2 * pause, 1.0)
    return found


def require_visible(look: Callable[[], Result | None], what: str, url: str) -> Result:
    """Do as `once_visible` does, but raise an error if `what` never shows."""
    if (found := once_visible(look)) is None:
        raise RunError(f"{what} is missing from {url}, or damaged")
    return found
