"""The stages of a contrast source inversion: iterate → summarise.

The cost is that of Wiik et al. (2010, eqs. 16 to 30), with f the observed scattered field and w the contrast sources:

    α₁ ‖Ξ (f − G w)‖² + α₂ ‖χ e − w‖² + λ² ‖Ω u‖²

Each batch's contrast sources stay in the memory of one worker. An iteration sends only the contrast out and a few sums
back, through the ledger. The sources are written there at checkpoints, and a worker that lacks them replays the steps
since the last one, to the same bits. Each chain then ends with the stages of `descent_stages.py`.
"""

import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from csemdist.errors import RunError
from csemdist.kinds.volume.contrast_source import descent_stages
from csemdist.kinds.volume.contrast_source.contrast import TERMS
from csemdist.kinds.volume.contrast_source.contrast_sources import ContrastSources, Sums, by_cell
from csemdist.kinds.volume.contrast_source.descent_stages import Workspace
from csemdist.kinds.volume.contrast_source.problem import CHAINS_AT_ONCE, Iterate
from csemdist.kinds.volume.contrast_source.submission import MODEL_ARRAYS
from csemdist.kinds.volume.contrast_source.verdict import judge_contrast
from csemdist.kinds.volume.data_errors import Errors
from csemdist.kinds.volume.ranking import ranked
from csemdist.scheduling.tasks import Plan, Task, TaskSequence, single
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import Ledger

CHECKPOINT = 50  # iterations
_FORGOTTEN_AFTER = 600.0  # seconds, for the sources of another attempt


class _Kept(NamedTuple):
    sources: ContrastSources
    iteration: int
    used: float


_kept: dict[tuple[str, int, int, int], _Kept] = {}  # by run, attempt, chain and batch
_keeping = threading.Lock()


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Plan up to the next checkpoint, for as many chains as keep the workers busy.

    The rest wait, and take no memory.
    """
    chains, batches, most = (store.layout[name] for name in ("chains", "batches", "iterations"))
    finished, reached, done, sequences = store.results(), store.last_iterations(), [0] * chains, list[TaskSequence]()

    def of_batches(stage: str, chain: int, iteration: int) -> list[Task]:
        return [Task(stage, (chain, batch, iteration), affinity=chain * batches + batch) for batch in range(batches)]

    for chain in range(chains):
        if chain in finished:
            done[chain] = most
        elif f"chain {chain}" not in failed and len(sequences) < max(CHAINS_AT_ONCE, math.ceil(2 * threads / batches)):
            last = reached.get(chain, -1)
            record, done[chain] = store.ledger.get(f"iterate/{chain}/contrast/{last}"), max(last, 0)
            if last >= 0 and record is None:
                raise RunError(f"the contrast of chain {chain} at iteration {last} is damaged")
            tasks: list[Task | list[Task]]
            if last < most and not (record and record["settled"]):
                coming = range(last + 1, min((done[chain] // CHECKPOINT + 1) * CHECKPOINT, most) + 1)
                tasks = [
                    own for at in coming for own in (of_batches("sources", chain, at), Task("contrast", (chain, at)))
                ]
            else:
                tasks = descent_stages.coming(store, chain, last) or [Task("conclude", (chain, last))]
            sequences.append(TaskSequence(f"chain {chain}", tasks, essential=False))
    stage = "iterate"
    if not sequences:
        stage, sequences = ("done", []) if failed or store.is_summarised() else single("summarise")
    return Plan(stage, sequences, store.counts() | {"draws": most}, done)


def verify(work: Workspace, first: int, last: int) -> None:
    """Take each unfinished chain back to its last whole checkpoint."""
    ledger, batches = work.ledger, work.store.layout["batches"]
    ledger.remove("summary")  # The `volume` group has no checksums, and is soon written again.
    for chain in range(first, last):
        work.store.discard_damaged(chain)
        descent_stages.take_back(ledger, chain)
        if ledger.get(f"contrast_source/{chain}") is None:
            _copy(ledger, ledger.names(f"paused/{chain}"), f"paused/{chain}", f"iterate/{chain}")
        root, names = f"iterate/{chain}", ledger.names(f"iterate/{chain}")

        def is_whole(iteration: int, root: str = root) -> bool:
            return all(ledger.get(f"{root}/{name}") is not None for name in _checkpoint(iteration, batches))

        checkpoints = sorted({int(name.split("/")[1]) for name in names if name.startswith("sources/")}, reverse=True)
        whole = next(filter(is_whole, checkpoints), -1)
        for name in names:
            if name.startswith(("sums/", "fields/")) or int(name.split("/")[1]) > whole:
                ledger.remove(f"{root}/{name}")


def sources(work: Workspace, chain: int, batch: int, iteration: int) -> None:
    """Step one batch's contrast sources. Iteration 0 finds those of the start model."""
    problem, ledger, root = work.problem, work.ledger, f"iterate/{chain}"
    if _is_over(work, chain, iteration) or ledger.get(f"{root}/sums/{iteration}/{batch}") is not None:
        return
    kept, contrast = _take(work, chain, batch, iteration), problem.contrast(chain)
    own, records = kept.sources if kept else problem.sources(chain, batch), dict[str, Any]()
    if iteration == 0:
        own.restart(own.of_start())
        chi, records[f"incident/0/{batch}"] = contrast.chi(problem.start(chain)), by_cell(own.incident, own.incident)
    else:
        reached = kept.iteration if kept else (iteration - 1) // CHECKPOINT * CHECKPOINT
        if not kept:
            own.restart(*work.require(f"{root}/sources/{reached}/{batch}"))
        for earlier in range(reached, iteration):
            before = _iterate(work, chain, earlier)
            own.step(chi := contrast.chi(before.unknown), before.state_weight)
    sums = own.sums(chi)
    if iteration % CHECKPOINT == 0:
        own.restart(*own.state)  # as a worker that read them would
        records[f"sources/{iteration}/{batch}"] = own.state
    work.check_wanted()
    for name, record in (records | {f"sums/{iteration}/{batch}": sums}).items():
        ledger.put(f"{root}/{name}", record)
    _kept[work.run_id, work.attempt, chain, batch] = _Kept(own, iteration, time.monotonic())


def contrast(work: Workspace, chain: int, iteration: int) -> dict[str, Any] | None:
    """Update a chain's contrast, from the sums of all its batches."""
    problem, root = work.problem, f"iterate/{chain}"
    if _is_over(work, chain, iteration):
        return None

    def of_batches(folder: str) -> list[Any]:
        return [work.require(f"{root}/{folder}/{batch}") for batch in range(len(problem.batches))]

    sums = Sums.total(of_batches(f"sums/{iteration}"))
    if chain not in problem.incident_power:
        problem.incident_power[chain] = np.sum(of_batches("incident/0"), axis=0, dtype=float)
    new = problem.update(chain, _iterate(work, chain, iteration - 1) if iteration else None, sums)
    work.check_wanted()
    work.ledger.put(f"{root}/contrast/{iteration}", new._asdict())
    outdated = iteration - 2 * CHECKPOINT  # the checkpoint before last stays, in case the last is torn
    for name in [f"sums/{iteration}", f"contrast/{outdated}"] + [f"sources/{outdated}"] * (iteration % CHECKPOINT == 0):
        work.ledger.remove(f"{root}/{name}")
    trace = np.array([[iteration], [new.history[-1, TERMS.index("own_rms")]]])
    return {"chain": chain, "end": iteration} | ({} if iteration % 10 else {"trace": trace})


def check(work: Workspace, chain: int, iteration: int, number: int, batch: int) -> None:
    """Do the first task that follows the iterations on a batch's worker, and so drop its contrast sources there."""
    _take(work, chain, batch, math.inf)
    descent_stages.check(work, chain, iteration, number, batch)


def conclude(work: Workspace, chain: int, iteration: int) -> None:
    """Write a chain's best model to the store, and clear its working records."""
    problem, store = work.problem, work.store
    if chain not in store.results():
        last, data = _iterate(work, chain, iteration), problem.data(problem.chains[chain].background)
        descent = descent_stages.latest(work.ledger, chain, iteration)[1]
        assert descent
        history = np.full((store.layout["iterations"] + 1, len(TERMS)), np.nan)
        history[: iteration + 1] = last.history
        best = problem.best_seen(chain, descent, last.history)
        conductivity = problem.model_of(chain, best.unknown).conductivity
        values: dict[str, Any] = {"sigma_h": conductivity[..., 0], "sigma_v": conductivity[..., 2], "history": history}
        values |= {"anomaly": data.anomaly, "predicted": best.predicted}
        figures = {
            "rms": best.rms,
            "own_rms": history[iteration, TERMS.index("own_rms")],
            "iterations": iteration,
            "settled": last.settled,
            "full_steps": descent.steps,
            "rms_before_steps": descent.first_rms,
            "prior_term": problem.contrast(chain).prior_term(best.unknown),
        }
        values |= {name: np.array(value, float) for name, value in figures.items()}
        work.check_wanted()
        work.ledger.remove(f"paused/{chain}")
        if not last.settled:  # it may be given more iterations
            names = _checkpoint(iteration // CHECKPOINT * CHECKPOINT, len(problem.batches))
            _copy(work.ledger, names, f"iterate/{chain}", f"paused/{chain}")
        store.save_result(chain, {f"contrast_source/{name}": own for name, own in values.items()}, {})
    for folder in ("iterate", "descent"):
        work.ledger.remove(f"{folder}/{chain}")


def summarise(work: Workspace) -> None:
    """Copy the best chain's model to the `volume` group, and write the verdict."""
    store, error = work.store, work.problem.inputs.sounding.error
    store.wait_for_chains()
    figures = {name: store.read(f"contrast_source/{name}") for name in ("rms", "own_rms", "settled", "prior_term")}
    best = ranked(figures["rms"], figures["prior_term"])[0]
    volume = {name: store.read(f"contrast_source/{name}", best) for name in MODEL_ARRAYS} | {"error": error}
    work.check_wanted()
    store.chunks.write({f"volume/{name}": values for name, values in volume.items()}, ())
    steps = int(store.read("contrast_source/full_steps", best)), work.problem.options.full_steps
    is_start = np.array_equal(
        volume["sigma_v"], work.problem.model_of(best, work.problem.start(best)).conductivity[..., 2]
    )
    background_rms = Errors(error).rms(volume["anomaly"])
    work.store.save_summary(judge_contrast(best, background_rms, steps, **figures, is_start=is_start), {})


def extend_iterations(store: ChainStore, iterations: int) -> None:
    """Make room for this many in each chain, and reopen those that had not settled. No chain may be running."""
    path, settled = "contrast_source/history", store.read("contrast_source/settled")
    kept = {chain: store.read(path, chain) for chain in store.intact_results() if settled[chain]}
    store.ledger.remove("summary")
    store.location.remove("diagnostics")
    for chain in store.results().difference(kept):
        store.ledger.remove(f"contrast_source/{chain}")
    store.lengthen([path], "iteration", iterations + 1)
    for chain, history in kept.items():  # its checksum covers the empty rows too
        longer, record = np.full((iterations + 1, len(TERMS)), np.nan), store.ledger.get(f"contrast_source/{chain}")
        longer[: len(history)] = history[: iterations + 1]
        record["checksums"] |= store.chunks.write({path: longer}, (chain,))
        store.ledger.put(f"contrast_source/{chain}", record)
    store.layout["iterations"] = iterations
    store.ledger.put("layout", store.layout)


def _checkpoint(iteration: int, batches: int) -> list[str]:
    """The records that a chain needs to go on from it."""
    folders = "incident/0", f"sources/{iteration}"
    return [f"contrast/{iteration}", *(f"{folder}/{batch}" for folder in folders for batch in range(batches))]


def _copy(ledger: Ledger, names: list[str], source: str, target: str) -> None:
    for name in names:
        if (record := ledger.get(f"{source}/{name}")) is not None:
            ledger.put(f"{target}/{name}", record)


def _iterate(work: Workspace, chain: int, iteration: int) -> Iterate:
    return Iterate(**work.require(f"iterate/{chain}/contrast/{iteration}"))


def _is_over(work: Workspace, chain: int, iteration: int) -> bool:
    """Whether this iteration has been done, or the chain has stopped before it."""
    done, before = (work.ledger.get(f"iterate/{chain}/contrast/{own}") for own in (iteration, iteration - 1))
    return done is not None or (iteration > 0 and (before is None or before["settled"]))


def _take(work: Workspace, chain: int, batch: int, iteration: float) -> _Kept | None:
    """This batch's sources, if they are here and can be stepped to `iteration`. Outdated ones are dropped."""
    with _keeping:
        own = _kept.pop((work.run_id, work.attempt, chain, batch), None)
        for key, kept in list(_kept.items()):
            if key[:2] == (work.run_id, work.attempt):
                unwanted = key[2] == chain and kept.iteration < iteration - 1
            else:
                unwanted = key[0] == work.run_id or time.monotonic() - kept.used > _FORGOTTEN_AFTER
            if unwanted:
                del _kept[key]
    return own if own and own.iteration == iteration - 1 else None


COUNTED = {"iterate": "iterations"}
STAGES = descent_stages.STAGES | {
    "verify": verify,
    "sources": sources,
    "contrast": contrast,
    "check": check,
    "conclude": conclude,
    "summarise": summarise,
}
