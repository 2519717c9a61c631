"""Linear 3D inversion for a change of conductivity, with Monte Carlo draws (Stav, 2010)."""

from typing import TYPE_CHECKING, Any

from csemdist.registry import Example, Kind

if TYPE_CHECKING:
    from csemdist.kinds.volume.linear.tables import LinearJob
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots
    from csemdist.scheduling.submission import Submission
    from csemdist.scheduling.workspace import Stages

_EXAMPLES = f"{__name__}.examples"


class LinearKind(Kind["LinearJob"]):
    group = "monte_carlo"
    description = "a 3D run with [linear]"
    models = ("volume",)
    method = "linear"
    examples = {
        "waterflood": Example(
            _EXAMPLES, "Linear 3D inversion of two surveys' difference, to water saturation: Stav's reservoir"
        ),
    }

    def job_class(self) -> "type[LinearJob]":
        from csemdist.kinds.volume.linear.tables import LinearJob

        return LinearJob

    def pack(self, job: "LinearJob", attributes: dict[str, str]) -> "Submission":
        from csemdist.kinds.volume.linear.submission import pack

        return pack(job, attributes)

    def stages(self) -> "Stages[Any]":
        from csemdist.kinds.volume.linear.stages import STAGES

        return STAGES

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.volume.linear.results import LinearResults

        return LinearResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.kinds.volume.linear.accessor import LinearCsem

        return LinearCsem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.volume.linear.plots import LinearPlots

        return LinearPlots
