"""The one loop that runs an `Algorithm` as tasks. It owns the checkpoints, the torn records and the clean-up.

A loop has a folder of the ledger. `state/N` there holds step N's state with its agenda, and `results/N/PIECE` what one
piece gave. A task that finds its work done, or its step gone, does nothing.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import ConfigDict, TypeAdapter

from csemdist.algorithm import Agenda, Algorithm, Needs, Past, State
from csemdist.scheduling.tasks import Task
from csemdist.scheduling.workspace import BaseWorkspace
from csemdist.store.ledger import Ledger

Value = TypeVar("Value")


class Checkpoint(NamedTuple):
    """What the loop itself knows of one step."""

    step: int
    agenda: Agenda
    pieces_by_step: dict[str, list[str]]  # the names of this step's pieces, and of those whose results it needs
    kept: Needs  # the earlier records that have not been removed


def restored(kind: type[Value], record: Any) -> Value:
    """Turn a record back into the named tuple that it was, for a record has plain lists in place of those."""
    return _adapter(kind).validate_python([record])[0]  # type: ignore[arg-type]


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))


class Loop(NamedTuple):
    """One loop's records. This is all that a plan needs, so it does without the algorithm."""

    ledger: Ledger
    name: str

    def latest(self) -> Checkpoint | None:
        """Give the checkpoint of the last step that has begun, if one has."""
        steps = self._steps()
        if not steps:
            return None
        name = self.state_name(max(steps))
        return _checkpoint_in(self.ledger.get(name) or self.ledger.require(name))

    def coming(self, last_step: int | None = None) -> list[Task | list[Task]]:
        """List the tasks as far as they can be foreseen. There are none at the loop's end, or at `last_step`."""
        latest = self.latest()
        if latest is None:
            return [Task("begin", (self.name,))]
        if latest.agenda.is_last:
            return []
        done = set(self.ledger.names(self.results_name(latest.step)))
        end = latest.step + 1 + latest.agenda.repeats
        tasks: list[Task | list[Task]] = []
        for step in range(latest.step, end if last_step is None else min(end, last_step)):
            lacking = [piece for piece in latest.agenda.pieces if step > latest.step or piece.name not in done]
            if lacking:
                tasks.append([Task("piece", (self.name, step, piece.name), piece.affinity) for piece in lacking])
            tasks.append(Task("step", (self.name, step)))
        return tasks

    def repair(self, *, is_resumed: bool) -> None:
        """Go back to the last step that is whole, with all that it needs, or else to the very start.

        Within an attempt a record may only be late to show on this machine, so then only a torn one counts as lost.
        """
        listed = {f"{self.name}/{name}" for name in self.ledger.names(self.name)}

        @cache
        def is_whole(name: str) -> bool:
            return self.ledger.read(name) is not None if name in listed else not is_resumed

        for step in sorted(self._steps(), reverse=True):
            record = self.ledger.read(self.state_name(step))
            if record and all(map(is_whole, self._needed_by(_checkpoint_in(record)))):
                for name in listed:
                    if name.startswith(f"{self.results_name(step)}/") and not is_whole(name):
                        self.ledger.remove(name)
                return
            self.ledger.remove(self.state_name(step))
            self.ledger.remove(self.results_name(step))
        self.remove()

    def keep_only(self, step: int) -> None:
        """Remove all but what it takes to go on from this step, if that is still there."""
        record = self.ledger.read(self.state_name(step))
        kept = {self.state_name(step), *self._needed_by(_checkpoint_in(record))} if record else set()
        for name in {f"{self.name}/{name}" for name in self.ledger.names(self.name)} - kept:
            self.ledger.remove(name)

    def remove(self) -> None:
        self.ledger.remove(self.name)

    def state_name(self, step: int) -> str:
        return f"{self.name}/state/{step}"

    def results_name(self, step: int) -> str:
        return f"{self.name}/results/{step}"

    def _steps(self) -> list[int]:
        return [int(name) for name in self.ledger.names(f"{self.name}/state")]

    def _needed_by(self, checkpoint: Checkpoint) -> Iterable[str]:
        needs = checkpoint.agenda.needs
        yield from map(self.state_name, needs.states)
        for step in needs.results:
            yield from (f"{self.results_name(step)}/{piece}" for piece in checkpoint.pieces_by_step[str(step)])


class Stored(Past[State], Generic[State]):
    """A loop's past, read from its records."""

    def __init__(self, loop: Loop, algorithm: Algorithm[State]) -> None:
        self._loop = loop
        self._state_type = algorithm.state_type

    def state(self, step: int) -> State:
        return restored(self._state_type, self._loop.ledger.require(self._loop.state_name(step))["state"])

    def result(self, step: int, piece: str) -> Any:
        return self._loop.ledger.require(f"{self._loop.results_name(step)}/{piece}")[0]


def begin(work: BaseWorkspace[Any], name: str) -> None:
    """Write a loop's first state."""
    loop = Loop(work.ledger, name)
    if loop.latest() is None:
        algorithm = work.algorithm(name)
        _save(work, loop, algorithm, algorithm.init(), None)


def piece(work: BaseWorkspace[Any], name: str, step: int, piece_name: str) -> None:
    """Do one piece of a step."""
    loop = Loop(work.ledger, name)
    if record := _pending(loop, step):
        algorithm = work.algorithm(name)
        state = restored(algorithm.state_type, record["state"])
        result = algorithm.work(step, state, piece_name, Stored(loop, algorithm))
        work.store.save_record(f"{loop.results_name(step)}/{piece_name}", [result])


def step(work: BaseWorkspace[Any], name: str, number: int) -> dict[str, Any] | None:
    """Take in a step's results, write the next state, and remove what is no longer needed."""
    loop = Loop(work.ledger, name)
    if not (record := _pending(loop, number)):
        return None
    algorithm = work.algorithm(name)
    before = _checkpoint_in(record)
    state = algorithm.step(number, restored(algorithm.state_type, record["state"]), Stored(loop, algorithm))
    after = _save(work, loop, algorithm, state, before)
    work.check_wanted()
    for earlier in set(before.kept.states) - set(after.kept.states):
        loop.ledger.remove(loop.state_name(earlier))
    for earlier in {number, *before.kept.results} - set(after.kept.results):
        loop.ledger.remove(loop.results_name(earlier))
    return algorithm.progress(after.step, state)


TASKS: dict[str, Callable[..., Any]] = {"begin": begin, "piece": piece, "step": step}


def _save(
    work: BaseWorkspace[Any], loop: Loop, algorithm: Algorithm[State], state: State, before: Checkpoint | None
) -> Checkpoint:
    number = before.step + 1 if before else 0
    agenda = algorithm.agenda(number, state, Stored(loop, algorithm))
    kept = _union(agenda.needs, agenda.spare)
    pieces_by_step = {str(number): [piece.name for piece in agenda.pieces]}
    if before:  # That step can be taken again, in case this record is torn.
        kept = _union(kept, before.agenda.needs, Needs(states=[before.step]))
        pieces_by_step |= {str(earlier): before.pieces_by_step[str(earlier)] for earlier in agenda.needs.results}
    checkpoint = Checkpoint(number, agenda, pieces_by_step, kept)
    work.store.save_record(loop.state_name(number), {"state": state, "checkpoint": checkpoint})
    return checkpoint


def _pending(loop: Loop, number: int) -> dict[str, Any] | None:
    """Give a step's record, unless the loop has ended before that step or has gone on from it."""
    record = loop.ledger.get(loop.state_name(number))
    if record is None or _checkpoint_in(record).agenda.is_last or loop.ledger.has(loop.state_name(number + 1)):
        return None
    return record


def _checkpoint_in(record: dict[str, Any]) -> Checkpoint:
    return restored(Checkpoint, record["checkpoint"])


def _union(*parts: Needs) -> Needs:
    states = {number for part in parts for number in part.states}
    results = {number for part in parts for number in part.results}
    return Needs(sorted(states), sorted(results))
