"""What the scheduler and the workers say to each other. It imports little, for the scheduler's sake."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise, starmap
from typing import Any, NamedTuple

from csemdist.store.journal import Changes

TOPIC = "csemdist"


class RunContext(NamedTuple):
    """What every task is told: which attempt at which run it belongs to."""

    url: str
    run_id: str
    attempt: int
    versions: dict[str, str]
    part: str = ""  # the site of a line that a task is for


class Totals(NamedTuple):
    """What a resumed run is to reach in each chain. None leaves the store's own."""

    draws: int | None = None
    iterations: int | None = None


class Task(NamedTuple):
    """One call of a stage's function. It is safe to repeat, since it writes the same bytes again."""

    stage: str  # one of the `Stages.tasks` of the job's kind
    arguments: tuple[Any, ...] = ()
    affinity: int | None = None  # Tasks with the same number go to the same worker, while the workers stay the same.
    size: float = 1  # Its work, beside that of the plan's other tasks.


class Order(NamedTuple):
    """One Dask task: some tasks that a worker does in turn, and what it is told of the ledger."""

    stage: str  # of the plan
    tasks: list[Task]
    known: Changes
    complete: bool = False  # Whether the ledger has no other records.

    @classmethod
    def joined(cls, orders: Sequence["Order"]) -> "Order":
        known = {name: change for order in orders for name, change in order.known.items()}
        return orders[0]._replace(tasks=[task for order in orders for task in order.tasks], known=known)


class Reply(NamedTuple):
    """What came of an order."""

    results: list[Any] | None  # By task. It is None if the attempt is over, and nothing was written.
    changes: list[Changes]  # by task
    read: set[str]  # the records that were found
    seconds: float  # without the writing

    def split(self, orders: Sequence[Order]) -> list["Reply"]:
        """Give each of the orders that were joined its own part."""
        ends = list(accumulate((len(order.tasks) for order in orders), initial=0))
        return [
            Reply(self.results and self.results[span], self.changes[span], self.read, self.seconds / len(orders))
            for span in starmap(slice, pairwise(ends))
        ]


class TaskSequence(NamedTuple):
    """Tasks that run one after another. The sequences of a plan run side by side."""

    name: str
    tasks: Sequence[Task | list[Task]]  # those of an inner list run side by side
    essential: bool = True  # Whether its earth is given up if this sequence fails.


class Plan(NamedTuple):
    """What a store still lacks, as the next stage's work."""

    stage: str
    sequences: list[TaskSequence]  # none when nothing more can be done
    layout: dict[str, int]
    draws_done: list[int]  # by chain; iterations, where chains iterate
    counting: str = ""  # What measures this stage's progress: "draws", "iterations", "chains" or nothing.


def single(stage: str, *arguments: int) -> tuple[str, list[TaskSequence]]:
    """Plan a stage that is one task."""
    return stage, [TaskSequence(stage, [Task(stage, arguments)])]


def of_chains(tasks: Mapping[int, list[Task]], failed: set[str]) -> list[TaskSequence]:
    """Make a sequence of each chain's tasks, leaving out the chains that have none or that have failed."""
    sequences = (
        TaskSequence(f"chain {chain}", of_chain, essential=False) for chain, of_chain in tasks.items() if of_chain
    )
    return [sequence for sequence in sequences if sequence.name not in failed]


class UnfitWorkerError(Exception):
    """A worker that cannot see the store, or that runs another version. The argument is its address."""


class SupersededError(Exception):
    """The attempt was cancelled or replaced, so its tasks must write nothing more."""
