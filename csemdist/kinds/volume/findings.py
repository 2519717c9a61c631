"""What the verdicts of the two 3D kinds share."""

from collections.abc import Iterator

from csemdist.inverse.errors.examination import Examination
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.kinds.volume.problem import VolumeProblem
from csemdist.results.findings.fit import on_noise
from csemdist.results.findings.residuals import on_headings, on_residuals
from csemdist.results.findings.verdict import Finding

_LAST_CURE = "No change in this grid explains that. Check the background, or try a larger grid."


def on_instruments(problem: VolumeProblem, fit: InstrumentFit, examination: Examination) -> Iterator[Finding]:
    """Say what the best model leaves in the residuals, and what it tells of the noise and the headings."""
    errors = problem.errors
    if errors.is_fitted:
        yield from on_noise(problem.job, fit)
    yield from on_residuals(
        examination.patterns, errors, problem.inputs.seafloor, "The model may be biased", _LAST_CURE
    )
    yield from on_headings(errors, fit)
