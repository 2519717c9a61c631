"""A Dask cluster of processes on this machine. It listens on loopback, and lets in only the client that made it."""

import logging
import multiprocessing.resource_tracker
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec

from distributed import Client, Nanny, SpecCluster
from distributed.system import MEMORY_LIMIT

from csemdist.service.scheduler import PrivateScheduler
from csemdist.service.settings import LOOPBACK, configured, scratch_folder
from csemdist.service.tls_sockets import GuardedSecurity

_USUAL_PORT = 8787


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Start a cluster of this many one-thread worker processes, and give a client for it."""
    security = GuardedSecurity.temporary()  # Its key reaches the workers through a pipe, and dies with them.
    scheduler = {"dashboard_address": f"{LOOPBACK}:{_USUAL_PORT if _is_free(_USUAL_PORT) else 0}"}
    worker = {
        "nthreads": 1,
        "memory_limit": MEMORY_LIMIT // workers,
        "dashboard": False,
        "dashboard_address": f"{LOOPBACK}:0",
        "silence_logs": logging.CRITICAL,
    }
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder())
        place = {"host": LOOPBACK, "protocol": "tls://", "security": security, "local_directory": scratch}
        stack.enter_context(configured())
        stack.enter_context(_main_not_imported())
        with _deaf_to_ctrl_c():
            cluster = SpecCluster(
                scheduler={"cls": PrivateScheduler, "options": place | scheduler},
                workers={index: {"cls": Nanny, "options": place | worker} for index in range(workers)},
                security=security,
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
