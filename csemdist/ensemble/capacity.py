"""How much memory there is to work in."""

from typing import TYPE_CHECKING

import psutil
from dask.system import CPU_COUNT

from csemdist.errors import InputError
from csemdist.volume.sizes import Memory

if TYPE_CHECKING:
    from distributed import Client

_USABLE = 0.8  # of a worker's limit; past it, Dask pauses the worker


def memory_here() -> float:
    """What is free, within any limit on this process or its container."""
    from distributed.system import MEMORY_LIMIT

    return min(psutil.virtual_memory().available, MEMORY_LIMIT)


def require_on_cluster(memory: Memory, client: "Client") -> None:
    """Workers that join later, or that have no limit, cannot be judged."""
    limits = [worker["memory_limit"] for worker in client.scheduler_info(n_workers=-1)["workers"].values()]
    if memory.each and any(limits):
        memory.require(_USABLE * min(filter(None, limits)), len(limits))


def workers_that_fit(memory: Memory, wanted: int | None, tasks: int) -> int:
    """On this machine. By default one for each core, unless there are fewer tasks or the memory holds fewer."""
    if wanted is not None and wanted < 1:
        raise InputError(f"workers is {wanted}. Give at least 1.")
    count, available = wanted or min(CPU_COUNT, tasks), memory_here()
    if memory.each:
        while not wanted and count > 1 and memory.on(count) > _USABLE * available / count:
            count -= 1
        memory.require(_USABLE * available / count, count)
    return count
