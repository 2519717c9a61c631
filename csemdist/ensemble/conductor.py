"""The conductor lives on the scheduler, and sees a run through to its end with no client attached.

It asks a worker what the store lacks, submits that, and asks again. It hands out one block of each
chain at a time, so a lost worker costs one block, and any free worker can take the next.
"""

import asyncio
import concurrent.futures
import contextlib
import errno
import itertools
import logging
import pickle
import time
import uuid
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, wait

from csemdist.ensemble import remote
from csemdist.ensemble.crew import Crew
from csemdist.ensemble.progress import Progress
from csemdist.ensemble.steps import TOPIC, Step, Strand, Ticket, UnfitWorkerError, perform
from csemdist.errors import InputError, RunError
from csemdist.store.attempts import this_process

logger = logging.getLogger("csemdist")

_HEARTBEAT = 1.0  # seconds
_TRIES = 2  # of a task that raises
_DEATHS = 10  # times that Dask may give a task up because its workers died
_FAILURES_KEPT = 100


class _Replies(SchedulerPlugin):
    """What the tasks that are awaited have replied, by key."""

    def __init__(self, token: str) -> None:
        self.name, self.by_key = f"csemdist-{token}", dict[Any, bytes | None]()

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC and tuple(msg["key"]) in self.by_key:
            self.by_key[tuple(msg["key"])] = msg["reply"]


class Conductor:
    def __init__(self, scheduler: Any, client: Client, url: str) -> None:
        self._scheduler, self._client, self._crew = scheduler, client, Crew(scheduler, client)
        self.url, self.name, self.state, self.began = url, "", "running", time.time()
        self.progress, self.failures = Progress(), dict[str, str]()
        self._futures: set[Any] = set()
        self._keys, self._token = itertools.count(), uuid.uuid4().hex[:8]
        self._stopping: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._sees_store, self._replies = False, _Replies(self._token)

    async def begin(self, submission: bytes | None, overwrite: bool, draws: int | None, version: str) -> None:
        """Check the workers, make the store or claim it, and set the run going."""
        crew, url = self._crew, self.url
        try:
            versions = await crew.keep("versions") | {"csemdist": version}
        except RunError as error:
            raise InputError(
                f"A worker cannot take this run: {error}. Install the same csemdist on every worker."
            ) from None
        if submission is not None:
            await crew.keep("leave_mark", url, self._token)
            try:
                await crew.vet(f"{url}.{self._token}", self._token, versions)
            finally:
                await crew.keep("remove_mark", url, self._token)
            crew.require_all_fit()
            await crew.keep("create", url, submission, overwrite)
        run_id, self.name = await crew.keep("identify", url)
        await crew.vet(url, run_id, versions)
        crew.require_all_fit()
        self._ticket = Ticket(url, run_id, await crew.keep("claim", url, this_process(), draws), versions)
        if "://" not in url:
            self._sees_store = await remote.reply_of(remote.here("identify", url)) == ("result", (run_id, self.name))
        self.finished = asyncio.create_task(self._see_through())

    def stop(self, state: str) -> None:
        if not self._stopping.done():
            self._stopping.set_result(state)

    def news(self) -> dict[str, Any]:
        running = self.state == "running"
        failures = dict(itertools.islice(self.failures.items(), _FAILURES_KEPT))
        return self.progress.news() | {
            "name": self.name,
            "store": self.url,
            "state": self.state,
            "waiting": self._crew.waiting() if running else None,
            "unfit_workers": self._crew.unfit if running else {},
            "failures": failures,
        }

    async def _see_through(self) -> None:
        self._scheduler.add_plugin(self._replies)
        helpers = [asyncio.create_task(work) for work in (self._conduct(), self._beat(), self._watch_workers())]
        state = await self._stopping
        for helper in helpers:
            helper.cancel()
        await asyncio.gather(*helpers, return_exceptions=True)
        try:
            await self._keep("finish", state, self.news()["failures"])
        except (InputError, RunError) as error:
            logger.warning("%s: the run is %s, but that could not be written: %s", self.url, state, error)
        self._scheduler.remove_plugin(self._replies.name)
        await self._client.close()
        self.state = state

    async def _conduct(self) -> None:
        try:
            verify = self._ticket.attempt > 1
            while (plan := await self._perform(Step("plan", (set(self.failures), verify)), priority=1)).strands:
                self.progress.begin(
                    plan.stage, sum(len(strand.steps) for strand in plan.strands), plan.layout, plan.draws_done
                )
                async with asyncio.TaskGroup() as group:
                    for index, strand in enumerate(plan.strands):
                        group.create_task(self._follow(strand))
                        if index % 50 == 49:  # let the scheduler breathe
                            await asyncio.sleep(0)
                verify = False
            self.progress.begin(plan.stage, 0, plan.layout, plan.draws_done)
        except Exception as error:
            self.failures["run"] = remote.describe(error)
        self.stop("failed" if self.failures else "done")

    async def _follow(self, strand: Strand) -> None:
        try:
            for depth, step in enumerate(strand.steps):
                self.progress.note(await self._perform(step, priority=-depth))  # so that the chains advance abreast
        except Exception as error:
            self.failures[strand.name] = remote.describe(error)
            disk_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
            if strand.vital or disk_full:
                self.stop("failed")
                await asyncio.Future()

    async def _perform(self, step: Step, priority: int) -> Any:
        tries, deaths = 0.0, 0
        while True:
            while (unfit := self._crew.unfit) and not self._crew.usable:
                await asyncio.sleep(_HEARTBEAT)
            key, workers = (f"{step.stage}-{self._token}", next(self._keys)), self._crew.usable if unfit else None
            future = self._client.submit(
                perform, self._ticket, step, key, key=key, priority=priority, workers=workers, fifo_timeout="1 day"
            )
            self._futures.add(future)
            self._replies.by_key[key] = None
            try:
                with self._client.as_current():
                    await wait(future)
                if future.status == "error":
                    raise await future.exception()
                if not (reply := self._replies.by_key[key]):
                    raise RunError("a task ended without its reply")
                result = pickle.loads(reply)
                if result == "stop":
                    self.stop("cancelled")
                    await asyncio.Future()
                return result
            except concurrent.futures.CancelledError:
                if self._client.status != "running":
                    raise
            except KilledWorker:
                if (deaths := deaths + 1) == _DEATHS:
                    raise RunError(
                        "its workers died again and again. Look in their logs, and give them more memory or time"
                    ) from None
            except Exception as error:
                await self._vet()  # it may be the fault of a worker that has just joined
                blamed = self._crew.unfit.keys() - unfit.keys()
                if not blamed and (tries := tries + (0.1 if isinstance(error, UnfitWorkerError) else 1)) >= _TRIES:
                    raise
            finally:
                self._futures.discard(future)
                del self._replies.by_key[key]
                future.release()

    async def _beat(self) -> None:
        while True:
            with contextlib.suppress(InputError, RunError):  # the tasks report a store that cannot be written
                if await self._keep("beat", self.news()):
                    self.stop("cancelled")
            await asyncio.sleep(_HEARTBEAT)

    async def _watch_workers(self) -> None:
        """Take tasks back from workers that have frozen, and from lists of workers that have all gone."""
        while True:
            await asyncio.sleep(_HEARTBEAT)
            await self._vet()
            unfit = self._crew.unfit
            if self._crew.usable and (unfit or self._scheduler.unrunnable):
                tasks = ((future, self._scheduler.tasks.get(future.key)) for future in self._futures)
                stranded = [
                    future
                    for future, task in tasks
                    if task
                    and (task.state == "no-worker" or (task.processing_on and task.processing_on.address in unfit))
                ]
                if stranded:
                    await self._client.cancel(stranded)

    async def _vet(self) -> None:
        await self._crew.vet(self.url, self._ticket.run_id, self._ticket.versions)

    async def _keep(self, name: str, *arguments: Any) -> Any:
        arguments = (*self._ticket[:3], *arguments)
        return await (
            remote.here(name, *arguments) if self._sees_store else self._crew.keep(name, *arguments, timeout=10)
        )
