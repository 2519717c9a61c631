"""The stages of a section: best model → draw, or warm up and sample → summarise."""

import math
from typing import Any

import numpy as np

from csemdist.kinds.section import outputs, search_stages
from csemdist.kinds.section.method import metropolis
from csemdist.kinds.section.method.draws import SETTLED, approximate_draw
from csemdist.kinds.section.workspace import BEST
from csemdist.kinds.section.workspace import Workspace as Workspace
from csemdist.scheduling import worker
from csemdist.scheduling.tasks import Plan, Task, TaskSequence, of_chains, single
from csemdist.store.chains import ChainStore
from csemdist.survey.columns import Variables

_DRAW, _INSTRUMENTS, _CHAIN = 1, 2, 3  # the random streams


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Say what the store still lacks."""
    checkpoints, ends, chains = store.checkpoints(), store.block_ends(), range(store.layout["chains"])
    lacking = {chain: [end for end in ends if end not in checkpoints[chain]] for chain in chains}
    if store.layout["exact"]:
        done = [max([0, *own]) for own in store.blocks_done(checkpoints)]
        tasks = {chain: [Task("sample", (chain, end)) for end in own] for chain, own in lacking.items()}
        stage, sequences = "sample", of_chains(tasks, failed)
    else:
        done = [len(ends) - len(own) for own in lacking.values()]
        stage, sequences = "draw", _side_by_side(lacking, math.ceil(2 * threads / len(chains)), failed)
    if not store.ledger.has(BEST):
        stage, sequences = search_stages.coming(store.ledger)
    elif not sequences:
        stage, sequences = ("done", []) if failed or store.is_summarised() else single("summarise")
    return Plan(stage, sequences, store.counts(), done)


def _side_by_side(lacking: dict[int, list[int]], shares: int, failed: set[str]) -> list[TaskSequence]:
    """The draws are independent, so each chain's are shared among enough sequences to keep all the workers busy."""
    return [
        TaskSequence(name, [Task("draw", (chain, end)) for end in ends[share::shares]], essential=False)
        for share in range(shares)
        for chain, ends in lacking.items()
        if ends[share::shares] and not any(own.split(",")[0] == f"chain {chain}" for own in failed)
        for name in [f"chain {chain}" + f", share {share}" * (shares > 1)]
    ]


def draw(work: Workspace, chain: int, end: int) -> dict[str, Any]:
    """Make one approximate draw. One that fails is stored as NaN, and marked."""
    posterior = work.found[1]
    variables = outputs.blank_draw(work.problem)
    try:
        with np.errstate(all="ignore"):
            found, effort = approximate_draw(posterior, work.rng(_DRAW, chain, end))
        has_failed = not np.isfinite(effort.left)
    except np.linalg.LinAlgError:
        has_failed = True
    if has_failed:
        variables["sample_stats/failed"][1][...], variables["sample_stats/converged"][1][...] = 1, 0
    else:
        figures = effort._asdict() | {"converged": effort.left <= SETTLED, "failed": 0}
        variables = outputs.of_draw(
            work.problem, posterior, work.misfit, found, figures, work.rng(_INSTRUMENTS, chain, end)
        )
    return _save(work, chain, end, [variables], {}) | {"count": 1}


def sample(work: Workspace, chain: int, end: int) -> dict[str, Any]:
    """Advance one exact chain by the block that ends at `end`. A block that ends at 0 or before is warm-up."""
    posterior, first, thin = work.found[1], work.store.block_start(end), work.job.sample.thin
    if first > -(warmup := work.store.layout["warmup"]):
        before = work.require(f"sample/{chain}/{first}")
        walker, turn = metropolis.Chain(posterior, before["numbers"], before["present"]), before["turn"]
    else:  # An approximate draw starts each chain somewhere else.
        start = approximate_draw(posterior, work.rng(_DRAW, chain, 0))[0]
        walker, turn = metropolis.Chain(posterior, start.numbers, start.present), metropolis.FIRST_TURN
    kept = []
    for index in range(first, end):
        rng = work.rng(_CHAIN, chain, index + warmup)
        with np.errstate(all="ignore"):
            acceptance = float(np.mean([walker.move(turn, rng) for _ in range(thin if index >= 0 else 1)]))
        if index < 0:
            turn = metropolis.adapted(turn, acceptance, index + warmup)
        else:
            figures = {"acceptance_rate": acceptance, "steps": walker.steps, "step_size": turn}
            kept.append(outputs.of_draw(work.problem, posterior, work.misfit, walker.draw, figures, rng))
    return _save(work, chain, end, kept, {"numbers": walker.draw.numbers, "present": walker.draw.present, "turn": turn})


def _save(work: Workspace, chain: int, end: int, draws: list[Variables], record: dict[str, Any]) -> dict[str, Any]:
    values = {path: np.array([own[path][1] for own in draws]) for path in (draws[0] if draws else ())}
    work.store.save_block(chain, end, values, record)
    if not draws or np.isnan(rms := values["sample_stats/rms"]).any():
        return {"chain": chain, "end": end}
    return {"chain": chain, "end": end, "trace": np.array([np.arange(end - len(draws), end), rms])}


def summarise(work: Workspace) -> None:
    """Write the diagnostics and the verdict, and remove what the search left."""
    from csemdist.kinds.section.results.diagnostics import diagnose
    from csemdist.store.tree import open_finished

    store = ChainStore(work.location)
    store.wait_for_whole(BEST)
    result = diagnose(open_finished(store))
    work.check_wanted()
    store.ledger.remove(search_stages.FOLDER)
    variables = {str(name): (tuple(map(str, array.dims)), array.values) for name, array in result.variables.items()}
    store.save_summary(result.attrs, variables)


def verify(work: Workspace, first: int, last: int) -> None:
    """Check these chains' draws. The task that has the first chain checks the best model too."""
    if first == 0 and not work.store.has_whole(BEST):
        work.ledger.remove(BEST)
        work.ledger.remove("summary")
        search_stages.verify(work.ledger)
    worker.verify(work, first, last)


COUNTED = {"draw": "draws", "sample": "draws"}
STAGES = search_stages.STAGES | {
    "draw": draw,
    "sample": sample,
    "summarise": summarise,
    "verify": verify,
    "recheck": verify,
}
