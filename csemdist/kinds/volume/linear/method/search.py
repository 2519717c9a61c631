"""Levenberg-Marquardt steps for the change of t, each linearised again by the full solver.

The approximation gives the variable t, in which the data are nearly linear, so few steps are needed. Every misfit here
is the full solver's.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.stats import chi2

from csemdist.inverse import levenberg_marquardt
from csemdist.inverse.levenberg_marquardt import Along, Damping, Step
from csemdist.kinds.volume.linear.method.polarisation import Polarisation
from csemdist.kinds.volume.linear.method.regularised import Criterion, Curve, Fit, Regularised, Tikhonov, TotalVariation
from csemdist.kinds.volume.recording import Recording

REJECTED = 0.001  # the level of every χ² test
_STEPS = 15  # at most
_MOST_TRIALS = 4  # of one step
_FACTORS = (0.1, 3.0)  # the most by which one step may multiply a cell's conductivity
_SETTLED = 1.0  # the fall of the cost in one step
_COOLING = 10.0  # the most by which one step may lower a chosen weight, since its linearisation holds only nearby

# From a conductivity, (cell, 3), to its field less the reference's and the derivative of that.
Linearise = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Prior(NamedTuple):
    """What a search assumes of the change of t. The arrays are by cell, and a cell whose limits meet is held."""

    lowest: np.ndarray
    highest: np.ndarray
    centre: np.ndarray  # towards which the penalty pulls
    sharp: bool = False  # whether the penalty is total variation

    @property
    def free(self) -> np.ndarray:
        return self.highest > self.lowest

    def clipped(self, change: np.ndarray) -> np.ndarray:
        return np.clip(change, self.lowest, self.highest)

    def within(self, cells: np.ndarray) -> Self:
        """Allow a change only in the cells of this mask."""
        return self._replace(lowest=self.lowest * cells, highest=self.highest * cells)

    def of_sign(self, sign: float) -> Self:
        """Allow only a rise of conductivity if `sign` is positive, and otherwise only a fall."""
        if sign > 0:
            return self._replace(lowest=np.maximum(self.lowest, 0))
        return self._replace(highest=np.minimum(self.highest, 0))


class Model(NamedTuple):
    """A change of t, with what the full solver makes of it."""

    change: np.ndarray  # by cell
    field: np.ndarray  # by row, less the reference's
    misfit: np.ndarray  # the whitened data less that field
    jacobian: np.ndarray  # of the whitened field, (number, cell)

    @property
    def chi_squared(self) -> float:
        return float(self.misfit @ self.misfit)

    def linear_data(self, centre: np.ndarray) -> np.ndarray:
        """Give the data that a departure from `centre` has to fit, if the field is linear about this model."""
        return self.misfit + self.jacobian @ (self.change - centre)


class Found(NamedTuple):
    """The end of one search."""

    prior: Prior
    model: Model
    fit: Fit  # of the last linear problem, over the free cells
    curve: Curve
    singular: np.ndarray

    @property
    def resolved(self) -> float:
        return float(self.fit.resolution.sum())

    @property
    def fits(self) -> bool:
        return self.model.chi_squared < most_chi_squared(len(self.model.misfit), self.resolved)


def most_chi_squared(numbers: int, resolved: float) -> float:
    """Give the χ² above which a model with this many resolved parameters does not fit."""
    return float(chi2.isf(REJECTED, max(numbers - resolved, 1)))


class Search(NamedTuple):
    """The nonlinear problem, which can be searched under any prior."""

    reference_fields: np.ndarray  # the reference model's total fields
    recording: Recording
    polarisation: Polarisation
    linearise: Linearise
    differences: sparse.csr_array  # between neighbouring cells

    def model(self, change: np.ndarray) -> Model:
        field, by_cell = self.field_and_derivative(change)
        total = self.reference_fields + field
        return Model(change, field, self.recording.residuals(total), self.recording.sensitivity(total).times(by_cell).T)

    def field_and_derivative(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a change's field, (row,), and its derivative by each cell's t, (cell, row)."""
        conductivity = self.polarisation.conductivity(change)
        field, derivative = self.linearise(conductivity)
        return field, np.einsum("rcj,cj->cr", derivative, self.polarisation.slope(conductivity))

    def solver(self, prior: Prior, model: Model) -> Regularised:
        """Set up the linear problem about a model, for the prior's free cells."""
        matrix = model.jacobian[:, prior.free]
        if not prior.sharp:
            return Tikhonov(matrix)
        between_free_cells = abs(self.differences) @ ~prior.free == 0
        return TotalVariation(matrix, self.differences[between_free_cells][:, prior.free])

    def descend(self, start: Model, prior: Prior, weight: float | Criterion = "gcv") -> Found:
        """Step until the cost settles. The result is the model of least cost, among those seen that fit if any do."""
        free, model = prior.free, start
        if (prior.clipped(start.change) != start.change).any():
            model = self.model(prior.clipped(start.change))
        seen = [(model.change, model.chi_squared)]
        weakest = 0.0
        for step in range(_STEPS):
            solver, data = self.solver(prior, model), model.linear_data(prior.centre * free)
            if step == 0 or not prior.sharp:  # Total variation's weight is costly to choose, so its first one is kept.
                fit, curve = solver.choose(data, weight)
            else:
                fit = solver.fit(data, fit.weight, fit.model)
            if fit.weight < weakest:
                fit = solver.fit(data, weakest, fit.model)
            weakest = fit.weight / _COOLING
            conductivity = self.polarisation.conductivity(model.change)
            reach = (prior.clipped(self.polarisation.change(factor * conductivity)) for factor in _FACTORS)
            fit = solver.bounded(data, fit, *((limit - prior.centre)[free] for limit in reach))
            cost = _Cost(prior, solver, fit.weight)
            target = np.zeros(len(free))
            target[free] = prior.centre[free] + fit.model
            before = cost(model.change, model.chi_squared)
            whole = Step(target, before - cost(target, fit.chi_squared), float(np.linalg.norm(target - model.change)))
            if whole.fall < _SETTLED:
                break
            damping = Damping()  # The weight has changed, so what earlier steps taught no longer holds.
            for _ in range(_MOST_TRIALS):
                proposed, damping = levenberg_marquardt.propose(Along(model.change, whole), damping)
                trial = self.model(prior.clipped(proposed.parameters))
                seen.append((trial.change, trial.chi_squared))
                fall = before - cost(trial.change, trial.chi_squared)
                if fall > 0:
                    model = trial
                    break
                damping = levenberg_marquardt.after(damping, proposed, fall)
            if fall < _SETTLED:
                break
        most = most_chi_squared(len(data), fit.resolution.sum())
        best = min([pair for pair in seen if pair[1] < most] or seen, key=lambda pair: cost(*pair))[0]
        if best is not model.change:
            model = self.model(best)
        return Found(prior, model, fit, curve, solver.singular)


class _Cost(NamedTuple):
    prior: Prior
    solver: Regularised
    weight: float

    def __call__(self, change: np.ndarray, chi_squared: float) -> float:
        return chi_squared + self.weight * self.solver.penalty((change - self.prior.centre)[self.prior.free])
