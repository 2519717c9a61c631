"""Commands that start, watch and stop runs."""

import math
import time
from pathlib import Path
from typing import Any

import click

from csemdist.cli import options
from csemdist.cli.results import print_summary

_STORE: Any = {"metavar": "STORE", "help": "The Zarr store: a path or an s3:// URL."}


@click.command()
@click.argument("job", type=options.PATH)
@click.option("-o", "--output", "store", **_STORE)
@click.option("--check", is_flag=True, help="Only check the job and its data, and estimate the time and the disk.")
@options.workers
@options.overwrite
@options.cluster()
def run(job: Path, store: str | None, check: bool, workers: int | None, overwrite: bool, client: Any) -> None:
    """Run a job and wait for it, on this machine or on a cluster."""
    if not (store or check):
        raise click.UsageError("Missing option '-o' / '--output'.")
    from csemdist.ensemble.capacity import require_on_cluster, workers_that_fit
    from csemdist.ensemble.launch import checked, run_to_end
    from csemdist.job import Job

    if store and not check:
        print_summary(run_to_end(job, store, workers, client, overwrite, progress=True))
        return
    found = checked(loaded := Job.load(job))
    if client:
        require_on_cluster(found.memory, client)
    cores = max(sum(client.nthreads().values()), 1) if client else workers_that_fit(found.memory, workers, found.tasks)
    earths = "a 3D grid" if found.memory.each else f"{found.earths} earth{'s' * (found.earths > 1)}"
    click.echo(f"{job}: the job is valid. It fits {found.data:,} data with {earths}.")
    click.echo(found.forecast.describe(loaded, cores))
    click.echo(
        f"Disk: up to {math.ceil(found.size / 1e6):,} MB."
        + f" Memory: about {found.memory.on(cores) / 1e9:.1f} GB for each core." * bool(found.memory.each)
    )


@click.command()
@click.argument("job", type=options.PATH)
@click.option("-o", "--output", "store", required=True, **_STORE)
@options.overwrite
@options.cluster(required=True)
def submit(job: Path, store: str, overwrite: bool, client: Any) -> None:
    """Hand a job and its data to a cluster, and return."""
    from csemdist.ensemble.launch import dashboard_line, submit

    handle = submit(job, store, client=client, overwrite=overwrite)
    lines = [
        f"Submitted. Follow it with: {handle._command('status')} --watch",
        dashboard_line(client),
        (handle._news() or {}).get("waiting"),
    ]
    click.echo("\n".join(filter(None, lines)))


@click.command()
@click.argument("store")
@options.as_json
@click.option("--watch", is_flag=True, help="Print again every few seconds, until the run ends.")
@options.cluster()
def status(store: str, as_json: bool, watch: bool, client: Any) -> None:
    """Say how far a run has come."""
    from csemdist.ensemble.handle import Run

    handle = Run(store, client=client)
    while True:
        found = handle.status()
        if as_json:
            options.print_json(found)
        else:
            click.echo(_status_text(found, handle._command("resume")))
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
@options.cluster()
def resume(store: str, draws: int | None, iterations: int | None, workers: int | None, client: Any) -> None:
    """Finish what a store lacks, and wait."""
    from csemdist.ensemble.launch import resume_to_end
    from csemdist.ensemble.steps import Totals

    print_summary(resume_to_end(store, Totals(draws, iterations), workers, client, progress=True))


@click.command()
@click.argument("store")
@options.cluster()
def cancel(store: str, client: Any) -> None:
    """Stop a run. What is finished is kept."""
    from csemdist.ensemble.handle import Run

    handle = Run(store, client=client)
    handle.cancel()
    click.echo(_status_text(handle.status(), handle._command("resume")))


@click.command()
@options.as_json
@options.cluster(required=True)
def runs(as_json: bool, client: Any) -> None:
    """List a scheduler's runs."""
    from csemdist.ensemble.display import describe
    from csemdist.ensemble.handle import call_service

    found = list(call_service(client, "news").values())
    if as_json:
        options.print_json(found)
        return
    lines = [
        f"{run['state']:12}{run['store']}" + (f"  ({describe(run)})" if run["state"] == "running" else "")
        for run in found
    ]
    click.echo("\n".join(lines) or "This scheduler has no runs.")


@click.command()
@click.argument("store")
@click.option("-o", "--output", type=options.PATH, help="Where to put the copy.  [default: the store's name, here]")
@options.overwrite
@options.cluster()
def pull(store: str, output: Path | None, overwrite: bool, client: Any) -> None:
    """Copy a store to this machine, through a cluster or from S3."""
    from csemdist.ensemble.handle import Run

    handle = Run(store, client=client)
    copy = Run(output or handle.store.rpartition("/")[2])
    handle.pull(copy.store, overwrite=overwrite)
    click.echo(f"Copied to {copy.store}\n{_status_text(copy.status(), copy._command('resume'))}")


def _status_text(status: dict[str, Any], resume_command: str) -> str:
    from csemdist.ensemble.display import duration

    line = "{name}: {state}, {chains_done} of {chains} chains done".format(**status)
    line += ", {draws_done:,} of {draws:,} draws".format(**status) if status["draws"] else ""
    line += f", the next at iteration {status['iteration']:,}" if status["iteration"] else ""
    line += f"; stage: {status['stage']}" if status["stage"] else ""
    line += f", about {duration(status['seconds_left'])} left" if status["seconds_left"] else ""
    lines = [line, status["waiting"], *(f"  {name} failed: {message}" for name, message in status["failures"].items())]
    return "\n".join(
        filter(None, [*lines, None if status["state"] in ("running", "done") else f"Go on with: {resume_command}"])
    )


COMMANDS = [run, submit, status, cancel, resume, runs, pull]
