"""The arrays that a best model and its draws put in the store, by their paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from csemdist.inverse.data_types import Conflict, conflict_of, rms_by_type, rms_names
from csemdist.inverse.errors.examination import Examination, examine
from csemdist.inverse.errors.misfit import Misfit
from csemdist.inverse.likelihood import Likelihood
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.search.state import State, misfit_of, modelling_error, sounding_of
from csemdist.kinds.common.problem import JobProblem
from csemdist.samplers.about_best.posterior import Draw, Posterior
from csemdist.survey.columns import Variables

# In `sample_stats`. `left` is by how much a draw's cost could still fall.
_OF_APPROXIMATE_DRAWS = "converged", "failed", "steps", "jacobians", "checks", "left"
_OF_CHECKS = "check_rms", "check_shift"  # what the first check found, where not every draw has one
_OF_EXACT_DRAWS = "acceptance_rate", "steps", "step_size"


def blank_best(problem: JobProblem[Any]) -> Variables:
    """Give the groups `best` and `examination`, and `instrument_fit` if there is any, before they are known."""
    count = len(problem.sounding)
    figures = ["rms", "left", "cut_short", *problem.prior.spread_names, *rms_names(problem.sounding.survey)]
    if len(rms_names(problem.sounding.survey)) > 1:
        figures += Conflict._fields
    best: Variables = {name: ((), np.array(np.nan)) for name in figures}
    best |= _of_model(problem, np.full(problem.model_shape, np.nan)) | problem.more_of_best(None)
    best["predicted"] = ("datum",), np.full(count, complex(np.nan, np.nan))
    best["modelling_error"] = ("datum",), np.full(count, np.nan)
    best["rms_by_step"] = ("step",), np.full(problem.job.most_steps, np.nan)
    variables = _in_group("best", best) | Examination.blank(problem.errors).variables()
    if problem.errors.is_fitted and not problem.job.is_prior_only:
        variables |= problem.errors.blank_fit().variables()
    return variables


def of_best(problem: JobProblem[Any], state: State, point: Point) -> Variables:
    """Give those groups for the search's last state, and the point of its best model."""
    misfit = misfit_of(problem, state)
    fit = state.estimate.fit
    figures: dict[str, Any] = {
        "rms": misfit.rms(point.fields),
        "left": point.decrement,
        "cut_short": state.is_cut_short,
    }
    figures |= zip(point.prior.spread_names, point.prior.spreads, strict=True)
    figures |= rms_by_type(problem.sounding, misfit.squares(point.fields))
    if len(rms_names(problem.sounding.survey)) > 1:
        # A correlated error that was estimated from the residuals would take up the conflict.
        plain = point.under(Likelihood(misfit.covariance))
        figures |= conflict_of(plain.laplace.jacobian, plain.residuals, misfit.covariance.sounding)._asdict()
    rms_by_step = np.full(problem.job.most_steps, np.nan)
    rms_by_step[: len(state.rms)] = state.rms

    best: Variables = {name: ((), np.array(value, float)) for name, value in figures.items()}
    best |= _of_model(problem, point.prior.earth(point.parameters)) | problem.more_of_best(point, state.rivals)
    best["predicted"] = ("datum",), point.fields + problem.errors.instruments.leaked(fit.errors)
    best["modelling_error"] = ("datum",), modelling_error(problem, state)
    best["rms_by_step"] = ("step",), rms_by_step

    assert state.usual_slopes is not None
    sounding = sounding_of(problem, state)
    examination = examine(problem.errors, sounding, fit, point.fields, point.earth_patterns(), state.usual_slopes)
    variables = _in_group("best", best) | examination.variables()
    return variables | fit.variables() if problem.errors.is_fitted else variables


def blank_draw(problem: JobProblem[Any], group: str) -> Variables:
    """Give the arrays of a draw that has nothing in it. Its predicted data lie in the kind's own `group`."""
    figures = ["rms", "lp", "resistors", *problem.prior.spread_names, *rms_names(problem.sounding.survey)]
    figures += _OF_EXACT_DRAWS if problem.job.is_exact else _OF_APPROXIMATE_DRAWS
    if problem.simulation.is_costly and not problem.job.is_exact:
        figures += _OF_CHECKS
    instruments = problem.errors.instruments
    unknowns = _of_model(problem, np.full(problem.model_shape, np.nan))
    unknowns |= problem.more_of_draw(problem.prior, np.full(problem.prior.size, np.nan))
    if not problem.job.is_prior_only:
        unknowns |= instruments.variables(np.full(instruments.spread.shape, np.nan))
    variables = _in_group("posterior", unknowns) | _of_figures(dict.fromkeys(figures, np.nan))
    return variables | {f"{group}/predicted": (("datum",), np.full(len(problem.sounding), complex(np.nan, np.nan)))}


def of_failure(problem: JobProblem[Any], group: str) -> Variables:
    return blank_draw(problem, group) | _of_figures({"failed": 1, "converged": 0})


def of_draw(
    problem: JobProblem[Any],
    group: str,
    posterior: Posterior,
    misfit: Misfit,
    draw: Draw,
    figures: Mapping[str, float],
    rng: np.random.Generator,
) -> Variables:
    """Give one draw's arrays. Its instruments' errors are drawn too, and its data are as they would record them."""
    covariance = posterior.modelling.likelihood.covariance
    errors = covariance.drawn_errors(covariance.residuals(draw.fields[None]), rng)
    figures = {"rms": misfit.rms(draw.fields), "lp": posterior.log_density(draw), **figures}
    figures |= _of_prior(draw.prior, int(draw.present.sum()))
    unknowns = _of_model(problem, posterior.earth_of(draw))
    unknowns |= problem.more_of_draw(draw.prior, draw.parameters, posterior.candidates.bodies[draw.present])
    unknowns |= problem.errors.instruments.variables(errors[0])
    variables = _in_group("posterior", unknowns)
    variables |= _of_figures({**figures, **rms_by_type(problem.sounding, misfit.squares(draw.fields))})
    return variables | {f"{group}/predicted": (("datum",), covariance.as_recorded(draw.fields[None], errors)[0])}


def of_prior_draw(problem: JobProblem[Any], group: str, rng: np.random.Generator) -> Variables:
    """Give the arrays of a draw from the prior. It is not modelled, so it has no data and no rms."""
    prior, parameters = problem.prior.drawn(rng)
    figures = {"lp": -parameters @ parameters / 2, "converged": 1, "failed": 0} | _of_prior(prior, 0)
    unknowns = _of_model(problem, prior.earth(parameters)) | problem.more_of_draw(prior, parameters)
    return blank_draw(problem, group) | _in_group("posterior", unknowns) | _of_figures(figures)


def _of_prior(prior: Prior, faint: int) -> dict[str, float]:
    """Give a draw's spreads, and its number of resistors. Those are the first kind of body."""
    return {"resistors": prior.kinds.count(0) + faint, **dict(zip(prior.spread_names, prior.spreads, strict=True))}


def _of_model(problem: JobProblem[Any], model: np.ndarray) -> Variables:
    variables: Variables = {"log10_rho": (problem.cell_dimensions, model[-1])}
    if len(model) > 1:
        variables["log10_rho_h"] = problem.cell_dimensions, model[0]
    return variables


def _of_figures(figures: Mapping[str, Any]) -> Variables:
    return {f"sample_stats/{name}": ((), np.array(value, float)) for name, value in figures.items()}


def _in_group(group: str, variables: Variables) -> Variables:
    return {f"{group}/{name}": variable for name, variable in variables.items()}
