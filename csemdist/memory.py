"""How much memory a job needs, and how much there is to work in."""

import math
from typing import TYPE_CHECKING, NamedTuple

import psutil
from dask.system import CPU_COUNT

from csemdist.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

_USABLE = 0.8  # of a worker's limit; past it, Dask pauses the worker
_PROCESS = 400e6  # bytes: Python, its libraries and the compiled code


class Memory(NamedTuple):
    """The memory that a job needs, in bytes."""

    each: float  # in every worker
    spread: float = 0.0  # more, which the workers share out
    what: str = "the run"  # for a refusal
    cure: str = ""

    def on(self, workers: int) -> float:
        return _PROCESS + self.each + self.spread / workers

    def require(self, available: float, workers: int = 1) -> None:
        if self.on(workers) > available:
            where = f" in each of {workers} workers" if workers > 1 else ""
            raise InputError(
                f"{self.what} would need about {self.on(workers) / 1e9:,.1f} GB of memory{where}, and there is "
                f"{available / 1e9:,.1f} GB. {self.cure}"
            )


def memory_here() -> float:
    """Give the memory that is free, within any limit on this process or its container."""
    from distributed.system import MEMORY_LIMIT

    return min(psutil.virtual_memory().available, MEMORY_LIMIT)


def require_on_cluster(memory: Memory, client: "Client") -> None:
    """Refuse a job that the smallest worker cannot hold. Workers that join later or have no limit are not judged."""
    limits = _limits_on(client)
    if memory.each and any(limits):
        memory.require(_USABLE * min(filter(None, limits)), len(limits))


def memory_of_worker(client: "Client") -> float:
    """Give the memory that the smallest worker has for its work."""
    return _USABLE * min(filter(None, _limits_on(client)), default=math.inf) - _PROCESS


def _limits_on(client: "Client") -> list[int]:
    return [worker["memory_limit"] for worker in client.scheduler_info(n_workers=-1)["workers"].values()]


def workers_that_fit(memory: Memory, wanted: int | None, tasks: int) -> int:
    """Choose how many workers to start here: one for each core, unless there are fewer tasks or too little memory."""
    if wanted is not None and wanted < 1:
        raise InputError(f"workers is {wanted}. Give at least 1.")
    count = wanted or min(CPU_COUNT, tasks)
    if memory.each:
        available = memory_here()
        while not wanted and count > 1 and memory.on(count) > _USABLE * available / count:
            count -= 1
        memory.require(_USABLE * available / count, count)
    return count
