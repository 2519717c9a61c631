"""Dask's own scheduler and worker, started with our settings, and never open to a network by accident."""

import ipaddress
import os
import subprocess
import sys
from typing import NoReturn
from urllib.parse import urlsplit

from csemdist.errors import InputError
from csemdist.service.settings import SETTINGS, as_environment
from csemdist.service.tls import Tls

LOOPBACK = "127.0.0.1"
_LEAST_MEMORY = 100e6  # bytes; less is a number that lacks its unit


def become_scheduler(
    host: str, port: int, dashboard_port: int, expose_dashboard: bool, tls: Tls | None, insecure: bool
) -> NoReturn:
    """Replace this process with a Dask scheduler."""
    _guard(host, tls, insecure)
    dashboard = f"{host if expose_dashboard else LOOPBACK}:{dashboard_port}"
    _become("scheduler", ["--host", host, "--port", str(port), "--dashboard-address", dashboard], tls)


def become_workers(address: str, count: int | None, memory: str | None, tls: Tls | None, insecure: bool) -> NoReturn:
    """Replace this process with Dask workers. Each listens on the interface through which it reaches the scheduler."""
    from dask.system import CPU_COUNT

    address = with_protocol(address, tls)
    _guard(urlsplit(address).hostname or "", tls, insecure)
    count = count or CPU_COUNT
    options = ["--nworkers", str(count), "--nthreads", "1", "--dashboard-address", f"{LOOPBACK}:0"]
    if total := _allocation(memory):
        options += ["--memory-limit", str(total // count)]
    _become("worker", [address, *options, "--no-dashboard"], tls)


def with_protocol(address: str, tls: Tls | None) -> str:
    """Complete an address with `tcp://` or `tls://`."""
    if tls and address.startswith("tcp://"):
        raise InputError(f"{address}: this address is not encrypted, but TLS files were given. Start it with tls://.")
    return address if "://" in address else f"{'tls' if tls else 'tcp'}://{address}"


def _allocation(memory: str | None) -> int | None:
    """Give the bytes that all these workers may use. Dask by itself would count the whole node's."""
    from dask.utils import parse_bytes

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


def _guard(host: str, tls: Tls | None, insecure: bool) -> None:
    try:
        loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = False
    if not (loopback or tls or insecure):
        raise InputError(
            f"{host} is not loopback, and whoever can reach a Dask process can run any code in it. Give the TLS "
            "options (`csemdist certificates` makes the files), or --insecure on a network that you trust."
        )


def _become(role: str, arguments: list[str], tls: Tls | None) -> NoReturn:
    if tls:
        arguments += ["--protocol", "tls", "--tls-ca-file", str(tls.ca_file)]
        arguments += ["--tls-cert", str(tls.cert), "--tls-key", str(tls.key)]
    environment = as_environment(SETTINGS | {"distributed.comm.require-encryption": bool(tls)}) | dict(os.environ)
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments]
    if os.name == "nt":  # There `execve` ends this process at once, and does not quote the arguments.
        sys.exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)
