"""A worker's way from a task to the function that does it. Every task reads from the store and writes to it.

Each kind of job has a `plan` that says what a store still lacks, so starting a run and resuming one are the same
thing. The scheduler imports this module too, so whatever is heavy is imported where it is used.
"""

import pickle
import threading
import time
from functools import lru_cache, partial
from typing import Any

from distributed import get_worker

from csemdist import registry
from csemdist.scheduling.store_calls import unfitness
from csemdist.scheduling.tasks import TOPIC, Plan, RunContext, SupersededError, Task, TaskSequence, UnfitWorkerError
from csemdist.store.chains import ChainStore
from csemdist.store.location import Location

_CHAINS_PER_CHECK = 16
_loading = threading.Lock()


def perform(context: RunContext, task: Task, key: tuple[str, int]) -> None:
    """Do one task, and send its result to the coordinator with the time that it took.

    The reply goes with the worker's own messages, since fetching it from a worker that then froze would hang.
    """
    began, result = time.monotonic(), _result_of(context, task)
    get_worker().log_event(TOPIC, {"key": key, "reply": pickle.dumps((result, time.monotonic() - began))})


def _result_of(context: RunContext, task: Task) -> Any:
    from csemdist.threads import one_thread

    if reason := unfitness(context.url, context.run_id, context.versions):
        raise UnfitWorkerError(reason)
    with _loading:
        stages, work = _stages_and_workspace(context.url, context.run_id, context.attempt, context.part)
    try:
        work.check_wanted()
        stage = ({"plan": partial(_plan, stages), "verify": verify} | stages.STAGES)[task.stage]
        with one_thread():
            return stage(work, *task.arguments)
    except SupersededError:
        return "stop"


@lru_cache(maxsize=6)
def _stages_and_workspace(url: str, run_id: str, attempt: int, part: str) -> tuple[Any, Any]:
    stages = registry.part(ChainStore(Location(url).child(part)).group, "stages")
    return stages, stages.Workspace(url, run_id, attempt, part)


def _plan(stages: Any, work: Any, failed: set[str], resumed: bool, threads: int) -> Plan:
    """`failed` names the sequences that this attempt has given up. A store that is `resumed` is verified first."""
    store = ChainStore(work.store.location)
    if not resumed:
        plan = stages.plan(store, failed, threads)
        return plan._replace(counting=stages.COUNTED.get(plan.stage, ""))
    count, draws = store.layout["chains"], store.layout["draws"]
    sequences = [
        TaskSequence("verify", [Task("verify", (first, min(first + _CHAINS_PER_CHECK, count), draws))])
        for first in range(0, count, _CHAINS_PER_CHECK)
    ]
    return Plan("verify", sequences, store.counts(), store.draws_done(verify=False))


def verify(work: Any, first: int, last: int, draws: int) -> None:
    """Forget whatever of these chains was damaged, so that the next plan does it again."""
    for chain in range(first, last):
        work.store_with(draws).discard_damaged(chain)
