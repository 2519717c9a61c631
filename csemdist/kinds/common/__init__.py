"""A ready-made kind of job for any simulation and prior: search for the best model → draw → summarise.

A kind that is built on this gives a job's `[model]` table and a `JobProblem`. It gets the instruments' errors, the
draws, `prior_only`, the verdict, the questions and the report. A subclass of `CommonResults` may add to those.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from csemdist.registry import Kind

if TYPE_CHECKING:
    from csemdist.kinds.common.problem import JobProblem
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots
    from csemdist.scheduling.submission import Submission
    from csemdist.scheduling.workspace import Stages


class CommonKind(Kind[Any]):
    @abstractmethod
    def problem_class(self) -> "type[JobProblem[Any]]": ...

    def pack(self, job: Any, attributes: dict[str, str]) -> "Submission":
        from csemdist.kinds.common.submission import pack

        return pack(self.problem_class().read(job), self.group, attributes)

    def stages(self) -> "Stages[Any]":
        from csemdist.kinds.common.stages import stages_of

        return stages_of(self.problem_class())

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.common.results import CommonResults

        return CommonResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.results.questions import Csem

        return Csem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.common.plots import CommonPlots

        return CommonPlots
