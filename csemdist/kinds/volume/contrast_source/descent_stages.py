"""The full-solver stages of a contrast source chain: try its model, linearise there, step, and try again.

Each change of the chain's `Descent` is a numbered record, and each task works from one of them. The folder is named
for the iteration at which the chain's contrast sources stopped, so that added iterations begin a new descent.
"""

from functools import cached_property
from typing import Any

import numpy as np

from csemdist.errors import RunError
from csemdist.kinds.volume.contrast_source.gauss_newton import Descent
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.scheduling.tasks import Task
from csemdist.scheduling.workspace import BaseWorkspace
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import Ledger


class Workspace(BaseWorkspace):
    """What a worker keeps of a contrast source run between tasks."""

    @cached_property
    def problem(self) -> ContrastProblem:
        return ContrastProblem(self.job, VolumeInputs.restore(self.store.read_group, self.job))


def latest(ledger: Ledger, chain: int, iteration: int) -> tuple[int, Descent | None]:
    """Give the last record's number, and what it holds. Before the first record, they are −1 and None."""
    number = max(map(int, ledger.names(f"descent/{chain}/{iteration}/state")), default=-1)
    record = ledger.get(f"descent/{chain}/{iteration}/state/{number}")
    if number >= 0 and record is None:
        raise RunError(f"the model of chain {chain} in its full-solver steps is damaged")
    return number, record and Descent(**record)


def coming(store: ChainStore, chain: int, iteration: int) -> list[Task | list[Task]]:
    """List the tasks up to the end of the next trial. There are none once the descent is over."""
    number, descent = latest(store.ledger, chain, iteration)
    tasks: list[Task | list[Task]] = []
    if descent and descent.awaits == "nothing":
        return tasks
    if descent is None or descent.awaits == "step":
        if descent:
            groups = range(store.layout["reader_groups"])
            tasks.append([Task("linearise", (chain, iteration, number, group)) for group in groups])
        tasks.append(Task("step", (chain, iteration, number)) if descent else Task("begin", (chain, iteration)))
        number += 1
    batches = store.layout["batches"]
    checks = [Task("check", (chain, iteration, number, own), affinity=chain * batches + own) for own in range(batches)]
    return [*tasks, checks, Task("weigh", (chain, iteration, number))]


def take_back(ledger: Ledger, chain: int) -> None:
    """Go back to the last whole record that needs no fields, since those may be torn."""
    names, whole = [name.split("/") for name in ledger.names(f"descent/{chain}")], dict[str, int]()
    for iteration, _, number in (name for name in names if name[1] == "state"):
        record = ledger.get(f"descent/{chain}/{iteration}/state/{number}")
        if record and record["awaits"] != "step":
            whole[iteration] = max(whole.get(iteration, -1), int(number))
    for name in names:
        if name[1] != "state" or int(name[2]) > whole.get(name[0], -1):
            ledger.remove("/".join([f"descent/{chain}", *name]))


def begin(work: Workspace, chain: int, iteration: int) -> None:
    """Make the model at which the iterations ended the first trial."""
    if chain not in work.store.results():
        last = work.require(f"iterate/{chain}/contrast/{iteration}")
        _advance(work, chain, iteration, -1, work.problem.first_descent(last["unknown"], last["history"]))


def check(work: Workspace, chain: int, iteration: int, number: int, batch: int) -> None:
    """Solve for one batch's fields in the trial model."""
    root = f"descent/{chain}/{iteration}"
    if descent := _pending(work, chain, iteration, number):
        rows, drivers = work.problem.driver_fields(chain, descent.trial, batch)
        work.check_wanted()
        work.ledger.put(f"{root}/fields/{number}/rows/{batch}", rows)
        if descent.steps + bool(descent.terms) < work.problem.options.full_steps:
            work.ledger.put(f"{root}/fields/{number}/drivers/{batch}", drivers)


def weigh(work: Workspace, chain: int, iteration: int, number: int) -> None:
    """Keep the trial or halve its step, now that all its fields are known."""
    problem, root = work.problem, f"descent/{chain}/{iteration}"
    if descent := _pending(work, chain, iteration, number):
        predicted = np.empty(len(problem.survey), complex)
        for index, batch in enumerate(problem.batches):
            predicted[batch.rows] = work.require(f"{root}/fields/{number}/rows/{index}")
        _advance(work, chain, iteration, number, problem.weighed(chain, descent, predicted, problem.options.full_steps))


def linearise(work: Workspace, chain: int, iteration: int, number: int, group: int) -> None:
    """Solve for the fields of one group of readers, in the model that was kept."""
    if descent := _pending(work, chain, iteration, number):
        readers = work.problem.reader_fields(chain, descent.unknown, group)
        work.check_wanted()
        work.ledger.put(f"descent/{chain}/{iteration}/fields/{number}/readers/{group}", readers)


def step(work: Workspace, chain: int, iteration: int, number: int) -> None:
    """Take a Gauss-Newton step, which gives the next trial."""
    problem, root = work.problem, f"descent/{chain}/{iteration}/fields"
    if descent := _pending(work, chain, iteration, number):
        new = problem.stepped(
            chain,
            descent,
            lambda batch: work.require(f"{root}/{number - 1}/drivers/{batch}"),
            lambda group: work.require(f"{root}/{number}/readers/{group}"),
        )
        _advance(work, chain, iteration, number, new)


def _pending(work: Workspace, chain: int, iteration: int, number: int) -> Descent | None:
    """Give the descent in this record, or None if the chain has gone on from it."""
    last, descent = latest(work.ledger, chain, iteration)
    return descent if last == number else None


def _advance(work: Workspace, chain: int, iteration: int, number: int, descent: Descent) -> None:
    root = f"descent/{chain}/{iteration}"
    work.check_wanted()
    work.ledger.put(f"{root}/state/{number + 1}", descent._asdict())
    work.ledger.remove(f"{root}/fields/{number - 1}")
    work.ledger.remove(f"{root}/state/{number - 3}")  # two trials stay, in case the last is torn


STAGES: dict[str, Any] = {"begin": begin, "weigh": weigh, "linearise": linearise, "step": step}
