"""The joint best fit of the earth and the instruments, about which a run expands the instruments' errors.

An expansion about the stated geometry is not enough, since a few degrees or some tens of metres already change the
slopes. So each round expands about the last fit, polishes the earth with the errors integrated out, and moves the
instruments to their most likely errors for that earth. This is the Gauss-Newton method, and it ends when the expansion
predicted its own last step. Nothing here depends on the job's seed.
"""

import copy
from functools import partial

import numpy as np

from csemdist.inverse.errors.covariance import Covariance
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.headings import first_headings, loosening, rival_headings
from csemdist.inverse.errors.instruments import HEADING
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.marine import TRIALS
from csemdist.kinds.layered.tables import Anneal
from csemdist.priors.layered.parameters import without_padding
from csemdist.samplers.anneal import Annealing, anneal
from csemdist.samplers.polish import polish
from csemdist.samplers.posterior import evaluate
from csemdist.threads import one_thread

_FIRST_SLACK = 0.05  # of each field, which stands for the instruments' errors in the first search
_SEARCH = Anneal(evaluations=12_000, cycles=4)
_POLISH = 1500  # forward models
_ROUNDS = 12
_SETTLED = 0.2  # in errors: what the expansion missed of its last step, over all the data
_STEADY = 0.1  # in ln of a weight, a scale or a correlation
_BETTER = 3.0  # in ln density, for a new search to replace the earth


def best_fit(inversion: InstrumentInversion) -> InstrumentFit:
    """Fit the earth and the instruments together."""
    with one_thread():
        rng = np.random.default_rng(0)
        errors, x = _first_guess(inversion, inversion.scattered(TRIALS), rng, None)
        if inversion.instruments.has_any_heading.any():
            errors, x = _first_guess(inversion, inversion.model.earths(x[None]), rng, x)
        current = _settled(inversion.about(inversion.errors.blank_fit()._replace(errors=errors)), x)

        found = _searched(current, rng, x)
        if found is not x:
            x = found
            current = _settled(current, x)

        rivals, is_better = _rivals(current, x)
        if is_better.any():
            errors = current.fit.errors.copy()
            errors[is_better, HEADING] = rivals[is_better]
            current = _settled(current.about(current.fit._replace(errors=errors)), x)
            rivals = _rivals(current, x)[0]
        return current.fit._replace(rival_heading=rivals)


def _first_guess(
    inversion: InstrumentInversion, earths: np.ndarray, rng: np.random.Generator, x: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Find the unknown headings that suit one of these earths, and anneal with loose errors and heavy tails."""
    sounding, instruments = inversion.sounding, inversion.instruments
    errors = first_headings(sounding, instruments, partial(instruments.recorded, inversion.fields_of(earths)))
    loose = inversion.about(inversion.fit._replace(errors=errors, error_factor=loosening(sounding, _FIRST_SLACK)))
    loose.heavy_tails = True
    return errors, _searched(loose, rng, x)


def _searched(inversion: InstrumentInversion, rng: np.random.Generator, x: np.ndarray | None) -> np.ndarray:
    """Anneal, and give the result unless `x` is about as good."""
    posterior = inversion.posterior(inversion.operator_for_search())
    options = Annealing(**_SEARCH.model_dump())
    found = anneal(posterior, inversion.model, inversion.data_count, options, rng).x
    if x is None or np.subtract(*evaluate(posterior, found)) > np.subtract(*evaluate(posterior, x)) + _BETTER:
        return found
    return x


def _settled(inversion: InstrumentInversion, x: np.ndarray) -> InstrumentInversion:
    """Improve x in place, and give the inversion about it and its instruments."""
    missed = np.inf
    for _ in range(_ROUNDS):
        before = inversion.fit
        inversion = _expanded(inversion, x)
        if missed < _SETTLED and _is_steady(before, inversion.fit):
            return inversion
        polish(inversion.posterior(None), x, _POLISH)
        earth = inversion.model.earths(x[None])
        fields = inversion.predict(None, earth)[0]
        covariance = inversion.covariance
        errors = inversion.errors.best_errors(covariance, fields)
        inversion = inversion.about(inversion.fit._replace(errors=errors))
        missed = inversion.errors.missed(covariance, fields, errors, inversion.predict(None, earth)[0])
    return _expanded(inversion, x)


def _expanded(inversion: InstrumentInversion, x: np.ndarray) -> InstrumentInversion:
    """Expand about this earth and the present instruments, and estimate what is unknown of the noise."""
    fit = inversion.errors.expanded_for(inversion.fit, inversion.fields_of(inversion.model.earths(x[None])[0]))
    expanded = inversion.about(inversion.errors.estimated(inversion.sounding, fit, _earth_patterns(inversion, x), 1))
    expanded.full_operator = inversion.full_operator
    return expanded


def _earth_patterns(inversion: InstrumentInversion, x: np.ndarray) -> np.ndarray:
    """Give the changes of x's data, (pattern, datum), for each of the prior's principal standard deviations."""
    model, free = inversion.model, np.flatnonzero(np.isfinite(without_padding(x)))
    span = (model.upper - model.lower)[free]
    step = 1e-6 * span * np.where(x[free] - model.lower[free] < span / 2, 1, -1)
    nearby = np.tile(x, (len(free) + 1, 1))
    nearby[np.arange(len(free)), free] += step
    fields = inversion.predict(None, model.earths(nearby))
    root = np.linalg.cholesky(model.stiffness()[np.ix_(free, free)] + np.diag(12 / span**2))
    return np.linalg.solve(root, (fields[:-1] - fields[-1]) / step[:, None])


def _is_steady(before: InstrumentFit, after: InstrumentFit) -> bool:
    return all(
        np.abs(np.log((getattr(after, name) + 1e-3) / (getattr(before, name) + 1e-3))).max() < _STEADY
        for name in ("weight", "error_factor", "correlated", "correlation_length")
    )


def _rivals(inversion: InstrumentInversion, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    instruments, fit = inversion.instruments, inversion.fit
    held, angle_spread = copy.copy(instruments), fit.angle_spread.copy()
    held.spread = instruments.spread.copy()
    held.spread[instruments.has_any_heading, HEADING] = angle_spread[instruments.has_any_heading, 0] = 0
    changes = _earth_patterns(inversion, x)
    covariance = Covariance(inversion.sounding, held, fit._replace(angle_spread=angle_spread), changes)
    recorded = partial(instruments.recorded, inversion.fields_of(inversion.model.earths(x[None])[0]))
    return rival_headings(covariance, instruments, recorded, fit.errors)
