"""A model's scattered field by the full solver, with its derivative by each cell's conductivity.

By reciprocity, that derivative is the product of the total fields of a row's two antennas in the cell, times its
volume. So every source and every sensor is solved for, which on a small grid is far quicker by one factorisation.
"""

import math

import numpy as np
from scipy import linalg

from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.green import Green
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.pairs import Batch, batches_of
from csemdist.forward.volume.scattering import Body, FullSolver
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey

_MOST_FACTORISED = 1500  # cells; their matrix takes 0.3 GB


def is_factorised(cells: int, antennas: int) -> bool:
    """Say whether one frequency's equation is solved by factorisation, and not by iteration."""
    return cells <= _MOST_FACTORISED and _factorising_seconds(cells, antennas) < _iterating_seconds(cells, antennas)


def solve_seconds(cells: int, antennas: int) -> float:
    """Give about the CPU time of one frequency's solves."""
    return (_factorising_seconds if is_factorised(cells, antennas) else _iterating_seconds)(cells, antennas)


def _factorising_seconds(cells: int, antennas: int) -> float:
    return 3e-9 * cells**2 * (cells + antennas)


def _iterating_seconds(cells: int, antennas: int) -> float:
    return (0.02 + 5e-5 * cells) * antennas


class Lineariser:
    """Linearises a survey's data about any model on one grid. It keeps all that does not depend on the model."""

    def __init__(self, survey: Survey, grid: Grid, stack: Stack) -> None:
        self._grid, self._stack, self._rows = grid, stack, len(survey)
        self._frequencies = [_Frequency(grid, stack, batch) for batch in batches_of(survey, len(survey))]

    def about(self, conductivity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the scattered field, (row,), and its derivative, (row, cell, 3), for a conductivity (cell, 3)."""
        body = Body(self._grid, self._stack, conductivity.reshape(*self._grid.shape, 3))
        volume = np.broadcast_to(self._grid.volume, body.conductivity.shape).ravel()
        field = np.empty(self._rows, complex)
        derivative = np.empty((self._rows, conductivity.size), complex)
        for frequency in self._frequencies:
            batch, total = frequency.batch, frequency.total_fields(body)
            readers = len(batch.drivers.antennas) + batch.readers.of_row
            driven = total[batch.drivers.of_row] * volume
            field[batch.rows] = (driven * frequency.incident[readers]) @ body.contrast.ravel()
            derivative[batch.rows] = driven * total[readers]
        return field, derivative.reshape(self._rows, -1, 3)


class _Frequency:
    """The antennas of one frequency: first the drivers, and then the readers."""

    def __init__(self, grid: Grid, stack: Stack, batch: Batch) -> None:
        light = Illumination(grid, stack, batch)
        self.batch = batch
        self.incident = np.array([light.field(end).ravel() for end in batch.drivers.antennas + batch.readers.antennas])
        self._green = Green(grid, stack, batch.frequency)
        factorised = is_factorised(math.prod(grid.shape), len(self.incident))
        self._matrix = _as_matrix(self._green, grid) if factorised else None

    def total_fields(self, body: Body) -> np.ndarray:
        """Solve E = E₀ + G Δσ V E for each antenna. The result is (antenna, cell · 3)."""
        if self._matrix is None:
            solver = FullSolver(body, self._green)
            fields = self.incident.reshape(-1, *body.conductivity.shape)
            return np.array([(field + self._green.apply(solver(field).moments)).ravel() for field in fields])
        strength = (body.contrast * body.grid.volume).ravel()
        inside, outside = np.flatnonzero(strength), np.flatnonzero(strength == 0)
        equation = np.eye(len(inside)) - self._matrix[np.ix_(inside, inside)] * strength[inside]
        factors = linalg.lu_factor(equation, overwrite_a=True)
        total = self.incident.copy()
        total[:, inside] = linalg.lu_solve(factors, self.incident[:, inside].T).T
        total[:, outside] += (total[:, inside] * strength[inside]) @ self._matrix[np.ix_(inside, outside)]
        return total


def _as_matrix(green: Green, grid: Grid) -> np.ndarray:
    """Write the operator out. It is symmetric, so each row is the field of one unit moment."""
    size = 3 * math.prod(grid.shape)
    matrix = np.eye(size, dtype=complex)
    for row in matrix:
        row[:] = green.apply(row)
    return matrix
