"""Tasks on this machine's threads or on a cluster, with the same bits on either."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from dask.system import CPU_COUNT

from csemdist.errors import InputError
from csemdist.threads import one_thread

if TYPE_CHECKING:
    from distributed import Client


def checked_workers(workers: int | None, client: "Client | None") -> int:
    """Give the number of threads to use here."""
    if client is not None and workers is not None:
        raise InputError("Give either --workers, for this machine, or --scheduler; not both.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give at least 1.")
    return workers or CPU_COUNT


def on_threads(count: int, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    """Call a function with each of some arguments, and give the results in their order."""
    pool = ThreadPoolExecutor(count)
    try:
        with one_thread():
            yield from pool.map(lambda task: function(*task), arguments)
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(client: "Client", function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    """Do the same on a cluster. An argument that several tasks share is sent once."""
    from dask.delayed import delayed

    sent = {id(value): value for task in arguments for value in task if not isinstance(value, int)}
    sent = {key: delayed(_Sealed(value), traverse=False) for key, value in sent.items()}
    tasks = [delayed(_alone)(function, *(sent.get(id(value), value) for value in task)) for task in arguments]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.compute(tasks)
    return (future.result() for future in futures)


class _Sealed:
    """Dask would look for tasks inside a tuple."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_thread():
        return function(*(argument.value if isinstance(argument, _Sealed) else argument for argument in arguments))
