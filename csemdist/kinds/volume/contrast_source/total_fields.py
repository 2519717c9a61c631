"""The antennas' total fields in the cells by the full solver, and the linearisation that they give.

By reciprocity, a datum's derivative by a cell's conductivity is the product of its driver's and its reader's total
fields there.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.fields import at_readers
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.pairs import Batch
from csemdist.forward.volume.scattering import Body, FullSolver
from csemdist.inverse.simulation import Basis, Linearisation, projected_rows
from csemdist.kinds.volume.contrast_source.contrast_sources import PRECISION

READERS = 8  # in one task; few, so that the workers end together
_READER_TOLERANCE = 1e-4  # they only steer a step, and an exact solve then tries it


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
    solver, incident = (
        FullSolver(body, green, rough=rough),
        [light.field(antenna) for antenna in batch.drivers.antennas],
    )
    moments = [solver(field).moments for field in incident]
    totals = (field + green.apply(moment) for field, moment in zip(incident, moments, strict=True))
    return at_readers(light, batch, moments), CellFields.of(totals)


def of_readers(body: Body, green: Green, batch: Batch, first: int) -> CellFields:
    """The total fields of a batch's readers, from the `first` on, for one task."""
    solver, light = FullSolver(body, green, _READER_TOLERANCE), Illumination(body.grid, body.stack, batch)
    incident = CellFields.of(map(light.field, batch.readers.antennas[first : first + READERS]))
    fields = (unit.reshape(body.conductivity.shape).astype(complex) for unit in incident.unit)
    totals = CellFields.of(field + green.apply(solver(field).moments) for field in fields)
    return totals._replace(norm=totals.norm * incident.norm)


class Band(NamedTuple):
    """The rows of one frequency, with the total fields of both their ends."""

    batch: Batch
    drivers: CellFields
    readers: CellFields

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return self.batch.drivers.of_row, self.batch.readers.of_row

    @property
    def gain(self) -> np.ndarray:
        return self.drivers.norm[self.pairs[0]] * self.readers.norm[self.pairs[1]]


class FieldProducts(Linearisation):
    """The derivative of the data by each cell's conductivity, (x, y, z, 3). The matrix is never formed."""

    def __init__(self, bands: Sequence[Band], body: Body) -> None:
        self._bands = bands
        self._volume = body.grid.volume
        self._shape = body.conductivity.shape
        self._count = sum(len(band.batch.rows) for band in bands)

    def times(self, change: np.ndarray) -> np.ndarray:
        strength = (change * self._volume).astype(np.finfo(PRECISION).dtype).ravel()
        fields = np.empty(self._count, complex)
        for band in self._bands:
            fields[band.batch.rows] = band.gain * ((band.drivers.unit * strength) @ band.readers.unit.T)[band.pairs]
        return fields

    def transposed_times(self, weights: np.ndarray) -> np.ndarray:
        total = np.zeros(self._shape)
        for band in self._bands:
            table = np.zeros((len(band.drivers.norm), len(band.readers.norm)), PRECISION)
            np.add.at(table, band.pairs, band.gain * weights[band.batch.rows].conj())
            total += ((table @ band.readers.unit) * band.drivers.unit).real.sum(axis=0).reshape(self._shape)
        return total * self._volume

    def projected(self, basis: Basis) -> np.ndarray:
        """This goes one driver at a time."""
        rows, parts = [], []
        for band in self._bands:
            for driver, (_, of_driver) in enumerate(band.batch.drivers.each()):
                products = band.readers.unit[band.pairs[1][of_driver]] * band.drivers.unit[driver]
                by_model = products.T.reshape(*self._shape, -1) * self._volume[..., None].astype(np.float32)
                parts.append(projected_rows(by_model, basis) * band.gain[of_driver])
                rows.append(band.batch.rows[of_driver])
        return np.concatenate(parts, axis=1)[:, np.argsort(np.concatenate(rows))]
