"""What clients call on a scheduler, through `Client.run_on_scheduler`. A stock scheduler needs no set-up."""

import copy
from typing import Any

from distributed import Client

from csemdist.ensemble import dashboard, remote
from csemdist.ensemble.conductor import Conductor
from csemdist.ensemble.registry import conductors
from csemdist.ensemble.steps import Totals, versions
from csemdist.errors import InputError

_ENDED_RUNS_KEPT = 50


async def start(
    url: str,
    submission: bytes | None,
    overwrite: bool,
    totals: tuple[int | None, ...],
    version: str,
    dask_scheduler: Any,
) -> tuple[str, Any]:
    return await remote.reply_of(_start(dask_scheduler, url, submission, overwrite, totals, version))


def news(dask_scheduler: Any) -> dict[str, dict[str, Any]]:
    return {url: conductor.news() for url, conductor in conductors(dask_scheduler).items()}


async def stop(url: str, state: str, dask_scheduler: Any) -> bool:
    """Returns whether the run was going here."""
    conductor = conductors(dask_scheduler).get(url)
    if conductor is None or conductor.state != "running":
        return False
    conductor.stop(state)
    await conductor.finished
    return True


async def _start(
    scheduler: Any, url: str, submission: bytes | None, overwrite: bool, totals: tuple[int | None, ...], version: str
) -> None:
    if (own := versions()["csemdist"]) != version:
        raise InputError(f"The scheduler runs csemdist {own}, and this machine {version}. Install the same on both.")
    dashboard.dask_setup(scheduler)
    security = copy.copy(scheduler.security)
    security.tls_client_cert, security.tls_client_key = security.tls_scheduler_cert, security.tls_scheduler_key
    client = await Client(
        scheduler.address,
        asynchronous=True,
        set_as_default=False,
        security=security,
        name="csemdist",
    )
    conductor, runs = Conductor(scheduler, client, url), conductors(scheduler)
    try:
        await conductor.begin(submission, overwrite, Totals(*totals), version)
    except BaseException:
        await client.close()
        raise
    if previous := runs.pop(url, None):
        previous.stop("interrupted")
    runs[url] = conductor
    for ended in [url for url, run in runs.items() if run.state != "running"][:-_ENDED_RUNS_KEPT]:
        del runs[ended]
