"""The stages: search for the best model → draw, or warm up and sample exact chains → summarise."""

import math
from functools import partial
from typing import Any

import numpy as np

from csemdist.errors import NoSolutionError, RunError
from csemdist.kinds.common import outputs
from csemdist.kinds.common.problem import JobProblem
from csemdist.kinds.common.verdict import CHECK_EVERY, FAR_FROM_EXACT
from csemdist.kinds.common.workspace import BEST, SEARCH, Workspace
from csemdist.samplers.about_best import metropolis
from csemdist.samplers.about_best.approximate import approximate_draw
from csemdist.samplers.about_best.explanations import Found, explanations_of, posterior_about
from csemdist.samplers.about_best.mover import SETTLED, Check
from csemdist.scheduling.loop import Loop, Stored
from csemdist.scheduling.summarising import diagnosed, save_diagnostics
from csemdist.scheduling.tasks import Plan, Task, TaskSequence, of_chains, single
from csemdist.scheduling.workspace import Stages
from csemdist.store.chains import ChainStore
from csemdist.survey.columns import Variables

_CANDIDATES, _DRAW, _INSTRUMENTS, _CHAIN, _PILOT = range(5)  # the random streams


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Say what the store still lacks."""
    checkpoints = store.checkpoints()
    ends = store.block_ends()
    chains = range(store.layout["chains"])
    lacking = {chain: [end for end in ends if end not in checkpoints[chain]] for chain in chains}
    if store.layout["exact"] or store.layout["prior_only"]:
        stage = "sample" if store.layout["exact"] else "draw_prior"
        done = [max([0, *chain_ends]) for chain_ends in store.blocks_done(checkpoints)]
        sequences = of_chains(
            {chain: [Task(stage, (chain, end)) for end in lacking[chain]] for chain in chains}, failed
        )
    else:
        stage = "draw"
        done = [len(ends) - len(lacking[chain]) for chain in chains]
        sequences = _side_by_side(lacking, math.ceil(2 * threads / len(chains)), failed)

    if not (store.layout["prior_only"] or store.ledger.has(BEST)):
        stage, sequences = _searching(Loop(store.ledger, SEARCH))
    elif not sequences:
        stage, sequences = ("done", []) if failed or store.is_summarised() else single("summarise")
    return Plan(stage, sequences, store.counts(), done)


def _searching(search: Loop) -> tuple[str, list[TaskSequence]]:
    latest = search.latest()
    tasks = [Task("conclude", (latest.step,))] if latest and latest.agenda.is_last else search.coming()
    stage = f"best model: {latest.agenda.news}" if latest and latest.agenda.news else "best model"
    return stage, [TaskSequence("best model", tasks)]


def _side_by_side(lacking: dict[int, list[int]], shares: int, failed: set[str]) -> list[TaskSequence]:
    """The draws are independent, so each chain's are shared among enough sequences to keep all the workers busy."""
    given_up = {name.partition(",")[0] for name in failed}
    sequences = []
    for share in range(shares):
        for chain, ends in lacking.items():
            if ends[share::shares] and f"chain {chain}" not in given_up:
                name = f"chain {chain}, share {share}" if shares > 1 else f"chain {chain}"
                tasks = [Task("draw", (chain, end)) for end in ends[share::shares]]
                sequences.append(TaskSequence(name, tasks, essential=False))
    return sequences


def conclude(work: Workspace, step: int) -> None:
    """Write the best model, with all that the draws need."""
    past = Stored(Loop(work.ledger, SEARCH), work.search)
    state = past.state(step)
    point = work.search.best_point(step, state, past)
    if not np.isfinite(point.cost):
        raise RunError("the best model's fields are not finite. Check the survey, and give tighter [model] resistivity")
    explanations = explanations_of(work.problem, state, work.search.forward(state, past), point, work.rng(_CANDIDATES))
    found = Found(state, work.search.meshes(state.meshed, past), explanations)
    variables = outputs.of_best(work.problem, state, point)
    del point
    record = {"found": found, "check_every": _checks_wanted(work, found)}
    work.store.save_whole(BEST, {path: values for path, (_, values) in variables.items()}, record)


def _checks_wanted(work: Workspace, found: Found) -> int:
    """Say of how many draws one is to be checked. That is all of them, unless a pilot draw shows no need."""
    if not work.problem.simulation.is_costly or work.job.is_exact:
        return 1
    if work.job.sample and work.job.sample.check_every:
        return work.job.sample.check_every
    posterior = posterior_about(found.explanations[0], work.problem, found.state, work.forward_of(found))
    try:
        with np.errstate(all="ignore"):
            effort = approximate_draw(posterior, work.rng(_PILOT), Check.AT_END)[1]
    except (np.linalg.LinAlgError, NoSolutionError):
        return 1
    return CHECK_EVERY if effort.check_shift < FAR_FROM_EXACT else 1


def draw(work: Workspace, chain: int, end: int) -> dict[str, Any]:
    """Make one approximate draw. One that fails is stored as NaN, and marked."""
    group = work.store.group
    rng = work.rng(_DRAW, chain, end)
    posterior = work.drawn_posterior(rng)
    check = Check.NEAR_END
    if work.problem.simulation.is_costly:
        check = Check.NEVER if (chain + work.job.chains * (end - 1)) % work.check_every else Check.AT_END
    try:
        with np.errstate(all="ignore"):
            found, effort = approximate_draw(posterior, rng, check)
        has_failed = not np.isfinite(effort.decrement)
    except (np.linalg.LinAlgError, NoSolutionError):
        has_failed = True
    if has_failed:
        variables = outputs.of_failure(work.problem, group)
    else:
        figures = {
            "steps": effort.steps,
            "jacobians": effort.jacobians,
            "checks": effort.checks,
            "left": effort.decrement,
        }
        figures |= {"converged": effort.decrement <= SETTLED, "failed": 0}
        if work.problem.simulation.is_costly:
            figures |= {"check_rms": effort.check_rms, "check_shift": effort.check_shift}
        rng = work.rng(_INSTRUMENTS, chain, end)
        variables = outputs.of_draw(work.problem, group, posterior, work.misfit, found, figures, rng)
    return _save(work, chain, end, [variables], {}) | {"count": 1}


def draw_prior(work: Workspace, chain: int, end: int) -> dict[str, Any]:
    """Make one block of draws from the prior."""
    indices = range(work.store.block_start(end), end)
    draws = [outputs.of_prior_draw(work.problem, work.store.group, work.rng(_DRAW, chain, index)) for index in indices]
    return _save(work, chain, end, draws, {})


def sample(work: Workspace, chain: int, end: int) -> dict[str, Any]:
    """Advance one exact chain by the block that ends at `end`. A block that ends at 0 or before is warm-up."""
    assert work.job.sample
    posterior = work.posterior()
    first = work.store.block_start(end)
    warmup = work.store.layout["warmup"]
    if first > -warmup:
        before = work.require(f"sample/{chain}/{first}")
        walker = metropolis.Chain(posterior, before["parameters"], before["present"], before["spreads"])
        turn = before["turn"]
    else:  # An approximate draw starts each chain somewhere else.
        start = approximate_draw(posterior, work.rng(_DRAW, chain, 0))[0]
        walker = metropolis.Chain(posterior, start.parameters, start.present, start.prior.spreads)
        turn = metropolis.FIRST_TURN
    kept = []
    for index in range(first, end):
        rng = work.rng(_CHAIN, chain, index + warmup)
        moves = work.job.sample.thin if index >= 0 else 1
        with np.errstate(all="ignore"):
            acceptance = float(np.mean([walker.move(turn, rng) for _ in range(moves)]))
        if index < 0:
            turn = metropolis.adapted(turn, acceptance, index + warmup)
        else:
            figures = {"acceptance_rate": acceptance, "steps": walker.steps, "step_size": turn}
            kept.append(
                outputs.of_draw(work.problem, work.store.group, posterior, work.misfit, walker.draw, figures, rng)
            )
    last = walker.draw
    record = {"parameters": last.parameters, "present": last.present, "spreads": last.prior.spreads, "turn": turn}
    return _save(work, chain, end, kept, record)


def _save(work: Workspace, chain: int, end: int, draws: list[Variables], record: dict[str, Any]) -> dict[str, Any]:
    values = {path: np.array([each[path][1] for each in draws]) for path in (draws[0] if draws else ())}
    work.store.save_block(chain, end, values, record)
    if not draws or np.isnan(rms := values["sample_stats/rms"]).any():
        return {"chain": chain, "end": end}
    return {"chain": chain, "end": end, "trace": np.array([np.arange(end - len(draws), end), rms])}


def summarise(work: Workspace) -> None:
    """Write the diagnostics and the verdict, and remove what the search left."""
    store = ChainStore(work.location)
    if not work.job.is_prior_only:
        store.wait_for_whole(BEST)
    diagnostics = diagnosed(store)
    work.check_wanted()
    Loop(store.ledger, SEARCH).remove()
    save_diagnostics(store, diagnostics)


def stages_of(problem_class: type[JobProblem[Any]]) -> Stages[Workspace]:
    return Stages(
        partial(Workspace, problem_class),
        plan,
        tasks={task.__name__: task for task in (conclude, draw, draw_prior, sample, summarise)},
        counted={"draw": "draws", "draw_prior": "draws", "sample": "draws"},
    )
