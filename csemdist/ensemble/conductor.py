"""The conductor lives on the scheduler, and sees a run through to its end with no client attached.

It asks a worker what the store lacks, submits that, and asks again. It hands out one block of each
chain at a time, so a lost worker costs one block, and any free worker can take the next.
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

from csemdist.ensemble import remote
from csemdist.ensemble.crew import Crew
from csemdist.ensemble.progress import Progress
from csemdist.ensemble.steps import TOPIC, Step, Strand, Ticket, Totals, UnfitWorkerError, perform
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
        self.failures: dict[str, str] = {}
        self._futures: set[Any] = set()
        self._keys, self._token = itertools.count(), uuid.uuid4().hex[:8]
        self._stopping: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._sees_store, self._replies = False, _Replies(self._token)

    async def begin(self, submission: bytes | None, overwrite: bool, totals: Totals, version: str) -> None:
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
        attempt, parts = await crew.keep("claim", url, this_process(), *totals)
        self._ticket, self.progress = Ticket(url, run_id, attempt, versions), Progress(parts)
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
        await asyncio.gather(*map(self._conduct_part, self.progress.parts))
        self.stop("failed" if self.failures else "done")

    async def _conduct_part(self, part: str) -> None:
        """One earth: the whole store, or one site of a line."""
        progress, failed, verify = self.progress.parts[part], set[str](), self._ticket.attempt > 1
        # Sites finish in order, and later ones fill idle workers. Within a site, the chains advance abreast.
        rank = -(10**9) * list(self.progress.parts).index(part)

        async def follow(strand: Strand) -> bool:
            try:
                for depth, step in enumerate(strand.steps):
                    if isinstance(step, Step):
                        self.progress.note(part, await self._perform(part, step, rank - depth))
                        continue
                    abreast = (self._perform(part, own, rank - depth) for own in step)
                    for outcome in await asyncio.gather(*abreast, return_exceptions=True):
                        if isinstance(outcome, BaseException):
                            raise outcome
            except Exception as error:
                failed.add(strand.name)
                await self._fail(part, strand.name, error)
                return not strand.vital
            return True

        try:
            while True:
                plan = await self._perform(
                    part,
                    Step("plan", (failed, verify, self._scheduler.total_nthreads)),
                    1 if progress.stage == "starting" else rank + 1,
                )
                progress.begin(
                    plan.stage, sum(len(strand.steps) for strand in plan.strands), plan.layout, plan.draws_done
                )
                async with asyncio.TaskGroup() as group:
                    followers = []
                    for strand in plan.strands:
                        followers.append(group.create_task(follow(strand)))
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

    async def _perform(self, part: str, step: Step, priority: int) -> Any:
        tries, deaths = 0.0, 0
        while True:
            while ((unfit := self._crew.unfit) or step.home is not None) and not self._crew.usable:
                await asyncio.sleep(_HEARTBEAT)
            key, workers = (f"{step.stage}-{self._token}", next(self._keys)), self._crew.usable if unfit else None
            if step.home is not None:
                usable = sorted(self._crew.usable)
                workers = [usable[step.home % len(usable)]]
            future = self._client.submit(
                perform,
                self._ticket._replace(part=part),
                step,
                key,
                key=key,
                priority=priority,
                workers=workers,
                fifo_timeout="1 day",
            )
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
