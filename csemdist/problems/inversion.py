"""What the ensemble needs of an inverse problem, whatever its physics."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from csemdist.chains.posterior import Posterior
from csemdist.job import Job
from csemdist.models.parameters import Model, Variables
from csemdist.survey.earth import Stack

Groups = dict[str, Variables]  # the store's `observed_data` and `constant_data`

_STACK_COLUMNS = {"top": "top", "horizontal": "resistivity", "vertical": "vertical_resistivity"}


class Assessment(NamedTuple):
    """Draws, judged by the full physics."""

    rms: np.ndarray
    operator_error: np.ndarray  # the operator's worst, in data errors
    variables: Variables  # unknowns that the chain integrated out, drawn afresh


class Inversion(ABC):
    job: Job
    model: Model
    data_count: float  # in complex values
    stacks: dict[str, Stack]  # the small layered models that the job names
    notes: tuple[str, ...]  # what the user should know of how the input was read

    @classmethod
    @abstractmethod
    def read(cls, job: Job) -> Self:
        """From the job's files, refusing bad input."""

    @classmethod
    @abstractmethod
    def restore(cls, job: Job, groups: Groups) -> Self:
        """From what `groups` gave."""

    @abstractmethod
    def groups(self) -> Groups: ...

    @property
    @abstractmethod
    def seconds_per_forward(self) -> float:
        """A nominal figure that depends on the job alone; it sets the length of a block."""

    @abstractmethod
    def build_operator(self) -> Any:
        """The costly preparation that is done once, as arrays in lists."""

    @abstractmethod
    def posterior(self, operator: Any | None) -> Posterior:
        """With None, on the full physics."""

    @abstractmethod
    def assess(self, operator: Any | None, draws: np.ndarray, rng: np.random.Generator) -> Assessment: ...

    @abstractmethod
    def predict(self, operator: Any | None, earths: np.ndarray) -> np.ndarray:
        """(earth, datum), for earths as `Model.earths` gives them."""

    @abstractmethod
    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        """(observed − predicted) / error."""

    def start(self) -> np.ndarray | None:
        """The parameters that the job gives in place of annealing."""
        return self.model.nearest(self.stacks["start"].below(self.model.top[0])) if "start" in self.stacks else None

    def rms_of(self, misfit: np.ndarray) -> np.ndarray:
        return np.sqrt(misfit / self.data_count)

    def coordinates(self) -> Variables:
        """For the dimensions of the variables."""
        top = self.model.top
        return {"top": (("layer",), top), "bottom": (("layer",), np.append(top[1:], np.inf))}

    @property
    def with_data(self) -> bool:
        return not (self.job.sample and self.job.sample.prior_only)


def stack_variables(stacks: dict[str, Stack]) -> Variables:
    return {
        f"{name}_{column}": ((f"{name}_layer",), getattr(stack, field))
        for name, stack in stacks.items()
        for field, column in _STACK_COLUMNS.items()
    }


def stacks_in(values: dict[str, np.ndarray]) -> dict[str, Stack]:
    names = [name.removesuffix("_top") for name in values if name.endswith("_top")]
    return {name: Stack(*(values[f"{name}_{column}"] for column in _STACK_COLUMNS.values())) for name in names}
