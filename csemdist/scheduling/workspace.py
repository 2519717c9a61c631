"""A kind's stages, and what a worker keeps of a run between their tasks, all of it read from the store."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np

from csemdist.algorithm import Algorithm
from csemdist.job.loading import Job
from csemdist.job.stored import stored_job
from csemdist.scheduling.tasks import Plan, SupersededError
from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore
from csemdist.store.journal import Journal
from csemdist.store.ledger import Ledger, root_attributes
from csemdist.store.location import Location
from csemdist.store.patience import require_visible

JobType = TypeVar("JobType", bound=Job)


class BaseWorkspace(Generic[JobType]):
    """The store, the job and the random streams of one earth. A kind of job adds what is costly to rebuild.

    All the threads of a worker share it.
    """

    def __init__(self, url: str, run_id: str, attempt: int, part: str) -> None:
        self.location = Location(url).child(part)
        self.run_id = run_id
        self.attempt = attempt
        self._attempt = Attempt(Ledger(Location(url)), attempt)
        self._stores: dict[Any, ChainStore] = {}
        # Each site has streams of its own, which do not depend on what other sites there are.
        self._site = (zlib.crc32(part.encode()),) if part else ()
        attributes = require_visible(lambda: root_attributes(self.location), "zarr.json", self.location.url)
        self.job = cast(JobType, stored_job(attributes))

    @property
    def store(self) -> ChainStore:
        """The store, with the layout that the present task was given. That changes when draws are added."""
        layout = Journal.of(self.location.url).look_up("layout")
        return self._stores.get(layout) or self._stores.setdefault(layout, ChainStore(self.location))

    @property
    def ledger(self) -> Ledger:
        return self.store.ledger

    def rng(self, stream: int, *key: int) -> np.random.Generator:
        """Give the generator for one of the kind's streams and a key, such as a chain. It depends on the job alone."""
        return np.random.default_rng(np.random.SeedSequence(self.job.seed, spawn_key=(stream, *key, *self._site)))

    def require(self, name: str) -> Any:
        """Read a record that an earlier task must have written."""
        return self.ledger.require(name)

    def algorithm(self, name: str) -> Algorithm[Any]:
        """Give the algorithm of the loop that has this name."""
        raise KeyError(name)

    def verify(self, first: int, last: int, is_resumed: bool) -> None:
        """Forget whatever of these chains was damaged, so that the next plan does it again.

        This comes first in a run that `is_resumed`, and after a worker has been lost.
        """
        for chain in range(first, last):
            self.store.discard_damaged(chain)

    def check_wanted(self) -> None:
        """Stop the task if its attempt has ended or been replaced.

        Call this just before writing, except with the store's `save_block`, `save_result` and `save_record`. What they
        are given is held to the end of the task, and this check is made then.
        """
        if self._attempt.is_over(self.run_id):
            raise SupersededError


WorkspaceType = TypeVar("WorkspaceType", bound=BaseWorkspace[Any])


@dataclass(frozen=True)
class Stages(Generic[WorkspaceType]):
    """What the workers do for one kind of job. The tasks of `loop.py` need not be listed."""

    workspace: Callable[[str, str, int, str], WorkspaceType]  # with the arguments of `BaseWorkspace`
    plan: Callable[[ChainStore, set[str], int], Plan]  # from the store, the sequences given up, and the threads
    tasks: Mapping[str, Callable[..., Any]]  # by `Task.stage`. Each takes the workspace, and the task's arguments.
    counted: Mapping[str, str]  # by a plan's stage, as `Plan.counting`
    extend_iterations: Callable[[ChainStore, int], None] | None = None
