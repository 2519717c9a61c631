"""Linear inversion for a change of conductivity, in the Born or an SLN approximation (Stav, chapter 5).

Each component of a cell's current is t · E₀, with t = Δσ / (1 + N Δσ/σ₀) and N its depolarisation factor. The data
are linear in t. The unknown is the change of t's vertical component from the reference model, which keeps its ρv/ρh.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csemdist.forward.volume.antennas import Illumination
from csemdist.forward.volume.fields import batches_for
from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import Body, Method, depolarisation_factors
from csemdist.kinds.linear.regularised import Criterion, Curve, Fit, Regularised
from csemdist.kinds.volume.data_errors import Errors
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey

_PASSES = 12  # at most
_SETTLED = 0.01  # the change of the matrix in one pass
_CORRECTIONS = 6  # at most
_RELAXATION = 0.7  # whole corrections overshoot, and swing about the answer
_TRUSTED = 1.5  # the rms by the full solver, over the approximation's own, up to which a correction has worked


def sensitivity(survey: Survey, grid: Grid, stack: Stack) -> np.ndarray:
    """Give each row's scattered field for a unit t in each cell, as (row, cell, 3)."""
    matrix = np.empty((len(survey), *grid.shape, 3), complex)
    for batch in batches_for(survey, "born"):
        light = Illumination(grid, stack, batch)
        incident = np.array([light.field(antenna) for antenna in batch.drivers.antennas]) * grid.volume
        for antenna, rows in batch.readers.each():
            matrix[batch.rows[rows]] = incident[batch.drivers.of_row[rows]] * light.field(antenna)
    return matrix.reshape(len(survey), -1, 3)


class Polarisation:
    """The map between conductivity and t. Arrays are (cell, 3)."""

    def __init__(self, reference: Body, method: Method, bounds: tuple[float, float]) -> None:
        """`bounds` are on the vertical conductivity."""
        self.reference, self._bounds = reference.conductivity.reshape(-1, 3), bounds
        self._background = np.broadcast_to(reference.background, reference.conductivity.shape).reshape(-1, 3)
        self._factors = depolarisation_factors(reference.grid, reference.stack, method).reshape(-1, 3)

    def t(self, conductivity: np.ndarray) -> np.ndarray:
        return (conductivity - self._background) * self._gamma(conductivity)

    @property
    def limits(self) -> list[np.ndarray]:
        """The least and the greatest change of the vertical t."""
        return [(self.t(np.full_like(self.reference, bound)) - self.t(self.reference))[:, 2] for bound in self._bounds]

    def conductivity(self, change: np.ndarray) -> np.ndarray:
        """Give the conductivity for a change of the vertical t (her eq. 5.4), cut off at the bounds."""
        t = self.t(self.reference)[:, 2] + np.clip(change, *self.limits)
        vertical = self._background[:, 2] + t / (1 - self._factors[:, 2] * t / self._background[:, 2])
        return self.reference * (vertical / self.reference[:, 2])[:, None]

    def shares(self, conductivity: np.ndarray) -> np.ndarray:
        """The change of each component of t over that of the vertical one, from the reference to this model."""
        secant = self.reference * self._gamma(conductivity) * self._gamma(self.reference)
        return secant / secant[:, 2:]

    def _gamma(self, conductivity: np.ndarray) -> np.ndarray:
        return 1 / (1 + self._factors * (conductivity / self._background - 1))


class Estimate(NamedTuple):
    """The regularised solution of the linear problem."""

    fit: Fit  # its model is the change of t
    curve: Curve
    shares: np.ndarray  # with which the matrix was made
    singular: np.ndarray


class Corrected(NamedTuple):
    """An estimate after the approximation's error has been taken off the data."""

    fit: Fit
    correction: np.ndarray  # by row: what was taken off the data for that fit
    field: np.ndarray  # of its change, by the full solver
    defect: np.ndarray  # that field less the approximate one


class LinearInversion(NamedTuple):
    """The linear problem: its matrix, its errors, its map back to conductivity, and its penalty."""

    sensitivity: np.ndarray
    errors: Errors
    polarisation: Polarisation
    regularised: Callable[[np.ndarray], Regularised]

    def solver(self, shares: np.ndarray) -> Regularised:
        return self.regularised(self.errors.whitened(np.einsum("rcj,cj->cr", self.sensitivity, shares)).T)

    def estimate(self, anomaly: np.ndarray, weight: float | Criterion) -> Estimate:
        """Solve the problem. One pass is enough where N is alike for all components.

        Otherwise the components' shares of t depend on the model, and the passes go on until they settle.
        """
        shares, data = self.polarisation.shares(self.polarisation.reference), self.errors.whitened(anomaly)
        for _ in range(_PASSES):
            solver = self.solver(shares)
            fit, curve = solver.choose(data, weight)
            estimate = Estimate(solver.bounded(data, fit, *self.polarisation.limits), curve, shares, solver.singular)
            new = self.polarisation.shares(self.polarisation.conductivity(estimate.fit.model))
            if np.linalg.norm(new - shares) <= _SETTLED * np.linalg.norm(shares):
                break
            shares = np.sqrt(new * shares)
        return estimate

    def correct(self, anomaly: np.ndarray, estimate: Estimate, full: Callable[[np.ndarray], np.ndarray]) -> Corrected:
        """Take the approximation's defect off the data and fit them again, until the defect stops changing.

        `full` gives the field of the change to a conductivity. Of the fits, the one of least cost by that solver is
        kept. An approximation too poor for this to work is left as it is, for the verdict to tell on.
        """
        solver, matrix = self.solver(estimate.shares), np.einsum("rcj,cj->rc", self.sensitivity, estimate.shares)

        def tried(fit: Fit, correction: np.ndarray) -> Corrected:
            field = full(self.polarisation.conductivity(fit.model))
            return Corrected(fit, correction, field, field - matrix @ fit.model)

        def chi_squared(misfit: np.ndarray) -> float:
            return float(np.sum(self.errors.whitened(misfit) ** 2))

        trials = [tried(estimate.fit, np.zeros_like(anomaly))]
        while len(trials) <= _CORRECTIONS and chi_squared((last := trials[-1]).defect - last.correction) > 1:
            correction = last.correction + _RELAXATION * (last.defect - last.correction)
            data = self.errors.whitened(anomaly - correction)
            free = solver.fit(data, last.fit.weight, last.fit.model)
            trials.append(tried(solver.bounded(data, free, *self.polarisation.limits), correction))
        best = min(trials, key=lambda own: chi_squared(anomaly - own.field) + own.fit.weight * own.fit.penalty)
        worked = chi_squared(anomaly - best.field) <= _TRUSTED**2 * max(estimate.fit.chi_squared, 2 * len(anomaly))
        return best if worked else trials[0]
