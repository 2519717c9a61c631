"""What the stages of a layered run need of an inverse problem, whatever its physics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from csemdist.job.inputs import read_water, stack_from
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.priors.layered.parameters import Model
from csemdist.samplers.posterior import Posterior
from csemdist.survey.columns import Groups, Variables
from csemdist.survey.earth import Stack


class Assessment(NamedTuple):
    """Draws, judged by the full physics."""

    rms: np.ndarray
    operator_error: np.ndarray  # the operator's worst, in data errors
    variables: Variables  # unknowns that the chain integrated out, drawn afresh
    best: Variables = {}  # The most likely values of those among them that an annealed model keeps.
    rms_by_type: dict[str, np.ndarray] = {}  # `csem_rms` and `mt_rms`, if there are MT data


class Inversion(ABC):
    """One earth's data, joined to a parameterisation and a physics.

    Where a method takes an `operator`, that is what `build_operator` gave. None asks for the full physics instead.
    """

    job: LayeredJob
    model: Model
    data_count: float  # in complex values
    stacks: dict[str, Stack]  # the small layered models that the job names
    notes: tuple[str, ...]  # what the user should know of how the input was read

    @classmethod
    @abstractmethod
    def read(cls, job: LayeredJob) -> "Inversion":
        """Read the job's files, and refuse bad input."""

    @classmethod
    @abstractmethod
    def restore(cls, job: LayeredJob, groups: Groups) -> "Inversion":
        """Make the inversion again from what `groups` gave, with no need of the job's files."""

    @abstractmethod
    def groups(self) -> Groups: ...

    @property
    @abstractmethod
    def seconds_per_forward(self) -> float:
        """A nominal figure that depends on the job alone; it sets the length of a block."""

    @property
    def seconds_to_prepare(self) -> float:
        """A nominal figure for the work before the operator, if there is any."""
        return 0.0

    @property
    def band_count(self) -> int:
        """The number of parts of the operator, which can be built side by side."""
        return 0

    def build_band(self, index: int) -> Any:
        """Build one part of the operator. The result is arrays in lists, so it can be stored."""
        raise IndexError(index)

    def build_operator(self) -> Any:
        """Do the costly preparation that all chains share."""
        return [self.build_band(index) for index in range(self.band_count)]

    @abstractmethod
    def posterior(self, operator: Any | None) -> Posterior:
        """Give the density that the chains explore."""

    @abstractmethod
    def assess(self, operator: Any | None, draws: np.ndarray, rng: np.random.Generator) -> Assessment: ...

    @abstractmethod
    def predict(self, operator: Any | None, earths: np.ndarray) -> np.ndarray:
        """Give the data, (earth, datum), of earths as `Model.earths` gives them."""

    @abstractmethod
    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        """Give (observed − predicted) / error."""

    def as_recorded(self, fields: np.ndarray, variables: Mapping[str, np.ndarray]) -> np.ndarray:
        """Give predicted data, (model, datum), as each model's own instruments record them, if it has any."""
        return fields

    def start(self) -> np.ndarray | None:
        """Give the parameters that the job names in place of annealing, if it does."""
        return self.model.nearest(self.stacks["start"].below(self.model.top[0])) if "start" in self.stacks else None

    def rms_of(self, misfit: np.ndarray) -> np.ndarray:
        return np.sqrt(misfit / self.data_count)

    def coordinates(self) -> Variables:
        """Give the coordinates for the dimensions of the stored variables."""
        top = self.model.top
        return {"top": (("layer",), top), "bottom": (("layer",), np.append(top[1:], np.inf))}

    @property
    def with_data(self) -> bool:
        return not self.job.is_prior_only


def read_stacks(job: LayeredJob) -> dict[str, Stack]:
    """Read the water, the start and the background, where the job has them."""
    sources = {"start": job.sample and job.sample.start, "background": getattr(job.model, "background", None)}
    water = {"water": read_water(job)} if job.water else {}
    return water | {name: stack_from(job, source) for name, source in sources.items() if source}
