"""What the verdicts of all kinds of job share. A verdict is plain text, with one finding on each line."""

POOR_FIT = 1.3  # An rms above this is reported as a poor fit.
RESISTOR = 10.0  # In Ω·m. Reports give the probability of this resistivity or more.
TOO_NARROW = "The intervals are too narrow"  # How a finding of the residual check begins.
DISAGREE = "CSEM and MT disagree"  # And one on the two types of data.
NOTHING_YET = "The run has no results yet. Wait for it, or finish it with `csemdist resume`."


def poor_fit_finding(verdict: str) -> str | None:
    """Give the finding of a verdict which says that the data are not fitted, if it has one."""
    return next((line for line in verdict.splitlines() if line.startswith(("Poor fit", DISAGREE))), None)
