"""Starting runs: `submit`, `run` and `resume`."""

import numbers
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from distributed import Client

from csemdist.chains.tuning import PILOTS
from csemdist.ensemble import remote
from csemdist.ensemble.capacity import require_on_cluster, workers_that_fit
from csemdist.ensemble.dashboard import PAGE
from csemdist.ensemble.handle import Run, call_service
from csemdist.ensemble.local import local_client
from csemdist.ensemble.steps import Totals, versions
from csemdist.ensemble.submission import Submission, pack
from csemdist.errors import InputError
from csemdist.files import make_folder
from csemdist.job import Job
from csemdist.store.attempts import still_running
from csemdist.store.create import check_free
from csemdist.store.location import Location, store_url
from csemdist.volume.sizes import Memory

if TYPE_CHECKING:
    import xarray as xr

Path = str | os.PathLike[str]


def submit(job: Job | Path, store: Path, *, client: Client, overwrite: bool = False) -> Run:
    """Hand a job and its data to a cluster. It goes on to its summary with no client attached."""
    submission = checked(job, store)
    require_on_cluster(submission.memory, client)
    return _start(client, store, submission.design, overwrite)


def run(
    job: Job | Path,
    store: Path,
    *,
    workers: int | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> "xr.DataTree":
    """Run a job, wait for it, and open the store. Without a `client`, on `workers` processes of this machine."""
    return run_to_end(job, store, workers, client, overwrite, progress).open()


def resume(
    store: Path,
    *,
    draws: int | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> "xr.DataTree":
    """Finish what a store lacks, and open it.

    `draws` raises the number in each chain, and `iterations` the limit of each contrast source chain.
    """
    if iterations is not None:
        if not (isinstance(iterations, numbers.Real) and float(iterations).is_integer()):
            raise InputError(f"iterations is {iterations!r}. Give a whole number: the new limit for each chain.")
        iterations = int(iterations)
    return resume_to_end(store, Totals(draws, iterations), workers, client, progress).open()


def run_to_end(
    job: Job | Path, store: Path, workers: int | None, client: Client | None, overwrite: bool, progress: bool
) -> Run:
    job, location = _loaded(job), Location(store_url(store))
    if client is None:
        check_free(location, overwrite)
    submission = checked(job, store)
    if client is None and location.is_local:
        folder = os.path.dirname(location.url)
        make_folder(folder, f"{folder}: the store's folder cannot be made")
    with _cluster(client, workers, submission.memory, submission.tasks) as cluster:
        _see_through(_start(cluster, store, submission.design, overwrite), cluster, progress)
    return Run(store, client=client)


def resume_to_end(store: Path, totals: Totals, workers: int | None, client: Client | None, progress: bool) -> Run:
    status = Run(store, client=client).status()
    if status["state"] == "running":
        raise still_running(store_url(store))
    layout = Run(store, client=client)._ask("layout")
    each, spread = layout.get("memory", (0, 0))
    memory = Memory(each, spread, f"{store}: this run", "Resume it where there is more.")
    with _cluster(client, workers, memory, max(status["chains"] * layout.get("batches", 1), PILOTS)) as cluster:
        _see_through(_start(cluster, store, None, False, totals), cluster, progress)
    return Run(store, client=client)


def dashboard_line(client: Client) -> str:
    link = client.dashboard_link
    return f"Dashboard: {link} and {link.removesuffix('status')}{PAGE}" if link else "The scheduler has no dashboard."


def _loaded(job: Job | Path) -> Job:
    return job if isinstance(job, Job) else Job.load(job)


def checked(job: Job | Path, store: Path = "") -> Submission:
    """Read the job and its files, and warn of whatever was left out or assumed."""
    submission = pack(_loaded(job), store_url(store))
    for note in submission.notes:
        warnings.warn(note, stacklevel=3)
    return submission


@contextmanager
def _cluster(client: Client | None, workers: int | None, memory: Memory, tasks: int) -> Iterator[Client]:
    if client is not None and workers is not None:
        raise InputError("Give either workers, for this machine, or a cluster; not both.")
    if client is not None:
        require_on_cluster(memory, client)
        yield client
    else:
        with local_client(workers_that_fit(memory, workers, tasks)) as local:
            yield local


def _start(
    client: Client, store: Path, submission: bytes | None, overwrite: bool, totals: Sequence[int | None] = ()
) -> Run:
    if client.asynchronous:
        raise InputError("The client is asynchronous. Give an ordinary one, such as Client(client.scheduler.address).")
    handle = Run(store, client=client)
    # A plain tuple, which a scheduler of any version can unpack before it compares the versions.
    arguments = handle.store, submission, overwrite, tuple(totals), versions()["csemdist"]
    remote.unwrap(call_service(client, "start", *arguments))
    return handle


def _see_through(handle: Run, client: Client, progress: bool) -> None:
    try:
        if progress:
            print(dashboard_line(client), file=sys.stderr, flush=True)
        handle._wait(None, progress)
    except KeyboardInterrupt:
        handle._stop("interrupted")
        raise KeyboardInterrupt(f"What is finished is kept. Go on with: {handle._command('resume')}") from None
