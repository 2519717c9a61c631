"""The `scheduler` and `worker` commands. What they start lets only its owner in, unless it is told to be insecure."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Security
from distributed.cli import dask_worker
from distributed.comm.addressing import unparse_host_port
from distributed.utils import get_ip

from csemdist.errors import InputError, RunError
from csemdist.service.connect import not_ours
from csemdist.service.own_tls import own_tls
from csemdist.service.probe import Address
from csemdist.service.scheduler import PrivateScheduler
from csemdist.service.settings import LOOPBACK, configured, scratch_folder
from csemdist.service.tls import Tls

_LEAST_MEMORY = 100e6  # bytes; less is a number that lacks its unit


def serve_scheduler(
    host: str, port: int, dashboard_port: int, expose_dashboard: bool, tls: Tls | None, insecure: bool
) -> None:
    """Be a scheduler, until a signal or a client ends it."""
    if not (tls or insecure):
        tls = own_tls("scheduler")
    options = {
        "host": host or "0.0.0.0",
        "port": port,
        "protocol": "tls" if tls else "tcp",
        "security": tls.security() if tls else Security(require_encryption=False),
        "dashboard_address": f"{host if expose_dashboard else LOOPBACK}:{dashboard_port}",
    }
    _suit_many_workers()
    logging.disable(logging.NOTSET)  # The other commands silence Dask.
    with configured(), scratch_folder() as scratch:
        asyncio.run(_serve(options | {"local_directory": scratch}))


def serve_workers(text: str, count: int | None, memory: str | None, tls: Tls | None, insecure: bool) -> None:
    """Be Dask workers, until a signal comes. Each listens on the interface through which it reaches the scheduler."""
    address, count = Address.of(text), count or CPU_COUNT
    options = ["--nworkers", str(count), "--nthreads", "1", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    # Left to itself, a worker under a nanny listens on every interface.
    options += ["--host", unparse_host_port(get_ip(address.host))]
    if total := _allocation(memory):
        options += ["--memory-limit", str(total // count)]
    if insecure and not tls and not _wants_tls(address):
        options.append(address.under("tcp"))
    else:
        tls = tls or own_tls("worker")
        _check_scheduler(text, address, tls)
        options += [address.under("tls"), "--protocol", "tls", "--tls-ca-file", str(tls.ca_file)]
        options += ["--tls-cert", str(tls.cert), "--tls-key", str(tls.key)]
        options += ["--preload-nanny", "csemdist.service.tls_sockets"]
    logging.disable(logging.NOTSET)
    with configured(), dask.config.set({"distributed.comm.require-encryption": bool(tls)}), scratch_folder() as scratch:
        dask_worker.main([*options, "--local-directory", scratch], standalone_mode=False)


async def _serve(options: dict[str, Any]) -> None:
    scheduler, loop = PrivateScheduler(**options), asyncio.get_running_loop()
    try:
        with dask.config.set({"distributed.dashboard.link": scheduler.secret_link}):  # for the line that Dask logs
            await scheduler
    except RuntimeError as error:
        raise RunError(
            f"No scheduler can listen at {options['host']}:{options['port']} ({error.__cause__ or error}). "
            "Check --host, or choose another --port."
        ) from None
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: asyncio.run_coroutine_threadsafe(scheduler.close(), loop))
    await scheduler.finished()


def _suit_many_workers() -> None:
    """Each worker holds several connections, and its tasks make many objects that are no garbage."""
    gc.set_threshold(*(3 * threshold for threshold in gc.get_threshold()))
    if sys.platform == "linux":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _wants_tls(address: Address) -> bool:
    try:
        return address.protocol == "tls" or not address.is_plain()
    except OSError:  # No scheduler answers yet.
        return False


def _check_scheduler(text: str, address: Address, tls: Tls) -> None:
    """This only puts a refusal into plain words. If no scheduler answers yet, the workers wait for one, with TLS."""
    with contextlib.suppress(OSError):
        if address.is_trusted_by(tls.security().get_connection_args("worker")["ssl_context"]):
            return
        if address.is_plain():
            raise InputError(
                f"{text}: this scheduler has no TLS, so whoever can reach it could run any code in these workers. "
                "Start it with `csemdist scheduler`. Or, if you trust every user of the network and of its machines, "
                "give a tcp:// address and --insecure."
            )
        raise not_ours(text)


def _allocation(memory: str | None) -> int | None:
    """Give the bytes that all these workers may use. Dask by itself would count the whole node's."""
    if memory is None:  # SLURM counts in MiB, and 0 stands for the whole node.
        each, cpus, node = (
            os.environ.get(f"SLURM_{name}", "0") for name in ("MEM_PER_CPU", "CPUS_ON_NODE", "MEM_PER_NODE")
        )
        return (int(node) or int(each) * int(cpus)) << 20 if f"{each}{cpus}{node}".isdigit() else None
    try:
        if (total := parse_bytes(memory)) >= _LEAST_MEMORY:
            return total
    except (ValueError, OverflowError):
        pass
    raise InputError(f"--memory is '{memory}'. Give the size that these workers share, with its unit, such as 16GB.")
