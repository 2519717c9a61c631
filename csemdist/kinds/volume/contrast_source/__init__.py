"""3D contrast source inversion, which ends with steps by the full solver (Wiik et al., 2010)."""

from typing import TYPE_CHECKING, Any

from csemdist.registry import Example, Kind

if TYPE_CHECKING:
    from csemdist.kinds.volume.contrast_source.tables import ContrastSourceJob
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots
    from csemdist.scheduling.submission import Submission
    from csemdist.scheduling.workspace import Stages

_EXAMPLES = f"{__name__}.examples"


class ContrastSourceKind(Kind["ContrastSourceJob"]):
    group = "contrast_source"
    description = "a 3D run with [contrast_source]"
    models = ("volume",)
    method = "contrast_source"
    examples = {
        "slab": Example(_EXAMPLES, "3D contrast source inversion of a thin resistor, from a good and a bad start"),
        "anisotropic-overburden": Example(
            _EXAMPLES, "The same under an anisotropic layer, by TIV and by isotropic inversion"
        ),
    }

    def job_class(self) -> "type[ContrastSourceJob]":
        from csemdist.kinds.volume.contrast_source.tables import ContrastSourceJob

        return ContrastSourceJob

    def pack(self, job: "ContrastSourceJob", attributes: dict[str, str]) -> "Submission":
        from csemdist.kinds.volume.contrast_source.submission import pack

        return pack(job, attributes)

    def stages(self) -> "Stages[Any]":
        from csemdist.kinds.volume.contrast_source.stages import STAGES

        return STAGES

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.volume.contrast_source.results import ContrastSourceResults

        return ContrastSourceResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.kinds.volume.contrast_source.results import ContrastSourceCsem

        return ContrastSourceCsem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.volume.contrast_source.plots import ContrastSourcePlots

        return ContrastSourcePlots
