"""How probable the data are under a prior, with some resistors or with others, by Laplace's method."""

import numpy as np

from csemdist.chains.gaussian import Gaussian
from csemdist.kinds.section.method import instruments
from csemdist.kinds.section.method.candidates import Scales
from csemdist.kinds.section.method.descent import Point
from csemdist.models.section.resistors import NUMBERS

_FASTEST = 2.5  # the most by which a spread is multiplied or divided in one step
_NEGLIGIBLE = 0.05  # in ln of a spread


def of(point: Point) -> float:
    """Give ln of the posterior's mass around a point, up to a constant."""
    count = len(point.prior.resistors_in(point.numbers))
    fit = point.left - point.cost + instruments.log_normaliser(point.likelihood.covariance)
    return fit - point.gaussian.log_determinant / 2 + (count * np.log(point.prior.resistors.expected) if count else 0)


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
    """Give for each resistor the numbers without it, and ln of the odds that it is there, if the rest is linear."""
    prior, slopes, found = point.prior, point.gaussian.slopes, []
    with_all = point.left - point.cost - point.gaussian.log_determinant / 2
    for index, numbers in enumerate(prior.resistors_in(point.numbers)):
        own = prior.size + NUMBERS * index + np.arange(NUMBERS)
        rest, gaussian = np.delete(point.numbers, own), Gaussian(np.delete(slopes, own, axis=0))
        wanted = point.residuals + prior.resistors.to_nothing(numbers) @ slopes[own] + rest @ gaussian.slopes
        without = -(wanted @ gaussian.weighted(wanted) + gaussian.log_determinant) / 2
        found.append((gaussian.solve(gaussian.slopes @ wanted), with_all + np.log(prior.resistors.expected) - without))
    return found
