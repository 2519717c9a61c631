"""A job with its data, read and checked, as an `InverseProblem`. A worker makes the same again from the store."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from csemdist.inverse.cheap import CheapPhysics
from csemdist.inverse.errors.model import ErrorModel
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Prior
from csemdist.inverse.search.state import Rival
from csemdist.inverse.simulation import Simulation
from csemdist.job.error_limits import check_sizes
from csemdist.job.errors import error_model, with_usual_errors
from csemdist.job.inputs import on_one_seafloor, read_chosen
from csemdist.kinds.common.tables import CommonJob
from csemdist.memory import Memory
from csemdist.scheduling.forecast import Cause
from csemdist.survey.columns import Groups, Variables, groups_of, sounding_in
from csemdist.survey.sounding import Sounding

JobType = TypeVar("JobType", bound=CommonJob)
ReadGroup = Callable[[str], Variables]


class JobProblem(ABC, Generic[JobType]):
    """A subclass gives the simulation, the prior and the cells. As it stands, it has a level seafloor."""

    cell_dimensions: tuple[str, ...] = ("layer",)  # of a model, after its axis
    cure_for_cost = "Choose fewer data, with [data] sites, frequencies or decimate."

    def __init__(self, job: JobType, sounding: Sounding) -> None:
        self.job = job
        self.sounding = sounding

    @classmethod
    def read(cls, job: JobType) -> Self:
        """Read the job's files, and refuse bad input."""
        sounding, seafloor = on_one_seafloor(job, read_chosen(job))
        job = with_usual_errors(job, sounding.survey, seafloor)
        check_sizes(job, sounding, seafloor)
        return cls(job, sounding)

    @classmethod
    def restore(cls, job: JobType, read_group: ReadGroup) -> Self:
        """Make the problem again from what `groups` gave."""
        return cls(job, sounding_in(arrays_in(read_group, "observed_data", "constant_data")))

    def groups(self) -> Groups:
        """Give the store's groups that never change."""
        return groups_of(self.sounding)

    @property
    @abstractmethod
    def simulation(self) -> Simulation: ...

    @property
    @abstractmethod
    def prior(self) -> Prior: ...

    @abstractmethod
    def coordinates(self) -> Variables:
        """Give the cells' coordinates, among which are each one's `top` and `bottom`."""

    @cached_property
    def errors(self) -> ErrorModel:
        return error_model(self.job, self.sounding.survey)

    @cached_property
    def model_shape(self) -> tuple[int, ...]:
        return self.prior.earth(self.prior.first_parameters()).shape

    @cached_property
    def cheap_physics(self) -> CheapPhysics:
        return CheapPhysics()

    def subject(self) -> str:
        """Say what is inverted for."""
        return f"{' × '.join(map(str, self.model_shape[1:]))} cells"

    def costs_of_linearising(self) -> list[Cause]:
        """Give the nominal times that make up one linearisation by the coarse solver."""
        seconds = 1e-3 + 1e-7 * float(np.prod(self.model_shape)) * len(self.sounding)
        return [Cause(seconds, "the derivatives", self.cure_for_cost)]

    def cost_of_check(self) -> Cause:
        """Give that of one fine forward, if it is costly."""
        return Cause(0.0, "the exact checks", "")

    def bytes_in_search(self) -> float:
        """Give how much the search keeps in the store, which is some derivatives."""
        return 70 * float(np.prod(self.model_shape[1:])) * len(self.sounding)

    def memory(self) -> Memory:
        return Memory(0)

    def more_of_best(self, best: Point | None, rivals: Sequence[Rival] = ()) -> Variables:
        """Give the kind's own arrays for the group `best`, by name. Without a model, they are NaN."""
        return {}

    def more_of_draw(self, prior: Prior, parameters: np.ndarray, faint_bodies: np.ndarray | None = None) -> Variables:
        """Give the kind's own arrays for the group `posterior`, by name."""
        return {}


def arrays_in(read_group: ReadGroup, *groups: str) -> dict[str, np.ndarray]:
    return {name: values for group in groups for name, (_, values) in read_group(group).items()}
