"""The errors of a line's data: its instruments', its noise's and its forward model's, about the best fit so far.

These are the layered inversion's equations. But a 2D earth is too costly to be polished between expansions, so the
search expands again each time that it checks a model with the exact forward.
"""

from functools import partial

import numpy as np

from csemdist.inverse.errors.covariance import TAIL_DEGREES, BestFit, Covariance
from csemdist.inverse.errors.estimation import CovarianceOf, Wanted, reweighted, with_noise_estimated
from csemdist.inverse.errors.headings import first_headings, wrapped
from csemdist.inverse.errors.instruments import ANGLES, HEADING, STATIC, X
from csemdist.kinds.section.method.descent import Point
from csemdist.kinds.section.method.likelihood import Likelihood
from csemdist.kinds.section.problem import SectionProblem
from csemdist.survey.sounding import Sounding

_FIRST_SLACK = 0.04  # of each field, which stands for the instruments' errors until there is a fit to expand about
_STEP, _LEAST_MOVE = 0.1, 0.5  # for a derivative: in degrees, and of a length's standard deviation
_MOST_PATTERNS = 200  # of the earth's, which the estimates of the noise allow for
_MOST_ROUNDS, _SAME_SCALE = 10, 0.03  # of the weights and the noise in turn; in ln of the errors' scale


def blank_fit(problem: SectionProblem) -> BestFit:
    stated = {name: getattr(problem.errors, name) for name in ("correlated", "correlation_length")}
    known = {name: np.array(value) for name, value in stated.items() if not isinstance(value, str)}
    return BestFit.blank(problem.instruments)._replace(**known)


def is_fitted(problem: SectionProblem) -> bool:
    """Say whether anything about the errors is to be found from the data."""
    errors, data = problem.errors, problem.job.data
    is_shared = problem.instruments.spread.any() or errors.correlated
    return bool(is_shared or errors.outliers or data.unknown_noise or data.inflate_errors)


def likelihood_of(problem: SectionProblem, sounding: Sounding, fit: BestFit) -> Likelihood:
    return Likelihood(Covariance(sounding, problem.instruments, fit))


def first_likelihood(problem: SectionProblem, sounding: Sounding, weight: np.ndarray) -> Likelihood:
    """Give the likelihood for models that are still far from a fit."""
    is_shared, is_mt = problem.instruments.spread[:, :STATIC].any() or problem.errors.correlated, sounding.survey.is_mt
    loose = sounding.with_errors_widened(_FIRST_SLACK * bool(is_shared) * np.abs(sounding.observed) * ~is_mt)
    alone = problem.instruments.as_stated()
    fit = BestFit.blank(alone)._replace(weight=weight, fields=sounding.observed * is_mt)
    fit.slopes[:2] = alone.calibration_slopes(fit.errors, fit.fields)
    return Likelihood(Covariance(loose, alone, fit), logarithmic=True)


def first_weights(point: Point) -> np.ndarray:
    """Give Student's weights on the scale of the residuals themselves, so that only spikes are discounted."""
    covariance = point.likelihood.covariance
    squares = np.abs(point.residuals.view(complex)) ** 2 / covariance.weight
    numbers = covariance.sounding.numbers
    return (TAIL_DEGREES + numbers) / (TAIL_DEGREES + squares / max(float(np.percentile(squares / numbers, 75)), 1))


def tables_for_headings(problem: SectionProblem) -> list[np.ndarray]:
    turn = np.outer(problem.instruments.has_any_heading, problem.instruments.columns == HEADING)
    return [angle * turn for angle in (0.0, 90.0, 180.0)]


def headings(problem: SectionProblem, fields: np.ndarray) -> np.ndarray:
    """Find the unknown headings from one earth's fields, which are those of `tables_for_headings`."""
    recorded = iter(fields[:, None])
    return first_headings(problem.sounding, problem.instruments, lambda _: next(recorded))


def tables_for_slopes(problem: SectionProblem, errors: np.ndarray) -> list[np.ndarray]:
    """Give these errors, and then the same with each angle and each length changed in turn, for all the receivers."""
    columns = problem.instruments.columns
    return [errors, *(errors + step * (columns == column) for column, step in _steps(problem).items())]


def _steps(problem: SectionProblem) -> dict[int, float]:
    """A move is long, since the elements' fields are smooth only on the whole."""
    largest = problem.instruments.spread.max(axis=0)
    return {own: _STEP if own < X else _LEAST_MOVE * largest[own] for own in range(HEADING, STATIC) if largest[own]}


def expanded(problem: SectionProblem, fit: BestFit, recorded: np.ndarray) -> BestFit:
    """Give the fit about these fields, (table, datum). If there is one table, it keeps its geometry's slopes."""
    fields, slopes = recorded[0], fit.slopes.copy()
    slopes[:2] = problem.instruments.calibration_slopes(fit.errors, fields)
    for (column, step), changed in zip(_steps(problem).items(), recorded[1:], strict=False):
        slopes[2 + column - HEADING] = (changed - fields) / step
    return fit._replace(fields=fields, slopes=slopes)


def estimated(problem: SectionProblem, sounding: Sounding, fit: BestFit, point: Point) -> BestFit:
    """Estimate what is unknown of the noise, and how well the receivers' angles are told."""
    errors, data = problem.errors, problem.job.data
    is_too_large = (
        np.mean(point.residuals**2) * len(point.residuals) > sounding.numbers.sum() or fit.error_factor.max() > 1
    )
    wanted = Wanted(
        errors.correlated == "estimate",
        bool(errors.correlated) and errors.correlation_length == "estimate",
        "by frequency" if data.unknown_noise else "if larger" if data.inflate_errors and is_too_large else None,
    )
    has_angles = problem.instruments.spread[:, ANGLES].any()
    if not (any(wanted) or errors.outliers or has_angles):
        return fit
    covariance_of = partial(Covariance, sounding, problem.instruments, earth=_patterns(point))
    if errors.outliers:
        fit = _with_weights_and_noise(fit, covariance_of, wanted)
    else:
        fit = with_noise_estimated(fit, covariance_of, wanted)
    return fit._replace(angle_spread=covariance_of(fit).spreads()[:, ANGLES]) if has_angles else fit


def _with_weights_and_noise(fit: BestFit, covariance_of: CovarianceOf, wanted: Wanted) -> BestFit:
    """Student's weights take up much of a scale that is too small, so the two are found in turn until they agree."""
    for _ in range(_MOST_ROUNDS):
        before = fit.error_factor
        fit = with_noise_estimated(reweighted(fit, covariance_of), covariance_of, wanted)
        if np.abs(np.log(fit.error_factor / before)).max() < _SAME_SCALE:
            break
    return fit


def _patterns(point: Point) -> np.ndarray:
    """Give the changes of the fields for those of the prior's principal standard deviations that the data see best."""
    changes = point.prior.pulled_back(point.numbers, point.by_own_axes.view(point.by_own_axes.real.dtype))
    return point.gaussian.best_seen(_MOST_PATTERNS).T.dot(changes).view(complex)


def best_errors(problem: SectionProblem, point: Point, fit: BestFit) -> np.ndarray:
    """Give the instruments' most likely errors for a model, within the range where the expansion holds."""
    instruments, covariance = problem.instruments, point.likelihood.covariance
    errors = instruments.within_reach(covariance.best_errors(covariance.residuals(point.fields)), fit.errors)
    errors[:, HEADING] = wrapped(errors[:, HEADING])
    return errors


def log_normaliser(covariance: Covariance) -> float:
    """Give the part of ln L that depends on the errors' sizes and weights, and not on the residuals."""
    weight = covariance.weight
    return -(covariance.log_determinant() + TAIL_DEGREES * float(np.sum(weight - np.log(weight)))) / 2
