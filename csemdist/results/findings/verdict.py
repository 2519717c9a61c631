"""A finding is data: a code, a severity, some figures and a message. A verdict's text is made from its findings."""

import json
import math
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np

POOR_FIT = 1.3  # An rms above this is a poor fit.
RESISTOR = 10.0  # In Ω·m. Reports give the probability of this resistivity or more.
NOTHING_YET = "The run has no results yet. Wait for it, or finish it with `csemdist resume`."


class Severity(StrEnum):
    GOOD = "good"
    NOTE = "note"
    WARNING = "warning"  # The result may mislead.
    FAULT = "fault"  # Do not rely on the result.


class Finding(NamedTuple):
    code: str
    severity: Severity
    message: str
    figures: Mapping[str, Any] = {}

    def as_plain(self) -> dict[str, Any]:
        """Give the finding as JSON can hold it."""
        return plain(self._asdict() | {"severity": str(self.severity), "figures": dict(self.figures)})


class Verdict(NamedTuple):
    """Whether a run has converged, and all that was found of it."""

    converged: bool
    findings: Sequence[Finding]

    @classmethod
    def in_attributes(cls, attributes: Mapping[Any, Any]) -> Self:
        """Read the verdict in a `diagnostics` group."""
        findings = [
            Finding(entry["code"], Severity(entry["severity"]), entry["message"], entry["figures"])
            for entry in json.loads(attributes["findings"])
        ]
        return cls(bool(attributes["converged"]), findings)

    def attributes(self) -> dict[str, Any]:
        """Give the attributes of such a group. netCDF has no lists of tables, so the findings are JSON text."""
        return {
            "converged": int(self.converged),
            "verdict": "\n".join(finding.message for finding in self.findings),
            "findings": json.dumps([finding.as_plain() for finding in self.findings], ensure_ascii=False),
        }

    def find(self, *codes: str) -> Finding | None:
        """Give the first finding that has one of these codes."""
        return next((finding for finding in self.findings if finding.code in codes), None)

    @property
    def poor_fit(self) -> Finding | None:
        """The finding which says that the data are not fitted, if there is one."""
        return poor_fit_in(self.findings)


def poor_fit_in(findings: Sequence[Finding]) -> Finding | None:
    return next((finding for finding in findings if finding.code in ("poor_fit", "types_disagree")), None)


def on_convergence(grounds: str, faults: Sequence[Finding], **figures: Any) -> list[Finding]:
    """Give a verdict's first finding, and then the faults, if any, for which the run has not converged."""
    if not faults:
        return [Finding("converged", Severity.GOOD, f"Converged: {grounds}.", figures)]
    message = f"Not converged: {grounds}. Do not rely on these figures yet."
    return [Finding("not_converged", Severity.FAULT, message, figures), *faults]


def not_yet(reason: str) -> Verdict:
    """Give the verdict of a run that has nothing to judge yet."""
    return Verdict(False, [Finding("not_converged", Severity.FAULT, f"Not converged: {reason}.")])


PRIOR_ONLY = Finding("prior_only", Severity.NOTE, "These are draws of the prior alone: the data were not used.")


def plain(value: Any) -> Any:
    """Turn numpy's numbers into Python's, and those that are not finite into None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
