"""Gauss-Newton steps by the full solver, with which a contrast source chain ends.

Contrast sources need not obey the model, and a thin resistor makes much of the little by which they do not. These
steps lower the same cost with no state term, since each field is the model's own. By reciprocity, a datum's derivative
by a cell's conductivity is the product of its driver's and its reader's total fields there.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.fields import at_readers
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.pairs import Batch
from csemdist.forward.volume.scattering import Body, FullSolver
from csemdist.kinds.volume.contrast_source.contrast_sources import PRECISION

READERS = 8  # in one task; few, so that the workers end together
_READER_TOLERANCE = 1e-4  # they only steer a step, and an exact solve then tries it
_GOOD_FIT = 1.1  # the rms at which the steps stop, before they fit the noise
_STALLED = 0.02  # the share of the data's term that a step must take off
_HALVINGS = 3


class CellFields(NamedTuple):
    """The total fields of some antennas in the cells. Single precision could not hold them unscaled."""

    unit: np.ndarray  # (antenna, cell · 3), each of norm 1
    norm: np.ndarray

    @classmethod
    def of(cls, fields: Iterable[np.ndarray]) -> Self:
        unit, norms = [], []
        for field in fields:
            norms.append(max(float(np.linalg.norm(field)), 1e-150))
            unit.append((field.ravel() / norms[-1]).astype(PRECISION))
        return cls(np.array(unit), np.array(norms))

    @classmethod
    def joined(cls, parts: Iterable[Sequence[np.ndarray]]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def of_drivers(body: Body, rough: Green, batch: Batch) -> tuple[np.ndarray, CellFields]:
    """The scattered field of each of the batch's rows, and the total fields of its drivers."""
    green, light = Green(body.grid, body.stack, batch.frequency), Illumination(body.grid, body.stack, batch)
    solver, incident = FullSolver(body, green, rough=rough), [light.field(own) for own in batch.drivers.antennas]
    moments = [solver(field).moments for field in incident]
    totals = (field + green.apply(own) for field, own in zip(incident, moments, strict=True))
    return at_readers(light, batch, moments), CellFields.of(totals)


def of_readers(body: Body, green: Green, batch: Batch, first: int) -> CellFields:
    """The total fields of a batch's readers, from the `first` on, for one task."""
    solver, light = FullSolver(body, green, _READER_TOLERANCE), Illumination(body.grid, body.stack, batch)
    incident = CellFields.of(map(light.field, batch.readers.antennas[first : first + READERS]))
    fields = (own.reshape(body.conductivity.shape).astype(complex) for own in incident.unit)
    totals = CellFields.of(field + green.apply(solver(field).moments) for field in fields)
    return totals._replace(norm=totals.norm * incident.norm)


class Jacobian:
    """The derivative of one frequency's weighted data by each cell's conductivity. The matrix is never formed."""

    def __init__(self, batch: Batch, drivers: CellFields, readers: CellFields, weight: np.ndarray, body: Body) -> None:
        """`weight` is by row of the survey."""
        self.rows, self._pairs = batch.rows, (batch.drivers.of_row, batch.readers.of_row)
        self._drivers, self._readers, self._volume = drivers.unit, readers.unit, body.grid.volume
        self._gain = weight[batch.rows] * drivers.norm[self._pairs[0]] * readers.norm[self._pairs[1]]
        self._shape = body.conductivity.shape

    def times(self, change: np.ndarray) -> np.ndarray:
        moments = self._drivers * (change * self._volume).astype(self._drivers.real.dtype).ravel()
        return self._gain * (moments @ self._readers.T)[self._pairs]

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        """Apply the adjoint, and keep its real part, since a conductivity is real."""
        table = np.zeros((len(self._drivers), len(self._readers)), self._drivers.dtype)
        np.add.at(table, self._pairs, self._gain * data.conj())
        return ((table @ self._readers) * self._drivers).real.sum(axis=0).reshape(self._shape) * self._volume


class Solved(NamedTuple):
    """A model that the full solver has seen."""

    unknown: np.ndarray
    predicted: np.ndarray  # its scattered field
    rms: float


class Descent(NamedTuple):
    """Where a chain's steps stand."""

    unknown: np.ndarray  # of the last model that was kept
    weight: float  # λ²
    damping: float  # the weight of the prior term on a step itself, which keeps it small and smooth
    trial: np.ndarray  # the unknown that is solved for next
    awaits: Literal["trial", "step", "nothing"] = "trial"
    predicted: np.ndarray | None = None  # the kept model's scattered field, once it has been solved for
    terms: Sequence[float] = ()  # its data's term, and its prior's without the weight
    steps: int = 0
    halvings: int = 0  # of the latest step
    first_rms: float = 0.0  # of the model that the iterations ended with
    closest: Sequence[Any] = ()  # the `Solved` trial of least rms, whether or not it was kept

    def tried(self, predicted: np.ndarray, terms: Sequence[float], rms: float, most: int) -> Self:
        """The trial is kept if it lowers both the cost and the misfit. Otherwise its step is halved."""
        judged = self._judged(predicted, terms, rms, most)
        if self.closest and not rms < Solved(*self.closest).rms:
            return judged
        return judged._replace(closest=Solved(self.trial, predicted, rms))

    def _judged(self, predicted: np.ndarray, terms: Sequence[float], rms: float, most: int) -> Self:
        steps, stalled = self.steps, False
        if self.terms:
            gain, price = self.terms[0] - terms[0], self.weight * (terms[1] - self.terms[1])
            if not gain > max(price, 0):
                if self.halvings == _HALVINGS:
                    return self._replace(awaits="nothing")
                return self._replace(trial=(self.unknown + self.trial) / 2, halvings=self.halvings + 1)
            steps, stalled = steps + 1, gain < _STALLED * self.terms[0]
        first_rms = self.first_rms if self.terms else rms
        kept = self._replace(unknown=self.trial, predicted=predicted, terms=terms, steps=steps, first_rms=first_rms)
        return kept._replace(awaits="nothing" if stalled or rms <= _GOOD_FIT or steps >= most else "step")

    def eased(self, relaxes: bool) -> Self:
        """Set the weights for the next step. After a whole step it is bolder, and after a halved one more careful."""
        if self.halvings:
            return self._replace(damping=self.damping * 4**self.halvings, halvings=0)
        if not self.steps:
            return self
        return self._replace(weight=self.weight / (2 if relaxes else 1), damping=self.damping / 2)
