"""Calls to the functions of `store_calls.py` in another process of the cluster."""

import asyncio
from typing import Any

from distributed import Client

from csemdist.errors import InputError, RunError
from csemdist.scheduling import store_calls
from csemdist.store.patience import StoreUnavailableError

_UNREACHABLE = (OSError, TimeoutError)


class UnreachableError(RunError):
    """A worker or a store that did not answer, and that may later."""


async def on_worker(
    client: Client, worker: str | None, name: str, *arguments: Any, timeout: float | None = None
) -> Any:
    """Call a function of `store_calls.py` on a worker or, with None, on the scheduler."""
    try:
        if worker is None:
            reply = await asyncio.wait_for(client.run_on_scheduler(_call, name, arguments), timeout)
        else:
            reply = (await asyncio.wait_for(client.run(_call, name, arguments, workers=[worker]), timeout))[worker]
    except _UNREACHABLE as error:
        raise UnreachableError(f"{worker or 'the scheduler'} did not answer ({describe(error)})") from None
    except (ImportError, AttributeError, EOFError, TypeError) as error:
        raise RunError(f"it does not have this csemdist installed ({describe(error)})") from None
    return unwrap(reply)


async def here(name: str, *arguments: Any) -> Any:
    """Make the call in this process."""
    return unwrap(await _call(name, arguments))


async def on_any(client: Client, name: str, *arguments: Any) -> Any:
    """Make the call on the first worker that can do it. The scheduler is the last resort."""
    workers = (await client.scheduler.identity(n_workers=5))["workers"]
    errors: list[Exception] = []
    for worker in [*sorted(workers, key=lambda address: -workers[address]["last_seen"]), None]:
        try:
            await on_worker(client, worker, "versions", timeout=20)  # a frozen worker must not get the long call
            return await on_worker(client, worker, name, *arguments)
        except (InputError, RunError) as error:
            errors.append(error)
    raise next((error for error in errors if isinstance(error, InputError)), errors[0])


def describe(error: BaseException) -> str:
    """Put an error into one sentence for a user."""
    is_ours = isinstance(error, InputError | RunError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}".removesuffix(": ")


async def reply_of(work: Any) -> tuple[str, Any]:
    """Give an awaitable's result or its error as a value, since Dask logs every exception with its traceback."""
    try:
        return "result", await work
    except Exception as error:
        kind = "input" if isinstance(error, InputError) else "away" if isinstance(error, StoreUnavailableError) else ""
        return kind or "error", describe(error)


def unwrap(reply: tuple[str, Any]) -> Any:
    """Give the result in such a reply, or raise its error."""
    kind, value = reply
    if kind != "result":
        raise {"input": InputError, "away": UnreachableError}.get(kind, RunError)(value)
    return value


async def _call(name: str, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    # The call has a thread of its own, so that the process's event loop never waits for a disk.
    return await reply_of(asyncio.to_thread(getattr(store_calls, name), *arguments))
