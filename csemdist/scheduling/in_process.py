"""A runner that needs no cluster. It does a run's tasks one after another in this thread, to the same bits.

A task's exception is not caught, so a debugger stops where it was raised.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from csemdist.errors import RunError
from csemdist.scheduling import remote, store_calls
from csemdist.scheduling.progress import Progress
from csemdist.scheduling.tasks import Order, Plan, RunContext, SupersededError, Task, Totals
from csemdist.scheduling.worker import carry_out
from csemdist.store.attempts import heartbeat_interval, this_process
from csemdist.store.location import Location
from csemdist.store.patience import StoreUnavailableError
from csemdist.version import versions

Show = Callable[[dict[str, Any]], None]
_NEWS_EVERY = 0.5  # seconds


def run_here(url: str, design: bytes | None, overwrite: bool, totals: Totals, show: Show) -> None:
    """Make a store from its encoded `design`, or else go on with the one that is there, and see it to its end."""
    run_id, _ = store_calls.create(url, design, overwrite) if design else store_calls.identify(url)
    attempt, claimed = store_calls.claim(url, this_process(), *totals)
    runner = _Runner(RunContext(url, run_id, attempt, versions()), list(claimed), show)
    state, failures = "interrupted", {}
    try:
        with runner.beating():
            for part in claimed:
                runner.finish(part)
        state = "done"
    except SupersededError:
        state = "cancelled"
        raise RunError(f"{url}: the run was cancelled.") from None
    except Exception as error:
        state, failures = "failed", {"run": remote.describe(error)}
        raise
    finally:
        with contextlib.suppress(OSError, StoreUnavailableError):  # The error that ended the run matters more.
            store_calls.finish(url, run_id, attempt, state, failures)


class _Runner:
    def __init__(self, context: RunContext, parts: list[str], show: Show) -> None:
        self._context = context
        self._show = show
        self._progress = Progress(parts)
        self._snapshot = self._progress.snapshot()
        self._shown = 0.0
        self._is_cancelled = False

    def finish(self, part: str) -> None:
        """Plan and do the stages of one earth: the whole store, or one site of a survey line."""
        check = "verify" if self._context.attempt > 1 else ""
        while True:
            plan: Plan = self._do(part, "plan", Task("plan", (set(), check, 1)))
            self._progress.parts[part].begin(plan)
            if not plan.sequences:
                break
            for sequence in plan.sequences:
                for step in sequence.tasks:
                    if isinstance(step, Task):
                        self._progress.note(part, self._do(part, plan.stage, step))
                    else:
                        self._do_pieces(part, plan.stage, step)
            check = ""
        self._progress.parts[part].stage = "done"

    @contextlib.contextmanager
    def beating(self) -> Iterator[None]:
        """Keep the run's heartbeat going, by which other processes see it running and can cancel it."""
        is_over = threading.Event()

        def beat() -> None:
            while not is_over.wait(heartbeat_interval(Location(self._context.url))):
                with contextlib.suppress(OSError, StoreUnavailableError):  # The tasks report a store that fails.
                    self._is_cancelled = store_calls.beat(*self._context[:3], self._snapshot)

        thread = threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()

    def _do_pieces(self, part: str, stage: str, pieces: list[Task]) -> None:
        progress = self._progress.parts[part]
        progress.pieces = len(pieces)
        for task in pieces:
            self._do(part, stage, task)
            progress.note_piece()
        progress.note(None)

    def _do(self, part: str, stage: str, task: Task) -> Any:
        if time.monotonic() > self._shown + _NEWS_EVERY:
            self._snapshot = self._progress.snapshot()
            self._show(self._snapshot | {"state": "running", "waiting": None, "failures": {}})
            self._shown = time.monotonic()
        if self._is_cancelled:
            raise SupersededError
        reply = carry_out(self._context._replace(part=part), Order(stage, [task], {}))
        if reply.results is None:
            raise SupersededError
        self._progress.spend(part, reply.seconds)
        return reply.results[0]
