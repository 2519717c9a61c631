"""One 3D earth under a whole survey, or its change between two: the best model, and then draws from the posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from csemdist.kinds.common import CommonKind
from csemdist.registry import Example

if TYPE_CHECKING:
    from csemdist.job.loading import Job
    from csemdist.kinds.common.problem import JobProblem
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots


class VolumeKind(CommonKind):
    group = "lenses"
    description = 'the posterior of a volume, from a job with [model] kind = "volume"'
    models = ("volume",)
    examples = {
        "volume": Example(f"{__name__}.examples", "The posterior of a 3D survey: a bent reservoir, under relief"),
        "plume": Example(
            f"{__name__}.examples", "The posterior of a change between two surveys: the mass of CO2 stored"
        ),
    }

    def runs(self, keys: Mapping[str, Any]) -> bool:
        return all(keys.get(method) is None for method in ("linear", "contrast_source"))

    def job_class(self) -> "type[Job]":
        from csemdist.kinds.volume.posterior.tables import PosteriorJob

        return PosteriorJob

    def problem_class(self) -> "type[JobProblem[Any]]":
        from csemdist.kinds.volume.posterior.problem import VolumeProblem

        return VolumeProblem

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.volume.posterior.results.volume import VolumeResults

        return VolumeResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.kinds.volume.posterior.accessor import PosteriorCsem

        return PosteriorCsem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.volume.posterior.plots.sections import PosteriorPlots

        return PosteriorPlots
