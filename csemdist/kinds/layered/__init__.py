"""One layered earth, annealed and sampled by many chains."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from csemdist.registry import Example, Kind

if TYPE_CHECKING:
    from csemdist.kinds.layered.tables import LayeredJob
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots
    from csemdist.scheduling.submission import Submission
    from csemdist.scheduling.workspace import Stages

MARINE_MODELS = "layers", "target", "transdimensional", "profile"
_HERMANRUD, _BASEMENT, _SKREDE, _KAMEL = (
    f"{__name__}.examples.{name}" for name in ("hermanrud", "basement", "skrede", "kamel_elkattan")
)


class LayeredKind(Kind["LayeredJob"]):
    group = "anneal"
    description = "a run of one layered earth"
    models: tuple[str, ...] = (*MARINE_MODELS, "materials")
    examples = {
        "thin-resistor": Example(_HERMANRUD, "80 Ω·m, 500 m under the seafloor: Hermanrud's first model, and the demo"),
        "deep-resistor": Example(_HERMANRUD, "The same resistor 2,000 m under the seafloor"),
        "two-resistors": Example(_HERMANRUD, "20 Ω·m above 100 Ω·m"),
        "target": Example(_HERMANRUD, "Depth, thickness and resistivity of one target in a known background"),
        "basement": Example(_BASEMENT, "CSEM and MT together: a reservoir above a resistive basement"),
        "skrede": Example(_SKREDE, "An annealing ensemble of self-parameterising profiles"),
        "basalt-granite": Example(_KAMEL, "Conductivity, permittivity and permeability from a line source: case 1"),
        "sandstone-basalt": Example(_KAMEL, "Kamel and Elkattan's case 2"),
        "basalt-limestone": Example(_KAMEL, "Kamel and Elkattan's case 3"),
    }

    def runs(self, keys: Mapping[str, Any]) -> bool:
        return not is_line(keys)

    def job_class(self) -> "type[LayeredJob]":
        from csemdist.kinds.layered.tables import LayeredJob

        return LayeredJob

    def pack(self, job: "LayeredJob", attributes: dict[str, str]) -> "Submission":
        from csemdist.kinds.layered.submission import pack

        return pack(job, attributes)

    def stages(self) -> "Stages[Any]":
        from csemdist.kinds.layered.stages import STAGES

        return STAGES

    def results_class(self) -> "type[Results]":
        from csemdist.kinds.layered.results.layered import LayeredResults

        return LayeredResults

    def accessor_class(self) -> "type[Accessor]":
        from csemdist.kinds.layered.accessor import LayeredCsem

        return LayeredCsem

    def plots_class(self) -> "type[BasePlots]":
        from csemdist.kinds.layered.plots import LayeredPlots

        return LayeredPlots

    def layered_problem(self, job: "LayeredJob") -> Any:
        from csemdist.kinds.layered.problem import problem_of

        return problem_of(job)


def is_line(keys: Mapping[str, Any]) -> bool:
    """Say whether a job's keys, as they were written, ask for a layered earth at each of several places."""
    data, model = keys.get("data"), keys.get("model")
    is_on_land = isinstance(model, Mapping) and model.get("kind") == "materials"
    return isinstance(data, Mapping) and bool(data.get("separate")) and not is_on_land
