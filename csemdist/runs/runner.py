"""Where a run's tasks are done: on a cluster, on workers that are started here, or in this very process."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from distributed import Client

from csemdist.errors import InputError
from csemdist.memory import Memory, require_on_cluster, workers_that_fit
from csemdist.runs.access import RunAccess, call_service, dashboard_line
from csemdist.runs.display import displaying
from csemdist.scheduling import remote
from csemdist.scheduling.in_process import run_here
from csemdist.scheduling.tasks import Totals
from csemdist.service.local import local_client
from csemdist.version import versions


class Request(NamedTuple):
    """A store to make from its encoded design, or else one to go on with."""

    store: str | os.PathLike[str]
    design: bytes | None = None
    overwrite: bool = False
    totals: Totals = Totals()


@dataclass(frozen=True)
class Runner:
    """The user's choice. With none, a worker is started for each core."""

    workers: int | None = None
    client: Client | None = None
    in_process: bool = False

    def __post_init__(self) -> None:
        if self.client is not None and self.workers is not None:
            raise InputError("Give either workers, for this machine, or a cluster; not both.")
        if self.in_process and (self.client is not None or self.workers is not None):
            raise InputError("A run in this process has no workers and no cluster. Leave them out.")

    def see_through(self, request: Request, memory: Memory, tasks: int, progress: bool) -> None:
        """Start the run and wait for its end. At most `tasks` of it can run side by side."""
        if self.in_process:
            workers_that_fit(memory, 1, tasks)
            access = RunAccess.of(request.store, None)
            with _advising_on_interruption(access), displaying(progress) as show:
                run_here(access.store, request.design, request.overwrite, request.totals, show)
        elif self.client is not None:
            require_on_cluster(memory, self.client)
            _wait_on(self.client, request, progress)
        else:
            with local_client(workers_that_fit(memory, self.workers, tasks)) as client:
                _wait_on(client, request, progress)


def start_on(client: Client, request: Request) -> RunAccess:
    """Hand a run to a cluster's scheduler."""
    if client.asynchronous:
        raise InputError("The client is asynchronous. Give an ordinary one, such as csemdist.connect(ADDRESS) gives.")
    access = RunAccess.of(request.store, client)
    # A plain tuple, which a scheduler of any version can unpack before it compares the versions.
    arguments = access.store, request.design, request.overwrite, tuple(request.totals), versions()["csemdist"]
    remote.unwrap(call_service(client, "start", *arguments))
    return access


def _wait_on(client: Client, request: Request, progress: bool) -> None:
    access = start_on(client, request)
    with _advising_on_interruption(access):
        try:
            if progress:
                print(dashboard_line(client), file=sys.stderr, flush=True)
            access.wait(None, progress)
        except KeyboardInterrupt:
            access.stop("interrupted")
            raise


@contextmanager
def _advising_on_interruption(access: RunAccess) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"What is finished is kept. Go on with: {access.command('resume')}") from None
