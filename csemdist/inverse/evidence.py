"""How probable the data are under a prior, with some bodies or with others, by Laplace's method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from csemdist.inverse.errors.constants import TAIL_DEGREES
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Limits, Prior

FIRM = 3.0  # ln of the odds from which a body belongs to the best model
_FASTEST = 2.5  # the most by which a spread is multiplied or divided in one step
_RETUNINGS = 3
_NEGLIGIBLE = 0.05  # in ln of a spread
_REACH, _KNOTS, _FINE = 5.0, 5, 100  # A spread's table covers so many standard deviations each way, in so many steps.
_RAREST = 1e-12  # a probability


def merit(point: Point) -> float:
    """Give ln of the posterior's mass around a point, up to a constant, less `FIRM` for each of its bodies.

    Models are ranked by this. It counts the cost as it stands, and not what further steps promise to make of it.
    """
    prior = point.prior
    log_mass = log_density(point) - point.laplace.log_determinant / 2
    log_mass += sum(np.log(prior.families[kind].expected) - FIRM for kind in prior.kinds)
    return float(log_mass) if np.isfinite(log_mass) else -np.inf


def log_density(point: Point) -> float:
    """Give ln of the posterior's density at a point, up to a constant."""
    return _log_normaliser(point.likelihood.covariance) - point.cost


def with_better_spreads(point: Point, limits: Limits) -> Point:
    """Move each spread towards the size of the parameters that the data resolve, which is MacKay's rule (1992)."""
    now = np.array(point.prior.spreads)
    if not len(now):
        return point
    factors = _mackay_factors(point.prior, point.parameters + point.newton_step(), point.laplace)
    wanted = np.clip(now * factors, limits.least, limits.most)
    wanted = np.clip(wanted, now / _FASTEST, now * _FASTEST)
    is_outside = (now > limits.most).any() or (now < limits.least).any()
    if is_outside or np.abs(np.log(wanted / now)).max() > _NEGLIGIBLE:
        return point.with_spreads(tuple(wanted.tolist()))
    return point


def linear_evidence(point: Point, unexplained: np.ndarray, spreads: Sequence[float]) -> float:
    """Give ln of the evidence for residuals that the parameters have to explain, under other spreads."""
    laplace = point.laplace.scaled(point.prior.scale_for(spreads))
    return -float(unexplained @ laplace.weighted(unexplained) + laplace.log_determinant) / 2


def best_linear_evidence(point: Point, unexplained: np.ndarray) -> float:
    """Give that under the spreads that make it greatest."""
    prior, spreads = point.prior, np.array(point.prior.spreads)
    for _ in range(_RETUNINGS):
        laplace = point.laplace.scaled(prior.scale_for(spreads.tolist()))
        factors = _mackay_factors(prior, laplace.solve(laplace.times(unexplained)), laplace)
        spreads = np.clip(spreads * factors, *prior.spread_limits()[-1])
    return linear_evidence(point, unexplained, spreads.tolist())


def _mackay_factors(prior: Prior, parameters: np.ndarray, laplace: Laplace) -> np.ndarray:
    resolved = laplace.resolved
    squares = [np.sum(parameters[place] ** 2) / max(resolved[place].sum(), 1e-3) for place in prior.spread_places()]
    return np.sqrt(squares)


class Spread(NamedTuple):
    """The posterior of one of the prior's spreads, as a table."""

    logarithms: np.ndarray
    below: np.ndarray  # the probability of less than each

    def drawn(self, rng: np.random.Generator) -> float:
        return self._at(rng.random())

    def turned(self, spread: float, turn: float, rng: np.random.Generator) -> float:
        """Move a spread by this angle towards a fresh draw. That is reversible under the table's distribution."""
        score = ndtri(np.interp(np.log(spread), self.logarithms, self.below).clip(_RAREST, 1 - _RAREST))
        return self._at(ndtr(score * np.cos(turn) + rng.standard_normal() * np.sin(turn)))

    def log_density(self, spread: float) -> float:
        """Give that of its logarithm, up to a constant. The table's steps are even."""
        step = np.clip(np.searchsorted(self.logarithms, np.log(spread)), 1, len(self.below) - 1)
        return float(np.log(max(self.below[step] - self.below[step - 1], _RAREST)))

    def _at(self, probability: float) -> float:
        return float(np.exp(np.interp(probability, self.below, self.logarithms)))


def spreads_of(point: Point) -> list[Spread]:
    """Give each spread's posterior if the fields are linear, and the others are as at this point.

    The prior is log-uniform within its limits. With γ parameters resolved, ln of a spread is in doubt by 1 / √(2γ).
    """
    prior, resolved, found = point.prior, point.laplace.resolved, []
    for index, (place, *limits) in enumerate(zip(prior.spread_places(), *prior.spread_limits()[-1], strict=True)):
        reach = _REACH / np.sqrt(2 * resolved[place].sum() + 1)
        ends = np.clip(np.log(prior.spreads[index]) + np.array([-reach, reach]), *np.log(limits))
        if ends[0] == ends[1]:
            found.append(Spread(ends, np.array([0.0, 1.0])))
            continue
        knots, log_evidence = np.linspace(ends[0], ends[1], _KNOTS), []
        for logarithm in knots:
            spreads = [*prior.spreads[:index], np.exp(logarithm), *prior.spreads[index + 1 :]]
            log_evidence.append(linear_evidence(point, point.unexplained, spreads))
        logarithms = np.linspace(ends[0], ends[1], _FINE)
        between = CubicSpline(knots, log_evidence)(logarithms)
        below = cumulative_trapezoid(np.exp(between - between.max()), initial=0)
        found.append(Spread(logarithms, below / below[-1]))
    return found


def _log_normaliser(covariance: Covariance) -> float:
    """Give the part of ln L that depends on the errors' sizes and weights, and not on the residuals."""
    weight = covariance.fit.weight
    return -(covariance.log_determinant() + TAIL_DEGREES * float(np.sum(weight - np.log(weight)))) / 2
