"""One 2D earth under a whole survey line: its best model, and then draws from its posterior."""

from typing import TYPE_CHECKING, Any

from csemdist.kinds.common import CommonKind
from csemdist.registry import Example

if TYPE_CHECKING:
    from csemdist.job.loading import Job
    from csemdist.kinds.common.problem import JobProblem
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots


class SectionKind(CommonKind):
    group = "section"
    description = 'a section, from a job with [model] kind = "section"'
    models = ("section",)
    examples = {
        "section": Example(
            f"{__name__}.examples", "The posterior of a whole line: a reservoir with edges, under a sloping seafloor"
        )
    }

    def job_class(self) -> "type[Job]":
        from csemdist.kinds.section.tables import SectionJob

        return SectionJob

    def problem_class(self) -> "type[JobProblem[Any]]":
        from csemdist.kinds.section.problem import SectionProblem

        return SectionProblem

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.section.results.section import SectionResults

        return SectionResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.kinds.section.accessor import SectionCsem

        return SectionCsem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.section.plots import SectionPlots

        return SectionPlots
