"""The findings of a store from before format 3, whose verdict was only text. They are worked out from its figures."""

import xarray as xr

from csemdist.job.base import BaseJob
from csemdist.results.findings.types import on_types
from csemdist.results.findings.verdict import POOR_FIT, Finding, Severity, Verdict


def earlier_verdict(tree: xr.DataTree, job: BaseJob) -> Verdict:
    figures = tree.diagnostics.attrs
    if figures["converged"]:
        findings = [Finding("converged", Severity.GOOD, "Converged.")]
    else:
        findings = [Finding("not_converged", Severity.FAULT, "Not converged. Do not rely on these figures yet.")]
    rms = _rms(tree)
    sample = getattr(job, "sample", None)
    if rms > POOR_FIT and not job.data.unknown_noise and not (sample and sample.prior_only):
        findings.append(Finding("poor_fit", Severity.FAULT, f"Poor fit: the rms is {rms:.2f}.", {"rms": rms}))
    findings += on_types(job, figures, "running the job again")
    for cause in figures.get("residual_causes", "").split():
        message = f"The intervals are too narrow: the residuals show a pattern of the kind '{cause}'."
        findings.append(Finding("residual_pattern", Severity.WARNING, message, {"cause": cause}))
    return Verdict(bool(figures["converged"]), findings)


def _rms(tree: xr.DataTree) -> float:
    """Give the rms by which the run was judged, wherever its kind kept that."""
    diagnostics = tree.diagnostics.to_dataset()
    of_models = [diagnostics.attrs[name] for name in ("rms", "best_rms") if name in diagnostics.attrs]
    if "rms" in diagnostics:
        of_models.append(float(diagnostics["rms"].sel(statistic="p50")))
    return max(of_models) if of_models else float(tree.anneal["rms"].min())
