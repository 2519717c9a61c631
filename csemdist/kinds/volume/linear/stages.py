"""The stages of a linear 3D inversion: invert → perturb → summarise."""

from functools import cached_property
from typing import Any

import numpy as np

from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.kinds.volume.linear.estimate import Estimate, estimate_of
from csemdist.kinds.volume.linear.method.monte_carlo import MonteCarlo, anchor_for
from csemdist.kinds.volume.linear.problem import LinearProblem
from csemdist.kinds.volume.linear.tables import LinearJob
from csemdist.kinds.volume.linear.verdict import judge_linear
from csemdist.kinds.volume.recording import Recording
from csemdist.scheduling.loop import restored
from csemdist.scheduling.tasks import Plan, Task, of_chains, single
from csemdist.scheduling.workspace import BaseWorkspace, Stages
from csemdist.store.chains import ChainStore

_PERTURB = 4  # The random stream.
_DRAWS = "monte_carlo/sigma_v"


class Workspace(BaseWorkspace[LinearJob]):
    """What a worker keeps of a linear run between tasks."""

    @cached_property
    def problem(self) -> LinearProblem:
        return LinearProblem(VolumeInputs.restore(self.store.read_group, self.job))

    @cached_property
    def estimate(self) -> Estimate:
        return restored(Estimate, self.require("estimate"))

    @cached_property
    def recording(self) -> Recording:
        return Recording(self.problem.sounding, self.problem.errors, self.estimate.expansion)

    def monte_carlo(self, anchor: int) -> MonteCarlo:
        """Set up the draws about one anchor. Its matrix is factorised only once."""
        if anchor not in self._monte_carlo:
            search = self.problem.search(self.estimate.method, self.recording)
            self._monte_carlo[anchor] = MonteCarlo(search, self.estimate.anchors[anchor], self.problem.grid.shape)
        return self._monte_carlo[anchor]

    def verify(self, first: int, last: int, is_resumed: bool) -> None:
        self.ledger.remove("summary")  # The `volume` group has no checksums, and is soon written again.
        super().verify(first, last, is_resumed)

    @cached_property
    def _monte_carlo(self) -> dict[int, MonteCarlo]:
        return {}


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    """Say what the store still lacks."""
    done = store.blocks_done()
    lacking = (sorted(set(store.block_ends()).difference(ends)) for ends in done)
    reached = [max([0, *ends]) for ends in done]
    tasks = {
        chain: [Task("perturb", (chain, end, reached[chain])) for end in ends] for chain, ends in enumerate(lacking)
    }
    sequences = of_chains(tasks, failed)
    if not store.ledger.has("estimate"):
        stage, sequences = single("invert")
    elif sequences:
        stage = "perturb"
    else:
        stage, sequences = ("done", []) if failed or store.is_summarised() else single("summarise")
    return Plan(stage, sequences, store.counts(), reached)


def invert(work: Workspace) -> None:
    """Find the estimate, and the other models that fit as well."""
    work.store.save_record("estimate", estimate_of(work.problem))


def perturb(work: Workspace, chain: int, end: int, reached: int) -> dict[str, Any]:
    """Make one block of a chain's Monte Carlo draws.

    If draws were added, the chain may have `reached` into the block. Those draws are kept, since another processor
    would make them again with other bits.
    """
    store, estimate = work.store, work.estimate
    start = store.block_start(end)
    models = list(store.read_block(chain, reached)[_DRAWS]) if start < reached < end else []
    for draw in range(start + len(models), end):
        anchor = anchor_for(draw * work.job.chains + chain, len(estimate.anchors))
        conductivity = work.monte_carlo(anchor).draw(work.rng(_PERTURB, chain, draw))
        models.append(conductivity[:, 2].reshape(work.problem.grid.shape))
    store.save_block(chain, end, {_DRAWS: np.array(models)}, {})
    return {"chain": chain, "end": end}


def summarise(work: Workspace) -> None:
    """Write the `volume` group and the verdict."""
    problem, store, estimate = work.problem, work.store, work.estimate
    polarisation = problem.polarisation(estimate.method)
    conductivity = polarisation.conductivity(estimate.best.change)
    cells = {
        "sigma_h": conductivity[:, 0],
        "sigma_v": conductivity[:, 2],
        "reference_sigma_v": polarisation.reference[:, 2],
        "t": polarisation.t(polarisation.reference)[:, 2] + estimate.best.change,
        "resolution": estimate.resolution,
        "reservoir": problem.reservoir.astype(float),
    }
    volume = {name: values.reshape(problem.grid.shape) for name, values in cells.items()}
    volume |= {
        "anomaly": problem.anomaly,
        "error": problem.sounding.error,
        "predicted": problem.predicted_anomaly(work.recording.recorded(problem.reference_fields + estimate.field)),
    }
    figures = judge_linear(problem, estimate, work.recording, store.layout["chains"] * store.layout["draws"])
    trials = {f"trial_{name}": (("trial",), values) for name, values in estimate.curve._asdict().items()}
    work.check_wanted()
    arrays = {f"volume/{name}": values for name, values in volume.items()}
    instruments = problem.instrument_variables(estimate.expansion.fit, estimate.examination)
    store.chunks.write(arrays | {path: values for path, (_, values) in instruments.items()}, ())
    store.save_summary(figures, trials)


STAGES = Stages(
    Workspace, plan, {task.__name__: task for task in (invert, perturb, summarise)}, counted={"perturb": "draws"}
)
