"""The coordinator lives on the scheduler, and sees a run through to its end with no client attached.

It asks a worker what the store lacks, submits that, and asks again. It hands out one block of each chain at a time, so
a lost worker costs one block, and any free worker can take the next. It knows nothing of what the tasks do.
"""

import asyncio
import contextlib
import errno
import itertools
import logging
import pickle
import time
import uuid
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, as_completed

from csemdist.errors import InputError, RunError
from csemdist.scheduling import remote
from csemdist.scheduling.pool import WorkerPool
from csemdist.scheduling.progress import Progress
from csemdist.scheduling.tasks import TOPIC, RunContext, Task, TaskSequence, Totals, UnfitWorkerError
from csemdist.scheduling.worker import perform
from csemdist.store.attempts import this_process

logger = logging.getLogger("csemdist")

_HEARTBEAT = 1.0  # seconds
_TRIES = 2  # of a task that raises
_DEATHS = 10  # times that Dask may give a task up because its workers died
_FAILURES_KEPT = 100


class _Replies(SchedulerPlugin):
    """Collects what the awaited tasks have replied, by their keys."""

    def __init__(self, token: str) -> None:
        self.name, self.by_key = f"csemdist-{token}", dict[Any, bytes | None]()

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC and tuple(msg["key"]) in self.by_key:
            self.by_key[tuple(msg["key"])] = msg["reply"]


class Coordinator:
    """Drives one attempt at one run, from the scheduler's own event loop."""

    def __init__(self, scheduler: Any, client: Client, url: str) -> None:
        self._scheduler, self._client, self._pool = scheduler, client, WorkerPool(scheduler, client)
        self.url, self.name, self.state, self.began = url, "", "running", time.time()
        self.failures: dict[str, str] = {}
        self._futures: set[Any] = set()
        self._keys, self._token = itertools.count(), uuid.uuid4().hex[:8]
        self._stopping: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._sees_store, self._replies = False, _Replies(self._token)

    async def begin(self, submission: bytes | None, overwrite: bool, totals: Totals, version: str) -> None:
        """Check the workers, make the store or claim it, and set the run going."""
        pool, url = self._pool, self.url
        try:
            versions = await pool.call("versions") | {"csemdist": version}
        except RunError as error:
            raise InputError(
                f"A worker cannot take this run: {error}. Install the same csemdist on every worker."
            ) from None
        if submission is not None:
            await pool.call("leave_mark", url, self._token)
            try:
                await pool.check_new(f"{url}.{self._token}", self._token, versions)
            finally:
                await pool.call("remove_mark", url, self._token)
            pool.require_all_fit()
            await pool.call("create", url, submission, overwrite)
        run_id, self.name = await pool.call("identify", url)
        await pool.check_new(url, run_id, versions)
        pool.require_all_fit()
        attempt, parts = await pool.call("claim", url, this_process(), *totals)
        self._context, self.progress = RunContext(url, run_id, attempt, versions), Progress(parts)
        if "://" not in url:
            self._sees_store = await remote.reply_of(remote.here("identify", url)) == ("result", (run_id, self.name))
        self.finished = asyncio.create_task(self._see_through())

    def stop(self, state: str) -> None:
        """End the run in this state, unless it is ending already."""
        if not self._stopping.done():
            self._stopping.set_result(state)

    def snapshot(self) -> dict[str, Any]:
        """Give the run's state and progress, as plain values."""
        running = self.state == "running"
        failures = dict(itertools.islice(self.failures.items(), _FAILURES_KEPT))
        return self.progress.snapshot() | {
            "name": self.name,
            "store": self.url,
            "state": self.state,
            "waiting": self._pool.waiting() if running else None,
            "unfit_workers": self._pool.unfit if running else {},
            "failures": failures,
        }

    async def _see_through(self) -> None:
        self._scheduler.add_plugin(self._replies)
        helpers = [asyncio.create_task(work) for work in (self._coordinate(), self._beat(), self._watch_workers())]
        state = await self._stopping
        for helper in helpers:
            helper.cancel()
        await asyncio.gather(*helpers, return_exceptions=True)
        try:
            await self._call_store("finish", state, self.snapshot()["failures"])
        except (InputError, RunError) as error:
            logger.warning("%s: the run is %s, but that could not be written: %s", self.url, state, error)
        self._scheduler.remove_plugin(self._replies.name)
        await self._client.close()
        self.state = state

    async def _coordinate(self) -> None:
        await asyncio.gather(*map(self._coordinate_part, self.progress.parts))
        self.stop("failed" if self.failures else "done")

    async def _coordinate_part(self, part: str) -> None:
        """Plan and run the stages of one earth: the whole store, or one site of a survey line."""
        progress, failed, verify = self.progress.parts[part], set[str](), self._context.attempt > 1
        # Sites finish in order, and later ones fill idle workers. Within a site, the chains advance abreast.
        rank = -(10**9) * list(self.progress.parts).index(part)

        async def follow(sequence: TaskSequence) -> bool:
            try:
                for depth, task in enumerate(sequence.tasks):
                    if isinstance(task, Task):
                        self.progress.note(part, await self._perform(part, task, rank - depth))
                        continue
                    abreast = (self._perform(part, own, rank - depth) for own in task)
                    for outcome in await asyncio.gather(*abreast, return_exceptions=True):
                        if isinstance(outcome, BaseException):
                            raise outcome
            except Exception as error:
                failed.add(sequence.name)
                await self._fail(part, sequence.name, error)
                return not sequence.essential
            return True

        try:
            while True:
                planning = Task("plan", (failed, verify, self._scheduler.total_nthreads))
                plan = await self._perform(part, planning, 1 if progress.stage == "starting" else rank + 1)
                progress.begin(plan)
                async with asyncio.TaskGroup() as group:
                    followers = []
                    for sequence in plan.sequences:
                        followers.append(group.create_task(follow(sequence)))
                        if len(followers) % 50 == 0:  # let the scheduler breathe
                            await asyncio.sleep(0)
                if not followers or not all(follower.result() for follower in followers):
                    break
                verify = False
        except Exception as error:
            await self._fail(part, "run", error)
        progress.stage = "done"

    async def _fail(self, part: str, name: str, error: Exception) -> None:
        self.failures[f"{part.rpartition('/')[2]} {name}".strip()] = remote.describe(error)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            await self._end("failed")

    async def _end(self, state: str) -> None:
        """Stop the run, and wait to be cancelled with the rest."""
        self.stop(state)
        await asyncio.Future()

    async def _perform(self, part: str, task: Task, priority: int) -> Any:
        """Run one task to its result.

        It is tried again if it raises, or if its worker dies or turns out to be unfit.
        """
        tries, deaths = 0.0, 0
        while True:
            while ((unfit := self._pool.unfit) or task.affinity is not None) and not self._pool.usable:
                await asyncio.sleep(_HEARTBEAT)
            key, workers = (f"{task.stage}-{self._token}", next(self._keys)), self._pool.usable if unfit else None
            if task.affinity is not None:
                usable = sorted(self._pool.usable)
                workers = [usable[task.affinity % len(usable)]]
            placing: dict[str, Any] = {"priority": priority, "workers": workers, "fifo_timeout": "1 day"}
            future = self._client.submit(perform, self._context._replace(part=part), task, key, key=key, **placing)
            self._futures.add(future)
            self._replies.by_key[key] = None
            try:
                # Awaiting the future itself would fetch its empty result from the worker.
                await anext(as_completed([future], loop=self._client.loop))
                if future.status == "error":
                    raise await future.exception()
                if not (reply := self._replies.by_key[key]):
                    if self._client.status != "running":
                        raise RunError("the scheduler is closing")
                    continue  # it was taken back from its worker
                result, seconds = pickle.loads(reply)
                self.progress.spend(part, seconds)
                if result == "stop":
                    await self._end("cancelled")
                return result
            except KilledWorker:
                if (deaths := deaths + 1) == _DEATHS:
                    raise RunError(
                        "its workers died again and again. Look in their logs, and give them more memory or time"
                    ) from None
            except Exception as error:
                await self._check_new_workers()  # it may be the fault of a worker that has just joined
                blamed = self._pool.unfit.keys() - unfit.keys()
                if not blamed and (tries := tries + (0.1 if isinstance(error, UnfitWorkerError) else 1)) >= _TRIES:
                    raise
            finally:
                self._futures.discard(future)
                del self._replies.by_key[key]
                future.release()

    async def _beat(self) -> None:
        while True:
            with contextlib.suppress(InputError, RunError):  # the tasks report a store that cannot be written
                if await self._call_store("beat", self.snapshot()):
                    self.stop("cancelled")
            await asyncio.sleep(_HEARTBEAT)

    async def _watch_workers(self) -> None:
        """Take tasks back from workers that have frozen, and from lists of workers that have all gone."""
        while True:
            await asyncio.sleep(_HEARTBEAT)
            await self._check_new_workers()
            unfit = self._pool.unfit
            if self._pool.usable and (unfit or self._scheduler.unrunnable):
                tasks = ((future, self._scheduler.tasks.get(future.key)) for future in self._futures)
                stranded = [
                    future
                    for future, task in tasks
                    if task
                    and (task.state == "no-worker" or (task.processing_on and task.processing_on.address in unfit))
                ]
                if stranded:
                    await self._client.cancel(stranded)

    async def _check_new_workers(self) -> None:
        await self._pool.check_new(self.url, self._context.run_id, self._context.versions)

    async def _call_store(self, name: str, *arguments: Any) -> Any:
        arguments = (*self._context[:3], *arguments)
        return await (
            remote.here(name, *arguments) if self._sees_store else self._pool.call(name, *arguments, timeout=10)
        )
