"""A survey line, inverted for one layered earth at each site, side of a site, shot or midpoint."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from csemdist.kinds.layered import MARINE_MODELS, LayeredKind, is_line

if TYPE_CHECKING:
    from csemdist.kinds.layered.tables import LayeredJob
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots
    from csemdist.scheduling.submission import Submission


class LineKind(LayeredKind):
    """Each earth has a store of its own under `sites`, which is of the layered kind."""

    group = "line"
    description = 'a line, from a job with [data] separate = "sites"'
    models = MARINE_MODELS
    examples = {}

    def runs(self, keys: Mapping[str, Any]) -> bool:
        return is_line(keys)

    def pack(self, job: "LayeredJob", attributes: dict[str, str]) -> "Submission":
        from csemdist.kinds.layered.line.submission import pack

        return pack(job, attributes)

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.layered.line.results import LineResults

        return LineResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.kinds.layered.line.accessor import LineCsem

        return LineCsem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.layered.line.plots import LinePlots

        return LinePlots

    def layered_problem(self, job: "LayeredJob") -> Any:
        from csemdist.job.base import refusal

        raise refusal(
            job,
            "data.separate",
            "this job has many earths. For one site, load it with data={'separate': None, 'sites': [...]}; for one "
            "shot or midpoint, give it a file of those data alone.",
        )
