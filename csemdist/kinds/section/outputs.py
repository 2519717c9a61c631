"""The arrays that a section's best model and its draws put in the store."""

from collections.abc import Mapping

import numpy as np

from csemdist.inverse.errors.covariance import BestFit
from csemdist.inverse.errors.misfit import Misfit
from csemdist.kinds.layered.instruments.inversion import fit_variables
from csemdist.kinds.section.method import evidence, instruments
from csemdist.kinds.section.method.descent import Point
from csemdist.kinds.section.method.posterior import Draw, Posterior
from csemdist.kinds.section.method.search import MOST_RESISTORS, Search
from csemdist.kinds.section.method.state import State
from csemdist.kinds.section.problem import CELL, SectionProblem
from csemdist.kinds.section.tables import Best, is_exact
from csemdist.results.data_types import Conflict, conflict_of, rms_by_type, rms_names
from csemdist.survey.columns import Variables

_OF_RESISTORS = "centre", "width", "burial", "log_odds"
_OF_BEST = "rms", "left", "layering", "variation", "cut_short"
_FIGURES = {False: ("converged", "failed", "steps", "checks", "left"), True: ("acceptance_rate", "steps", "step_size")}


def of_best(problem: SectionProblem, search: Search, state: State, point: Point, resolution: np.ndarray) -> Variables:
    """Give the group `best`, and `instrument_fit` if the job has anything to put there."""
    blank, prior, misfit = blank_best(problem), point.prior, search.misfit(state)
    sizes = prior.resistors.sizes(prior.resistors_in(point.numbers))
    # Where the linear estimate is less, the search has tried the model without that resistor, and found it worse.
    sizes["log_odds"] = np.array([max(odds, evidence.FIRM) for _, odds in evidence.removals(point)])
    values = _of_model(prior.model(point.numbers)) | {f"resistor_{name}": sizes[name] for name in _OF_RESISTORS}
    values |= {"predicted": point.fields, "modelling_error": search.modelling_error(state), "resolution": resolution}
    figures = misfit.rms(point.fields), point.left, *prior.spreads, state.is_cut_short
    values |= {"rms_by_step": np.array(state.rms)} | dict(zip(_OF_BEST, map(np.array, figures), strict=True))
    values |= rms_by_type(problem.sounding, misfit.squares(point.fields))
    if len(rms_names(problem.survey)) > 1:
        conflict = conflict_of(point.gaussian.slopes, point.residuals, point.likelihood.covariance.sounding)
        values |= {name: np.array(own) for name, own in conflict._asdict().items()}
    for name, own in values.items():
        blank[f"best/{name}"][1][tuple(map(slice, own.shape))] = own
    return blank | _of_fit(problem, state.fit)


def blank_best(problem: SectionProblem) -> Variables:
    """Give those arrays, with the best model's filled with NaN."""
    sizes = dict(zip(CELL, problem.cells.grid.shape, strict=True)) | {"datum": len(problem.survey)}
    sizes |= {"resistor": MOST_RESISTORS, "step": (problem.job.best or Best()).iterations}
    dimensions: dict[str, tuple[str, ...]] = dict.fromkeys(
        [*_model_names(problem.job.model.anisotropic), "resolution"], CELL
    )
    dimensions |= dict.fromkeys(("predicted", "modelling_error"), ("datum",)) | dict.fromkeys(_OF_BEST, ())
    dimensions |= {f"resistor_{name}": ("resistor",) for name in _OF_RESISTORS} | {"rms_by_step": ("step",)}
    dimensions |= dict.fromkeys(names := rms_names(problem.survey), ())
    dimensions |= dict.fromkeys(Conflict._fields * (len(names) > 1), ())
    return {
        f"best/{name}": (own, np.full([sizes[each] for each in own], np.nan, complex if name == "predicted" else float))
        for name, own in dimensions.items()
    } | _of_fit(problem, instruments.blank_fit(problem))


def of_draw(
    problem: SectionProblem,
    posterior: Posterior,
    misfit: Misfit,
    draw: Draw,
    figures: Mapping[str, float],
    rng: np.random.Generator,
) -> Variables:
    """Give one draw's arrays. Its instruments' errors are drawn too, and its data are as they would record them."""
    covariance, drawn = posterior.likelihood.covariance, blank_draw(problem)
    errors = covariance.drawn_errors(covariance.residuals(draw.fields[None]), rng)
    recorded = covariance.as_recorded(draw.fields[None], errors)[0]
    count = len(posterior.prior.resistors_in(draw.numbers)) + draw.present.sum()
    stats = {"rms": misfit.rms(draw.fields), "lp": posterior.log_density(draw), "resistors": count}
    stats |= rms_by_type(problem.sounding, misfit.squares(draw.fields))
    unknowns = _of_model(draw.model) | {
        name: own for name, (_, own) in problem.instruments.variables(errors[0]).items()
    }
    for group, values in (
        ("posterior", unknowns),
        ("sample_stats", {**stats, **figures}),
        ("section", {"predicted": recorded}),
    ):
        for name, own in values.items():
            drawn[f"{group}/{name}"][1][...] = own
    return drawn


def blank_draw(problem: SectionProblem) -> Variables:
    """Give the arrays of a draw that has nothing in it."""
    names = "rms", "lp", "resistors", *_FIGURES[is_exact(problem.job)], *rms_names(problem.survey)
    unknowns = problem.instruments.variables(np.full(problem.instruments.spread.shape, np.nan))
    unknowns |= {
        name: (CELL, np.full(problem.cells.grid.shape, np.nan)) for name in _model_names(problem.job.model.anisotropic)
    }
    drawn: Variables = {f"posterior/{name}": (own, values.copy()) for name, (own, values) in unknowns.items()}
    drawn |= {f"sample_stats/{name}": ((), np.array(np.nan)) for name in names}
    return drawn | {"section/predicted": (("datum",), np.full(len(problem.survey), complex(np.nan, np.nan)))}


def _model_names(is_anisotropic: bool) -> tuple[str, ...]:
    return ("log10_rho_h", "log10_rho")[not is_anisotropic :]


def _of_model(model: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(_model_names(len(model) > 1), model, strict=True))


def _of_fit(problem: SectionProblem, fit: BestFit) -> Variables:
    return fit_variables(fit) if instruments.is_fitted(problem) else {}
