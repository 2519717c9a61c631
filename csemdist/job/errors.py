"""The sizes of a job's instrument errors: those that it states, and the usual ones for the rest."""

from typing import TypeVar

import numpy as np

from csemdist.inverse.errors.estimation import Scale
from csemdist.inverse.errors.instruments import Instruments
from csemdist.inverse.errors.model import ErrorModel, ErrorSizes
from csemdist.inverse.errors.usual import usual_sizes
from csemdist.job.base import BaseJob
from csemdist.job.tables import Errors
from csemdist.survey.geometry import Survey

JobType = TypeVar("JobType", bound=BaseJob)


def with_usual_errors(job: JobType, survey: Survey, seafloor: float | np.ndarray) -> JobType:
    """Give the job with every key of `[errors]` stated. A store keeps this job, so its meaning never changes."""
    table = job.errors or Errors()
    sizes = ErrorSizes()._asdict()
    if table.usual:
        sizes |= usual_sizes(survey, seafloor)
        sizes["outliers"] = True
        if not survey.is_mt.all():
            sizes["correlated"] = "estimate"
    sizes |= table.model_dump(exclude_none=True)
    data = job.data
    if table.usual and "inflate_errors" not in data.model_fields_set:
        data = data.model_copy(update={"inflate_errors": True})
    return job.model_copy(update={"errors": Errors(**sizes), "data": data})


def error_sizes(job: BaseJob) -> ErrorSizes:
    """Give the sizes of a job that `with_usual_errors` gave, or that a store holds."""
    assert job.errors
    return ErrorSizes(**job.errors.model_dump(exclude={"usual"}))


def error_model(job: BaseJob, survey: Survey, seafloor: float = np.inf, *, is_smooth: bool = False) -> ErrorModel:
    """Give such a job's errors. Instruments that are moved are kept above a level `seafloor`."""
    sizes = error_sizes(job)
    scale: Scale = None
    if job.data.unknown_noise:
        scale = "by frequency"
    elif job.data.inflate_errors:
        scale = "if larger"
    return ErrorModel(Instruments(survey, seafloor, sizes._asdict()), sizes, scale, is_smooth)
