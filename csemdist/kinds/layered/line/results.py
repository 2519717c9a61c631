"""The results of a survey line, which are those of its sites side by side."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csemdist.errors import listed
from csemdist.kinds.layered.line.summary import describe, figures_of
from csemdist.kinds.layered.results.layered import LayeredResults
from csemdist.results.base import Content, Results
from csemdist.results.findings.verdict import Finding, Severity, Verdict

if TYPE_CHECKING:
    from csemdist.results.page import Block, Overlays

_SITES_NAMED = 30
_ON_SITES = {  # by code. The message names the sites.
    "sites_not_converged": (
        Severity.FAULT,
        "Do not rely yet on {}. `csemdist summary STORE/sites/SITE` says what each needs.",
    ),
    "poor_fit": (
        Severity.FAULT,
        "Poor fit at {}. No layered earth explains their data, so their resistivities and probabilities are not "
        "findings. Check the errors and the water. Near a body's edge or on a slope, invert the whole line for one "
        '2D earth, with [model] kind = "section": `csemdist init` writes that job for a line.',
    ),
    "residual_pattern": (
        Severity.WARNING,
        "The intervals are too narrow at {}, whose residuals show a pattern. `csemdist summary STORE/sites/SITE` "
        "gives the cure.",
    ),
    "types_disagree": (
        Severity.FAULT,
        "CSEM and MT disagree at {}. That may be anisotropy, a static shift, or an earth that is not layered.",
    ),
    "sites_left_out": (Severity.NOTE, "Left out, because of their data: {}."),
}


class LineResults(Results):
    @cached_property
    def sites(self) -> dict[str, LayeredResults]:
        """The results of the sites that were not refused, in order along the line."""
        stored = self.tree.sites.children
        return {key: LayeredResults(stored[key]) for key in self.tree.line["site"].values.tolist() if key in stored}

    @cached_property
    def verdict(self) -> Verdict:
        verdicts = {key: site.verdict for key, site in self.sites.items()}
        unsettled = [key for key, verdict in verdicts.items() if not verdict.converged]
        poor = [key for key, verdict in verdicts.items() if verdict.poor_fit]
        sites_by_code = {
            "sites_not_converged": unsettled,
            "poor_fit": poor,
            "residual_pattern": [key for key in verdicts if verdicts[key].find("residual_pattern") and key not in poor],
            "types_disagree": [key for key, verdict in verdicts.items() if verdict.find("types_disagree")],
            "sites_left_out": [key for key in self.tree.line["site"].values.tolist() if key not in verdicts],
        }
        tally = f"{len(verdicts) - len(unsettled)} of {len(verdicts)} sites have converged."
        if unsettled:
            findings = [Finding("not_converged", Severity.FAULT, f"Not converged: only {tally}")]
        else:
            findings = [Finding("converged", Severity.GOOD, f"Converged: {tally}")]
        for code, sites in sites_by_code.items():
            if sites:
                severity, message = _ON_SITES[code]
                findings.append(Finding(code, severity, message.format(listed(sites, _SITES_NAMED)), {"sites": sites}))
        return Verdict(not unsettled, findings)

    def advice(self) -> str:
        return f"Ask one of its sites, as in STORE/sites/{next(iter(self.sites))}."

    def summary(self) -> dict[str, Any]:
        return figures_of(self)

    def describe(self, summary: dict[str, Any]) -> tuple[str, list[str]]:
        return describe(summary)

    def report_blocks(self, summary: dict[str, Any], overlays: "Overlays") -> "Iterator[Block]":
        from csemdist.kinds.layered.line.report import report_blocks

        return report_blocks(self.tree, summary, overlays)

    def exported(self, path: Path, draws: bool) -> Content:
        from csemdist.kinds.layered.line.export import exported

        return exported(self, path, draws)
