"""A section's job, read and checked, with the design of its store and what it will take."""

import math
from typing import Any

import numpy as np

from csemdist.job.base import refusal
from csemdist.kinds.section import outputs
from csemdist.kinds.section.problem import SectionProblem
from csemdist.kinds.section.results.verdict import APPROXIMATE, EXACT
from csemdist.kinds.section.tables import Job, is_exact
from csemdist.memory import Memory
from csemdist.scheduling.forecast import Cost, Forecast, duration
from csemdist.scheduling.submission import Submission, check_size
from csemdist.survey.columns import Variables

_WARMUP, _BLOCK = 50, 10  # draws, of an exact chain
_MOST_AT_ONCE = 64  # of a chain's approximate draws, for which a resumed run starts workers
_LONGEST_EXACT = 48 * 3600.0  # seconds, for one chain
# In rough linearisations: the best model, the part of it that one task does, an approximate draw and an exact one.
_BEST, _SERIAL, _DRAW, _EXACT_DRAW = 110, 35, 11, 12
_CURE = "Give a larger [model] width or thickness, or fewer data, with [data] sites, frequencies or decimate."


def pack(job: Job, attributes: dict[str, str]) -> Submission:
    """Read and check the job's files, and design its store."""
    problem = SectionProblem.read(job)
    whole, by_draw = outputs.blank_best(problem), outputs.blank_draw(problem)
    draws = job.sample.draws if job.sample else 0
    layout: dict[str, Any] = {"group": "section", "chains": job.chains, "draws": draws, "exact": is_exact(job)}
    layout |= {"warmup": 0, "block": 1}
    if job.sample and is_exact(job):
        layout |= {"warmup": _WARMUP if job.sample.warmup is None else job.sample.warmup, "block": _BLOCK}
    (columns, layers), data = problem.cells.grid.shape, len(problem.survey)
    derivatives = 16 * columns * layers * data
    size = job.chains * draws * sum(own.nbytes for _, own in by_draw.values()) + 12 * derivatives + 5000 * data
    check_size(job, size, "sample.draws", "Keep fewer draws, or give larger cells.")
    memory = _memory(problem, derivatives)
    design = {
        "attributes": attributes | {"job": problem.job.model_dump_json(), "notes": "\n".join(problem.sounding.notes)},
        "layout": layout
        | {"memory": memory[:2], "may_add_draws": True, "batches": 1 if is_exact(job) else _MOST_AT_ONCE},
        "constant": problem.groups(),
        "coordinates": problem.coordinates() | problem.instruments.coordinates(),
        "group_attributes": {"posterior": {"method": EXACT if is_exact(job) else APPROXIMATE}},
        "whole": _sizes(whole),
        "by_draw": _sizes(by_draw),
    }
    cost = _cost(problem, draws, layout["warmup"])
    subject = f"a section of {columns} × {layers} cells, whose distances count {problem.line.describe()}"
    tasks = max(job.chains * (1 if is_exact(job) else draws), 2 * len(problem.bands))
    return Submission(design, problem.sounding.notes, subject, data, Forecast(cost, cost), size, tasks, memory)


def _sizes(variables: Variables) -> dict[str, dict[str, int]]:
    return {path: dict(zip(dimensions, values.shape, strict=True)) for path, (dimensions, values) in variables.items()}


def _memory(problem: SectionProblem, derivatives: float) -> Memory:
    """A step holds the derivatives of two models in a few forms, and the slopes and the matrix of one."""
    numbers, residuals = problem.prior((1.0, 1.0)).size, 2 * len(problem.survey)
    linear = 8 * (3 * numbers * residuals + 4 * min(numbers, residuals) ** 2)
    solves = 4e4 * math.prod(problem.cells.grid.shape) * (1 + _antennas(problem) / 100)
    return Memory(4 * derivatives + linear + solves, what=f"{problem.survey.origin}: its section", cure=_CURE)


def _antennas(problem: SectionProblem) -> int:
    survey = problem.survey
    return len(np.unique(survey.tx, axis=0)) + len(np.unique(np.column_stack([survey.rx, survey.component]), axis=0))


def _cost(problem: SectionProblem, draws: int, warmup: int) -> Cost:
    job, cells, data = problem.job, math.prod(problem.cells.grid.shape), len(problem.survey)
    numbers = problem.prior((1.0, 1.0)).size
    step = cells * (len(problem.bands) * (1e-4 + 2.5e-6 * _antennas(problem)) + 1e-7 * data)
    step += 2 * numbers * data * min(numbers, 2 * data) / 1.5e10
    if not (job.sample and is_exact(job)):
        return Cost(step * (_BEST + _DRAW * job.chains * draws), step * (_SERIAL + _DRAW * bool(draws)))
    chain = step * _EXACT_DRAW * (warmup + draws * job.sample.thin)
    if chain > _LONGEST_EXACT:
        raise refusal(
            job,
            "sample.method",
            f"each exact chain would take about {duration(chain)}, since they are for small sections. Use "
            f'"auto". {_CURE}',
        )
    return Cost(step * _BEST + job.chains * chain, step * _SERIAL + chain)
