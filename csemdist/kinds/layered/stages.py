"""The stages of a layered inversion: instruments → operator → anneal → tune → sample → summarise."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from csemdist.errors import RunError
from csemdist.kinds.layered import chain_settings, outputs
from csemdist.kinds.layered.instruments.fitting import best_fit
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.tables import most_draws
from csemdist.kinds.layered.tuner import Starts
from csemdist.kinds.layered.workspace import ANNEAL, ASSESS, PILOT_ROUNDS, SAMPLE, Workspace
from csemdist.limits import OPERATOR_TOLERANCE
from csemdist.priors.layered.parameters import inside
from csemdist.samplers import anneal as annealer
from csemdist.samplers.chain import State, advance
from csemdist.samplers.posterior import evaluate
from csemdist.samplers.tuning import usable_starts
from csemdist.scheduling.loop import Loop, Stored
from csemdist.scheduling.summarising import save_diagnostics
from csemdist.scheduling.tasks import Plan, Task, TaskSequence, of_chains, single
from csemdist.scheduling.workspace import Stages
from csemdist.store import records
from csemdist.store.chains import ChainStore
from csemdist.store.journal import Journal
from csemdist.store.ledger import Ledger

_DRAWS_PER_SHARE = 100_000  # of all chains; about a second of the summary's work
_MOST_SHARES = 16  # Each reads all the draws.


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Say what the store still lacks, as the tasks of the first stage that is unfinished."""
    checkpoints = store.checkpoints()
    reached = [max([0, *ends]) for ends in store.blocks_done(checkpoints)]
    return Plan(*_next_work(store, checkpoints, failed, threads), store.counts(), reached)


def _next_work(
    store: ChainStore, checkpoints: dict[int, set[int]], failed: set[str], threads: int
) -> tuple[str, list[TaskSequence]]:
    ledger, count, draws = store.ledger, store.layout["chains"], store.layout["draws"]
    if store.layout.get("fits_instruments") and not ledger.has("instruments"):
        return single("instruments")
    if bands := [band for band in range(store.layout["bands"]) if not ledger.has(f"operator/{band}")]:
        return "operator", [TaskSequence("operator", [[Task("operator", (band,)) for band in bands]])]
    annealed = store.results()
    if sequences := of_chains(
        {chain: [Task("anneal", (chain,))] for chain in range(count) if chain not in annealed}, failed
    ):
        return "anneal", sequences
    if draws and annealed and not ledger.has("tuning"):
        return "tune", [TaskSequence("tune", _tuning_tasks(ledger, sorted(annealed)))]
    sizes = {end: end - store.block_start(end) for end in store.block_ends()}
    tasks = {
        chain: [
            Task("sample" if end > 0 else "warmup", (chain, end), size=size)
            for end, size in sizes.items()
            if end not in checkpoints[chain]
        ]
        for chain in sorted(annealed)
    }
    if sequences := of_chains(tasks, failed):
        return "sample", sequences
    if not failed and not store.is_summarised():
        shares = min(threads, count * draws // _DRAWS_PER_SHARE, _MOST_SHARES)
        if shares < 2:
            return single("summarise", 0)
        measuring = [Task("measure", (share, shares)) for share in range(shares)]
        return "summarise", [TaskSequence("summarise", [measuring, Task("summarise", (shares,))])]
    if fault := (ledger.get("summary") or {}).get("fault"):
        raise RunError(fault)
    return "done", []


def _tuning_tasks(ledger: Ledger, annealed: list[int]) -> list[Task | list[Task]]:
    rounds = Loop(ledger, PILOT_ROUNDS)
    if not ledger.has("starts"):
        return [Task("choose_starts", (annealed,)), *rounds.coming()]
    latest = rounds.latest()
    return [Task("fix_tuning", (latest.step,))] if latest and latest.agenda.is_last else rounds.coming()


def instruments(work: Workspace) -> None:
    """For a job with `[errors]`, fit the earth and the instruments together. The later stages expand about that."""
    stated = work.as_stated
    assert isinstance(stated, InstrumentInversion)
    fit = best_fit(stated)
    work.store.save_whole("instruments", {path: values for path, (_, values) in fit.variables().items()}, {"fit": fit})


def operator(work: Workspace, band: int) -> None:
    """Build one frequency's part of the reduced forward operator."""
    work.store.save_record(f"operator/{band}", work.inversion.build_band(band))


def anneal(work: Workspace, chain: int) -> dict[str, Any]:
    """Find one chain's best model, which is also where its sampling starts."""
    inversion, options, began = work.inversion, chain_settings.annealing(work.inversion), time.thread_time()
    for full in (False, True):  # the full operator takes over if the reduced one is off at the result
        posterior, rng, start = work.posterior(full=full), work.rng(ANNEAL, chain), inversion.start()
        if start is None:
            annealed = annealer.anneal(posterior, inversion.model, inversion.data_count, options, rng)
        else:
            annealed = annealer.settle(posterior, start, options.evaluations)
        assessment = inversion.assess(None if full else work.operator, annealed.x[None], rng)
        if assessment.operator_error[0] <= OPERATOR_TOLERANCE:
            break
    lp = float(np.subtract(*evaluate(posterior, annealed.x)))
    variables = outputs.of_annealing(inversion, annealed, lp, assessment)
    # Samplers work in unbounded coordinates, so they start a little way off any bound that the polish reached.
    start = inside(annealed.x, posterior.lower, posterior.upper, 1e-6)
    start = start if evaluate(posterior, start)[0] > -math.inf else annealed.x
    record = {"x": start, "lp": lp} | ({} if work.job.sample else {"seconds": time.thread_time() - began})
    work.store.save_result(chain, {path: values for path, (_, values) in variables.items()}, record)
    return {"chain": chain, "rms": assessment.rms.tolist()}


def choose_starts(work: Workspace, annealed: list[int]) -> None:
    """Give each chain an annealed model to start from, among those of the chains that have `annealed`."""
    found = dict(
        zip(annealed, work.location.each(work.require, [f"anneal/{chain}" for chain in annealed]), strict=True)
    )
    lp = np.array([found[chain]["lp"] if chain in found else np.nan for chain in range(work.job.chains)])
    donor = usable_starts(lp)
    work.store.save_record("starts", Starts(donor, np.array([found[chain]["x"] for chain in donor]), lp[donor]))


def fix_tuning(work: Workspace, step: int) -> None:
    """Keep the tuning with which the pilots' last round ended."""
    last_round = Stored(Loop(work.ledger, PILOT_ROUNDS), work.algorithm(PILOT_ROUNDS)).state(step)
    work.store.save_record("tuning", last_round.tuning)


def sample(work: Workspace, chain: int, end: int) -> dict[str, Any]:
    """Advance one chain by the block that ends at `end`. A block that ends at 0 or before is warm-up.

    When draws are added, a short last block is taken again from its start, and so has the bits of a longer run.
    """
    store = work.store
    tuning = work.tuning
    start = store.block_start(end)
    for full in (False, True):  # once the reduced operator has been off, the chain goes on without it
        if start > -store.layout["warmup"]:
            before = work.require(f"sample/{chain}/{start}")
            state = State.from_record(before["state"])
            if before["full"] and not full:
                continue
        else:
            state = State.start(np.tile(work.starts.x[chain], (len(tuning.betas), 1)), work.rng(SAMPLE, chain))
        block = advance(work.posterior(full=full), work.method, tuning, state, end - start)
        if end <= 0:
            break
        assessment = work.inversion.assess(
            None if full else work.operator, block.x[:, 0], work.rng(ASSESS, chain, start)
        )
        if assessment.operator_error.max() <= OPERATOR_TOLERANCE:
            break
    variables = outputs.of_block(work.inversion, block.x[:, 0], block.figures, assessment) if end > 0 else {}
    values = {path: array for path, (_, array) in variables.items()}
    digest = outputs.digest_of(chain, start, end, values)
    store.save_block(chain, end, values, {"state": state.to_record(), "full": full, "digest": digest})
    return digest


def measure(work: Workspace, share: int, shares: int) -> None:
    """Work out the statistics of some of the unknowns, for the summary."""
    from csemdist.kinds.layered.results.diagnostics import measured
    from csemdist.store.tree import open_finished

    name = f"measures/{work.store.layout['draws']}/{shares}/{share}"
    work.store.save_record(name, measured(open_finished(work.store), share, shares))


def summarise(work: Workspace, shares: int) -> None:
    """Write the diagnostics and the verdict, or add draws if `target_ess` has not been reached.

    The statistics have been measured in this many `shares`, or not yet if there are none.
    """
    from csemdist.kinds.layered.results.layered import LayeredResults
    from csemdist.kinds.layered.results.verdict import operator_fault, worst
    from csemdist.store.tree import open_finished

    store, options = ChainStore(work.location), work.job.sample
    draws = store.layout["draws"]
    measures = work.location.each(work.require, [f"measures/{draws}/{shares}/{share}" for share in range(shares)])
    if store.layout.get("fits_instruments"):
        store.wait_for_whole("instruments")
    result = LayeredResults(open_finished(work.store)).diagnose(measures, is_finished=True)
    _, stored = work.location.together(work.check_wanted, partial(store.ledger.read, "layout"))
    if stored["draws"] > draws:  # This task has been done before, and added draws.
        Journal.of(work.location.url).note("layout", records.encode(stored))
        return
    fault = operator_fault(result.attrs["operator_error"])
    if options and options.target_ess and not fault and not result.attrs["converged"]:
        factor = np.clip(np.nan_to_num(1.2 * options.target_ess / worst(result)["ess_bulk"], nan=4), 1.5, 4)
        block = store.layout["block"]
        more = min(math.ceil(draws * factor / block) * block, most_draws(options))
        if more > draws:
            store.extend(more)
            return
    save_diagnostics(store, result, fault)


_TASKS = instruments, operator, anneal, choose_starts, fix_tuning, sample, measure, summarise
STAGES = Stages(
    Workspace,
    plan,
    tasks={task.__name__: task for task in _TASKS} | {"warmup": sample},
    counted={"anneal": "chains", "sample": "draws"},
)
