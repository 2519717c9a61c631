"""Which changes the data allow: the simplest kind that fits, and models of it from the widest to the most compact.

The data fix little more than a change's transverse resistance. Hydrocarbon is far from linear in resistivity, so the
same resistance holds several times the volume if it is spread thinly as if it is packed into a few cells. A penalty
picks one of these and hides the rest, so the others are searched for on purpose.
"""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from csemdist.kinds.volume.linear.method.search import REJECTED, Found, Model, Prior, Search

_AS_GOOD = 0.01  # the level of the χ² test that one model fits worse than another
_DROPPED = (0.3, 0.12, 0.05)  # the share of the cells that each compact model gives up; each serves until it fails
_EASED, _EASINGS = 0.75, 5  # the share of the peak change of ln σ that each gentler model keeps, and their most
_WIDEST = 2.0  # standard deviations of the uniform part of a change


def fits_as_well(other: Found, best: Found) -> bool:
    """The truth's χ² lies above the best model's, by a χ² with one degree of freedom for each resolved parameter."""
    return bool(other.model.chi_squared - best.model.chi_squared < chi2.isf(_AS_GOOD, best.resolved + 1))


def shows_change(unchanged_chi_squared: float, found: Found) -> bool:
    """Say whether a model gains more than its parameters would gain from noise."""
    return bool(unchanged_chi_squared - found.model.chi_squared > chi2.isf(REJECTED, found.resolved + 1))


def simplest(search: Search, unchanged: Model, loose: Found, reservoir: np.ndarray) -> Found:
    """Keep the change to the reservoir, and then to one sign, where that fits as well.

    A thin conductor is all but invisible. So the ripples that a penalty leaves beside a resistor, though they are
    small in t, would otherwise become conductivities that outweigh the change itself.
    """
    found = loose
    confined = loose.prior.within(reservoir)
    if confined.free.any() and not reservoir.all():
        trial = search.descend(found.model, confined)
        if fits_as_well(trial, loose):
            found = trial
    rise, fall = found.model.change.clip(min=0), found.model.change.clip(max=0)
    stronger = np.sign(np.linalg.norm(unchanged.jacobian @ rise) - np.linalg.norm(unchanged.jacobian @ fall))
    for sign in (stronger, -stronger):
        one_sign = found.prior.of_sign(sign)
        if one_sign.free.any():
            trial = search.descend(found.model, one_sign)
            if fits_as_well(trial, loose):
                return trial
    return found


def widest(search: Search, smooth: Found) -> Iterator[Found]:
    """Pull towards as large a uniform change as the data allow, in each direction that the prior does."""
    prior, model = smooth.prior, smooth.model
    solver = search.solver(prior, model)
    uniform = model.jacobian @ prior.free
    # What the penalty leaves of a pattern is that pattern over the covariance of the noise and the prior together.
    unfitted = uniform - solver.predict(solver.fit(uniform, smooth.fit.weight).model)
    precision = unfitted @ uniform
    if not precision > 0:
        return
    mean = unfitted @ model.linear_data(np.zeros_like(model.change)) / precision
    for sign in (-1, 1):
        level = mean + sign * _WIDEST / np.sqrt(precision)
        centre = prior.clipped(np.full(len(model.change), level))
        if sign * level > 0 and centre.any():
            found = search.descend(model, prior._replace(centre=centre))
            if fits_as_well(found, smooth):
                yield found


def gentler(search: Search, smooth: Found) -> Iterator[Found]:
    """Lower the greatest contrast that a cell may have and fit again, for as long as that fits.

    The data hardly tell a flooded zone from one that is half flooded, nor a strong resistor from a stronger one.
    """
    found, polarisation = smooth, search.polarisation
    reference = polarisation.reference
    for _ in range(_EASINGS):
        most = _EASED * np.abs(np.log(polarisation.conductivity(found.model.change) / reference)).max()
        lowest, highest = (found.prior.clipped(polarisation.change(reference * np.exp(end))) for end in (-most, most))
        found = search.descend(found.model, found.prior._replace(lowest=lowest, highest=highest))
        if not fits_as_well(found, smooth):
            return
        yield found


def more_compact(search: Search, smooth: Found) -> Iterator[Found]:
    """Take the weakest cells out of the change and fit the rest again, for as long as they fit."""
    found = smooth
    for share in _DROPPED:
        while (prior := _without_weakest(found, share)).free.any():
            trial = search.descend(found.model, prior)
            if not fits_as_well(trial, smooth):
                break
            found = trial
            yield found


def _without_weakest(found: Found, share: float) -> Prior:
    size = np.abs(found.model.change)
    kept = np.zeros(len(size), bool)
    kept[np.argsort(-size, kind="stable")[: int((1 - share) * np.count_nonzero(size))]] = True
    return found.prior.within(kept)
