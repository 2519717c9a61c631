"""Commands that start, watch and stop runs."""

import math
import time
from pathlib import Path
from typing import Any

import click

from csemdist.cli import options
from csemdist.cli.results import access_to, print_summary

_STORE: Any = {"metavar": "STORE", "help": "The Zarr store: a path or an s3:// URL."}


@click.command()
@click.argument("job", type=options.PATH)
@click.option("-o", "--output", "store", **_STORE)
@click.option("--check", is_flag=True, help="Only check the job and its data, and estimate the time and the disk.")
@options.workers
@options.in_process
@options.overwrite
@options.cluster()
def run(
    job: Path, store: str | None, check: bool, workers: int | None, in_process: bool, overwrite: bool, client: Any
) -> None:
    """Run a job and wait for it, on this machine or on a cluster."""
    if not (store or check):
        raise click.UsageError("Missing option '-o' / '--output'.")
    if store and not check:
        from csemdist.runs.launch import run_to_end
        from csemdist.runs.runner import Runner

        run_to_end(job, store, Runner(workers, client, in_process), overwrite, progress=True)
        print_summary(store, client, is_done=True)
    else:
        _check(job, 1 if in_process else workers, client)


def _check(job: Path, workers: int | None, client: Any) -> None:
    from csemdist.job.loading import Job
    from csemdist.memory import require_on_cluster, workers_that_fit
    from csemdist.scheduling.submission import checked

    found = checked(Job.load(job))
    if client:
        require_on_cluster(found.memory, client)
        cores = max(sum(client.nthreads().values()), 1)
    else:
        cores = workers_that_fit(found.memory, workers, found.tasks)
    click.echo(f"{job}: the job is valid. It fits {found.data:,} data with {found.subject}.")
    click.echo(found.forecast.describe(cores))
    needs = f"Disk: up to {math.ceil(found.size / 1e6):,} MB."
    if found.memory.each:
        needs += f" Memory: about {found.memory.on(cores) / 1e9:.1f} GB for each core."
    click.echo(needs)


@click.command()
@click.argument("job", type=options.PATH)
@click.option("-o", "--output", "store", required=True, **_STORE)
@options.overwrite
@options.cluster(required=True)
def submit(job: Path, store: str, overwrite: bool, client: Any) -> None:
    """Hand a job and its data to a cluster, and return."""
    from csemdist.runs.access import dashboard_line
    from csemdist.runs.launch import submit

    submit(job, store, client=client, overwrite=overwrite)
    access = access_to(store, client)
    lines = [f"Submitted. Follow it with: {access.command('status')} --watch", dashboard_line(client)]
    lines.append((access.snapshot() or {}).get("waiting", ""))
    click.echo("\n".join(filter(None, lines)))


@click.command()
@click.argument("store")
@options.as_json
@click.option("--watch", is_flag=True, help="Print again every few seconds, until the run ends.")
@options.cluster()
def status(store: str, as_json: bool, watch: bool, client: Any) -> None:
    """Say how far a run has come."""
    access = access_to(store, client)
    while True:
        found = access.status()
        if as_json:
            options.print_json(found)
        else:
            click.echo(_status_text(found, access))
        if not watch or found["state"] != "running":
            return
        time.sleep(2)


@click.command()
@click.argument("store")
@click.option("--draws", type=click.IntRange(1), help="Add draws, up to this many in each chain.")
@click.option(
    "--iterations",
    type=click.IntRange(1),
    help="Add contrast source iterations, up to this many in each unsettled chain.",
)
@options.workers
@options.in_process
@options.cluster()
def resume(
    store: str, draws: int | None, iterations: int | None, workers: int | None, in_process: bool, client: Any
) -> None:
    """Finish what a store lacks, and wait."""
    from csemdist.runs.launch import resume_to_end
    from csemdist.runs.runner import Runner
    from csemdist.scheduling.tasks import Totals

    resume_to_end(store, Totals(draws, iterations), Runner(workers, client, in_process), progress=True)
    print_summary(store, client, is_done=True)


@click.command()
@click.argument("store")
@options.cluster()
def cancel(store: str, client: Any) -> None:
    """Stop a run. What is finished is kept."""
    from csemdist.runs.handle import Run

    Run(store, client=client).cancel()
    access = access_to(store, client)
    click.echo(_status_text(access.status(), access))


@click.command()
@options.as_json
@options.cluster(required=True)
def runs(as_json: bool, client: Any) -> None:
    """List a scheduler's runs, and give the link to its dashboard."""
    from csemdist.runs.access import call_service, dashboard_line
    from csemdist.runs.display import describe

    found = list(call_service(client, "snapshots").values())
    if as_json:
        options.print_json(found)
        return
    lines = [
        f"{run['state']:12}{run['store']}" + (f"  ({describe(run)})" if run["state"] == "running" else "")
        for run in found
    ]
    click.echo("\n".join(lines) or "This scheduler has no runs.")
    click.echo(dashboard_line(client), err=True)


@click.command()
@click.argument("store")
@click.option("-o", "--output", type=options.PATH, help="Where to put the copy.  [default: the store's name, here]")
@options.overwrite
@options.cluster()
def pull(store: str, output: Path | None, overwrite: bool, client: Any) -> None:
    """Copy a store to this machine, through a cluster or from S3."""
    from csemdist.runs.handle import Run

    handle = Run(store, client=client)
    copy = access_to(output or handle.store.rpartition("/")[2], None)
    handle.pull(copy.store, overwrite=overwrite)
    click.echo(f"Copied to {copy.store}\n{_status_text(copy.status(), copy)}")


def _status_text(status: dict[str, Any], access: Any) -> str:
    from csemdist.scheduling.forecast import duration

    line = "{name}: {state}, {chains_done} of {chains} chains done".format(**status)
    line += ", {draws_done:,} of {draws:,} draws".format(**status) if status["draws"] else ""
    line += f", the next at iteration {status['iteration']:,}" if status["iteration"] else ""
    line += f"; stage: {status['stage']}" if status["stage"] else ""
    line += f", {100 * status['step_share']:.0f} % of this step" if status["step_share"] else ""
    line += f", about {duration(status['seconds_left'])} left" if status["seconds_left"] else ""
    lines = [line, status["waiting"], *(f"  {name} failed: {message}" for name, message in status["failures"].items())]
    if status["state"] not in ("running", "done"):
        lines.append(access.how_to_go_on(status))
    return "\n".join(filter(None, lines))


COMMANDS = [run, submit, status, cancel, resume, runs, pull]
