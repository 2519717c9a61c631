"""What the residual check and the fit of the instruments have found."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from csemdist.errors import counted
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.instruments import COLUMNS, HEADING, largest_sizes
from csemdist.inverse.errors.model import ErrorModel
from csemdist.inverse.errors.residual_check import Pattern
from csemdist.inverse.errors.usual import USUAL_WITH_MT
from csemdist.results.findings.verdict import Finding, Severity

_UNTOLD = 20.0  # degrees
_MOST_NAMED = 5
_LARGEST = {"gain": 0.3, "orientation": 30, "tilt": 10, "static_shift": 1}  # that a job may give
_CAUSES = {
    "gain": "a shift common to one channel, as if the gain of {component} at receiver {site} were off by {size:.1%}",
    "clock": "a phase shift that grows with frequency, as if the clock of receiver {site} were off by {size:.2g} s",
    "orientation": "one horizontal field in the other's channel, as if receiver {site} were turned by {size:.1f}°",
    "tilt": "a pattern of the vertical field, as if receiver {site} were tilted by {size:.1f}°",
    "position": "a pattern that is odd in offset, as if receiver {site} lay {size:.0f} m away, or the earth dipped",
    "source_height": "a pattern as if the sources of receiver {site} were {size:.1f} m higher or lower",
    "static_shift": "a level offset in {component} at receiver {site}, as from a static shift of {size:.2f} decades",
    "frequency": "a shift common to one frequency, of {size:.1%} at {frequency:g} Hz, as from a wrong calibration",
    "sides": "a difference between the two sides of receiver {site}, as from a change of earth that the model lacks",
    "runs": "runs along the offset, as from errors of navigation or an earth that the model cannot take on",
    "spikes": "{size:.0f} data far outside their errors, the worst in {place}",
}


def on_residuals(
    patterns: Sequence[Pattern], errors: ErrorModel, seafloor: float | np.ndarray, consequence: str, last_cure: str
) -> Iterator[Finding]:
    """Give a finding for each pattern, and then one with their cure.

    `consequence` begins each message, and `last_cure` is for patterns that no key of `[errors]` can take up.
    """
    if not patterns:
        yield Finding("residuals_clean", Severity.GOOD, "The residuals show no pattern that the errors do not allow.")
        return
    survey = errors.instruments.survey
    for cause, size, row in patterns:
        figures = {
            "cause": cause,
            "size": size,
            "site": str(survey.site[row]),
            "component": str(survey.component_names[row]),
            "frequency": float(survey.frequency[row]),
        }
        words = _CAUSES[cause].format(place=survey.place(row), **figures)
        yield Finding("residual_pattern", Severity.WARNING, f"{consequence}: the residuals show {words}.", figures)

    keys = _keys_for(patterns, errors, seafloor)
    lines = [f"{key} = {_as_toml(value)}" for key, value in keys.items()]
    message = "\n".join(["Set this in the job's [errors] table, and run it again:", *lines]) if keys else last_cure
    yield Finding("residual_cure", Severity.NOTE, message, {"errors": keys})


def on_headings(errors: ErrorModel, fit: InstrumentFit) -> Iterator[Finding]:
    """Say which of the headings that were not known are still in doubt."""
    for receiver in np.flatnonzero(errors.instruments.has_any_heading):
        site = str(errors.instruments.names[receiver])
        if fit.angle_spread[receiver, 0] > _UNTOLD:
            message = f"The data hardly tell how receiver {site} is turned."
            yield Finding("heading_untold", Severity.NOTE, message, {"site": site})
        if np.isfinite(rival := fit.rival_heading[receiver]):
            best = fit.errors[receiver, HEADING]
            message = (
                f"The data cannot tell whether receiver {site} is turned {best:z.0f}° or {rival:z.0f}°. Both fit with "
                "much the same earth, and the store has the first alone."
            )
            yield Finding("heading_rival", Severity.NOTE, message, {"site": site, "turns": [best, rival]})


def on_local_errors(errors: ErrorModel, fit: InstrumentFit) -> Iterator[Finding]:
    """Name the receivers that have a local error, from the largest."""
    sizes = fit.local
    if not sizes.any():
        return
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    by_site = {str(errors.instruments.names[index]): float(sizes[index]) for index in order}
    named = ", ".join(f"{site} ({size:.1%})" for site, size in list(by_site.items())[:_MOST_NAMED])
    message = (
        f"At {counted(len(by_site), 'receiver')} the amplitudes wander along the tow in a way that this earth cannot "
        f"give, as from a 3D body or an error of navigation. Those data count for less. It is most at {named}."
    )
    yield Finding("local_errors", Severity.NOTE, message, {"sites": by_site})


def on_wider_errors(fit: InstrumentFit) -> Iterator[Finding]:
    """Give the sizes that were used in place of the job's."""
    sizes = wider_keys(fit)
    if sizes:
        named = " and ".join(f"{key} = {size:g}" for key, size in sizes.items())
        message = f"The instruments are further off than the job's [errors] allow, so the fit has {named} instead."
        yield Finding("wider_errors", Severity.NOTE, message, {"errors": sizes})


def wider_keys(fit: InstrumentFit) -> dict[str, Any]:
    return {key: float(fit.wider[columns].max()) for key, columns in COLUMNS.items() if fit.wider[columns].any()}


def _keys_for(
    patterns: Sequence[Pattern], errors: ErrorModel, seafloor: float | np.ndarray
) -> dict[str, float | str | bool]:
    """Give the keys of `[errors]` that would allow for these patterns, at round sizes within their limits."""
    largest = _LARGEST | largest_sizes(errors.instruments.survey, seafloor)
    keys: dict[str, float | str | bool] = {}
    for cause, size, _ in patterns:
        if cause in USUAL_WITH_MT:
            stated = getattr(errors.sizes, cause)
            wanted = max(1.2 * size, USUAL_WITH_MT[cause], 0 if isinstance(stated, str) else 2 * stated)
            keys[cause] = min(float(f"{wanted:.1g}"), float(f"{0.95 * largest[cause]:.2g}"))
        elif cause == "spikes":
            keys["outliers"] = True
        elif errors.sizes.correlated != "estimate":
            keys["correlated"] = "estimate"
    return keys


def _as_toml(value: float | str | bool) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return "true" if value is True else f"{value:g}"
