"""Waiting for a store: for a fault to pass, and for another machine's write to show here.

tenacity does the waiting, for disks and S3 alike. The retries of s3fs and obstore do not serve: they give up on a write
that S3 has lost on the way, and none covers a disk (docs/benchmarks.md).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import tenacity

from csemdist.errors import RunError

Result = TypeVar("Result")

FAULTS_PASS_WITHIN = 600.0  # seconds
WRITES_SHOW_WITHIN = 150.0  # seconds; an NFS client trusts what it remembers for 60 by default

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

    def give_up_if_late(state: Any) -> None:
        error = state.outcome.exception()
        waited = state.seconds_since_start
        if waited >= min(lasts(error), _limit.get()):
            raise StoreUnavailableError(
                f"{url}: the store still fails after {waited:.0f} s ({error}). Try again once it answers."
            ) from error

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(lambda error: isinstance(error, Exception) and lasts(error) > 0),
        # Random pauses keep hundreds of workers from all coming back at one moment.
        wait=tenacity.wait_random_exponential(multiplier=0.05, max=8),
        before_sleep=give_up_if_late,
    )
    return retrying(call)


def once_visible(look: Callable[[], Result | None]) -> Result | None:
    """Look for what another machine has written, until the answer is not None or the time is up."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_result(lambda found: found is None),
        wait=tenacity.wait_exponential(multiplier=0.02, max=1),
        stop=tenacity.stop_after_delay(min(WRITES_SHOW_WITHIN, _limit.get())),
        retry_error_callback=lambda _: None,
    )
    return retrying(look)


def require_visible(look: Callable[[], Result | None], what: str, url: str) -> Result:
    """Do as `once_visible` does, but raise an error if `what` never shows."""
    found = once_visible(look)
    if found is None:
        raise RunError(f"{what} is missing from {url}, or damaged")
    return found
