"""Starting runs: `submit`, `run` and `resume`."""

import numbers
import os
import pathlib
from typing import TYPE_CHECKING

from distributed import Client

from csemdist.errors import InputError
from csemdist.files import make_folder
from csemdist.job.input_files import input_files
from csemdist.job.loading import Job
from csemdist.memory import Memory, require_on_cluster
from csemdist.outputs import lies_in, try_writing_beside, unwritable
from csemdist.runs.access import RunAccess
from csemdist.runs.handle import Run, open_run
from csemdist.runs.runner import Request, Runner, start_on
from csemdist.scheduling.submission import checked
from csemdist.scheduling.tasks import Totals
from csemdist.store import records
from csemdist.store.attempts import still_running
from csemdist.store.create import check_free
from csemdist.store.ledger import root_attributes
from csemdist.store.location import Location, store_url

if TYPE_CHECKING:
    import xarray as xr

Path = str | os.PathLike[str]
_FEWEST_TASKS = 4  # A stage that comes before the chains may have this many, however few the chains are.


def submit(job: Job | Path, store: Path, *, client: Client, overwrite: bool = False) -> Run:
    """Hand a job and its data to a cluster, and return at once.

    The run goes on to its summary with no client attached, so you may close the laptop.

    Parameters
    ----------
    job : Job, str or path-like
        The job, or the path of its file.
    store : str or path-like
        A path on the workers' shared disk, whose folder exists, or an `s3://bucket/name` URL.
    client : distributed.Client
        The cluster, as `csemdist.connect` gives it. Its scheduler and workers need the same csemdist as this machine.
    overwrite : bool
        Replace a csemdist store that is there already, unless a run is working on it.

    Returns
    -------
    Run
        A handle with which to watch, wait for or cancel the run.

    Raises
    ------
    InputError
        If the job or its data are refused, the store exists, or a worker cannot take the run.

    Examples
    --------
    >>> job = csemdist.Job.load("demo/job.toml", chains=2, anneal={"evaluations": 600}, sample=None)
    >>> run = csemdist.submit(job, "submitted.zarr", client=client)
    >>> run.wait().attrs["state"]
    'done'
    """
    job = _loaded(job)
    _refuse_own_inputs(job, Location(store_url(store)))
    submission = checked(job, store_url(store))
    require_on_cluster(submission.memory, client)
    start_on(client, Request(store, records.encode(submission.design), overwrite))
    return Run(store, client=client)


def run(
    job: Job | Path,
    store: Path,
    *,
    workers: int | None = None,
    client: Client | None = None,
    in_process: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> "xr.DataTree":
    """Run a job, wait for it to end, and open its store.

    Parameters
    ----------
    job : Job, str or path-like
        The job, or the path of its file.
    store : str or path-like
        The Zarr store: a path, or an `s3://bucket/name` URL.
    workers : int, optional
        How many worker processes to start on this machine. By default there is one for each core.
    client : distributed.Client, optional
        A cluster to use in place of this machine.
    in_process : bool
        Do the tasks one by one in this process, with no cluster. The result has the same bits, and an exception
        reaches your debugger.
    overwrite : bool
        Replace a csemdist store that is there already, unless a run is working on it.
    progress : bool
        Show the progress on standard error.

    Returns
    -------
    xarray.DataTree
        The store, as `csemdist.open` gives it. A run that has not converged is returned too, so read its verdict.

    Raises
    ------
    InputError
        If the job or its data are refused, or the store exists.
    RunError
        If the run failed or was cancelled.

    Examples
    --------
    This job only anneals, so it is quick. Leave `client` out to run on this machine.

    >>> job = csemdist.Job.load("demo/job.toml", chains=2, anneal={"evaluations": 600}, sample=None)
    >>> tree = csemdist.run(job, "annealed.zarr", client=client, progress=False)
    >>> tree.anneal.log10_rho.shape
    (2, 26)
    """
    run_to_end(job, store, Runner(workers, client, in_process), overwrite, progress)
    return open_run(RunAccess.of(store, client), is_done=True)


def resume(
    store: Path,
    *,
    draws: int | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    client: Client | None = None,
    in_process: bool = False,
    progress: bool = True,
) -> "xr.DataTree":
    """Finish whatever a store lacks, or add to a finished one, and open it.

    The store alone is enough: the job's files are not read again. The result has the bits of an unbroken run.

    Parameters
    ----------
    store : str or path-like
        The Zarr store: a path, or an `s3://bucket/name` URL.
    draws : int, optional
        The new total of draws in each chain.
    iterations : int, optional
        For a contrast source run, the new limit on the iterations of each chain.
    workers : int, optional
        How many worker processes to start on this machine. By default there is one for each core.
    client : distributed.Client, optional
        A cluster to use in place of this machine.
    in_process : bool
        Do the tasks one by one in this process, with no cluster. The result has the same bits, and an exception
        reaches your debugger.
    progress : bool
        Show the progress on standard error.

    Returns
    -------
    xarray.DataTree
        The store, as `csemdist.open` gives it.

    Raises
    ------
    InputError
        If a run is working on the store, an earlier release made it, or a new total is below the present one.
    RunError
        If the run failed or was cancelled.

    Examples
    --------
    >>> brief = {"method": "metropolis", "draws": 10, "warmup": 0, "target_ess": None}
    >>> job = csemdist.Job.load("demo/job.toml", chains=2, model={"thickness": 1000}, sample=brief)
    >>> tree = csemdist.run(job, "short.zarr", client=client, progress=False)
    >>> tree = csemdist.resume("short.zarr", draws=20, client=client, progress=False)
    >>> tree.posterior.sizes["draw"]
    20
    """
    if iterations is not None:
        if not (isinstance(iterations, numbers.Real) and float(iterations).is_integer()):
            raise InputError(f"iterations is {iterations!r}. Give a whole number: the new limit for each chain.")
        iterations = int(iterations)
    resume_to_end(store, Totals(draws, iterations), Runner(workers, client, in_process), progress)
    return open_run(RunAccess.of(store, client), is_done=True)


def run_to_end(job: Job | Path, store: Path, runner: Runner, overwrite: bool, progress: bool) -> None:
    """Do what `run` does, but leave the store unopened."""
    job = _loaded(job)
    location = Location(store_url(store))
    if runner.client is None:
        check_free(location, overwrite)
        _require_writable(location)
    _refuse_own_inputs(job, location)
    submission = checked(job, store_url(store))
    if runner.client is None and location.is_local:
        folder = os.path.dirname(location.url)
        make_folder(folder, f"{folder}: the store's folder cannot be made")
    order = Request(store, records.encode(submission.design), overwrite)
    runner.see_through(order, submission.memory, submission.tasks, progress)


def resume_to_end(store: Path, totals: Totals, runner: Runner, progress: bool) -> None:
    """Do what `resume` does, but leave the store unopened."""
    status = Run(store, client=runner.client).status()
    if status["state"] == "running":
        raise still_running(store_url(store))
    layout = RunAccess.of(store, runner.client).ask("layout_to_resume")
    each, spread = layout.get("memory", (0, 0))
    memory = Memory(each, spread, f"{store}: this run", "Resume it where there is more.")
    tasks = max(status["chains"] * layout.get("batches", 1), _FEWEST_TASKS)
    runner.see_through(Request(store, totals=totals), memory, tasks, progress)


def _loaded(job: Job | Path) -> Job:
    return job if isinstance(job, Job) else Job.load(job)


def _refuse_own_inputs(job: Job, location: Location) -> None:
    """Replacing a store would delete an input that lies in it, or a 3D job's background that is the store."""
    if not location.is_local or root_attributes(location) is None:
        return
    for path in input_files(job):
        if lies_in(path, pathlib.Path(location.url)):
            raise InputError(f"{location.url}: the job reads {path}, so this store is left alone. Choose another name.")


def _require_writable(location: Location) -> None:
    if location.is_local:
        try:
            try_writing_beside(pathlib.Path(location.url))
        except NotADirectoryError:
            raise InputError(f"{location.url}: the store's folder cannot be made. Choose another place.") from None
        except OSError as error:
            raise unwritable(location.url, error) from None
