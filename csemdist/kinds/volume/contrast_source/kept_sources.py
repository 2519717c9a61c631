"""The contrast sources that a worker holds in memory from one iteration to the next."""

import threading
import time
from typing import NamedTuple

from csemdist.kinds.volume.contrast_source.contrast_sources import ContrastSources

_FORGOTTEN_AFTER = 600.0  # seconds, for the sources of another run


class _Entry(NamedTuple):
    sources: ContrastSources
    iteration: int
    used: float


_entries: dict[tuple[str, int, int, int], _Entry] = {}  # by run, attempt, chain and batch
_lock = threading.Lock()


class KeptSources(NamedTuple):
    """Those of one attempt at a run."""

    run_id: str
    attempt: int

    def put(self, chain: int, batch: int, iteration: int, sources: ContrastSources) -> None:
        with _lock:
            _entries[self.run_id, self.attempt, chain, batch] = _Entry(sources, iteration, time.monotonic())

    def take(self, chain: int, batch: int, iteration: int) -> ContrastSources | None:
        """Give a batch's sources, if they are here as that iteration left them."""
        with _lock:
            entry = _entries.pop((self.run_id, self.attempt, chain, batch), None)
        self.drop(chain, before=iteration)
        return entry.sources if entry and entry.iteration == iteration else None

    def drop(self, chain: int, before: float) -> None:
        """Free a chain's sources of earlier iterations, and those that other attempts and runs have left."""
        with _lock:
            for key, entry in list(_entries.items()):
                if key[:2] == self:
                    is_unwanted = key[2] == chain and entry.iteration < before
                else:
                    is_unwanted = key[0] == self.run_id or time.monotonic() - entry.used > _FORGOTTEN_AFTER
                if is_unwanted:
                    del _entries[key]
