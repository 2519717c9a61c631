"""What a worker keeps of a run between tasks, all of it read from the store."""

import zlib
from typing import Any

import numpy as np

from csemdist.job.stored import stored_job
from csemdist.scheduling.tasks import SupersededError
from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore
from csemdist.store.journal import Journal
from csemdist.store.ledger import Ledger, root_attributes
from csemdist.store.location import Location
from csemdist.store.patience import require_visible


class BaseWorkspace:
    """The store, the job and the random streams of one earth. A kind of job adds what is costly to rebuild.

    All the threads of a worker share it.
    """

    def __init__(self, url: str, run_id: str, attempt: int, part: str) -> None:
        self.location, self._attempt = Location(url).child(part), Attempt(Ledger(Location(url)), attempt)
        self.run_id, self.attempt, self._stores = run_id, attempt, dict[Any, ChainStore]()
        # Each site has streams of its own, which do not depend on what other sites there are.
        self._site = (zlib.crc32(part.encode()),) if part else ()
        attributes = require_visible(lambda: root_attributes(self.location), "zarr.json", self.location.url)
        self.job: Any = stored_job(attributes)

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

    def check_wanted(self) -> None:
        """Stop the task if its attempt has ended or been replaced.

        Call this just before writing, except with the store's `save_block`, `save_result` and `save_record`. What they
        are given is held to the end of the task, and this check is made then.
        """
        if self._attempt.is_over(self.run_id):
            raise SupersededError
