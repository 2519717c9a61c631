"""The data that a section's draws predict, and how far they lie from those observed."""

import numpy as np
import xarray as xr

from csemdist.inverse.errors.misfit import allowed_correlated, weights_of_spikes
from csemdist.job.stored import stored_keys
from csemdist.kinds.section.results import stored
from csemdist.results.statistics.draws import here

_LABELS = "site", "offset", "frequency", "component"


def predicted(tree: xr.DataTree, samples: int) -> xr.DataArray:
    """Give the data of draws that are spread evenly through the run or, if it has none yet, of the best model."""
    labels = {name: tree.constant_data[name].variable.load() for name in _LABELS}
    if not stored.draw_count(tree):
        return xr.DataArray(stored.best_of(tree)["predicted"].values[None], labels, ("sample", "datum"))
    chain, draw = np.nonzero(here(tree.sample_stats["rms"].notnull()).values)
    chosen = np.unique(np.linspace(0, len(chain) - 1, min(max(samples, 1), len(chain))).round().astype(int))
    where = {"chain": xr.DataArray(chain[chosen], dims="sample"), "draw": xr.DataArray(draw[chosen], dims="sample")}
    return tree.section["predicted"].isel(where).assign_coords(labels)


def residuals(tree: xr.DataTree, samples: int) -> xr.DataArray:
    """Give their residuals."""
    fields = here(predicted(tree, samples))
    return fields.copy(data=stored.fitted_sounding(tree).residuals(fields.values))


def squares(tree: xr.DataTree) -> tuple[np.ndarray, np.ndarray]:
    """Give each datum's mean squared residual, and how many numbers it holds.

    As in the run's own rms, a spike counts by its weight, and an ordinary correlated error counts as noise.
    """
    sounding = stored.fitted_sounding(tree)
    mean_squares = np.mean(np.abs(residuals(tree, 100).values) ** 2, axis=0)
    if "instrument_fit" not in tree.children:
        return mean_squares, sounding.numbers
    fit = tree.instrument_fit
    correlated = allowed_correlated(float(fit["correlated"]), stored_keys(tree.attrs)["errors"]["correlated"])
    fields = fit["fields"].values
    shared = sum(np.abs(sounding.sensitivities(fields, correlated * fields * part)) ** 2 for part in (1, 1j))
    variance = 1 + np.where(sounding.survey.is_mt, 0, shared / sounding.numbers)
    return weights_of_spikes(fit["weight"].values) * mean_squares / variance, sounding.numbers


def rms_by(labels: np.ndarray, squares: np.ndarray, numbers: np.ndarray) -> dict[str, float]:
    """Give the rms of the data that have each label, in the order in which the labels first come."""
    names, first, index = np.unique(labels, return_index=True, return_inverse=True)
    rms = np.sqrt(np.bincount(index, squares) / np.bincount(index, numbers))
    return {str(names[own]): float(rms[own]) for own in np.argsort(first)}


def csem_rms_by_site(tree: xr.DataTree) -> dict[str, float]:
    """Give the rms of each site's CSEM data."""
    survey = stored.fitted_sounding(tree).survey
    return rms_by(*(own[~survey.is_mt] for own in (survey.site, *squares(tree))))
