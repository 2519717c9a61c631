"""The stages of a linear 3D inversion: invert → perturb → summarise."""

from functools import cached_property
from typing import Any

import numpy as np

from csemdist.kinds.linear.inversion import Corrected
from csemdist.kinds.linear.problem import LinearProblem
from csemdist.kinds.linear.regularised import Curve, Fit
from csemdist.kinds.linear.verdict import judge_linear
from csemdist.kinds.volume.inputs import VolumeInputs
from csemdist.scheduling import worker
from csemdist.scheduling.tasks import Plan, Task, of_chains, single
from csemdist.scheduling.workspace import BaseWorkspace
from csemdist.store.chains import ChainStore

_PERTURB = 4  # The random stream.
_DRAWS = "monte_carlo/sigma_v"


class Workspace(BaseWorkspace):
    """What a worker keeps of a linear run between tasks."""

    @cached_property
    def problem(self) -> LinearProblem:
        return LinearProblem(self.job, VolumeInputs.restore(self.store.read_group, self.job))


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
    """Find the estimate and its weight, and check it with the full solver."""
    problem = work.problem
    estimate = problem.inversion.estimate(problem.unexplained, problem.options.weight)
    record = estimate._asdict()
    if _is_corrected(work):
        record |= problem.corrected(estimate)._asdict()
    else:
        record["field"] = problem.full_change(problem.inversion.polarisation.conductivity(estimate.fit.model))
    work.store.save_record(
        "estimate", record | {"fit": record["fit"]._asdict(), "predicted": problem.predicted(record["field"])}
    )


def perturb(work: Workspace, chain: int, end: int, reached: int) -> dict[str, Any]:
    """Make one block of a chain's Monte Carlo draws, with the estimate's weight and matrix.

    If draws were added, the chain may have `reached` into the block. Those draws are kept, since another processor
    would make them again with other bits.
    """
    problem, store, estimate = work.problem, work.store, work.require("estimate")
    monte_carlo, fit = problem.monte_carlo(estimate["shares"]), Fit(**estimate["fit"])
    start = store.block_start(end)
    kept = list(store.read_block(chain, reached)[_DRAWS]) if start < reached < end else []
    streams = (work.rng(_PERTURB, chain, draw) for draw in range(start + len(kept), end))
    if _is_corrected(work):
        corrected = Corrected(fit, estimate["correction"], estimate["field"], estimate["defect"])
        models = [monte_carlo.of_all_errors(corrected, rng)[:, 2] for rng in streams]
    else:
        models = [monte_carlo.of_noise(fit, rng)[:, 2] for rng in streams]
    store.save_block(chain, end, {_DRAWS: np.array([*kept, *np.reshape(models, (-1, *problem.grid.shape))])}, {})
    return {"chain": chain, "end": end}


def summarise(work: Workspace) -> None:
    """Write the `volume` group and the verdict."""
    problem, store, estimate = work.problem, work.store, work.require("estimate")
    polarisation, fit, errors = problem.inversion.polarisation, estimate["fit"], problem.inversion.errors
    conductivity = polarisation.conductivity(fit["model"])
    cells = {
        "sigma_h": conductivity[:, 0],
        "sigma_v": conductivity[:, 2],
        "reference_sigma_v": polarisation.reference[:, 2],
        "t": polarisation.t(polarisation.reference)[:, 2] + fit["model"],
        "resolution": fit["resolution"],
        "reservoir": problem.reservoir.astype(float),
    }
    volume = {name: values.reshape(problem.grid.shape) for name, values in cells.items()}
    volume |= {"anomaly": problem.anomaly, "error": errors.total, "predicted": estimate["predicted"]}
    curve = Curve(*estimate["curve"])
    figures = judge_linear(
        work.job, volume, fit, curve, estimate["singular"], errors, problem.unexplained, _is_corrected(work)
    )
    work.check_wanted()
    store.chunks.write({f"volume/{name}": values for name, values in volume.items()}, ())
    store.save_summary(figures, {f"trial_{name}": (("trial",), values) for name, values in curve._asdict().items()})


def _is_corrected(work: Workspace) -> bool:
    """A store without this mark has draws of noise alone, and those that are added to it must be alike."""
    return work.store.layout.get("corrected", False)


def verify(work: Workspace, first: int, last: int) -> None:
    """Check these chains' draws, and have the summary written again."""
    work.ledger.remove("summary")  # The `volume` group has no checksums, and is soon written again.
    worker.verify(work, first, last)


COUNTED = {"perturb": "draws"}
STAGES = {"verify": verify, "invert": invert, "perturb": perturb, "summarise": summarise}
