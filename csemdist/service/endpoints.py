"""What clients call on a scheduler, through `Client.run_on_scheduler`. A stock scheduler needs no set-up."""

import asyncio
import contextlib
import copy
from typing import Any

from distributed import Client

from csemdist.errors import InputError
from csemdist.scheduling import remote
from csemdist.scheduling.coordinator import Coordinator
from csemdist.scheduling.tasks import Totals
from csemdist.service import dashboard, tls_sockets
from csemdist.service.coordinators import coordinators
from csemdist.version import versions

_ENDED_RUNS_KEPT = 50


async def start(
    url: str,
    submission: bytes | None,
    overwrite: bool,
    totals: tuple[int | None, ...],
    version: str,
    dask_scheduler: Any,
) -> tuple[str, Any]:
    """Make or claim a store, and set its coordinator going. `submission` is None when a run is resumed."""
    return await remote.reply_of(_start(dask_scheduler, url, submission, overwrite, totals, version))


def snapshots(dask_scheduler: Any) -> dict[str, dict[str, Any]]:
    """Give the progress of each run on this scheduler, by the URL of its store."""
    return {url: coordinator.snapshot() for url, coordinator in coordinators(dask_scheduler).items()}


def secret_link(dask_scheduler: Any) -> str | None:
    """Give the link to the dashboard, if the scheduler is one of ours and so has a secret in it."""
    return getattr(dask_scheduler, "secret_link", None)


async def news(url: str, seconds: float, dask_scheduler: Any) -> dict[str, Any] | None:
    """Give one run's progress after this many seconds, or as soon as it has ended."""
    if (coordinator := coordinators(dask_scheduler).get(url)) is None:
        return None
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(coordinator.ended.wait(), seconds)
    return coordinator.snapshot()


async def stop(url: str, state: str, dask_scheduler: Any) -> bool:
    """End a run in this state, and return whether it was going here."""
    coordinator = coordinators(dask_scheduler).get(url)
    if coordinator is None or coordinator.state != "running":
        return False
    coordinator.stop(state)
    await coordinator.ended.wait()
    return True


async def _start(
    scheduler: Any, url: str, submission: bytes | None, overwrite: bool, totals: tuple[int | None, ...], version: str
) -> None:
    if (own := versions()["csemdist"]) != version:
        raise InputError(f"The scheduler runs csemdist {own}, and this machine {version}. Install the same on both.")
    dashboard.dask_setup(scheduler)
    security = copy.copy(scheduler.security)
    security.tls_client_cert, security.tls_client_key = security.tls_scheduler_cert, security.tls_scheduler_key
    client = Client(scheduler.address, asynchronous=True, set_as_default=False, security=security, name="csemdist")
    tls_sockets.guard(client.connection_args["ssl_context"])  # The credentials may be those of a stock scheduler.
    await client
    coordinator, runs = Coordinator(scheduler, client, url), coordinators(scheduler)
    try:
        await coordinator.begin(submission, overwrite, Totals(*totals), version)
    except BaseException:
        await client.close()
        raise
    if previous := runs.pop(url, None):
        previous.stop("interrupted")
    runs[url] = coordinator
    for ended in [url for url, run in runs.items() if run.state != "running"][:-_ENDED_RUNS_KEPT]:
        del runs[ended]
