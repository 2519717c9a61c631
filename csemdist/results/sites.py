"""How well each datum and each site is fitted."""

import numpy as np

from csemdist.inverse.errors.misfit import allowed_correlated, weights_of_spikes
from csemdist.results.base import EarthResults
from csemdist.results.statistics.draws import here

_SAMPLES = 100


def mean_squares(results: EarthResults) -> np.ndarray:
    """Give each datum's mean squared residual.

    As in the run's own rms, a spike counts by its weight, and an ordinary correlated error counts as noise.
    """
    sounding = results.sounding
    squares = np.mean(np.abs(sounding.residuals(here(results.predicted(_SAMPLES)).values)) ** 2, axis=0)
    fit = results.instrument_fit
    if fit is None:
        return squares
    correlated = allowed_correlated(fit.correlated, results.errors.sizes.correlated) * fit.fields
    shared = sum(np.abs(sounding.sensitivities(fit.fields, correlated * part)) ** 2 for part in (1, 1j))
    variance = 1 + np.where(sounding.survey.is_mt, 0, shared / sounding.numbers)
    return weights_of_spikes(fit.weight) * squares / variance


def rms_by_site(results: EarthResults, *, with_mt: bool = True) -> dict[str, float]:
    """Give the rms of each site's data, in the order in which the sites first come."""
    sounding = results.sounding
    rows = with_mt | ~sounding.survey.is_mt
    names, first, site = np.unique(sounding.survey.site[rows], return_index=True, return_inverse=True)
    rms = np.sqrt(np.bincount(site, mean_squares(results)[rows]) / np.bincount(site, sounding.numbers[rows]))
    return {str(names[index]): float(rms[index]) for index in np.argsort(first)}
