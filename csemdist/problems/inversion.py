"""What the ensemble needs of an inverse problem, whatever its physics."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from csemdist.chains.posterior import Posterior
from csemdist.job import Job
from csemdist.models.parameters import Model, Variables

Groups = dict[str, Variables]  # the store's `observed_data` and `constant_data`


class Assessment(NamedTuple):
    """Draws, judged by the full physics."""

    rms: np.ndarray
    operator_error: np.ndarray  # the operator's worst, in data errors
    variables: Variables  # unknowns that the chain integrated out, drawn afresh


class Inversion(ABC):
    job: Job
    model: Model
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
    def start(self) -> np.ndarray | None:
        """The parameters that the job gives in place of annealing."""

    @abstractmethod
    def build_operator(self) -> Any:
        """The costly preparation that is done once, as arrays in lists."""

    @abstractmethod
    def posterior(self, operator: Any | None) -> Posterior:
        """With None, on the full physics."""

    @abstractmethod
    def assess(self, operator: Any | None, draws: np.ndarray, rng: np.random.Generator) -> Assessment: ...

    @abstractmethod
    def rms_of(self, misfit: np.ndarray) -> np.ndarray: ...

    def coordinates(self) -> Variables:
        """For the dimensions of the variables."""
        top = self.model.top
        return {"top": (("layer",), top), "bottom": (("layer",), np.append(top[1:], np.inf))}

    @property
    def with_data(self) -> bool:
        return not (self.job.sample and self.job.sample.prior_only)
