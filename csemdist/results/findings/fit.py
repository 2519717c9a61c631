"""Whether the data are fitted, and what the fit made of their noise."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.inverse.errors.misfit import MOST_SPIKES
from csemdist.job.base import BaseJob
from csemdist.results.findings.verdict import POOR_FIT, Finding, Severity

_TOO_GOOD_FIT = 0.7
_POOR_SITE = 1.5 * POOR_FIT
_SITES_NAMED = 3


class Fit(NamedTuple):
    """How well a run fits its data."""

    rms: float  # by which it is judged
    words: str  # such as "the median rms is 0.95"
    cures: str  # what to check if that is poor
    by_site: Mapping[str, float] = {}
    is_poor_in_part: bool = False  # Another finding says that some of the data are not fitted.


def on_fit(job: BaseJob, fit: Fit, instruments: InstrumentFit | None) -> Iterator[Finding]:
    """Give one finding on the rms, and then those on the noise."""
    yield _on_rms(job, fit, instruments)
    yield from on_noise(job, instruments)


def on_noise(job: BaseJob, instruments: InstrumentFit | None) -> Iterator[Finding]:
    if instruments is None or job.errors is None:
        return
    if instruments.correlated and "estimate" in (job.errors.correlated, job.errors.correlation_length):
        yield Finding(
            "correlated_error",
            Severity.NOTE,
            f"The error that neighbouring sources share is {100 * instruments.correlated:.1f} % of each field, over "
            f"{instruments.correlation_length:,.0f} m.",
            {"size": instruments.correlated, "length": instruments.correlation_length},
        )
    if instruments.discounted and not _has_too_many_spikes(instruments):
        message = f"{_discounted(instruments)} as spikes."
        yield Finding("spikes", Severity.NOTE, message, {"count": instruments.discounted})


def _on_rms(job: BaseJob, fit: Fit, instruments: InstrumentFit | None) -> Finding:
    figures = {"rms": fit.rms}
    if instruments and _has_too_many_spikes(instruments):
        message = f"Poor fit: {_discounted(instruments)}, which is too many for spikes, and {fit.words}."
        return Finding("poor_fit", Severity.FAULT, f"{message} {_cures(job, fit)}", figures)
    if job.data.unknown_noise:
        message = f"On the stated errors, {fit.words}. Their scale was left unknown."
        return Finding("scale_unknown", Severity.NOTE, message, figures)
    if fit.rms > POOR_FIT:
        if job.data.inflate_errors or (job.errors and job.errors.correlated == "estimate"):
            effect = (
                "The errors were enlarged to suit, but a misfit this large is systematic, so the earth may be wrong"
            )
        else:
            effect = "So the earth may be wrong, and any spreads too narrow"
        return Finding("poor_fit", Severity.FAULT, f"Poor fit: {fit.words}. {effect}. {_cures(job, fit)}", figures)
    if fit.is_poor_in_part:
        return Finding("overall_fit", Severity.NOTE, f"Over all the data, {fit.words}.", figures)
    if sites := _worst_sites(fit, _POOR_SITE):
        message = (
            f"Poor fit at {_listed(sites)}, though over all the sites {fit.words}. Check their data, or leave them out "
            "with [data] sites."
        )
        return Finding("poor_fit", Severity.FAULT, message, {"rms": fit.rms, "sites": sites})
    if fit.rms < _TOO_GOOD_FIT:
        message = f"The errors look too large: {fit.words}."
        if job.water:
            message += " Consider [data] unknown_noise = true."
        return Finding("errors_too_large", Severity.NOTE, message, figures)
    return Finding("fitted", Severity.GOOD, f"The data are fitted: {fit.words}.", figures)


def _cures(job: BaseJob, fit: Fit) -> str:
    """Say what to do about a poor fit, and name only the keys that the job does not have already."""
    sentences = []
    if sites := _worst_sites(fit, POOR_FIT):
        sentences.append(f"It is worst at {_listed(sites)}.")
    sentences.append(fit.cures)
    if getattr(job.model, "anisotropic", None) is False:
        sentences.append("Try [model] anisotropic = true.")
    if job.water and job.errors and not job.errors.usual:
        sentences.append("Try [errors] usual = true, for the instruments.")
    return " ".join(sentences)


def _has_too_many_spikes(instruments: InstrumentFit) -> bool:
    return instruments.discounted > MOST_SPIKES * len(instruments.weight)


def _discounted(instruments: InstrumentFit) -> str:
    return f"{instruments.discounted:,} of {len(instruments.weight):,} data were discounted"


def _worst_sites(fit: Fit, least: float) -> dict[str, float]:
    worst = sorted(fit.by_site, key=fit.by_site.__getitem__, reverse=True)[:_SITES_NAMED]
    return {site: fit.by_site[site] for site in worst if fit.by_site[site] > least}


def _listed(sites: Mapping[str, float]) -> str:
    return ", ".join(f"{site} ({rms:.1f})" for site, rms in sites.items())
