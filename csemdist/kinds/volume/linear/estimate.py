"""The whole estimate of a linear job: its approximation, its model, and the other models that fit as well."""

from typing import NamedTuple

import numpy as np

from csemdist.forward.volume.scattering import Method
from csemdist.inverse.errors.examination import Examination
from csemdist.kinds.volume.linear.method import alternatives
from csemdist.kinds.volume.linear.method.monte_carlo import Anchor
from csemdist.kinds.volume.linear.method.regularised import Curve
from csemdist.kinds.volume.linear.method.search import Found, Prior, Search
from csemdist.kinds.volume.linear.problem import LinearProblem
from csemdist.kinds.volume.recording import Expansion, Tables

APPROXIMATIONS: tuple[Method, ...] = ("sln-body", "sln", "born")
_MOST_ROUNDS = 5  # of fitting the change and the instruments in turn
_HOLDS = 1.0  # in errors: what an expansion may miss, over all the data


class Estimate(NamedTuple):
    """All that the draws and the verdict are made from."""

    method: Method
    approximation_errors: dict[Method, float]  # of each, on the change that was found
    best: Anchor
    anchors: list[Anchor]  # from the widest to the most compact
    field: np.ndarray  # of the best model's change, by the full solver
    linear_chi_squared: float  # of the last linear problem
    resolution: np.ndarray  # by cell
    curve: Curve
    singular: np.ndarray
    shows_change: bool
    expansion: Expansion
    examination: Examination


def estimate_of(problem: LinearProblem) -> Estimate:
    """Find the change by the full solver, measure each approximation on it, and look for models of other extents."""
    options = problem.options
    method = APPROXIMATIONS[0] if options.method == "auto" else options.method
    search, loose = _with_instruments(problem, problem.search(method, problem.first_recording()))
    recording = search.recording
    smooth, shows_change = _simplest(problem, search, loose)
    conductivity = search.polarisation.conductivity(smooth.model.change)
    errors = {
        name: problem.approximation_error(name, recording, conductivity, smooth.model.field) for name in APPROXIMATIONS
    }
    if options.method == "auto" and errors[method] > min(errors.values()):
        method = min(errors, key=errors.__getitem__)
        search = problem.search(method, recording)
        smooth, shows_change = _simplest(problem, search, _loose_model(search))
    best = smooth
    if problem.sharp or options.weight != "gcv":
        best = search.descend(smooth.model, smooth.prior._replace(sharp=problem.sharp), options.weight)
    if problem.sharp:  # That search kept a weight chosen about the smooth model, and can stall short of a sharp front.
        best = search.descend(best.model, best.prior, options.weight)
    anchors = _anchors(search, best, smooth, shows_change) if best.fits else [Anchor.of(best)]
    resolution = np.zeros(len(best.model.change))
    resolution[best.prior.free] = best.fit.resolution
    fields = problem.reference_fields + best.model.field
    return Estimate(
        method=method,
        approximation_errors=errors,
        best=Anchor.of(best),
        anchors=anchors,
        field=best.model.field,
        linear_chi_squared=best.fit.chi_squared,
        resolution=resolution,
        curve=best.curve,
        singular=best.singular,
        shows_change=shows_change,
        expansion=recording.expansion,
        examination=recording.examination(fields, _free_changes(search, smooth), problem.reference.stack),
    )


def _anchors(search: Search, best: Found, smooth: Found, shows_change: bool) -> list[Anchor]:
    """List the models that fit, from the widest to the most compact. A change that is not seen has no shape to vary."""
    wider = list(map(Anchor.of, alternatives.widest(search, smooth)))
    compact = []
    if shows_change:
        wider += map(Anchor.of, alternatives.gentler(search, smooth))
        compact = list(map(Anchor.of, alternatives.more_compact(search, smooth)))
    return [*sorted(wider, key=lambda anchor: -_extent(search, anchor)), Anchor.of(best), *compact]


def _extent(search: Search, anchor: Anchor) -> float:
    """Give the number of cells over which a change of ln σ is spread, in effect."""
    size = np.abs(np.log(search.polarisation.conductivity(anchor.change) / search.polarisation.reference)[:, 2])
    return float(size.sum() ** 2 / (size @ size)) if size.any() else 0.0


def _with_instruments(problem: LinearProblem, search: Search) -> tuple[Search, Found]:
    """Fit a change and the instruments in turn, until their expansion holds. All later models have that expansion."""
    loose = _loose_model(search)
    if not problem.errors.is_fitted:
        return search, loose
    for _ in range(_MOST_ROUNDS):
        fields = problem.reference_fields + loose.model.field
        errors = search.recording.best_errors(fields)
        body = problem.body_of(search.polarisation.conductivity(loose.model.change))
        recorded = Tables(problem.errors, errors).of_body(body)
        missed = search.recording.missed(fields, errors, recorded[0])
        recording = search.recording.expanded(fields, errors, recorded).estimated(_free_changes(search, loose))
        search = search._replace(recording=recording)
        loose = _loose_model(search)
        if missed < _HOLDS:
            break
    return search, loose


def _free_changes(search: Search, found: Found) -> np.ndarray:
    """Give the changes of the fields, (cell, datum), for each cell's standard deviation under Tikhonov's weight."""
    return search.field_and_derivative(found.model.change)[1][found.prior.free] / np.sqrt(found.fit.weight)


def _loose_model(search: Search) -> Found:
    """Give the change that fits under Tikhonov's penalty, in any cells and of either sign."""
    lowest, highest = search.polarisation.limits
    unchanged = np.zeros(len(lowest))
    return search.descend(search.model(unchanged), Prior(lowest, highest, centre=unchanged))


def _simplest(problem: LinearProblem, search: Search, loose: Found) -> tuple[Found, bool]:
    """Give the simplest kind of change that fits as well, and say whether the data show any."""
    unchanged = search.model(np.zeros(problem.reservoir.size))
    if not alternatives.shows_change(unchanged.chi_squared, loose):
        return loose, False
    reservoir = problem.reservoir if problem.job.rock else np.ones_like(problem.reservoir)
    return alternatives.simplest(search, unchanged, loose, reservoir.ravel()), True
