"""The design of the store for a problem that has been read and checked, and what its run will take."""

from typing import Any

from csemdist.job.base import refusal
from csemdist.kinds.common import outputs
from csemdist.kinds.common.problem import JobProblem
from csemdist.kinds.common.verdict import APPROXIMATE, CHECK_EVERY, EXACT, PARTLY_CHECKED
from csemdist.results.findings.verdict import PRIOR_ONLY
from csemdist.scheduling.forecast import Cause, Cost, Forecast, duration
from csemdist.scheduling.submission import Submission, check_size, sizes_of

_EXACT_BLOCK, _PRIOR_BLOCK = 10, 25  # draws in one task. An approximate draw is a task of its own.
_MOST_AT_ONCE = 64  # of a chain's approximate draws, for which a resumed run starts workers
_LONGEST_EXACT = 48 * 3600.0  # seconds, for one chain
# In coarse linearisations: the best model, the part of it that one task does, an approximate draw and an exact one.
_BEST, _SERIAL, _DRAW, _EXACT_DRAW = 80, 25, 4, 12
_BEST_CHECKS = 9
_PRIOR_DRAW = 0.01  # seconds


def pack(problem: JobProblem[Any], group: str, attributes: dict[str, str]) -> Submission:
    job = problem.job
    data = len(problem.sounding)
    by_draw = outputs.blank_draw(problem, group)
    size = job.chains * job.first_draws * sum(values.nbytes for _, values in by_draw.values())
    size += round(problem.bytes_in_search()) + 5000 * data
    check_size(job, size, "sample.draws", "Keep fewer draws, or give larger cells.")

    block, method = 1, PARTLY_CHECKED if problem.simulation.is_costly else APPROXIMATE
    if job.is_exact:
        block, method = _EXACT_BLOCK, EXACT
    elif job.is_prior_only:
        block, method = _PRIOR_BLOCK, PRIOR_ONLY.message
    memory = problem.memory()
    design = {
        "attributes": attributes | {"job": job.model_dump_json(), "notes": "\n".join(problem.sounding.notes)},
        "layout": {
            "group": group,
            "chains": job.chains,
            "draws": job.first_draws,
            "warmup": job.warmup,
            "block": block,
            "exact": job.is_exact,
            "prior_only": job.is_prior_only,
            "memory": memory[:2],
            "may_add_draws": True,
            "batches": 1 if job.is_exact else _MOST_AT_ONCE,
        },
        "constant": problem.groups(),
        "coordinates": problem.coordinates() | problem.errors.instruments.coordinates(),
        "group_attributes": {"posterior": {"method": method}},
        "whole": sizes_of(outputs.blank_best(problem)),
        "by_draw": sizes_of(by_draw),
    }
    tasks = max(job.chains * (1 if job.is_exact else job.first_draws), 2 * problem.simulation.meshes, 1)
    return Submission(design, problem.sounding.notes, problem.subject(), data, _forecast(problem), size, tasks, memory)


def _forecast(problem: JobProblem[Any]) -> Forecast:
    job = problem.job
    draws = job.chains * job.first_draws
    if job.is_prior_only:
        cost = Cost(_PRIOR_DRAW * draws, _PRIOR_DRAW * job.first_draws)
        return Forecast(cost, cost)
    parameters, residuals = problem.prior.size, 2 * len(problem.sounding)
    algebra = Cause(
        parameters * residuals * min(parameters, residuals) / 1.5e10,
        f"the equations of {len(problem.sounding):,} data and {parameters:,} unknowns",
        problem.cure_for_cost,
    )
    of_step = [*problem.costs_of_linearising(), algebra]
    step = sum(cause.seconds for cause in of_step)
    check, checks = problem.cost_of_check(), _BEST_CHECKS
    if job.is_exact:
        serial = _exact_chain(problem, step + check.seconds / _EXACT_DRAW)
        drawing = job.chains * serial
    else:
        serial = step * _DRAW if draws else 0.0
        drawing = draws * serial
        checks += draws // (job.sample.check_every or CHECK_EVERY) if job.sample else 0
    of_run = [
        Cause(step * _BEST, "the search for the best model", ""),
        Cause(drawing, f"the {draws:,} draws", "With [best] in place of [sample], the run stops at the best model."),
        check._replace(seconds=checks * check.seconds),
    ]
    cost = Cost(sum(cause.seconds for cause in of_run), step * _SERIAL + serial + 2 * check.seconds)
    return Forecast(cost, cost, causes=(("the whole run", of_run), ("each step of those", of_step)))


def _exact_chain(problem: JobProblem[Any], step: float) -> float:
    job = problem.job
    chain = step * _EXACT_DRAW * (job.warmup + job.first_draws * job.sample.thin)
    if chain > _LONGEST_EXACT:
        raise refusal(
            job,
            "sample.method",
            f"each exact chain would take about {duration(chain)}, since they are for small problems. Use "
            f'"auto". {problem.cure_for_cost}',
        )
    return chain
