"""How probable the data are under a prior, with some resistors or with others, by Laplace's method."""

import numpy as np

from csemdist.inverse.laplace import Gaussian
from csemdist.kinds.section.method import instruments
from csemdist.kinds.section.method.candidates import Scales
from csemdist.kinds.section.method.descent import Point
from csemdist.priors.section.resistors import NUMBERS

FIRM = 3.0  # ln of the odds from which a resistor belongs to the best model
_FASTEST = 2.5  # the most by which a spread is multiplied or divided in one step
_NEGLIGIBLE = 0.05  # in ln of a spread


def merit(point: Point) -> float:
    """Give ln of the posterior's mass around a point, up to a constant, less `FIRM` for each of its resistors.

    Models are ranked by this. It counts the cost as it stands, and not what further steps promise to make of it.
    """
    log_mass = instruments.log_normaliser(point.likelihood.covariance) - point.cost - point.gaussian.log_determinant / 2
    if count := len(point.prior.resistors_in(point.numbers)):
        log_mass += count * (np.log(point.prior.resistors.expected) - FIRM)
    return float(log_mass) if np.isfinite(log_mass) else -np.inf


def with_better_spreads(point: Point, least: np.ndarray, most: np.ndarray) -> Point:
    """Move each spread towards the size of the numbers that the data resolve, which is MacKay's rule (1992)."""
    ahead, resolved = point.numbers + point.gaussian.solve(point.downhill()), point.gaussian.resolved()
    now = np.array(point.prior.spreads)
    squares = [np.sum(ahead[place] ** 2) / max(resolved[place].sum(), 1e-3) for place in point.prior.places[: len(now)]]
    layering, variation = wanted = np.clip(np.clip(now * np.sqrt(squares), least, most), now / _FASTEST, now * _FASTEST)
    is_changed = np.abs(np.log(wanted / now)).max() > _NEGLIGIBLE or (now > most).any() or (now < least).any()
    return point.with_spreads((float(layering), float(variation))) if is_changed else point


def with_most_wanted(point: Point, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Give the numbers with one more resistor, and the rest moved to suit it; and about ln of its odds."""
    scales = Scales(point)
    added, promise = scales.most_wanted(rng)
    rest = point.gaussian.solve(point.downhill(point.residuals - scales.effects(added[None])[0]))
    return np.append(point.numbers + rest, added), promise


def removals(point: Point) -> list[tuple[np.ndarray, float]]:
    """Give for each resistor the numbers without it, and ln of the odds that it is there, if the rest is linear.

    A linear background can mimic a strong resistor where the real one cannot, so these odds may be far too low.
    """
    prior, slopes, found = point.prior, point.gaussian.slopes, []
    with_all = point.left - point.cost - point.gaussian.log_determinant / 2
    for index, numbers in enumerate(prior.resistors_in(point.numbers)):
        own = prior.size + NUMBERS * index + np.arange(NUMBERS)
        rest, gaussian = np.delete(point.numbers, own), Gaussian(np.delete(slopes, own, axis=0))
        wanted = point.residuals + prior.resistors.to_nothing(numbers) @ slopes[own] + rest @ gaussian.slopes
        without = -(wanted @ gaussian.weighted(wanted) + gaussian.log_determinant) / 2
        found.append((gaussian.solve(gaussian.slopes @ wanted), with_all + np.log(prior.resistors.expected) - without))
    return found
