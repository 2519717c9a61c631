"""One 3D earth under a whole survey, or its change between two: the best model, and then draws from the posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from csemdist.kinds.common import CommonKind

if TYPE_CHECKING:
    from csemdist.job.loading import Job
    from csemdist.kinds.common.problem import JobProblem


class VolumeKind(CommonKind):
    group = "lenses"
    description = 'the posterior of a volume, from a job with [model] kind = "volume"'
    models = ("volume",)

    def runs(self, keys: Mapping[str, Any]) -> bool:
        return all(keys.get(method) is None for method in ("linear", "contrast_source"))

    def job_class(self) -> "type[Job]":
        from csemdist.kinds.volume.posterior.tables import PosteriorJob

        return PosteriorJob

    def problem_class(self) -> "type[JobProblem[Any]]":
        from csemdist.kinds.volume.posterior.problem import VolumeProblem

        return VolumeProblem
