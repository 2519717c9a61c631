"""The time that a run has left, learnt from the tasks that it has finished.

Sites of one line differ tenfold in cost, since some need tempering and some need more draws than they were first
given. So each earth is timed at its own pace, and what the earlier ones came to need is expected of the later ones.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

_MEMORY = 120.0  # seconds; workers may come and go


class Effort(NamedTuple):
    """One earth's work. It is counted in draws, in iterations or, where nothing is sampled, in annealing chains."""

    finished: bool
    chains: int
    planned: int  # it grows when the chains have not converged
    left: int  # of that, with the warm-up
    each: float | None  # a worker's seconds for one unit, once some have been timed
    preparing: float  # a worker's seconds so far on all else, such as annealing and tuning


class Throughput:
    """How many workers have lately been busy with a run."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._tasks = clock, deque[tuple[float, float]](maxlen=5000)  # each one's start and end

    def add(self, seconds: float) -> None:
        now = self._clock()
        self._tasks.append((now - seconds, now))
        while self._tasks[0][1] < now - _MEMORY:
            self._tasks.popleft()

    def workers(self) -> float:
        """The mean number of tasks under way at once. The newest moments are left out: their tasks have not ended."""
        if not self._tasks:
            return 1.0
        starts, ends = np.array(self._tasks).T
        first, last = max(starts.min(), ends[-1] - _MEMORY), ends[-1] - np.median(ends[-20:] - starts[-20:])
        # A long serial stage before the chains began says nothing of their pace.
        first = max(first, np.median(starts))
        if last <= first:
            return max(float(np.sum(ends > starts[-1])), 1.0)
        return max(float(np.sum(np.clip(ends, first, last) - np.clip(starts, first, last)) / (last - first)), 0.1)


def seconds_left(efforts: Sequence[Effort], workers: float) -> float | None:
    """Estimate the time left, which is None until some earth's pace is known."""
    timed = [effort for effort in efforts if effort.each is not None]
    if not timed:
        return None
    pace = float(np.mean([effort.each or 0.0 for effort in timed]))
    preparing = float(np.median([effort.preparing for effort in timed]))  # the first also paid for compiling
    planned, finished = (np.array([getattr(effort, name) for effort in efforts]) for name in ("planned", "finished"))
    total = longest = 0.0
    for effort in efforts:
        if effort.finished:
            continue
        # Earths that have outgrown this one's plan, or ended on it, show what it may come to.
        known = planned[(planned > effort.planned) | (finished & (planned == effort.planned))]
        units = effort.left + (known.mean() - effort.planned if len(known) else 0.0)
        remaining = (
            units * pace + max(preparing - effort.preparing, 0.0) if effort.each is None else units * effort.each
        )
        total, longest = total + remaining, max(longest, remaining / max(effort.chains, 1))
    return round(max(total / workers, longest if len(efforts) > 1 else 0.0), 1)
