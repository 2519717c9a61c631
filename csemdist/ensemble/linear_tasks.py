"""The stages of a linear 3D inversion: invert → perturb → summarise."""

from typing import Any

import numpy as np

from csemdist.analysis.volume import CELLS
from csemdist.analysis.volume_verdict import judge_linear
from csemdist.ensemble.steps import Plan, Step, of_chains, single
from csemdist.ensemble.workspace import Workspace
from csemdist.problems.linear import LinearProblem
from csemdist.store.chains import ChainStore
from csemdist.volume.linear import Corrected
from csemdist.volume.regularised import Curve, Fit

_BY_CELL = ("sigma_h", "sigma_v", "reference_sigma_v", "t", "resolution", "reservoir")


def design(problem: LinearProblem) -> dict[str, Any]:
    """Of the store, for `store.create`."""
    volume = dict.fromkeys(_BY_CELL, CELLS) | dict.fromkeys(("anomaly", "error", "predicted"), ("datum",))
    return {
        "layout": {
            "group": "monte_carlo",
            "chains": problem.job.chains,
            "draws": problem.options.draws,
            "block": problem.block,
            "corrected": True,
        },
        "constant": problem.inputs.groups(),
        "coordinates": problem.coordinates(),
        "whole": problem.shapes("volume", volume),
        "by_draw": problem.shapes("monte_carlo", {"sigma_v": CELLS}),
    }


def plan(store: ChainStore, failed: set[str], threads: int) -> Plan:
    done, draws = store.blocks_done(), store.layout["draws"]
    lacking = (sorted(set(store.block_ends()).difference(ends)) for ends in done)
    steps = {chain: [Step("perturb", (chain, end, draws)) for end in ends] for chain, ends in enumerate(lacking)}
    strands = of_chains(steps, failed)
    if store.ledger.get("estimate") is None:
        stage, strands = single("invert")
    elif strands:
        stage = "perturb"
    else:
        stage, strands = ("done", []) if failed or store.is_summarised() else single("summarise", draws)
    return Plan(stage, strands, store.counts(), [max([0, *ends]) for ends in done])


def invert(work: Workspace) -> None:
    problem = _problem(work)
    estimate = problem.inversion.estimate(problem.unexplained, problem.options.weight)
    record = estimate._asdict()
    if _is_corrected(work):
        record |= problem.corrected(estimate)._asdict()
    else:
        record["field"] = problem.full_change(problem.inversion.polarisation.conductivity(estimate.fit.model))
    work.check_wanted()
    work.ledger.put(
        "estimate", record | {"fit": record["fit"]._asdict(), "predicted": problem.predicted(record["field"])}
    )


def perturb(work: Workspace, chain: int, end: int, draws: int) -> dict[str, Any]:
    """One block of a chain's Monte Carlo inversions, with the estimate's weight and matrix."""
    problem, store, estimate = _problem(work), work.store_with(draws), work.require("estimate")
    monte_carlo, fit = problem.monte_carlo(estimate["shares"]), Fit(**estimate["fit"])
    streams = (work.rng("perturb", chain, draw) for draw in range(store.block_start(end), end))
    if _is_corrected(work):
        corrected = Corrected(fit, estimate["correction"], estimate["field"], estimate["defect"])
        models = [monte_carlo.of_all_errors(corrected, rng)[:, 2] for rng in streams]
    else:
        models = [monte_carlo.of_noise(fit, rng)[:, 2] for rng in streams]
    work.check_wanted()
    store.save_block(chain, end, {"monte_carlo/sigma_v": np.reshape(models, (-1, *problem.grid.shape))}, {})
    return {"chain": chain, "end": end}


def summarise(work: Workspace, draws: int) -> None:
    problem, store, estimate = _problem(work), work.store_with(draws), work.require("estimate")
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
    store.arrays.write({f"volume/{name}": values for name, values in volume.items()}, ())
    store.save_summary(figures, {f"trial_{name}": (("trial",), values) for name, values in curve._asdict().items()})


def _is_corrected(work: Workspace) -> bool:
    """A store without this mark has draws of noise alone, and those that are added to it must be alike."""
    return work.store.layout.get("corrected", False)


def _problem(work: Workspace) -> LinearProblem:
    assert isinstance(work.volume, LinearProblem)
    return work.volume


STAGES = {"invert": invert, "perturb": perturb, "summarise": summarise}
