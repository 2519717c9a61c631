"""How probable the data are under a prior, with some bodies or with others, by Laplace's method."""

import numpy as np

from csemdist.inverse.errors.constants import TAIL_DEGREES
from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.laplace import Laplace
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Limits

FIRM = 3.0  # ln of the odds from which a body belongs to the best model
_FASTEST = 2.5  # the most by which a spread is multiplied or divided in one step
_NEGLIGIBLE = 0.05  # in ln of a spread


def merit(point: Point) -> float:
    """Give ln of the posterior's mass around a point, up to a constant, less `FIRM` for each of its bodies.

    Models are ranked by this. It counts the cost as it stands, and not what further steps promise to make of it.
    """
    log_mass = _log_normaliser(point.likelihood.covariance) - point.cost - point.laplace.log_determinant / 2
    if point.prior.bodies and len(point.bodies):
        log_mass += len(point.bodies) * (np.log(point.prior.bodies.expected) - FIRM)
    return float(log_mass) if np.isfinite(log_mass) else -np.inf


def with_better_spreads(point: Point, limits: Limits) -> Point:
    """Move each spread towards the size of the parameters that the data resolve, which is MacKay's rule (1992)."""
    now = np.array(point.prior.spreads)
    if not len(now):
        return point
    ahead = point.parameters + point.newton_step()
    resolved = point.laplace.resolved()
    squares = [np.sum(ahead[place] ** 2) / max(resolved[place].sum(), 1e-3) for place in point.prior.spread_places()]
    wanted = np.clip(now * np.sqrt(squares), limits.least, limits.most)
    wanted = np.clip(wanted, now / _FASTEST, now * _FASTEST)
    is_outside = (now > limits.most).any() or (now < limits.least).any()
    if is_outside or np.abs(np.log(wanted / now)).max() > _NEGLIGIBLE:
        return point.with_spreads(tuple(wanted.tolist()))
    return point


def removals(point: Point) -> list[tuple[np.ndarray, float]]:
    """Give for each body the parameters without it, and ln of the odds that it is there, if the rest is linear.

    A linear background can mimic a strong body where the real one cannot, so these odds may be far too low.
    """
    bodies = point.prior.bodies
    if bodies is None:
        return []
    log_mass_with = point.decrement - point.cost - point.laplace.log_determinant / 2
    found = []
    for index, body in enumerate(point.bodies):
        places = point.prior.size + bodies.size * index + np.arange(bodies.size)
        rest = np.delete(point.parameters, places)
        laplace = Laplace(np.delete(point.jacobian, places, axis=0))
        unexplained = point.residuals + bodies.to_nothing(body) @ point.jacobian[places] + rest @ laplace.jacobian
        log_mass_without = -(unexplained @ laplace.weighted(unexplained) + laplace.log_determinant) / 2
        log_odds = log_mass_with + np.log(bodies.expected) - log_mass_without
        found.append((laplace.solve(laplace.jacobian @ unexplained), float(log_odds)))
    return found


def _log_normaliser(covariance: Covariance) -> float:
    """Give the part of ln L that depends on the errors' sizes and weights, and not on the residuals."""
    weight = covariance.fit.weight
    return -(covariance.log_determinant() + TAIL_DEGREES * float(np.sum(weight - np.log(weight)))) / 2
