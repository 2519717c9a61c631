"""The stages of a contrast source inversion. Each chain iterates and then descends, and the run is then summarised."""

import math
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from csemdist.algorithm import Algorithm
from csemdist.forward.volume.fields import scattered_fields
from csemdist.inverse.errors.examination import Examination
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.kinds.volume.contrast_source.contrast import TERMS
from csemdist.kinds.volume.contrast_source.descent import Descent, FullSteps, Solved
from csemdist.kinds.volume.contrast_source.iterations import Iterate, Iterations, last_checkpoint
from csemdist.kinds.volume.contrast_source.kept_sources import KeptSources
from csemdist.kinds.volume.contrast_source.problem import CHAINS_AT_ONCE, ContrastProblem
from csemdist.kinds.volume.contrast_source.submission import MODEL_ARRAYS
from csemdist.kinds.volume.contrast_source.tables import ContrastSourceJob
from csemdist.kinds.volume.contrast_source.verdict import Chains, judge_contrast
from csemdist.kinds.volume.findings import on_instruments
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.ranking import ranked
from csemdist.scheduling.loop import Loop, Stored, restored
from csemdist.scheduling.tasks import Plan, Task, TaskSequence, single
from csemdist.scheduling.workspace import BaseWorkspace, Stages
from csemdist.store.chains import ChainStore
from csemdist.store.ledger import Ledger


class Conclusion(NamedTuple):
    """What the summary needs of a chain, besides its arrays."""

    fit: InstrumentFit
    examination: Examination
    background_rms: float
    is_start: bool  # Whether its model is the one that it started from.


def iterations_of(ledger: Ledger, chain: int) -> Loop:
    return Loop(ledger, f"iterate/{chain}")


def descent_of(ledger: Ledger, chain: int, iteration: int) -> Loop:
    """The loop is named for the chain's last iteration, so that added iterations begin a new descent."""
    return Loop(ledger, f"descent/{chain}/{iteration}")


class Workspace(BaseWorkspace[ContrastSourceJob]):
    """What a worker keeps of a contrast source run between tasks."""

    @cached_property
    def problem(self) -> ContrastProblem:
        return ContrastProblem(VolumeInputs.restore(self.store.read_group, self.job))

    def algorithm(self, name: str) -> Algorithm[Any]:
        folder, *numbers = name.split("/")
        return self.iterations(int(numbers[0])) if folder == "iterate" else self.full_steps(*map(int, numbers))

    def iterations(self, chain: int) -> Iterations:
        return Iterations(self.problem, chain, KeptSources(self.run_id, self.attempt))

    def full_steps(self, chain: int, iteration: int) -> FullSteps:
        last = partial(self.iterate_after, chain, iteration)
        return FullSteps(self.problem, chain, last, KeptSources(self.run_id, self.attempt))

    def iterate_after(self, chain: int, iteration: int) -> Iterate:
        return Stored(iterations_of(self.ledger, chain), self.iterations(chain)).state(iteration + 1)

    def verify(self, first: int, last: int, is_resumed: bool) -> None:
        """Take each unfinished chain back to its last whole step."""
        self.ledger.remove("summary")  # The `volume` group has no checksums, and is soon written again.
        super().verify(first, last, is_resumed)
        for chain in sorted(set(range(first, last)) - self.store.results()):
            iterations_of(self.ledger, chain).repair(is_resumed=is_resumed)
            for iteration in {name.partition("/")[0] for name in self.ledger.names(f"descent/{chain}")}:
                descent_of(self.ledger, chain, int(iteration)).repair(is_resumed=is_resumed)


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Plan up to the next checkpoint, for as many chains as keep the workers busy. The rest wait, using no memory."""
    most = store.layout["iterations"]
    at_once = max(CHAINS_AT_ONCE, math.ceil(2 * threads / store.layout["batches"]))
    finished = store.results()
    done = [most if chain in finished else 0 for chain in range(store.layout["chains"])]
    sequences: list[TaskSequence] = []
    for chain in range(store.layout["chains"]):
        if chain in finished or f"chain {chain}" in failed or len(sequences) == at_once:
            continue
        iterations = iterations_of(store.ledger, chain)
        if latest := iterations.latest():
            done[chain] = max(latest.step - 1, 0)
        tasks = iterations.coming(last_step=most + 1) or _descending(store.ledger, chain, done[chain])
        sequences.append(TaskSequence(f"chain {chain}", tasks, essential=False))
    stage = "iterate"
    if not sequences:
        stage, sequences = ("done", []) if failed or store.is_summarised() else single("summarise")
    return Plan(stage, sequences, store.counts() | {"draws": most}, done)


def _descending(ledger: Ledger, chain: int, iteration: int) -> list[Task | list[Task]]:
    descent = descent_of(ledger, chain, iteration)
    latest = descent.latest()
    return [Task("conclude", (chain, iteration, latest.step))] if latest and latest.agenda.is_last else descent.coming()


def conclude(work: Workspace, chain: int, iteration: int, step: int) -> None:
    """Write a chain's best model to the store, and clear its working records."""
    if chain in work.store.results():
        return
    problem = work.problem
    last = work.iterate_after(chain, iteration)
    steps = work.full_steps(chain, iteration)
    descent = Stored(descent_of(work.ledger, chain, iteration), steps).state(step)
    recording = steps.recording(descent)
    best = _best_seen(steps, descent, last)
    background = problem.chains[chain].background
    layered = problem.layered(background)
    conductivity = problem.model_of(chain, best.unknown).conductivity
    history = np.full((work.store.layout["iterations"] + 1, len(TERMS)), np.nan)
    history[: iteration + 1] = last.history
    values: dict[str, Any] = {
        "sigma_h": conductivity[..., 0],
        "sigma_v": conductivity[..., 2],
        "history": history,
        "anomaly": problem.data(background).anomaly,
        "predicted": recording.recorded(steps.total(best)) - layered,
    }
    figures = {
        "rms": recording.rms(steps.total(best)),
        "own_rms": history[iteration, TERMS.index("own_rms")],
        "iterations": iteration,
        "settled": last.settled,
        "full_steps": descent.steps,
        "rms_before_steps": descent.first_rms,
        "prior_term": problem.contrast(chain).prior_term(best.unknown),
    }
    values |= {name: np.array(value, float) for name, value in figures.items()}
    assert descent.examination
    conclusion = Conclusion(
        fit=descent.expansion.fit,
        examination=descent.examination,
        background_rms=problem.first_recording(background).rms(layered),
        is_start=np.array_equal(best.unknown, problem.start(chain)),
    )
    arrays = {f"contrast_source/{name}": array for name, array in values.items()}
    work.store.save_result(chain, arrays, {"conclusion": conclusion})
    work.ledger.remove(f"descent/{chain}")
    if last.settled:
        iterations_of(work.ledger, chain).remove()
    else:  # It may be given more iterations.
        iterations_of(work.ledger, chain).keep_only(last_checkpoint(iteration + 1) + 1)


def _best_seen(steps: FullSteps, descent: Descent, last: Iterate) -> Solved:
    """Give the model of least rms that the full solver has seen: one of the descent's trials, or the start."""
    assert descent.closest
    problem = steps.problem
    recording = steps.recording(descent)
    least = recording.rms(steps.total(descent.closest))
    if not last.history[0, TERMS.index("own_rms")] < least:  # The start's sources do obey it.
        return descent.closest
    unknown = problem.start(steps.chain)
    start = Solved(unknown, scattered_fields(problem.survey, problem.model_of(steps.chain, unknown)))
    return start if recording.rms(steps.total(start)) < least else descent.closest


def summarise(work: Workspace) -> None:
    """Copy the best chain's model to the `volume` group, and write the verdict."""
    store = work.store
    problem = work.problem
    store.wait_for_chains()
    chains = Chains(*(store.read(f"contrast_source/{name}") for name in Chains._fields))
    best = ranked(chains.rms, chains.prior_term)[0]
    conclusion = restored(Conclusion, work.require(f"contrast_source/{best}")["conclusion"])
    arrays = {f"volume/{name}": store.read(f"contrast_source/{name}", best) for name in MODEL_ARRAYS}
    arrays["volume/error"] = problem.inputs.sounding.error
    instruments = problem.instrument_variables(conclusion.fit, conclusion.examination)
    work.check_wanted()
    store.chunks.write(arrays | {path: values for path, (_, values) in instruments.items()}, ())
    on_residuals = list(on_instruments(problem, conclusion.fit, conclusion.examination))
    figures = judge_contrast(
        chains, best, conclusion.background_rms, problem.options.full_steps, conclusion.is_start, on_residuals
    )
    store.save_summary(figures, {})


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


STAGES = Stages(
    Workspace,
    plan,
    tasks={"conclude": conclude, "summarise": summarise},
    counted={"iterate": "iterations"},
    extend_iterations=extend_iterations,
)
