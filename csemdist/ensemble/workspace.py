"""What a worker keeps of a run between tasks, all of it read from the store."""

import threading
import zlib
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from csemdist.chains.chain import Method, Tuning
from csemdist.chains.posterior import Posterior
from csemdist.chains.tuning import Ladder
from csemdist.ensemble import recipe
from csemdist.ensemble.steps import Ticket
from csemdist.job import Job
from csemdist.problems.inversion import Inversion
from csemdist.problems.kinds import inversion_class, volume_class
from csemdist.problems.volume import VolumeInputs, VolumeProblem
from csemdist.store.attempts import Attempt
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import Ledger, require_store
from csemdist.store.location import Location

_STREAMS = ("anneal", "tune", "sample", "assess", "perturb")
_loading = threading.Lock()


class SupersededError(Exception):
    """The attempt was cancelled or replaced, so its tasks must write nothing more."""


class Workspace:
    def __init__(self, url: str, run_id: str, attempt: int, part: str) -> None:
        self.store, self._threads = ChainStore(Location(url).child(part)), threading.local()
        self.ledger, self._attempt = self.store.ledger, Attempt(Ledger(Location(url)), attempt)
        self.run_id, self.attempt = run_id, attempt
        # Each site has streams of its own, which do not depend on what other sites there are.
        self._site = (zlib.crc32(part.encode()),) if part else ()
        self.job = Job.model_validate_json(require_store(self.store.location)["job"])

    @cached_property
    def inversion(self) -> Inversion:
        groups = {group: self.store.arrays.get(group) for group in ("observed_data", "constant_data")}
        return inversion_class(self.job).restore(self.job, groups)

    @cached_property
    def volume(self) -> VolumeProblem:
        return volume_class(self.job)(self.job, VolumeInputs.restore(self.store.arrays.get, self.job))

    @cached_property
    def method(self) -> Method:
        return recipe.method(self.inversion)

    @cached_property
    def ladder(self) -> Ladder:
        return recipe.ladder(self.inversion)

    @cached_property
    def operator(self) -> Any:
        return self.require("operator")

    @cached_property
    def tuned(self) -> tuple[Tuning, np.ndarray]:
        """The final tuning, and whose annealed model each chain starts from."""
        record = self.require("tuning")
        return Tuning(*record["tuning"]), record["donor"]

    def posterior(self, *, full: bool = False) -> Posterior:
        own: dict[Any, Posterior] = self._threads.__dict__
        if full not in own:
            own[full] = self.inversion.posterior(None if full else self.operator)
        return own[full]

    def rng(self, stream: str, *key: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(self.job.seed, spawn_key=(_STREAMS.index(stream), *key, *self._site))
        )

    def store_with(self, draws: int) -> ChainStore:
        """The store, opened again if draws have been added since it last was."""
        if self.store.layout["draws"] != draws:
            self.store = ChainStore(self.store.location)
        return self.store

    def require(self, name: str) -> Any:
        record = self.ledger.get(name)
        if record is None:
            raise FileNotFoundError(f"the record {name} is missing from {self.store.location.url}, or damaged")
        return record

    def check_wanted(self) -> None:
        if self._attempt.should_stop() or self.ledger.get("created") != self.run_id:
            raise SupersededError


def workspace_of(ticket: Ticket) -> Workspace:
    with _loading:
        return _cached(ticket.url, ticket.run_id, ticket.attempt, ticket.part)


_cached = lru_cache(maxsize=6)(Workspace)
