"""Which of a scheduler's workers may work on a run."""

import asyncio
import time
from typing import Any

from distributed import Client
from distributed.scheduler import heartbeat_interval

from csemdist.errors import InputError, RunError
from csemdist.scheduling import remote

_SILENT_AFTER = 20.0  # seconds without a heartbeat; Dask itself waits five minutes
_PATIENCE = 20.0
_CHECKS_AT_ONCE = 100


class WorkerPool:
    """A scheduler's workers, each checked for the right versions and for its view of the store."""

    def __init__(self, scheduler: Any, client: Client) -> None:
        self._scheduler, self._client = scheduler, client
        self.unfit: dict[str, str] = {}  # The workers that are present but must get no work, each with the reason.
        self._verdicts: dict[str, str | None] = {}  # by address: why it is unfit, or None
        self._checks: dict[str, asyncio.Task[None]] = {}  # that are under way, by address
        self._turns = asyncio.Semaphore(_CHECKS_AT_ONCE)
        self._wanted: tuple[Any, ...] = ()
        self._caller: str | None = None
        self._silent_since: dict[str, float] = {}  # by address
        self._longest_silence = 0.0  # after which a worker has answered again

    @property
    def usable(self) -> list[str]:
        return [address for address in self._scheduler.workers if address not in self.unfit]

    def waiting(self) -> str | None:
        """Say what the run waits for, if it has no worker."""
        if any(address not in self.unfit for address in self._scheduler.workers):
            return None
        reasons = "; ".join(
            f"{address} is not used, since {reason}" for address, reason in list(self.unfit.items())[:3]
        )
        return f"Waiting for a worker to join the scheduler{': ' + reasons if reasons else ''}."

    def want(self, url: str, run_id: str, versions: dict[str, str]) -> None:
        """Set what the workers are checked for from now on."""
        self._wanted = url, run_id, versions

    async def check_new(self) -> None:
        """Check the workers that have not been checked yet, and wait for their answers."""
        self.watch()
        if new := [check for address, check in self._checks.items() if address not in self._verdicts]:
            await asyncio.wait(new)

    async def check_again(self, address: str) -> None:
        self._verdicts.pop(address, None)
        await self.check_new()

    def watch(self) -> None:
        """Bring `unfit` up to date, and start the checks that are due. A store may come into a worker's view late."""
        self._judge()
        for address in self._scheduler.workers:
            is_new = address not in self._verdicts and address not in self.unfit
            is_due = is_new or "cannot see" in (self._verdicts.get(address) or "")
            if is_due and address not in self._checks:
                self._checks[address] = asyncio.create_task(self._check(address))

    def close(self) -> None:
        for check in self._checks.values():
            check.cancel()

    def require_all_fit(self) -> None:
        for address, reason in self._verdicts.items():
            if reason:
                raise InputError(
                    f"The worker {address} cannot take this run: {reason}. Every worker needs the same csemdist "
                    "and numba, and the same view of the store: a shared disk, or an s3:// URL."
                )

    async def call(self, name: str, *arguments: Any, timeout: float | None = None) -> Any:
        """Call a function of `store_calls.py` on a worker or, if there is none, here.

        The calls stay with one worker while it answers, since a machine always sees its own writes.
        """
        workers = self._scheduler.workers
        if self._caller not in workers or self._caller in self.unfit:
            self._caller = max(
                self.usable, key=lambda address: (address in self._verdicts, workers[address].last_seen), default=None
            )
        if self._caller is None:
            return await remote.here(name, *arguments)
        try:
            return await remote.on_worker(self._client, self._caller, name, *arguments, timeout=timeout)
        except remote.UnreachableError:
            self._caller = None
            raise

    async def _check(self, address: str) -> None:
        try:
            async with self._turns:
                verdict = await remote.on_worker(self._client, address, "unfitness", *self._wanted, timeout=_PATIENCE)
        except remote.UnreachableError:
            return
        except (InputError, RunError) as error:
            verdict = str(error)
        finally:
            del self._checks[address]
        self._verdicts[address] = verdict
        if verdict or address in self.unfit:
            self._judge()

    def _judge(self) -> None:
        """A worker that answers again may only have been in a long call that held Python's lock.

        Its task would be taken from every worker in turn, for ever, so the run then allows for longer silences.
        """
        workers = self._scheduler.workers
        for address in self._silent_since.keys() & workers.keys():
            self._longest_silence = max(self._longest_silence, workers[address].last_seen - self._silent_since[address])
        oldest = time.time() - max(_SILENT_AFTER, 4 * heartbeat_interval(len(workers)), 2 * self._longest_silence)
        self._silent_since = {
            address: worker.last_seen for address, worker in workers.items() if worker.last_seen < oldest
        }
        reasons = {
            address: self._verdicts.get(address) or "it has stopped answering" * (address in self._silent_since)
            for address in workers
        }
        self.unfit = {address: reason for address, reason in reasons.items() if reason}
