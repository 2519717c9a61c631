"""A Dask cluster of worker processes on this machine, listening on loopback only."""

import logging
import multiprocessing.resource_tracker
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec

import dask
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from csemdist.service.servers import LOOPBACK
from csemdist.service.settings import SETTINGS

_USUAL_PORT = 8787


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Start a cluster of this many one-thread worker processes, and give a client for it."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(SETTINGS))
        stack.enter_context(_main_not_imported())
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                memory_limit=MEMORY_LIMIT // workers,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:{_USUAL_PORT if _is_free(_USUAL_PORT) else 0}",
                worker_dashboard_address=f"{LOOPBACK}:0",
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True


@contextmanager
def _main_not_imported() -> Iterator[None]:
    """Spawned workers would run the user's script again, unless it passes for a package's `__main__`."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes started here inherit a mask, so that only the caller hears Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
