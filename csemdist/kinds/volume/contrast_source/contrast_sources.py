"""The contrast sources of one batch of drivers, and their half of an iteration (Wiik et al., eqs. 16 to 25).

A contrast source is w = χe, the anomalous current over the background's vertical conductivity. Fields here are
(x, y, z, 3, driver), times the root of the cell's volume, so that their norms are plain sums. Each driver is scaled
to an incident field of unit norm, which puts sensors of E and of H on one footing when they drive by reciprocity.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.pairs import Antenna, Batch
from csemdist.forward.volume.scattering import Body, FullSolver

DRIVERS = 8  # in a batch
PRECISION = np.complex64  # twice as fast, and its rounding is far below any state error that the method reaches
_START_TOLERANCE = 1e-3


class Data(NamedTuple):
    """The data of a batch, with one value in each array for each row."""

    anomaly: np.ndarray  # the observed scattered field f
    error: np.ndarray
    weight: np.ndarray  # Ξ, times the root of α₁
    magnetic: np.ndarray


class Sums(NamedTuple):
    """All that the update of the contrast needs. Those of several batches add up.

    The first two are (x, y, z, 2), for the horizontal and the vertical components; r = χe − w.
    """

    power: np.ndarray  # Σ |e|²
    slope: np.ndarray  # Re Σ r ē
    state: float  # Σ |r|²
    data: np.ndarray  # the cost's terms for E and for H
    chi_squared: float

    @classmethod
    def total(cls, batches: Iterable[Sequence[Any]]) -> "Sums":
        return cls(*(np.sum(parts, axis=0, dtype=float) for parts in zip(*batches, strict=True)))


class ContrastSources:
    """The contrast sources w of one batch, with their fields in the cells and at the readers."""

    def __init__(self, body: Body, green: Green, batch: Batch, data: Data) -> None:
        """`body` is the start model, and `data` are those of the batch's rows."""
        self._body, self._green, self._data, self._real = body, green, data, np.finfo(green.precision).dtype
        self._pairs, light = (batch.readers.of_row, batch.drivers.of_row), Illumination(body.grid, body.stack, batch)
        root = np.sqrt(body.grid.volume)
        self._root, self._to_moment = (
            scale[..., None].astype(self._real) for scale in (root, root * body.background[:, 2:])
        )

        def scaled(antennas: list[Antenna], factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fields = np.empty((len(antennas), *body.conductivity.shape), green.precision)
            norms = np.empty(len(antennas))
            for index, antenna in enumerate(antennas):
                field = light.field(antenna) * factor
                norms[index] = max(float(np.linalg.norm(field)), 1e-150)
                fields[index] = field / norms[index]
            return fields, norms

        incident, driver_norm = scaled(batch.drivers.antennas, root)
        readers, reader_norm = scaled(batch.readers.antennas, root * body.background[:, 2:])
        self.incident, self._readers = np.moveaxis(incident, 0, -1).copy(), readers.reshape(len(readers), -1)
        self._gain = reader_norm[self._pairs[0]] * driver_norm[self._pairs[1]]

    def of_start(self) -> np.ndarray:
        """Solve for the sources that the start model has."""
        solver, incident = FullSolver(self._body, self._green, _START_TOLERANCE), self.incident / self._root
        moments = np.stack([solver(field).moments for field in np.moveaxis(incident, -1, 0).astype(complex)], axis=-1)
        return (moments / self._to_moment).astype(self.incident.dtype)

    @property
    def state(self) -> list[np.ndarray]:
        """All that `restart` needs to go on."""
        return [self.sources, *self._before]

    def restart(self, sources: np.ndarray, *before: np.ndarray) -> None:
        """Work their fields out afresh. `before` is the last gradient and direction, if there has been a step."""
        self.sources, self._field = sources, self.incident + self.in_cells(sources)
        self._misfit = self._data.anomaly - self.at_readers(sources)
        self._before = before

    def in_cells(self, sources: np.ndarray) -> np.ndarray:
        return self._root * self._green.apply(self._to_moment * sources)

    def in_cells_adjoint(self, fields: np.ndarray) -> np.ndarray:
        return self._to_moment * self._green.adjoint(self._root * fields)

    def at_readers(self, sources: np.ndarray) -> np.ndarray:
        return self._gain * (self._readers @ sources.reshape(-1, sources.shape[-1]))[self._pairs]

    def at_readers_adjoint(self, data: np.ndarray) -> np.ndarray:
        table = np.zeros((len(self._readers), self.incident.shape[-1]), self.incident.dtype)
        np.add.at(table, self._pairs, self._gain * data.conj())
        return (self._readers.T @ table).conj().reshape(self.incident.shape)

    def gradient(self, contrast: np.ndarray, state_weight: float) -> np.ndarray:
        """Give the cost's gradient by the conjugate of each source. `contrast` is χ, and `state_weight` is α₂."""
        chi = self._by_component(contrast)
        residual = chi * self._field - self.sources
        gradient = self.in_cells_adjoint(chi * residual)
        gradient -= residual
        gradient *= float(state_weight)
        gradient -= self.at_readers_adjoint(self._data.weight**2 * self._misfit)
        return gradient

    def step(self, contrast: np.ndarray, state_weight: float) -> None:
        """Take one Polak-Ribière step for each source, to the least cost along it."""
        gradient = self.gradient(contrast, state_weight)
        direction = -gradient
        if self._before:
            last_gradient, last_direction = self._before
            carried = _ratio(
                _dot(gradient, gradient) - _dot(gradient, last_gradient), _dot(last_gradient, last_gradient)
            )
            direction += np.maximum(carried, 0).astype(self._real) * last_direction
        in_cells, at_readers = self.in_cells(direction), self.at_readers(direction)
        state = self._by_component(contrast) * in_cells - direction
        curvature = np.bincount(self._pairs[1], np.abs(self._data.weight * at_readers) ** 2)
        length = _ratio(-_dot(gradient, direction), curvature + state_weight * _dot(state, state)).astype(self._real)
        self.sources += length * direction
        self._field += length * in_cells
        self._misfit -= length[self._pairs[1]] * at_readers
        self._before = gradient, direction

    def sums(self, contrast: np.ndarray) -> Sums:
        residual, misfit = self._by_component(contrast) * self._field - self.sources, np.abs(self._misfit) ** 2
        return Sums(
            by_cell(self._field, self._field),
            by_cell(residual, self._field),
            float(_dot(residual, residual).sum()),
            np.bincount(self._data.magnetic, self._data.weight**2 * misfit, minlength=2),
            float(np.sum(misfit / self._data.error**2)),
        )

    def _by_component(self, contrast: np.ndarray) -> np.ndarray:
        return contrast.astype(self._real)[..., [0, 0, 1], None]


def by_cell(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Re Σ first · conj(second) over the drivers: (x, y, z, 2)."""
    total = np.einsum("...j,...j", first.view(first.real.dtype), second.view(second.real.dtype))
    return np.stack([total[..., 0] + total[..., 1], total[..., 2]], axis=-1)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The real inner product, for each driver. It is summed in slices, to keep its digits."""
    one, other = (
        field.view(field.real.dtype).reshape(len(field), -1, 2 * field.shape[-1]) for field in (first, second)
    )
    return np.einsum("xij,xij->xj", one, other).sum(axis=0, dtype=float).reshape(-1, 2).sum(axis=1)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)
