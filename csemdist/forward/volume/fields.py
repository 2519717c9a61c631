"""The field that a body scatters to a survey's sensors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csemdist.forward.layered.reference import reference_fields
from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.pairs import Batch, batches_of
from csemdist.forward.volume.scattering import Body, Method, Solver, solver_for
from csemdist.survey.geometry import Survey

# Drivers in a batch. Where no solve is needed the readers are the cost, and more drivers share them.
_SOLVED_DRIVERS, _LOCAL_DRIVERS = 4, 32


class Scattered(NamedTuple):
    """The scattered fields of one batch, and how well its solves converged."""

    fields: np.ndarray  # by row of the batch
    iterations: int  # the most that one solve took
    residual: float  # the worst


def batch_size(method: Method) -> int:
    """Give the most drivers that a batch may have, for this method."""
    return _SOLVED_DRIVERS if method == "full" else _LOCAL_DRIVERS


def batches_for(survey: Survey, method: Method) -> list[Batch]:
    """Split a survey into batches. With `sln-body` the sources always drive, since its tensor is not symmetric."""
    return batches_of(survey, batch_size(method), reciprocal=method != "sln-body")


def scatter(body: Body, solver: Solver, batch: Batch) -> Scattered:
    """Solve for each of the batch's drivers, and give the field that the body then scatters to its readers."""
    light = Illumination(body.grid, body.stack, batch)
    moments, iterations, residuals = zip(
        *(solver(light.field(antenna)) for antenna in batch.drivers.antennas), strict=True
    )
    return Scattered(at_readers(light, batch, moments), max(iterations), max(residuals))


def at_readers(light: Illumination, batch: Batch, moments: Sequence[np.ndarray]) -> np.ndarray:
    """Give the scattered field of each of the batch's rows, from each driver's anomalous currents."""
    currents, fields = np.reshape(moments, (len(moments), -1)), np.empty(len(batch.rows), complex)
    for antenna, rows in batch.readers.each():
        fields[rows] = (currents @ light.field(antenna).ravel())[batch.drivers.of_row[rows]]
    return fields


def scattered_fields(survey: Survey, body: Body, method: Method = "full") -> np.ndarray:
    """Give each row's scattered field, working through the batches in this thread."""
    fields, solvers = np.zeros(len(survey), complex), dict[float, Solver]()
    for batch in batches_for(survey, method) if body.contrast.any() else []:
        if batch.frequency not in solvers:
            solvers = {batch.frequency: solver_for(body, method, batch.frequency)}
        fields[batch.rows] = scatter(body, solvers[batch.frequency], batch).fields
    return fields


def total_fields(survey: Survey, body: Body) -> np.ndarray:
    """Give each row's field: that of the layers, plus what the body scatters."""
    return reference_fields(survey, body.stack) + scattered_fields(survey, body)
