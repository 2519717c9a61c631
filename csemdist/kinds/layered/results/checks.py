"""The checks of a marine run that need its physics: the residuals, CSEM against MT, and the instruments' expansion."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from csemdist.inverse.data_types import conflict_of, rms_names
from csemdist.inverse.errors.curves import as_real
from csemdist.inverse.errors.examination import Examination, examine, seen_patterns
from csemdist.inverse.errors.instruments import ANGLES
from csemdist.inverse.errors.residual_check import Pattern, check_residuals, fitted_by_draws
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.kinds.layered.results.prediction import earths_of, some_models
from csemdist.results.findings.residuals import on_residuals
from csemdist.results.findings.verdict import Finding, Severity
from csemdist.results.statistics.draws import here

if TYPE_CHECKING:
    from csemdist.kinds.layered.results.layered import LayeredResults

_CHAINS, _DRAWS = 64, 300  # that are read, at most
_FEWEST_DRAWS = 50  # for a check
_EXACT_DRAWS = 8  # that are modelled with their own instruments
_LEFT_OVER = 1.0  # in errors, over all the data; no interval can move by more standard deviations than this
_STEP = 1e-5  # decades, for a derivative


def check_draws(results: "LayeredResults", finished: xr.Dataset) -> tuple[dict[str, Any], list[Finding]]:
    """Check some of a run's finished draws. This gives figures for the diagnostics, and findings."""
    models = _thinned(finished)
    if models.sizes["sample"] < _FEWEST_DRAWS:
        return {}, []
    models = here(models)
    earths = earths_of(models)
    predicted = results.inversion.predict(None, earths)
    inversion = _with_covariance(results, predicted)
    covariance = inversion.covariance
    y = covariance.residuals(predicted)

    usual = inversion.errors.with_usual_instruments()
    slopes = usual.expanded_for(inversion.fit, inversion.fields_of(earths[0])).slopes
    fitted = fitted_by_draws(as_real(covariance.whiten(y)))
    patterns = check_residuals(
        covariance, predicted.mean(axis=0), y.mean(axis=0), fitted, usual.instruments, slopes, not inversion.heavy_tails
    )
    findings = list(on_patterns(results, patterns, "The intervals are too narrow"))
    figures: dict[str, Any] = {"residual_causes": " ".join(pattern.cause for pattern in patterns)}
    figures |= _conflict(inversion, earths[np.argmin(np.linalg.norm(y, axis=1))])
    if inversion is results.inversion:
        chosen = np.linspace(0, len(earths) - 1, _EXACT_DRAWS).astype(int)
        missed = _expansion_error(inversion, models.isel(sample=chosen), earths[chosen], predicted[chosen])
        figures |= {"expansion_error": missed, "discounted": inversion.fit.discounted}
        if missed > _LEFT_OVER:
            message = (
                f"The instruments' errors are too uncertain for a first-order expansion, which misses {missed:.1f} "
                "errors in all. The intervals may be off by up to as many standard deviations. Give smaller [errors] "
                "if they are known better, or data that tell them, such as both sides of each receiver."
            )
            findings.append(Finding("expansion_error", Severity.WARNING, message, {"errors": missed}))
    return figures, findings


def on_patterns(results: "LayeredResults", patterns: Sequence[Pattern], consequence: str) -> Iterator[Finding]:
    last_cure = "No layered earth explains that. Try shorter [data] offsets, or a freer [model]."
    yield from on_residuals(patterns, results.errors, results.errors.instruments.seafloor, consequence, last_cure)
    if any(pattern.cause == "sides" for pattern in patterns):
        yield Finding("sides_differ", Severity.NOTE, 'To see how the earth changes, set [data] separate = "sides".')


def examine_best(results: "LayeredResults") -> Examination:
    """Examine the best annealed earth."""
    inversion, earth = _at_best(results)
    fields, changes = _fields_and_changes(inversion, earth)
    patterns = seen_patterns(inversion.covariance, fields, changes)
    slopes = inversion.errors.with_usual_instruments().expanded_for(inversion.fit, inversion.fields_of(earth)).slopes
    return examine(inversion.errors, inversion.sounding, inversion.fit, fields, patterns, slopes)


def conflict_at_best(results: "LayeredResults") -> dict[str, float]:
    """Measure how far CSEM and MT pull the best annealed earth apart."""
    return _conflict(*_at_best(results))


def _at_best(results: "LayeredResults") -> tuple[InstrumentInversion, np.ndarray]:
    earths = earths_of(here(some_models(results.tree, 1)))
    return _with_covariance(results, results.inversion.predict(None, earths)), earths[0]


def _fields_and_changes(inversion: InstrumentInversion, earth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give an earth's fields, and their changes, (pattern, datum), for a decade in each layer.

    That freedom does not depend on the prior's own form, which then hides no conflict and makes none.
    """
    axes = np.eye(2, 3) if inversion.model.anisotropic else np.array([[1.0, 1, 0]])
    steps = _STEP * np.einsum("ap,kl->akpl", axes, np.eye(earth.shape[1])).reshape(-1, *earth.shape)
    fields = inversion.predict(None, np.concatenate([earth[None], earth + steps]))
    return fields[0], (fields[1:] - fields[0]) / _STEP


def _conflict(inversion: InstrumentInversion, earth: np.ndarray) -> dict[str, float]:
    if len(rms_names(inversion.sounding.survey)) < 2:
        return {}
    fields, changes = _fields_and_changes(inversion, earth)
    covariance = inversion.covariance
    residuals = as_real(covariance.whiten(covariance.residuals(np.vstack([fields, fields + _STEP * changes]))))
    return conflict_of((residuals[0] - residuals[1:]) / _STEP, residuals[0], inversion.sounding)._asdict()


def _thinned(posterior: xr.Dataset) -> xr.Dataset:
    """Take draws evenly from some of the chains, so that a large store is not read whole again."""
    some = posterior.isel(chain=slice(None, None, math.ceil(posterior.sizes["chain"] / _CHAINS)))
    step = math.ceil(some.sizes["chain"] * some.sizes["draw"] / _DRAWS)
    stacked = some.isel(draw=slice(None, None, step)).stack(sample=("chain", "draw"), create_index=False)
    return stacked.transpose("sample", ...)


def _with_covariance(results: "LayeredResults", predicted: np.ndarray) -> InstrumentInversion:
    """Give the run's inversion in the form that has a covariance, even if it shares no errors."""
    plain = results.inversion
    if isinstance(plain, InstrumentInversion):
        return plain
    assert isinstance(plain, CsemInversion)
    inversion = InstrumentInversion(plain.job, plain.sounding, plain.stacks, plain.water.depth)
    if not plain.job.data.unknown_noise:
        return inversion
    band = plain.sounding.survey.band
    squares = np.mean(np.abs(plain.residuals(predicted)) ** 2, axis=0)
    factor = np.sqrt((1 + np.bincount(band, squares)) / (1 + np.bincount(band, plain.sounding.numbers)))
    return inversion.about(inversion.fit._replace(error_factor=factor[band]))


def _expansion_error(
    inversion: InstrumentInversion, models: xr.Dataset, earths: np.ndarray, fields: np.ndarray
) -> float:
    """Model each draw with its own instruments exactly, and give the rms of the length of what the expansion misses."""
    instruments = inversion.instruments
    fit = inversion.fit
    covariance = inversion.covariance
    if not instruments.spread.any():
        return 0.0
    values = {str(name): array.transpose("sample", ...).values for name, array in models.data_vars.items()}
    errors = instruments.from_variables(values, len(earths))
    exact = [
        instruments.recorded(inversion.fields_of(earth), table) for earth, table in zip(earths, errors, strict=True)
    ]
    # The covariance has columns of its own for the cosines of the turns.
    turns = np.radians(errors - fit.errors)[:, instruments.receiver, ANGLES]
    bent = np.einsum("sda,ad->sd", 1 - np.cos(turns), instruments.bends(fit.errors, fit.fields))
    expanded = covariance.as_recorded(fields, errors) + bent - instruments.leaked(errors)
    missed = covariance.residuals(np.array(exact)) - covariance.residuals(expanded)
    return float(np.linalg.norm(covariance.whiten(missed)) / math.sqrt(len(earths)))
