"""What a posterior's residuals and instruments show, as lines of its verdict."""

import math
from typing import Any

import numpy as np
import xarray as xr

from csemdist.inverse.data_types import conflict_of, rms_names
from csemdist.inverse.errors.covariance import DISCOUNTED_BELOW, as_real
from csemdist.inverse.errors.instruments import ANGLES, HEADING, Instruments, largest_sizes
from csemdist.inverse.errors.misfit import MOST_SPIKES
from csemdist.inverse.errors.residual_check import Finding, check_residuals
from csemdist.inverse.errors.usual import USUAL_WITH_MT
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.kinds.layered.results.prediction import earths_of, inversion_of, some_models
from csemdist.results.findings.verdict import TOO_NARROW
from csemdist.results.statistics.draws import here

_CHAINS, _DRAWS, _FEWEST_DRAWS, _EXACT_DRAWS = 64, 300, 50, 8
_LEFT_OVER = 1.0  # in errors, over all the data; no interval can move by more standard deviations than this
_STEP = 1e-5  # decades, for a derivative
_UNTOLD = 20.0  # degrees
_LARGEST = {"gain": 0.3, "orientation": 30, "tilt": 10, "static_shift": 1}
_CAUSES = {
    "gain": "a shift common to one channel, as if the gain of {component} at {receiver} were off by {size:.1%}",
    "clock": "a phase shift that grows with frequency, as if the clock of {receiver} were off by {size:.2g} s",
    "orientation": "one horizontal field in the other's channel, as if {receiver} were turned by {size:.1f}°",
    "tilt": "a pattern of the vertical field, as if {receiver} were tilted by {size:.1f}°",
    "position": "a pattern that is odd in offset, as if {receiver} lay {size:.0f} m away, or the earth dipped",
    "source_height": "a pattern as if the sources of {receiver} were {size:.1f} m higher or lower",
    "static_shift": "a level offset in {component} at {receiver}, as from a static shift of {size:.2f} decades",
    "frequency": "a shift common to one frequency, of {size:.1%} at {frequency:g} Hz, as from a wrong calibration",
    "sides": "a difference between the two sides of {receiver}, as an earth that changes along the line makes",
    "runs": "runs along the offset, as errors of navigation or an earth that is not layered make",
    "spikes": "{size:.0f} data far outside their errors, the worst in {place}",
}


def findings_of(tree: xr.DataTree, finished: xr.Dataset) -> dict[str, Any]:
    """Check some of a run's finished draws. `findings` is the verdict's lines, and the other entries are figures."""
    inversion, models = inversion_of(tree), _thinned(finished)
    if not (isinstance(inversion, CsemInversion) and inversion.with_data and models.sizes["sample"] >= _FEWEST_DRAWS):
        return {}
    earths = earths_of(models := here(models))
    predicted = inversion.predict(None, earths)
    own = inversion if isinstance(inversion, InstrumentInversion) else _with_no_errors(inversion, predicted)
    usual = Instruments(own.sounding.survey, own.water.depth, USUAL_WITH_MT)
    slopes = usual.slopes(own.fields_of(earths[0]), own.fit.errors, predicted[0])
    found = check_residuals(own.covariance, predicted, usual, slopes, not own.heavy_tails)
    figures: dict[str, Any] = {"residual_causes": " ".join(finding.cause for finding in found)}
    lines = _residual_lines(own, found)
    figures |= _conflict(own, earths[np.argmin(np.linalg.norm(own.covariance.residuals(predicted), axis=1))])
    if own is inversion:
        chosen = np.linspace(0, len(earths) - 1, _EXACT_DRAWS).astype(int)
        figures["expansion_error"] = _expansion_error(
            own, models.isel(sample=chosen), earths[chosen], predicted[chosen]
        )
        figures["discounted"] = int(np.sum(own.fit.weight < DISCOUNTED_BELOW))
        lines += _instrument_lines(own, **figures)
    return figures | {"findings": lines}


def conflict_at_best(tree: xr.DataTree) -> dict[str, float]:
    """Measure how far CSEM and MT pull the best annealed earth apart."""
    inversion, earths = inversion_of(tree), earths_of(here(some_models(tree, 1)))
    assert isinstance(inversion, CsemInversion)
    is_fitted = isinstance(inversion, InstrumentInversion)
    return _conflict(inversion if is_fitted else _with_no_errors(inversion, inversion.predict(None, earths)), earths[0])


def _conflict(inversion: Any, earth: np.ndarray) -> dict[str, float]:
    """Each layer is given one decade of freedom, so that the prior's own form hides no conflict and makes none."""
    if len(rms_names(inversion.sounding.survey)) < 2:
        return {}
    axes = np.eye(2, 3) if inversion.model.anisotropic else np.array([[1.0, 1, 0]])
    steps = _STEP * np.einsum("ap,kl->akpl", axes, np.eye(earth.shape[1])).reshape(-1, *earth.shape)
    covariance, fields = inversion.covariance, inversion.predict(None, np.concatenate([earth[None], earth + steps]))
    residuals = as_real(covariance.whiten(covariance.residuals(fields)))
    return conflict_of((residuals[0] - residuals[1:]) / _STEP, residuals[0], inversion.sounding)._asdict()


def _thinned(posterior: xr.Dataset) -> xr.Dataset:
    """Take draws evenly from some of the chains, so that a large store is not read whole again."""
    some = posterior.isel(chain=slice(None, None, math.ceil(posterior.sizes["chain"] / _CHAINS)))
    step = math.ceil(some.sizes["chain"] * some.sizes["draw"] / _DRAWS)
    stacked = some.isel(draw=slice(None, None, step)).stack(sample=("chain", "draw"), create_index=False)
    return stacked.transpose("sample", ...)


def _with_no_errors(inversion: CsemInversion, predicted: np.ndarray) -> InstrumentInversion:
    own = InstrumentInversion(inversion.job, inversion.sounding, inversion.stacks, inversion.water.depth)
    if not inversion.job.data.unknown_noise:
        return own
    band = own.sounding.survey.band
    squares = np.mean(np.abs(own.residuals(predicted)) ** 2, axis=0)
    factor = np.sqrt((1 + np.bincount(band, squares)) / (1 + np.bincount(band, own.sounding.numbers)))
    return own.about(own.fit._replace(error_factor=factor[band]))


def _expansion_error(
    inversion: InstrumentInversion, models: xr.Dataset, earths: np.ndarray, fields: np.ndarray
) -> float:
    """Model each draw with its own instruments exactly, and give the rms of the length of what the expansion misses."""
    instruments, fit, covariance = inversion.instruments, inversion.fit, inversion.covariance
    if not instruments.spread.any():
        return 0.0
    values = {str(name): own.transpose("sample", ...).values for name, own in models.data_vars.items()}
    errors = instruments.from_variables(values, len(earths))
    exact = np.array(
        [instruments.recorded(inversion.fields_of(earth), own) for earth, own in zip(earths, errors, strict=True)]
    )
    # The covariance has columns of its own for the cosines of the turns.
    turns = np.radians(errors - fit.errors)[:, instruments.receiver, ANGLES]
    bent = np.einsum("sda,ad->sd", 1 - np.cos(turns), instruments.bends(fit.errors, fit.fields))
    missed = covariance.residuals(exact) - covariance.residuals(inversion.as_recorded(fields, values) + bent)
    return float(np.linalg.norm(covariance.whiten(missed)) / math.sqrt(len(earths)))


def _residual_lines(inversion: InstrumentInversion, found: list[Finding]) -> list[str]:
    if not found:
        return ["The residuals show no pattern that the errors do not allow."]
    survey, causes, keys = inversion.sounding.survey, [], dict[str, str]()
    largest = _LARGEST | largest_sizes(survey, inversion.water.depth)
    for cause, size, row in found:
        words = {"receiver": f"receiver {survey.site[row]}", "component": survey.component_names[row]}
        causes.append(
            _CAUSES[cause].format(size=size, frequency=survey.frequency[row], place=survey.place(row), **words)
        )
        if cause in USUAL_WITH_MT:
            stated = getattr(inversion.errors, cause)
            wanted = float(f"{max(1.2 * size, USUAL_WITH_MT[cause], 0 if isinstance(stated, str) else 2 * stated):.1g}")
            keys[cause] = f"{min(wanted, float(f'{0.95 * largest[cause]:.2g}')):g}"
        else:
            keys |= {"outliers": "true"} if cause == "spikes" else {"correlated": '"estimate"'}
    lines = [f"{TOO_NARROW}: the residuals show {'; and also '.join(causes)}."]
    if inversion.errors.correlated == "estimate":
        keys.pop("correlated", None)
    if "sides" in (finding.cause for finding in found):
        lines.append('To see how the earth changes, set [data] separate = "sides".')
    if not keys:
        return [*lines, "No layered earth explains that. Try shorter [data] offsets, or a freer [model]."]
    return [*lines, "Set this in the job's [errors] table, and run it again:", *map(" = ".join, keys.items())]


def _instrument_lines(inversion: InstrumentInversion, expansion_error: float, discounted: int, **_: Any) -> list[str]:
    fit, instruments, lines = inversion.fit, inversion.instruments, []
    if "estimate" in (inversion.errors.correlated, inversion.errors.correlated and inversion.errors.correlation_length):
        lines.append(
            f"The correlated error is {fit.correlated:.1%} of each datum, over {fit.correlation_length:,.0f} m."
        )
    if discounted > MOST_SPIKES * len(fit.weight):
        lines.append(
            f"Poor fit: {discounted:,} of {len(fit.weight):,} data were discounted, which is too many for spikes. "
            "Check the errors, the water and the bounds."
        )
    elif discounted:
        lines.append(f"{discounted:,} of {len(fit.weight):,} data were discounted as spikes.")
    for receiver in np.flatnonzero(instruments.has_any_heading):
        name, best = instruments.names[receiver], fit.errors[receiver, HEADING]
        if fit.angle_spread[receiver, 0] > _UNTOLD:
            lines.append(f"The data hardly tell how receiver {name} is turned.")
        if np.isfinite(rival := fit.rival_heading[receiver]):
            lines.append(
                f"The data cannot tell whether receiver {name} is turned {best:z.0f}° or {rival:z.0f}°. Both fit with "
                "much the same earth, and the store has the first alone."
            )
    if expansion_error > _LEFT_OVER:
        lines.append(
            "The instruments' errors are too uncertain for a first-order expansion, which misses "
            f"{expansion_error:.1f} errors in all. The intervals may be off by up to as many standard deviations. Give "
            "smaller [errors] if they are known better, or data that tell them, such as both sides of each receiver."
        )
    return lines
