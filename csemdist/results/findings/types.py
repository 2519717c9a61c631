"""Whether CSEM and MT are each fitted in a joint run, and ask for the same earth."""

from collections.abc import Iterator, Mapping
from typing import Any

from scipy.special import chdtrc

from csemdist.inverse.data_types import TYPES, Conflict
from csemdist.job.base import BaseJob
from csemdist.results.findings.verdict import POOR_FIT, Finding, Severity

_CHANCE = 0.001  # that data which agree are said not to
_ERROR_KEYS = {"csem_rms": "[data] relative_error", "mt_rms": "[mt] resistivity_error and phase_error"}


def on_types(job: BaseJob, figures: Mapping[Any, Any], last_cure: str) -> Iterator[Finding]:
    """Judge a run by its figures. `last_cure` is what else to try if the types disagree, and suits its kind."""
    if not all(name in figures for name in TYPES):
        return
    shown = {name: figures[name] for name in (*TYPES, *Conflict._fields) if name in figures}
    fits = "the rms is {csem_rms:.2f} for CSEM and {mt_rms:.2f} for MT".format(**shown)
    if "conflict" in shown and chdtrc(shown["conflict_expected"] + 1, shown["conflict"]) < _CHANCE:
        message = (
            f"CSEM and MT disagree: {fits}, and apart they would fit better by {shown['conflict']:,.0f} in χ², where "
            f"chance gives about {max(shown['conflict_expected'], 1):,.0f}. This earth is a compromise between them, "
            f"so do not rely on it. Try {'; or '.join([*_cures(job), last_cure])}."
        )
        yield Finding("types_disagree", Severity.FAULT, message, shown)
        return

    poor = [name for name in TYPES if shown[name] > POOR_FIT and not job.data.unknown_noise]
    if poor:  # The conflict is measured against the misfit, so a large one hides it.
        message = f"Whether CSEM and MT ask for the same earth cannot be told until both are fitted: {fits}."
        yield Finding("types_untold", Severity.NOTE, message, shown)
    elif "conflict" in shown:
        yield Finding("types_agree", Severity.GOOD, f"CSEM and MT agree: {fits}.", shown)
    else:
        yield Finding("types_untold", Severity.NOTE, f"CSEM and MT are both used: {fits}.", shown)
    for name in poor:
        message = (
            f"Poor fit of the {TYPES[name]} data, whose rms is {shown[name]:.2f}. Check them, and {_ERROR_KEYS[name]}."
        )
        yield Finding("poor_fit", Severity.FAULT, message, {"rms": shown[name], "type": TYPES[name]})


def _cures(job: BaseJob) -> Iterator[str]:
    if getattr(job.model, "anisotropic", None) is False:
        yield "[model] anisotropic = true, since MT sees mostly ρh"
    if not (job.errors and job.errors.static_shift):
        yield "[errors] static_shift"
