"""A ready-made kind of job for any simulation and prior: search for the best model → draw → summarise.

A kind that is built on this gives a job's `[model]` table and a `JobProblem`. It gets the instruments' errors, the
draws, `prior_only`, the verdict, the questions and the report. A subclass of `CommonResults` may add to those.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from csemdist.registry import Kind

if TYPE_CHECKING:
    from csemdist.kinds.common.problem import JobProblem
    from csemdist.results.base import Results
    from csemdist.scheduling.submission import Submission
    from csemdist.scheduling.workspace import Stages


class CommonKind(Kind[Any]):
    @abstractmethod
    def problem_class(self) -> "type[JobProblem[Any]]": ...

    def pack(self, job: Any, attributes: dict[str, str]) -> "Submission":
        from csemdist.kinds.common.submission import pack

        return pack(self.problem_class().read(job), self.group, attributes)

    def stages(self) -> "Stages[Any]":
        from csemdist.kinds.common.stages import STAGES

        return STAGES

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.common.results import CommonResults

        return CommonResults
