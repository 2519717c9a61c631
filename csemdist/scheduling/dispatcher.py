"""The way from a run's tasks to Dask's, which are sized by the work.

A Dask task costs the scheduler some milliseconds, however short it is. So each is an order of as many of our tasks as
fill a second, or longer where there are hundreds of workers. Our tasks give the same results however they are grouped.
"""

import asyncio
import heapq
import itertools
import pickle
import statistics
import uuid
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, as_completed

from csemdist.errors import RunError
from csemdist.scheduling.pool import WorkerPool
from csemdist.scheduling.tasks import TOPIC, Order, Reply, RunContext, Task, UnfitWorkerError
from csemdist.scheduling.worker import perform
from csemdist.store.patience import StoreUnavailableError

_SHORTEST = 1.0  # seconds, for an order
_SECONDS_PER_THREAD = 0.012  # This keeps the scheduler to about 80 orders a second.
_FEW = 8  # orders; Dask moves this many between workers at once
_TRIES = 2  # of an order that raises
_DEATHS = 10  # times that Dask may give an order up because its workers died


class _Events(SchedulerPlugin):
    """Collects what the awaited orders have replied, by their keys, and counts the workers that leave."""

    def __init__(self, token: str) -> None:
        self.name, self.replies, self.losses = f"csemdist-{token}", dict[Any, bytes | None](), 0

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == TOPIC and tuple(msg["key"]) in self.replies:
            self.replies[tuple(msg["key"])] = msg.pop("reply")  # The scheduler would keep a thousand of them.

    def remove_worker(self, *_: Any, **__: Any) -> None:
        self.losses += 1


@dataclass(order=True)
class _Waiting:
    """An order that waits for its turn."""

    place: tuple[int, int]
    order: Order = field(compare=False)
    is_last: bool = field(compare=False)
    reply: "asyncio.Future[Reply]" = field(compare=False)


class Dispatcher:
    """Has orders carried out on a scheduler's workers, and tries them again when they fail."""

    def __init__(self, scheduler: Any, client: Client, pool: WorkerPool, context: RunContext) -> None:
        self._scheduler, self._client, self._pool, self._context = scheduler, client, pool, context
        self._numbers, self._token = itertools.count(), uuid.uuid4().hex[:8]
        self._events, self._futures, self._shared = _Events(self._token), set[Any](), set[asyncio.Task[None]]()
        self._paces = defaultdict[tuple[str, str], deque[float]](lambda: deque(maxlen=15))  # by part and stage
        self._waiting, self._under_way = defaultdict[str, list[_Waiting]](list), defaultdict[str, int](int)  # by part
        scheduler.add_plugin(self._events)

    @property
    def losses(self) -> int:
        """How often a worker has left or had its orders taken back. Each time, a task may have been done twice."""
        return self._events.losses

    def close(self) -> None:
        for task in self._shared:
            task.cancel()
        self._scheduler.remove_plugin(self._events.name)

    def first_of(self, part: str, stage: str, steps: Iterable[Task | list[Task]]) -> list[Task]:
        """Take as many of a sequence's next tasks as fill one order.

        Until the stage has been timed that is one, or two if the first is the smaller. A round of short orders, such
        as warm-ups, would leave most of a large cluster waiting for the scheduler.
        """
        tasks, seconds, is_timed = list[Task](), 0.0, bool(self._paces[part, stage])
        for step in steps:
            if not isinstance(step, Task) or (tasks and (step.affinity, tasks[0].affinity) != (None, None)):
                break
            seconds += self._seconds(part, stage, [step])
            if tasks and (seconds > self._length if is_timed else len(tasks) > 1 or step.size <= tasks[0].size):
                break
            tasks.append(step)
        return tasks

    async def carry_out(self, part: str, order: Order, priority: int, is_last: bool = False) -> Reply:
        """Have an order carried out in its turn. A short one may share a Dask task with others of its stage.

        Each thread has its next order while it works on one. But an order that `is_last` of several in its sequence
        waits for a free thread, since Dask takes only some ten orders a second from busy workers to idle ones.
        """
        if order.tasks[0].affinity is not None:
            return await self._until_done(part, order, priority)
        loop = asyncio.get_running_loop()
        waiting = _Waiting((-priority, next(self._numbers)), order, is_last, loop.create_future())
        heapq.heappush(self._waiting[part], waiting)
        self._send_waiting(part)
        return await waiting.reply

    def send_more(self) -> None:
        """Send the waiting orders for which new workers have made room."""
        for part in self._waiting:
            self._send_waiting(part)

    async def take_back(self) -> None:
        """Take orders from workers that have frozen, and from lists of workers that have all gone."""
        unfit = self._pool.unfit
        if self._pool.usable and (unfit or self._scheduler.unrunnable):
            tasks = ((future, self._scheduler.tasks.get(future.key)) for future in self._futures)
            stranded = [
                future
                for future, task in tasks
                if task and (task.state == "no-worker" or (task.processing_on and task.processing_on.address in unfit))
            ]
            if stranded:
                self._events.losses += 1
                await self._client.cancel(stranded)

    @property
    def _length(self) -> float:
        return max(_SHORTEST, _SECONDS_PER_THREAD * self._scheduler.total_nthreads)

    def _seconds(self, part: str, stage: str, tasks: list[Task]) -> float:
        """The median passes over a first task, which may have had to compile."""
        paces = self._paces[part, stage]
        return statistics.median_low(paces) * sum(task.size for task in tasks) if paces else float("inf")

    def _room_for(self, part: str, waiting: _Waiting, threads: int) -> int:
        """Say how many orders may be under way with this one.

        Dask does not keep to the priorities among more than two orders for each thread. A chain could then start so
        late that it ends alone. Short orders cannot do that harm, and more of them hide the waits for a slow store.
        """
        is_short = self._seconds(part, waiting.order.stage, waiting.order.tasks) < _SHORTEST
        return max(threads * (1 if waiting.is_last else 2), _FEW if is_short else min(2 * threads, _FEW))

    def _send_waiting(self, part: str) -> None:
        waiting, threads = self._waiting[part], max(self._scheduler.total_nthreads, 1)
        while waiting and self._under_way[part] < self._room_for(part, waiting[0], threads):
            # Groups shrink towards the end of a stage, so that all the workers finish together.
            most, group = len(waiting) // (2 * threads), [heapq.heappop(waiting)]
            stage, seconds = group[0].order.stage, self._seconds(part, group[0].order.stage, group[0].order.tasks)
            while len(group) < most and waiting[0].order.stage == stage:
                if (seconds := seconds + self._seconds(part, stage, waiting[0].order.tasks)) > self._length:
                    break
                group.append(heapq.heappop(waiting))
            self._under_way[part] += 1
            self._shared.add(task := asyncio.create_task(self._share(part, group)))
            task.add_done_callback(self._shared.discard)

    async def _share(self, part: str, group: list[_Waiting]) -> None:
        try:
            await self._answer(part, group)
        finally:
            self._under_way[part] -= 1
        self._send_waiting(part)

    async def _answer(self, part: str, group: list[_Waiting]) -> None:
        try:
            reply = await self._until_done(part, Order.joined([request.order for request in group]), -group[0].place[0])
        except Exception as error:
            if len(group) > 1 and not isinstance(error, StoreUnavailableError):  # One chain must not fail the others.
                await asyncio.gather(*(self._answer(part, [request]) for request in group))
                return
            for own in group:
                if not own.reply.done():
                    own.reply.set_exception(error)
            return
        for own, share in zip(group, reply.split([request.order for request in group]), strict=True):
            if not own.reply.done():
                own.reply.set_result(share)

    async def _until_done(self, part: str, order: Order, priority: int) -> Reply:
        """An order is tried again if it raises, or if its worker dies or turns out to be unfit."""
        tries = deaths = 0
        while True:
            unfit = set(self._pool.unfit)
            try:
                if reply := await self._try(part, order, priority):
                    if reply.results is not None:
                        self._paces[part, order.stage].append(reply.seconds / sum(task.size for task in order.tasks))
                    return reply
            except KilledWorker:
                if (deaths := deaths + 1) == _DEATHS:
                    raise RunError(
                        "its workers died again and again. Look in their logs, and give them more memory or time"
                    ) from None
            except StoreUnavailableError:
                raise
            except UnfitWorkerError as error:
                await self._pool.check_again(error.args[0])
            except Exception:
                self._events.losses += 1  # It may have written a part of its work.
                await self._pool.check_new()  # It may be the fault of a worker that has just joined.
                if not self._pool.unfit.keys() - unfit and (tries := tries + 1) == _TRIES:
                    raise

    async def _try(self, part: str, order: Order, priority: int) -> Reply | None:
        """Submit one Dask task. The result is None if it was taken back from its worker."""
        affinity = order.tasks[0].affinity
        while (self._pool.unfit or affinity is not None) and not self._pool.usable:
            await asyncio.sleep(0.5)
        workers = self._pool.usable if self._pool.unfit else None
        if affinity is not None:
            usable = sorted(self._pool.usable)
            workers = [usable[affinity % len(usable)]]
        key = f"{order.tasks[0].stage}-{self._token}", next(self._numbers)
        placing: dict[str, Any] = {"priority": priority, "workers": workers, "fifo_timeout": "1 day"}
        # As bytes, the arguments are not searched for futures, nor unpacked on the scheduler.
        arguments = pickle.dumps((self._context._replace(part=part), order))
        future = self._client.submit(perform, arguments, key, key=key, **placing)
        self._futures.add(future)
        self._events.replies[key] = None
        try:
            # Awaiting the future itself would fetch its empty result from the worker.
            await anext(as_completed([future], loop=self._client.loop))
            if future.status == "error":
                raise await future.exception()
            if reply := self._events.replies[key]:
                return pickle.loads(reply)
            if self._client.status != "running":
                raise RunError("the scheduler is closing")
            return None
        finally:
            self._futures.discard(future)
            del self._events.replies[key]
            future.release()
