"""The kinds of job, and the one way in which shared code reaches them.

A kind is a subclass of `Kind` in `kinds/`, and a line in `_KINDS`. Its methods import what they need when they are
called, so that a command or a scheduler loads no more than it uses. `kinds/common/` is a ready-made kind for any
simulation and prior, and `tests/kinds/toy.py` is a whole one in one file.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    import xarray as xr

    from csemdist.job.loading import Job
    from csemdist.results.accessor import Accessor
    from csemdist.results.base import Results
    from csemdist.results.plots.base import BasePlots
    from csemdist.scheduling.submission import Submission
    from csemdist.scheduling.workspace import Stages

JobType = TypeVar("JobType", bound="Job")

# By the group that only this kind's stores have. A tree with none of these groups is taken as the first kind.
_KINDS = {
    "anneal": "csemdist.kinds.layered:LayeredKind",
    "line": "csemdist.kinds.layered.line:LineKind",
    "monte_carlo": "csemdist.kinds.volume.linear:LinearKind",
    "contrast_source": "csemdist.kinds.volume.contrast_source:ContrastSourceKind",
    "section": "csemdist.kinds.section:SectionKind",
    "lenses": "csemdist.kinds.volume.posterior:VolumeKind",
}


class Example(NamedTuple):
    module: str  # whose `files(name)` makes it
    description: str


class Kind(ABC, Generic[JobType]):
    """One kind of job: its keys, its stages and its results."""

    group: str  # of the store
    description: str  # such as "a 3D run with [linear]"
    models: tuple[str, ...]  # the values of `[model] kind` that it runs
    method: str = ""  # The table that chooses it, if another kind runs the same models.
    examples: Mapping[str, Example] = {}

    def runs(self, keys: Mapping[str, Any]) -> bool:
        """Say whether it runs a job of one of its models, from the keys as they were written."""
        return not self.method or keys.get(self.method) is not None

    @abstractmethod
    def job_class(self) -> type[JobType]: ...

    @abstractmethod
    def pack(self, job: JobType, attributes: dict[str, str]) -> "Submission":
        """Read and check the job's files, and design its store, whose root has these attributes."""

    @abstractmethod
    def stages(self) -> "Stages[Any]":
        """Give what the workers do."""

    @abstractmethod
    def results_class(self) -> "type[Results]": ...

    @abstractmethod
    def accessor_class(self) -> "type[Accessor]":
        """Give the class of `tree.csem`."""

    @abstractmethod
    def plots_class(self) -> "type[BasePlots]":
        """Give the class of `tree.csem.plot`."""

    def layered_problem(self, job: JobType) -> Any:
        """Give what `Job.problem` does, or None if the job has no such problem."""
        return None


def register(kind: type[Kind[Any]]) -> None:
    """Add a kind that lives outside the package. Each process of a run must do this."""
    _KINDS[kind.group] = f"{kind.__module__}:{kind.__name__}"


def unregister(kind: type[Kind[Any]]) -> None:
    del _KINDS[kind.group]


def kinds() -> list[Kind[Any]]:
    return [kind_of_group(group) for group in _KINDS]


def kind_of_group(group: str) -> Kind[Any]:
    return resolve_name(_KINDS[group])()


def kind_of_job(job: "Job") -> Kind[Any]:
    suited = (kind for kind in kinds() if job.model.kind in kind.models)
    return next(kind for kind in suited if kind.runs(job.model_dump()))


def kind_of_tree(tree: "xr.DataTree") -> Kind[Any]:
    """Find the kind that wrote an opened store."""
    return kind_of_group(next((group for group in _KINDS if group in tree.children), next(iter(_KINDS))))


def results_of(tree: "xr.DataTree") -> "Results":
    return kind_of_tree(tree).results_class()(tree)
