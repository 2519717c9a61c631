"""Which of a scheduler's workers may work on a run."""

import asyncio
import time
from typing import Any

from distributed import Client

from csemdist.errors import InputError, RunError
from csemdist.scheduling import remote

_SILENT_AFTER = 20.0  # seconds without a heartbeat; Dask itself waits five minutes
_PATIENCE = 15.0


class WorkerPool:
    """A scheduler's workers, each checked once for the right versions and for its view of the store."""

    def __init__(self, scheduler: Any, client: Client) -> None:
        self._scheduler, self._client = scheduler, client
        self._verdicts: dict[str, str | None] = {}  # by address: why it is unfit, or None
        self._checking = asyncio.Lock()

    @property
    def unfit(self) -> dict[str, str]:
        """The workers that are present but must get no work, each with the reason."""
        now = time.time()
        reasons = {
            address: self._verdicts.get(address)
            or ("it has stopped answering" if now - worker.last_seen > _SILENT_AFTER else None)
            for address, worker in self._scheduler.workers.items()
        }
        return {address: reason for address, reason in reasons.items() if reason}

    @property
    def usable(self) -> list[str]:
        unfit = self.unfit
        return [address for address in self._scheduler.workers if address not in unfit]

    def waiting(self) -> str | None:
        """Say what the run waits for, if it has no worker."""
        if self.usable:
            return None
        reasons = "; ".join(
            f"{address} is not used, since {reason}" for address, reason in list(self.unfit.items())[:3]
        )
        return f"Waiting for a worker to join the scheduler{': ' + reasons if reasons else ''}."

    async def check_new(self, url: str, run_id: str, versions: dict[str, str]) -> None:
        """Check the workers that have not been checked yet."""

        async def check(address: str) -> None:
            try:
                self._verdicts[address] = await remote.on_worker(
                    self._client, address, "unfitness", url, run_id, versions, timeout=_PATIENCE
                )
            except remote.UnreachableError:
                pass
            except (InputError, RunError) as error:
                self._verdicts[address] = str(error)

        async with self._checking:
            await asyncio.gather(*(check(address) for address in self.usable if address not in self._verdicts))

    def require_all_fit(self) -> None:
        for address, reason in self._verdicts.items():
            if reason:
                raise InputError(
                    f"The worker {address} cannot take this run: {reason}. Every worker needs the same csemdist "
                    "and numba, and the same view of the store: a shared disk, or an s3:// URL."
                )

    async def call(self, name: str, *arguments: Any, timeout: float | None = None) -> Any:
        """Call a function of `store_calls.py` on the worker last heard from or, if there is none, here."""
        workers = self._scheduler.workers
        address = max(self.usable, key=lambda own: (own in self._verdicts, workers[own].last_seen), default=None)
        if address is None:
            return await remote.here(name, *arguments)
        return await remote.on_worker(self._client, address, name, *arguments, timeout=timeout)
