"""A whole kind of job in one file, as a pattern for real ones: a bootstrap of the data's mean log amplitude."""

from typing import Literal

import numpy as np

from csemdist import registry
from csemdist.job.base import BaseJob
from csemdist.job.inputs import read_chosen
from csemdist.job.tables import Table
from csemdist.results import page
from csemdist.results.accessor import BaseCsem, BasePlots
from csemdist.results.plots.axes import axes_for
from csemdist.scheduling.forecast import Cost, Forecast
from csemdist.scheduling.submission import Submission
from csemdist.scheduling.tasks import Plan, Task, of_chains, single
from csemdist.scheduling.workspace import BaseWorkspace
from csemdist.survey.columns import groups_of

GROUP, DESCRIPTION = "bootstrap", "a toy run"


def register():
    """A kind that lives in the package has this as a line of `registry.KINDS` instead."""
    registry.KINDS[GROUP] = __name__


def unregister():
    del registry.KINDS[GROUP]


# The tables.
class ToyModel(Table):
    kind: Literal["toy"]


class Bootstrap(Table):
    draws: int = 10


class Job(BaseJob):
    model: ToyModel
    bootstrap: Bootstrap | None = None


def is_own(job):
    return job.bootstrap is not None


# The submission.
def pack(job, attributes):
    sounding, cost = read_chosen(job), Cost(1, 1)
    design = {
        "attributes": attributes | {"notes": "\n".join(sounding.notes)},
        "layout": {"group": GROUP, "chains": job.chains, "draws": job.bootstrap.draws, "warmup": 0, "block": 4},
        "constant": groups_of(sounding),
        "coordinates": {},
        "by_draw": {f"{GROUP}/level": {}},
    }
    return Submission(design, sounding.notes, "one number", len(sounding), Forecast(cost, cost), 10_000, job.chains)


# The stages.
Workspace = BaseWorkspace


def plan(store, failed, threads):
    done = store.blocks_done()
    lacking = {chain: sorted(set(store.block_ends()) - set(ends)) for chain, ends in enumerate(done)}
    tasks = {chain: [Task("resample", (chain, end)) for end in ends] for chain, ends in lacking.items()}
    stage, sequences = "resample", of_chains(tasks, failed)
    if not sequences:
        stage, sequences = ("done", []) if failed or store.is_summarised() else single("summarise")
    return Plan(stage, sequences, store.counts(), store.draws_done(verify=False))


def resample(work, chain, end):
    store = work.store
    levels = np.log10(np.abs(store.read("observed_data/observed")))
    means = [work.rng(0, chain, draw).choice(levels, len(levels)).mean() for draw in range(store.block_start(end), end)]
    store.save_block(chain, end, {f"{GROUP}/level": np.array(means)}, {})
    return {"chain": chain, "end": end}


def summarise(work):
    store = work.store
    store.save_summary({"level": float(store.read(f"{GROUP}/level").mean())}, {})


STAGES, COUNTED = {"resample": resample, "summarise": summarise}, {"resample": "draws"}


# The results.
def summary_of(tree):
    level = tree.diagnostics.level if "diagnostics" in tree.children else np.nan
    return {"level": level, "converged": bool(np.isfinite(level)), "verdict": f"The level is {level:.2f}."}


def describe(summary):
    return "a bootstrap", []


def report_parts(tree, summary, overlays):
    yield page.figure("The level of each resample.", tree.csem.plot.level)


def exported(tree, path, draws):
    return tree if path.suffix == ".nc" else [tree.csem.level().to_pandas().to_csv()]


class Csem(BaseCsem):
    def level(self):
        return self._tree[GROUP]["level"]


class Plots(BasePlots):
    def level(self, *, ax=None):
        axes = axes_for(ax)
        axes.hist(self._tree.csem.level().values.ravel())
        return axes
