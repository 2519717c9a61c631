"""The tuning of a layered run: rounds of pilot chains, each of which starts from what the round before it found.

Pooling a round takes milliseconds. So each pilot of the next round does that for itself, and none waits for another.
"""

from typing import Any

import numpy as np

from csemdist.kinds.layered.workspace import TUNE, Workspace
from csemdist.samplers import tuning
from csemdist.samplers.chain import Draws, State, Tuning, advance
from csemdist.samplers.tuning import PILOTS, Round
from csemdist.scheduling.tasks import Task
from csemdist.store import records
from csemdist.store.ledger import Ledger


def coming(ledger: Ledger, annealed: list[int]) -> list[Task | list[Task]]:
    """List the steps to the foreseeable end of the tuning. `annealed` are the chains to start from."""
    last = next(number for number in range(1000) if not ledger.has(f"tune/{number}")) - 1
    steps: list[Task | list[Task]] = [Task("tune", (0, annealed))] if last < 0 else []
    first, left = max(last, 0), tuning.rounds_left(ledger.require(f"tune/{last}")["number"] if last >= 0 else 0)
    if lacking := [index for index in range(PILOTS) if not ledger.has(f"pilot/{first}/{index}")]:
        steps.append([Task("pilot", (first, index, False)) for index in lacking])
    steps += [[Task("pilot", (first + later, index, True)) for index in range(PILOTS)] for later in range(1, left)]
    return [*steps, Task("tune", (first + left, annealed))]


def tune(work: Workspace, number: int, annealed: list[int]) -> None:
    """Set up round `number`, from the annealed models or from the round before. After the last, the tuning is final."""
    record = _pooled(work, number) if number else _from_annealing(work, annealed)
    work.store.save_record(f"tune/{number}" if _round(record).draws else "tuning", record)


def pilot(work: Workspace, number: int, index: int, pools: bool) -> None:
    """Run one pilot chain for one round, adapting its steps. If it `pools`, the round has not been set up."""
    if pools:
        record = _pooled(work, number)
        if index == 0:
            work.store.save_record(f"tune/{number}", record)
    # Every pilot starts from the record as it is stored, whoever made it.
    current = _round(records.decode(records.encode(record)) if pools else work.require(f"tune/{number}"))
    state = State.start(current.x[index], work.rng(TUNE, index, number))
    draws = advance(work.posterior(), work.method, current.tuning, state, current.draws, adapt=True)
    work.store.save_record(f"pilot/{number}/{index}", (current.tuning, draws))


def _from_annealing(work: Workspace, annealed: list[int]) -> dict[str, Any]:
    found = dict(zip(annealed, work.location.each(work.require, [f"anneal/{own}" for own in annealed]), strict=True))
    lp = np.array([found[chain]["lp"] if chain in found else np.nan for chain in range(work.job.chains)])
    donor = tuning.usable_starts(lp)
    starts = np.array([found[chain]["x"] for chain in donor])
    return tuning.first_round(work.posterior(), work.method, work.ladder, starts, lp[donor])._asdict() | {
        "donor": donor
    }


def _pooled(work: Workspace, number: int) -> dict[str, Any]:
    names = [f"tune/{number - 1}", *(f"pilot/{number - 1}/{index}" for index in range(PILOTS))]
    before, *pilots = work.location.each(work.require, names)
    results = [(Tuning(*own), Draws(*draws)) for own, draws in pilots]
    new = tuning.next_round(work.posterior(), work.method, work.ladder, _round(before), results)
    return new._asdict() | {"donor": before["donor"]}


def _round(record: dict[str, Any]) -> Round:
    return Round(Tuning(*record["tuning"]), record["x"], record["number"])


STAGES: dict[str, Any] = {"tune": tune, "pilot": pilot}
