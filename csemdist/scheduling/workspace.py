"""What a worker keeps of a run between tasks, all of it read from the store."""

import zlib
from typing import Any

import numpy as np

from csemdist.job.loading import job_class
from csemdist.scheduling.tasks import SupersededError
from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import Ledger, require_store
from csemdist.store.location import Location


class BaseWorkspace:
    """The store, the job and the random streams of one earth. A kind of job adds what is costly to rebuild."""

    def __init__(self, url: str, run_id: str, attempt: int, part: str) -> None:
        self.store = ChainStore(Location(url).child(part))
        self.ledger, self._attempt = self.store.ledger, Attempt(Ledger(Location(url)), attempt)
        self.run_id, self.attempt = run_id, attempt
        # Each site has streams of its own, which do not depend on what other sites there are.
        self._site = (zlib.crc32(part.encode()),) if part else ()
        self.job: Any = job_class().model_validate_json(require_store(self.store.location)["job"])

    def rng(self, stream: int, *key: int) -> np.random.Generator:
        """Give the generator for one of the kind's streams and a key, such as a chain. It depends on the job alone."""
        return np.random.default_rng(np.random.SeedSequence(self.job.seed, spawn_key=(stream, *key, *self._site)))

    def store_with(self, draws: int) -> ChainStore:
        """Give the store, opened again if draws have been added since it last was."""
        if self.store.layout["draws"] != draws:
            self.store = ChainStore(self.store.location)
        return self.store

    def require(self, name: str) -> Any:
        """Read a record that an earlier task must have written."""
        record = self.ledger.get(name)
        if record is None:
            raise FileNotFoundError(f"the record {name} is missing from {self.store.location.url}, or damaged")
        return record

    def check_wanted(self) -> None:
        """Stop the task if its attempt has been cancelled or replaced. Call this just before writing."""
        if self._attempt.should_stop() or self.ledger.get("created") != self.run_id:
            raise SupersededError
