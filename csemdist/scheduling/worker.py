"""A worker's way from a task to the function that does it. Every task reads from the store and writes to it.

Each kind of job has a `plan` that says what a store still lacks, so starting a run and resuming one are the same
thing. The scheduler imports this module too, so whatever is heavy is imported where it is used.
"""

import pickle
import threading
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from distributed import get_worker, secede

from csemdist import registry
from csemdist.allocator import keep_freed_memory
from csemdist.scheduling.store_calls import unfitness
from csemdist.scheduling.tasks import (
    TOPIC,
    Order,
    Plan,
    Reply,
    RunContext,
    SupersededError,
    Task,
    TaskSequence,
    UnfitWorkerError,
)
from csemdist.store.blocks import Block, write_blocks
from csemdist.store.chains import ChainStore
from csemdist.store.journal import Journal
from csemdist.store.location import Location

_CHAINS_PER_CHECK = 16
_SLOW_WRITE = 0.03  # seconds of waiting for the store, from which the next task had better start meanwhile
_loading = threading.Lock()
_write_waits: dict[str, float] = {}  # By a run's id: how long its last blocks waited for the store.


def perform(arguments: bytes, key: tuple[str, int]) -> None:
    """Carry out a pickled context and order, and send the reply to the coordinator.

    The reply goes with the worker's own messages, since fetching it from a worker that then froze would hang.
    """
    worker, (context, order) = get_worker(), pickle.loads(arguments)
    try:
        reply = carry_out(context, order, make_way=secede)
    except UnfitWorkerError:
        raise UnfitWorkerError(worker.address) from None
    worker.log_event(TOPIC, {"key": key, "reply": pickle.dumps(reply)})


def carry_out(context: RunContext, order: Order, make_way: Callable[[], None] = lambda: None) -> Reply:
    """Do the tasks in turn, and write their blocks together. `make_way` is called before a slow write."""
    from csemdist.scheduling import loop
    from csemdist.threads import one_thread

    began, location = time.monotonic(), Location(context.url).child(context.part)
    with Journal(location.url, dict(order.known), order.complete).kept() as journal:
        with _loading:
            stages, work = _stages_and_workspace(*context[:3], context.part, tuple(context.versions.items()))
        functions = {"plan": partial(_plan, stages), "verify": type(work).verify, **loop.TASKS, **stages.tasks}
        journal.write_held = partial(_write, work)
        results = []
        changes = []
        try:
            with one_thread():
                for task in order.tasks:
                    results.append(functions[task.stage](work, *task.arguments))
                    changes.append(journal.changes)
                    journal.changes = {}
            seconds = time.monotonic() - began
            if journal.held and _write_waits.get(context.run_id, float(not location.is_local)) > _SLOW_WRITE:
                make_way()
            journal.flush()
        except SupersededError:
            return Reply(None, [], set(), 0.0)
    return Reply(results, changes, journal.read, seconds)


def _write(work: Any, blocks: list[Block]) -> None:
    began, used = time.monotonic(), time.thread_time()
    work.check_wanted()
    write_blocks(work.location, blocks)
    _write_waits[work.run_id] = time.monotonic() - began - (time.thread_time() - used)


@lru_cache(maxsize=6)
def _stages_and_workspace(url: str, run_id: str, attempt: int, part: str, versions: tuple[Any, ...]) -> tuple[Any, Any]:
    if unfitness(url, run_id, dict(versions)):
        raise UnfitWorkerError
    keep_freed_memory()
    stages = registry.kind_of_group(ChainStore(Location(url).child(part)).group).stages()
    return stages, stages.workspace(url, run_id, attempt, part)


def _plan(stages: Any, work: Any, failed: set[str], check: str, threads: int) -> Plan:
    """`failed` names the sequences that this attempt has given up.

    `check` is a stage that must come first: "verify" for a store that is resumed, or "recheck" after a lost worker.
    """
    store = work.store
    if not check:
        plan = stages.plan(store, failed, threads)
        return plan._replace(counting=stages.counted.get(plan.stage, ""))
    count = store.layout["chains"]
    size = min(-(-count // max(threads, 1)), _CHAINS_PER_CHECK)
    tasks = (Task("verify", (first, min(first + size, count), check == "verify")) for first in range(0, count, size))
    sequences = [TaskSequence(check, [task]) for task in tasks]
    return Plan("verify", sequences, store.counts(), store.draws_done(verify=False))
