"""The sizes of a job's instrument errors: those that it states, and the usual ones for the rest."""

from typing import Any, Literal, NamedTuple

import numpy as np

from csemdist.inverse.errors.usual import usual_sizes
from csemdist.job.tables import Errors
from csemdist.survey.geometry import Survey


class ErrorSizes(NamedTuple):
    """The keys of `[errors]`, each with a value. The defaults are those of perfect instruments."""

    gain: float = 0.0
    clock: float = 0.0
    orientation: float | Literal["unknown"] = 0.0
    tilt: float = 0.0
    position: float = 0.0
    source_height: float = 0.0
    static_shift: float = 0.0
    correlated: float | Literal["estimate"] = 0.0
    correlation_length: float | Literal["estimate"] = "estimate"
    outliers: bool = False


def with_usual_errors(job: Any, survey: Survey, seafloor: float | np.ndarray) -> Any:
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


def error_sizes(job: Any) -> ErrorSizes:
    """Give the sizes of a job that `with_usual_errors` gave, or that a store holds."""
    return ErrorSizes(**job.errors.model_dump(exclude={"usual"}))
