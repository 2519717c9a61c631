"""Which of a scheduler's workers may work on a run."""

import asyncio
import time
from typing import Any

from distributed import Client

from csemdist.ensemble import remote
from csemdist.errors import InputError, RunError

_SILENT_AFTER = 20.0  # seconds without a heartbeat; Dask itself waits five minutes
_PATIENCE = 15.0


class Crew:
    def __init__(self, scheduler: Any, client: Client) -> None:
        self._scheduler, self._client = scheduler, client
        self._verdicts: dict[str, str | None] = {}  # by address: why it is unfit, or None
        self._vetting = asyncio.Lock()

    @property
    def unfit(self) -> dict[str, str]:
        """Present workers that must get no work, with the reason."""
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
        """What the run waits for, if it has no worker."""
        if self.usable:
            return None
        reasons = "; ".join(
            f"{address} is not used, since {reason}" for address, reason in list(self.unfit.items())[:3]
        )
        return f"Waiting for a worker to join the scheduler{': ' + reasons if reasons else ''}."

    async def vet(self, url: str, run_id: str, versions: dict[str, str]) -> None:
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

        async with self._vetting:
            await asyncio.gather(*(check(address) for address in self.usable if address not in self._verdicts))

    def require_all_fit(self) -> None:
        for address, reason in self._verdicts.items():
            if reason:
                raise InputError(
                    f"The worker {address} cannot take this run: {reason}. Every worker needs the same csemdist "
                    "and numba, and the same view of the store: a shared disk, or an s3:// URL."
                )

    async def keep(self, name: str, *arguments: Any, timeout: float | None = None) -> Any:
        """Call `keeper.py` on the worker last heard from or, if there is none, here."""
        address = max(
            self.usable,
            key=lambda address: (address in self._verdicts, self._scheduler.workers[address].last_seen),
            default=None,
        )
        if address is None:
            return await remote.here(name, *arguments)
        return await remote.on_worker(self._client, address, name, *arguments, timeout=timeout)
