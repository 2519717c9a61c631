"""The coordinator lives on the scheduler, and sees a run through to its end with no client attached.

It asks a worker what the store lacks, has that done, and asks again. It hands out a second or so of each chain at a
time, so a lost worker costs little, and any free worker can take the next. It knows nothing of what the tasks do.
"""

import asyncio
import contextlib
import errno
import itertools
import logging
import time
import uuid
from typing import Any

from distributed import Client

from csemdist.errors import InputError, RunError
from csemdist.scheduling import remote
from csemdist.scheduling.dispatcher import Dispatcher
from csemdist.scheduling.knowledge import Knowledge
from csemdist.scheduling.pool import WorkerPool
from csemdist.scheduling.progress import Progress
from csemdist.scheduling.tasks import Order, Plan, Reply, RunContext, Task, TaskSequence, Totals
from csemdist.store.attempts import heartbeat_interval, this_process
from csemdist.store.journal import Changes
from csemdist.store.location import Location
from csemdist.store.patience import StoreUnavailableError

logger = logging.getLogger("csemdist")

_PAUSE = 1.0  # seconds, between looks at the workers or at a store that lags
_FINISHING = 3600.0  # seconds, for which the end of a run is offered to a store that does not answer
_FAILURES_KEPT = 100


async def cancel_all(tasks: list[asyncio.Task[None]]) -> None:
    """End tasks. Python 3.11's `wait_for` drops a cancellation that comes with its result, so it is repeated."""
    while [task for task in tasks if task.cancel()]:
        await asyncio.wait(tasks, timeout=_PAUSE)
    await asyncio.gather(*tasks, return_exceptions=True)


class Coordinator:
    """Drives one attempt at one run, from the scheduler's own event loop."""

    def __init__(self, scheduler: Any, client: Client, url: str) -> None:
        self._scheduler, self._client, self._pool = scheduler, client, WorkerPool(scheduler, client)
        self.url, self.name, self.state, self.began = url, "", "running", time.time()
        self.failures: dict[str, str] = {}
        self.ended = asyncio.Event()
        self._stopping: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._sees_store = False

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
            token = uuid.uuid4().hex[:8]
            await pool.call("leave_mark", url, token)
            try:
                pool.want(f"{url}.{token}", token, versions)
                await pool.check_new()
            finally:
                await pool.call("remove_mark", url, token)
            pool.require_all_fit()
            run_id, self.name = await pool.call("create", url, submission, overwrite)
        else:
            run_id, self.name = await pool.call("identify", url)
        pool.want(url, run_id, versions)
        await pool.check_new()
        pool.require_all_fit()
        attempt, claimed = await pool.call("claim", url, this_process(), *totals)
        self._context, self.progress = RunContext(url, run_id, attempt, versions), Progress(list(claimed))
        self._knowledge = {part: Knowledge(records, is_new=submission is not None) for part, records in claimed.items()}
        if "://" not in url:
            self._sees_store = await remote.reply_of(remote.here("identify", url)) == ("result", (run_id, self.name))
        self._dispatcher = Dispatcher(self._scheduler, self._client, pool, self._context)
        self._seeing_through = asyncio.create_task(self._see_through())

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
        helpers = [asyncio.create_task(work) for work in (self._coordinate(), self._beat(), self._watch_workers())]
        state = await self._stopping
        await cancel_all(helpers)
        self._dispatcher.close()
        try:
            await self._write_outcome(state)
        finally:
            self._end_as(state)
            self._pool.close()
            await self._client.close()

    async def _write_outcome(self, state: str) -> None:
        deadline = time.monotonic() + _FINISHING
        while True:
            try:
                return await self._call_store("finish", state, self.snapshot()["failures"])
            except (InputError, RunError) as error:
                if not isinstance(error, remote.UnreachableError) or time.monotonic() > deadline:
                    return logger.warning(
                        "%s: the run is %s, but that could not be written: %s", self.url, state, error
                    )
            if state != "done":  # Whoever waits for a run that is done will open its store next.
                self._end_as(state)
            await asyncio.sleep(2 * _PAUSE)
            self._pool.watch()

    def _end_as(self, state: str) -> None:
        self.state = state
        self.ended.set()

    async def _coordinate(self) -> None:
        await asyncio.gather(*map(self._coordinate_part, self.progress.parts))
        self.stop("failed" if self.failures else "done")

    async def _coordinate_part(self, part: str) -> None:
        """Plan and run the stages of one earth: the whole store, or one site of a survey line."""
        progress, knowledge, failed = self.progress.parts[part], self._knowledge[part], set[str]()
        # Sites finish in order, and later ones fill idle workers.
        rank, check = -(10**9) * list(self.progress.parts).index(part), "verify" if self._context.attempt > 1 else ""
        losses, last = self._dispatcher.losses, None
        try:
            while True:
                planning = Task("plan", (failed, check, self._scheduler.total_nthreads))
                order = Order("plan", [planning], knowledge.for_plan(), knowledge.complete)
                reply = await self._carry_out(part, order, 1 if progress.stage == "starting" else rank + 1)
                assert reply.results
                knowledge.note_plan(reply.read)
                progress.begin(plan := reply.results[0])
                if plan == last:  # The worker's view of the store is out of date.
                    await asyncio.sleep(_PAUSE)
                if not plan.sequences or not await self._follow_all(part, plan, rank, failed):
                    break
                # What a lost worker wrote is not known here, and may be mixed with what replaced it.
                is_disturbed, losses, last = self._dispatcher.losses > losses, self._dispatcher.losses, plan
                knowledge.complete &= not is_disturbed
                check = "recheck" if is_disturbed and not check else ""
        except Exception as error:
            await self._fail(part, "run", error)
        progress.stage = "done"

    async def _follow_all(self, part: str, plan: Plan, rank: int, failed: set[str]) -> bool:
        """Run a plan's sequences side by side, and say whether the earth can go on."""

        async def follow(sequence: TaskSequence) -> bool:
            try:
                await self._follow(part, plan.stage, sequence, rank)
            except Exception as error:
                failed.add(sequence.name)
                await self._fail(part, sequence.name, error)
                return not sequence.essential
            return True

        async with asyncio.TaskGroup() as group:
            followers = []
            for sequence in plan.sequences:
                followers.append(group.create_task(follow(sequence)))
                if len(followers) % 50 == 0:  # let the scheduler breathe
                    await asyncio.sleep(0)
        return all(follower.result() for follower in followers)

    async def _follow(self, part: str, stage: str, sequence: TaskSequence, rank: int) -> None:
        """The priority falls with each step, so that the chains advance abreast."""
        knowledge, steps, depth = self._knowledge[part], sequence.tasks, 0
        while depth < len(steps):
            if isinstance(step := steps[depth], Task):
                groups = [self._dispatcher.first_of(part, stage, (steps[at] for at in range(depth, len(steps))))]
            else:
                groups = [[task] for task in step]
                self.progress.parts[part].pieces = len(step)
            known, is_last = knowledge.for_sequence(sequence.name), 0 < depth == len(steps) - len(groups[0])
            orders = (self._carry_out(part, Order(stage, tasks, known), rank - depth, is_last) for tasks in groups)
            replies, changes = await asyncio.gather(*orders, return_exceptions=True), Changes()
            for reply in replies:
                if isinstance(reply, BaseException):
                    raise reply
                for own in reply.changes:
                    changes |= own
            knowledge.note_step(sequence.name, changes, for_all=stage == "verify")
            for digest in replies[0].results if isinstance(step, Task) else [None]:  # type: ignore[union-attr]
                self.progress.note(part, digest)
                depth += 1

    async def _carry_out(self, part: str, order: Order, priority: int, is_last: bool = False) -> Reply:
        reply = await self._dispatcher.carry_out(part, order, priority, is_last)
        if reply.results is None:
            await self._end("cancelled")
        self.progress.spend(part, reply.seconds)
        self.progress.parts[part].note_piece()
        return reply

    async def _fail(self, part: str, name: str, error: Exception) -> None:
        self.failures[f"{part.rpartition('/')[2]} {name}".strip()] = remote.describe(error)
        is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        if is_full or isinstance(error, StoreUnavailableError):
            await self._end("failed")

    async def _end(self, state: str) -> None:
        """Stop the run, and wait to be cancelled with the rest."""
        self.stop(state)
        await asyncio.Future()

    async def _beat(self) -> None:
        while True:
            with contextlib.suppress(InputError, RunError):  # the tasks report a store that cannot be written
                if await self._call_store("beat", self.snapshot()):
                    self.stop("cancelled")
            await asyncio.sleep(heartbeat_interval(Location(self.url)))

    async def _watch_workers(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE)
            self._pool.watch()
            self._dispatcher.send_more()
            await self._dispatcher.take_back()

    async def _call_store(self, name: str, *arguments: Any) -> Any:
        arguments = (*self._context[:3], *arguments)
        return await (
            remote.here(name, *arguments) if self._sees_store else self._pool.call(name, *arguments, timeout=10)
        )
