"""Commands that set up a cluster."""

from pathlib import Path
from typing import Any

import click

from csemdist.cli import options

_PORT = click.IntRange(0, 65535)
_insecure = click.option("--insecure", is_flag=True, help="Use no TLS. Whoever reaches it can then run code as you.")


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="Where to listen.")
@click.option("--port", type=_PORT, default=8786, show_default=True)
@click.option("--dashboard-port", type=_PORT, default=8787, show_default=True)
@click.option(
    "--expose-dashboard",
    is_flag=True,
    help="Serve the dashboard on --host and not on loopback. Its secret link then crosses the network unencrypted.",
)
@_insecure
@options.tls
def scheduler(**settings: Any) -> None:
    """Start a Dask scheduler that lets only you in."""
    from csemdist.service.servers import serve_scheduler

    serve_scheduler(**settings)


@click.command()
@click.argument("address")
@options.workers
@click.option(
    "--memory",
    metavar="SIZE",
    help="The memory that these workers share, such as 16GB.  [default: the SLURM job's, or else the machine's]",
)
@_insecure
@options.tls
def worker(address: str, workers: int | None, memory: str | None, tls: Any, insecure: bool) -> None:
    """Start Dask workers for the scheduler at ADDRESS."""
    from csemdist.service.servers import serve_workers

    serve_workers(address, workers, memory, tls, insecure)


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--days", type=click.IntRange(1, 36500), default=365, show_default=True, help="How long they are valid.")
def certificates(folder: Path, days: int) -> None:
    """Make an authority and certificates for a cluster that is shared, unless DIR has them."""
    from csemdist.service.tls import make_certificates

    click.echo(
        f"{folder}: {'made' if make_certificates(folder, days) else 'already has'} the certificates. A client needs:"
    )
    click.echo(
        f"  --tls-ca-file {folder / 'ca.pem'} --tls-cert {folder / 'client.pem'} --tls-key {folder / 'client.key'}"
    )


COMMANDS = [scheduler, worker, certificates]
