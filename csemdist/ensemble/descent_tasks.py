"""The full-solver stages of a contrast source chain: try its model, linearise there, step, and try again.

Each change of the chain's `Descent` is a numbered record, and each task works from one of them. The folder is named
for the iteration at which the chain's contrast sources stopped, so that added iterations begin a new descent.
"""

from typing import Any

import numpy as np

from csemdist.ensemble.steps import Step
from csemdist.ensemble.workspace import Workspace
from csemdist.errors import RunError
from csemdist.problems.contrast import ContrastProblem
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import Ledger
from csemdist.volume import gauss_newton
from csemdist.volume.gauss_newton import Descent


def latest(ledger: Ledger, chain: int, iteration: int) -> tuple[int, Descent | None]:
    """The last record's number, and what it holds. Before the first there is −1, and None."""
    number = max(map(int, ledger.names(f"descent/{chain}/{iteration}/state")), default=-1)
    record = ledger.get(f"descent/{chain}/{iteration}/state/{number}")
    if number >= 0 and record is None:
        raise RunError(f"the model of chain {chain} in its full-solver steps is damaged")
    return number, record and Descent(**record)


def coming(store: ChainStore, chain: int, iteration: int) -> list[Step | list[Step]]:
    """Up to the end of the next trial. There are none once the descent is over."""
    number, descent = latest(store.ledger, chain, iteration)
    steps: list[Step | list[Step]] = []
    if descent and descent.awaits == "nothing":
        return steps
    if descent is None or descent.awaits == "step":
        if descent:
            groups = range(store.layout["reader_groups"])
            steps.append([Step("linearise", (chain, iteration, number, group)) for group in groups])
        steps.append(Step("step", (chain, iteration, number)) if descent else Step("begin", (chain, iteration)))
        number += 1
    batches = store.layout["batches"]
    checks = [Step("check", (chain, iteration, number, own), home=chain * batches + own) for own in range(batches)]
    return [*steps, checks, Step("weigh", (chain, iteration, number))]


def take_back(ledger: Ledger, chain: int) -> None:
    """To the last whole record that needs no fields, since those may be torn."""
    names, whole = [name.split("/") for name in ledger.names(f"descent/{chain}")], dict[str, int]()
    for iteration, _, number in (name for name in names if name[1] == "state"):
        record = ledger.get(f"descent/{chain}/{iteration}/state/{number}")
        if record and record["awaits"] != "step":
            whole[iteration] = max(whole.get(iteration, -1), int(number))
    for name in names:
        if name[1] != "state" or int(name[2]) > whole.get(name[0], -1):
            ledger.remove("/".join([f"descent/{chain}", *name]))


def begin(work: Workspace, chain: int, iteration: int) -> None:
    if chain not in work.store.results():
        last = work.require(f"iterate/{chain}/contrast/{iteration}")
        _advance(work, chain, iteration, -1, problem_of(work).first_descent(last["unknown"], last["history"]))


def check(work: Workspace, chain: int, iteration: int, number: int, batch: int) -> None:
    """One batch's fields for the trial model."""
    problem, root = problem_of(work), f"descent/{chain}/{iteration}"
    if descent := _pending(work, chain, iteration, number):
        rows, drivers = gauss_newton.of_drivers(problem.model_of(chain, descent.trial), problem.batches[batch])
        work.check_wanted()
        work.ledger.put(f"{root}/fields/{number}/rows/{batch}", rows)
        if descent.steps + bool(descent.terms) < _most(work):
            work.ledger.put(f"{root}/fields/{number}/drivers/{batch}", drivers)


def weigh(work: Workspace, chain: int, iteration: int, number: int) -> None:
    problem, root = problem_of(work), f"descent/{chain}/{iteration}"
    if descent := _pending(work, chain, iteration, number):
        predicted = np.empty(len(problem.survey), complex)
        for index, batch in enumerate(problem.batches):
            predicted[batch.rows] = work.require(f"{root}/fields/{number}/rows/{index}")
        _advance(work, chain, iteration, number, problem.weighed(chain, descent, predicted, _most(work)))


def linearise(work: Workspace, chain: int, iteration: int, number: int, group: int) -> None:
    """One group's fields for the model that was kept."""
    if descent := _pending(work, chain, iteration, number):
        readers = problem_of(work).reader_fields(chain, descent.unknown, group)
        work.check_wanted()
        work.ledger.put(f"descent/{chain}/{iteration}/fields/{number}/readers/{group}", readers)


def step(work: Workspace, chain: int, iteration: int, number: int) -> None:
    problem, root = problem_of(work), f"descent/{chain}/{iteration}/fields"
    if descent := _pending(work, chain, iteration, number):
        new = problem.stepped(
            chain,
            descent,
            lambda batch: work.require(f"{root}/{number - 1}/drivers/{batch}"),
            lambda group: work.require(f"{root}/{number}/readers/{group}"),
        )
        _advance(work, chain, iteration, number, new)


def problem_of(work: Workspace) -> ContrastProblem:
    assert isinstance(work.volume, ContrastProblem)
    return work.volume


def _most(work: Workspace) -> int:
    """A store that was laid out without full-solver steps takes none, so that all its chains are alike."""
    return work.store.layout.get("full_steps", 0)


def _pending(work: Workspace, chain: int, iteration: int, number: int) -> Descent | None:
    """None if the chain has gone on from this record."""
    last, descent = latest(work.ledger, chain, iteration)
    return descent if last == number else None


def _advance(work: Workspace, chain: int, iteration: int, number: int, descent: Descent) -> None:
    root = f"descent/{chain}/{iteration}"
    work.check_wanted()
    work.ledger.put(f"{root}/state/{number + 1}", descent._asdict())
    work.ledger.remove(f"{root}/fields/{number - 1}")
    work.ledger.remove(f"{root}/state/{number - 3}")  # two trials stay, in case the last is torn


STAGES: dict[str, Any] = {"begin": begin, "weigh": weigh, "linearise": linearise, "step": step}
