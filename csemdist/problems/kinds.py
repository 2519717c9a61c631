"""The physics that serves each kind of model."""

from csemdist.job import Job
from csemdist.problems.contrast import ContrastProblem
from csemdist.problems.csem import CsemInversion
from csemdist.problems.inversion import Inversion
from csemdist.problems.line_source import LineSourceInversion
from csemdist.problems.linear import LinearProblem


def inversion_class(job: Job) -> type[Inversion]:
    return LineSourceInversion if job.model.kind == "materials" else CsemInversion


def volume_class(job: Job) -> type[LinearProblem | ContrastProblem]:
    return LinearProblem if job.linear else ContrastProblem
