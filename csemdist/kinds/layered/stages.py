"""The stages of a layered inversion: operator → anneal → tune → sample → summarise."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from csemdist.chains import anneal as annealer
from csemdist.chains import tuning as tuner
from csemdist.chains.chain import Draws, State, Tuning, advance
from csemdist.chains.posterior import evaluate
from csemdist.errors import RunError
from csemdist.kinds.layered import chain_settings, outputs
from csemdist.kinds.layered.tables import most_draws
from csemdist.kinds.layered.workspace import Workspace
from csemdist.limits import OPERATOR_TOLERANCE
from csemdist.models.parameters import inside
from csemdist.scheduling.tasks import Plan, Task, TaskSequence, of_chains, single
from csemdist.store.chains import ChainStore

_SAMPLER_VERSION = 2  # raise it with any change that gives a seed other draws

_ANNEAL, _TUNE, _SAMPLE, _ASSESS = range(4)  # The random streams.


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Say what the store still lacks, as the tasks of the first stage that is unfinished."""
    done = store.blocks_done()
    return Plan(*_next_work(store, done, failed), store.counts(), [max([0, *ends]) for ends in done])


def _next_work(store: ChainStore, done: list[list[int]], failed: set[str]) -> tuple[str, list[TaskSequence]]:
    ledger, count, draws = store.ledger, store.layout["chains"], store.layout["draws"]
    if ledger.get("operator") is None:
        return single("operator")
    annealed = store.results()
    if sequences := of_chains(
        {chain: [Task("anneal", (chain,))] for chain in range(count) if chain not in annealed}, failed
    ):
        return "anneal", sequences
    if draws and annealed and ledger.get("tuning") is None:
        rounds = next(number for number in range(1000) if ledger.get(f"tune/{number}") is None)
        pilots = [
            pilot for pilot in range(tuner.PILOTS) if rounds and ledger.get(f"pilot/{rounds - 1}/{pilot}") is None
        ]
        if pilots:
            return "tune", [TaskSequence(f"pilot {pilot}", [Task("pilot", (rounds - 1, pilot))]) for pilot in pilots]
        return single("tune", rounds)
    ends = store.block_ends()
    lacking = {chain: sorted(set(ends).difference(done[chain])) for chain in sorted(annealed)}
    tasks = {
        chain: [Task("sample" if end > 0 else "warmup", (chain, end, draws, max([0, *done[chain]]))) for end in own]
        for chain, own in lacking.items()
    }
    if sequences := of_chains(tasks, failed):
        return "sample", sequences
    if not failed and not store.is_summarised():
        return single("summarise", draws)
    if fault := (ledger.get("summary") or {}).get("fault"):
        raise RunError(fault)
    return "done", []


def operator(work: Workspace) -> None:
    """Build the reduced forward operator, which every later task reads."""
    built = work.inversion.build_operator()
    work.check_wanted()
    work.ledger.put("operator", built)


def anneal(work: Workspace, chain: int) -> dict[str, Any]:
    """Find one chain's best model, which is also where its sampling starts."""
    inversion, options, began = work.inversion, chain_settings.annealing(work.inversion), time.thread_time()
    for full in (False, True):  # the full operator takes over if the reduced one is off at the result
        posterior, rng, start = work.posterior(full=full), work.rng(_ANNEAL, chain), inversion.start()
        if start is None:
            annealed = annealer.anneal(posterior, inversion.model, inversion.data_count, options, rng)
        else:
            annealed = annealer.settle(posterior, start, options.evaluations)
        assessment = inversion.assess(None if full else work.operator, annealed.x[None], rng)
        if assessment.operator_error[0] <= OPERATOR_TOLERANCE:
            break
    lp = float(np.subtract(*evaluate(posterior, annealed.x)))
    variables = outputs.of_annealing(inversion, annealed, lp, assessment)
    work.check_wanted()
    if not work.job.sample:  # a clock's reading is kept apart from the results, which repeat bit for bit
        work.ledger.put(f"seconds/{chain}", time.thread_time() - began)
    # Samplers work in unbounded coordinates, so they start a little way off any bound that the polish reached.
    start = inside(annealed.x, posterior.lower, posterior.upper, 1e-6)
    start = start if evaluate(posterior, start)[0] > -math.inf else annealed.x
    work.store.save_result(chain, {path: values for path, (_, values) in variables.items()}, {"x": start, "lp": lp})
    return {"chain": chain, "rms": assessment.rms.tolist()}


def tune(work: Workspace, number: int) -> None:
    """Set up round `number` of the pilots, from the annealed models or from the round before."""
    if number:
        before = work.require(f"tune/{number - 1}")
        pilots = [work.require(f"pilot/{number - 1}/{pilot}") for pilot in range(tuner.PILOTS)]
        results = [(Tuning(*tuning), Draws(*draws)) for tuning, draws in pilots]
        donor = before["donor"]
        new = tuner.next_round(work.posterior(), work.method, work.ladder, _round(before), results)
    else:
        annealed = [work.ledger.get(f"anneal/{chain}") or {"lp": np.nan} for chain in range(work.job.chains)]
        lp = np.array([record["lp"] for record in annealed])
        donor = tuner.usable_starts(lp)
        starts = np.array([annealed[chain]["x"] for chain in donor])
        new = tuner.first_round(work.posterior(), work.method, work.ladder, starts, lp[donor])
    work.check_wanted()
    work.ledger.put(f"tune/{number}" if new.draws else "tuning", new._asdict() | {"donor": donor})


def pilot(work: Workspace, number: int, index: int) -> None:
    """Run one pilot chain for one round, adapting its steps."""
    current = _round(work.require(f"tune/{number}"))
    state = State.start(current.x[index], work.rng(_TUNE, index, number))
    draws = advance(work.posterior(), work.method, current.tuning, state, current.draws, adapt=True)
    work.check_wanted()
    work.ledger.put(f"pilot/{number}/{index}", (current.tuning, draws))


def _round(record: dict[str, Any]) -> tuner.Round:
    return tuner.Round(Tuning(*record["tuning"]), record["x"], record["number"])


def sample(work: Workspace, chain: int, end: int, draws: int, reached: int) -> dict[str, Any]:
    """Advance one chain by the block that ends at `end`. A block that ends at 0 or before is warm-up.

    The chain had `reached` so many draws when this was planned. If draws were added, that may be within the block.
    """
    store, (tuning, donor) = work.store_with(draws), work.tuned
    if done := store.checkpoint(chain, end):
        return done["digest"]
    start = store.block_start(end)
    # Taken again from its start, a short block has the very bits of a longer run. But the draws that another version
    # of the sampler made would then be replaced, so the chain goes on after those.
    is_kept = start < reached < end and work.require(f"sample/{chain}/{reached}").get("sampler") != _SAMPLER_VERSION
    first = reached if is_kept else start
    for full in (False, True):  # once the reduced operator has been off, the chain goes on without it
        if first > -store.layout["warmup"]:
            before = work.require(f"sample/{chain}/{first}")
            state = State.from_record(before["state"])
            if before["full"] and not full:
                continue
        else:
            x = work.require(f"anneal/{donor[chain]}")["x"]
            state = State.start(np.tile(x, (len(tuning.betas), 1)), work.rng(_SAMPLE, chain))
        block = advance(work.posterior(full=full), work.method, tuning, state, end - first)
        if end <= 0:
            break
        assessment = work.inversion.assess(
            None if full else work.operator, block.x[:, 0], work.rng(_ASSESS, chain, first)
        )
        if assessment.operator_error.max() <= OPERATOR_TOLERANCE:
            break
    variables = outputs.of_block(work.inversion, block.x[:, 0], block.figures, assessment) if end > 0 else {}
    values = {path: array for path, (_, array) in variables.items()}
    if first > start:
        values = {path: np.concatenate([store.arrays[path][chain, start:first], own]) for path, own in values.items()}
    digest = outputs.digest_of(chain, start, end, values)
    record = {"state": state.to_record(), "full": full, "digest": digest}
    work.check_wanted()
    store.save_block(chain, end, values, record | ({"sampler": _SAMPLER_VERSION} if first == start else {}))
    return digest


def summarise(work: Workspace, draws: int) -> None:
    """Write the diagnostics and the verdict, or add draws if `target_ess` has not been reached."""
    from csemdist.kinds.layered.results.diagnostics import diagnose
    from csemdist.kinds.layered.results.verdict import operator_fault, worst
    from csemdist.store.tree import open_tree

    store, options = ChainStore(work.store.location), work.job.sample
    if store.layout["draws"] != draws:
        return
    tree = open_tree(store.location.url)
    result = diagnose(tree)
    work.check_wanted()
    fault = operator_fault(result.attrs["operator_error"])
    if options and options.target_ess and not fault and not result.attrs["converged"]:
        factor = np.clip(np.nan_to_num(1.2 * options.target_ess / worst(result)["ess_bulk"], nan=4), 1.5, 4)
        block = store.layout["block"]
        more = min(math.ceil(draws * factor / block) * block, most_draws(options))
        if more > draws:
            store.extend(more)
            return
    variables = {str(name): (tuple(map(str, array.dims)), array.values) for name, array in result.variables.items()}
    store.save_summary(result.attrs, variables, fault)


COUNTED = {"anneal": "chains", "sample": "draws"}
STAGES: dict[str, Callable[..., Any]] = {
    "operator": operator,
    "anneal": anneal,
    "tune": tune,
    "pilot": pilot,
    "warmup": sample,
    "sample": sample,
    "summarise": summarise,
}
