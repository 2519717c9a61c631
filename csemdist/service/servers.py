"""Dask's own scheduler and worker, started with our settings, and never open to a network by accident."""

import ipaddress
import os
import sys
from typing import NoReturn
from urllib.parse import urlsplit

from csemdist.errors import InputError
from csemdist.service.settings import SETTINGS
from csemdist.service.tls import Tls

LOOPBACK = "127.0.0.1"


def become_scheduler(
    host: str, port: int, dashboard_port: int, expose_dashboard: bool, tls: Tls | None, insecure: bool
) -> NoReturn:
    """Replace this process with a Dask scheduler."""
    _guard(host, tls, insecure)
    dashboard = f"{host if expose_dashboard else LOOPBACK}:{dashboard_port}"
    _become("scheduler", ["--host", host, "--port", str(port), "--dashboard-address", dashboard], tls)


def become_workers(address: str, count: int | None, tls: Tls | None, insecure: bool) -> NoReturn:
    """Replace this process with Dask workers. Each listens on the interface through which it reaches the scheduler."""
    from dask.system import CPU_COUNT

    address = with_protocol(address, tls)
    _guard(urlsplit(address).hostname or "", tls, insecure)
    options = ["--nworkers", str(count or CPU_COUNT), "--nthreads", "1", "--dashboard-address", f"{LOOPBACK}:0"]
    _become("worker", [address, *options, "--no-dashboard"], tls)


def with_protocol(address: str, tls: Tls | None) -> str:
    """Complete an address with `tcp://` or `tls://`."""
    if tls and address.startswith("tcp://"):
        raise InputError(f"{address}: this address is not encrypted, but TLS files were given. Start it with tls://.")
    return address if "://" in address else f"{'tls' if tls else 'tcp'}://{address}"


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
    settings = SETTINGS | {"distributed.comm.require-encryption": bool(tls)}
    defaults = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): repr(value) for key, value in settings.items()
    }
    os.execve(
        sys.executable, [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments], defaults | dict(os.environ)
    )
