"""The contrast's half of an iteration, with the prior term (Wiik et al., eqs. 26 to 30).

The unknown is u = ln(σ / σ_reference), (x, y, z, 2) for σh and σv, or (x, y, z, 1) for both alike. So the contrast
is real, and the conductivity positive. The paper smooths χ itself, which is the same for weak contrasts; but χ hardly
tells 20 Ω·m from 1,000, and a resistor then breaks up into spikes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from csemdist.forward.volume.grid import Grid
from csemdist.forward.volume.scattering import Body
from csemdist.inverse.levenberg_marquardt import Step
from csemdist.kinds.volume.contrast_source.contrast_sources import Sums

TERMS = ("cost", "electric", "magnetic", "state", "prior", "prior_weight", "own_rms")  # of the history

_WEAKEST = 0.1  # α₂ is at most what this contrast would give everywhere, so that a featureless start can begin
_LONGEST_STEP = 0.5  # in ln σ
_HALVINGS = 8
_LONGEST_FULL_STEP = 1.5
_FULL_STEP_ITERATIONS = 300  # of conjugate gradients, at most


class Prior(NamedTuple):
    """The weights within the prior term, from the job's `[contrast_source]` table."""

    horizontal_smoothness: float
    vertical_smoothness: float
    damping: float
    coupling: float
    horizons: Sequence[float]

    def matrix(self, grid: Grid, components: int) -> sparse.csr_array:
        """Give ΩᵀΩ, scaled so that the prior term is a mean over the cells."""
        first = [grid.differences(0), grid.differences(1), grid.differences(2, self.horizons)]
        x, y, z = ((along.T @ along) @ (along.T @ along) for along in first)
        cells = sparse.eye_array(x.shape[0])
        each = self.horizontal_smoothness * (x + y) + self.vertical_smoothness * z + self.damping * cells
        if components == 1:
            return sparse.csr_array(2 * each / x.shape[0])
        coupled = sparse.kron(cells, self.coupling * np.array([[1, -1], [-1, 1]]))
        matrix = sparse.csr_array((sparse.kron(each, sparse.eye_array(2)) + coupled) / x.shape[0])
        matrix.eliminate_zeros()
        return matrix


class DataTerm(NamedTuple):
    """The data's term of the cost about one model. It is the sum of the squared residuals."""

    residuals: np.ndarray
    times: Callable[[np.ndarray], np.ndarray]  # by how much a change of the conductivity lowers them
    transposed_times: Callable[[np.ndarray], np.ndarray]


class Contrast:
    """The map between the unknown u and the conductivity, and the steps that update u."""

    def __init__(
        self, reference: Body, frozen: np.ndarray, bounds: tuple[float, float], anisotropic: bool, prior: Prior
    ) -> None:
        self._reference, self._background = reference.conductivity[..., 1:], reference.background[:, 1:]
        self._components = 2 if anisotropic else 1
        lowest, highest = (np.where(frozen[..., None], 0, np.log(bound / self._reference)) for bound in bounds)
        if not anisotropic:
            lowest, highest = lowest.max(axis=-1, keepdims=True), highest.min(axis=-1, keepdims=True)
        self._lowest, self._highest = lowest, highest
        self._prior = prior.matrix(reference.grid, self._components)

    def unknown(self, conductivity: np.ndarray) -> np.ndarray:
        """Give the unknown that is nearest to this conductivity, within the bounds and the frozen cells."""
        logarithm = np.log(conductivity[..., 1:] / self._reference)
        return np.clip(logarithm[..., -self._components :], self._lowest, self._highest)

    def conductivity(self, unknown: np.ndarray) -> np.ndarray:
        """Give the conductivity, (x, y, z, 3), in S/m."""
        return (self._reference * np.exp(unknown))[..., [0, 0, 1]]

    def chi(self, unknown: np.ndarray) -> np.ndarray:
        """Give the contrasts χh and χv (their eq. 10)."""
        return (self._reference * np.exp(unknown) - self._background) / self._background[:, 1:]

    def state_weight(self, unknown: np.ndarray, incident_power: np.ndarray) -> float:
        """Give the weight α₂ of the state term (their eq. 28)."""
        return 1 / max(np.sum(self.chi(unknown) ** 2 * incident_power), _WEAKEST**2 * incident_power.sum(dtype=float))

    def terms(self, unknown: np.ndarray, before: np.ndarray, sums: Sums) -> np.ndarray:
        """The state and the prior term, without their weights. The sums were taken at the unknown `before`."""
        change = self.chi(unknown) - self.chi(before)
        state = sums.state + np.sum(change * (2 * sums.slope + change * sums.power))
        return np.array([state, self.prior_term(unknown)])

    def prior_term(self, unknown: np.ndarray) -> float:
        return float(unknown.ravel() @ (self._prior @ unknown.ravel()))

    def gradient(self, unknown: np.ndarray, sums: Sums, weights: np.ndarray) -> np.ndarray:
        """Give half the gradient of the cost. `weights` are α₂ and λ²."""
        prior = (self._prior @ unknown.ravel()).reshape(unknown.shape)
        return weights[0] * self._merged(self._rate(unknown) * sums.slope) + weights[1] * prior

    def update(self, unknown: np.ndarray, sums: Sums, weights: np.ndarray) -> np.ndarray:
        """A Gauss-Newton step over the cells that no bound holds, halved until the cost falls."""
        gradient = self.gradient(unknown, sums, weights)
        free, shape = self._free(unknown, gradient), self._prior.shape
        state = weights[0] * self._merged(self._rate(unknown) ** 2 * sums.power).ravel()
        diagonal = np.maximum(state + weights[1] * self._prior.diagonal(), 1e-300)
        hessian = LinearOperator(
            shape, lambda step: free * (state * step + weights[1] * (self._prior @ step)), dtype=float
        )
        jacobi = LinearOperator(shape, lambda residual: residual / diagonal, dtype=float)
        step = cg(hessian, -gradient.ravel() * free, M=jacobi, maxiter=15, rtol=0.01)[0].reshape(unknown.shape)
        step, cost = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), weights @ self.terms(unknown, unknown, sums)
        for halvings in range(_HALVINGS):
            trial = np.clip(unknown + step / 2**halvings, self._lowest, self._highest)
            if weights @ self.terms(trial, unknown, sums) <= cost:
                return trial
        return unknown

    def full_step(self, unknown: np.ndarray, data: DataTerm, weight: float, damping: float) -> Step:
        """Give a Levenberg-Marquardt step by the full solver. `weight` is λ², and the damping multiplies the prior."""
        conductivity = self.conductivity(unknown)

        def transposed(residuals: np.ndarray) -> np.ndarray:
            slope = conductivity * data.transposed_times(residuals)
            return self._merged(np.stack([slope[..., 0] + slope[..., 1], slope[..., 2]], axis=-1)).ravel()

        def curvature(step: np.ndarray, damping: float) -> np.ndarray:
            change = conductivity * step.reshape(unknown.shape)[..., [0, 0, -1]]
            return transposed(data.times(change)) + weight * (1 + damping) * (self._prior @ step)

        gradient = weight * (self._prior @ unknown.ravel()) - transposed(data.residuals)  # half of it
        free = self._free(unknown, gradient.reshape(unknown.shape))
        hessian = LinearOperator(self._prior.shape, lambda step: free * curvature(step, damping), dtype=float)
        step = cg(hessian, -gradient * free, maxiter=_FULL_STEP_ITERATIONS, rtol=0.003)[0].reshape(unknown.shape)
        step *= _LONGEST_FULL_STEP / max(np.abs(step).max(), _LONGEST_FULL_STEP)
        trial = np.clip(unknown + step, self._lowest, self._highest)
        taken = (trial - unknown).ravel()
        return Step(trial, float(-taken @ (2 * gradient + curvature(taken, 0.0))), float(np.linalg.norm(taken)))

    def _free(self, unknown: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Say which of the flattened unknowns no bound holds."""
        return ~(((unknown <= self._lowest) & (gradient >= 0)) | ((unknown >= self._highest) & (gradient <= 0))).ravel()

    def _rate(self, unknown: np.ndarray) -> np.ndarray:
        """Give dχ/du."""
        return self._reference * np.exp(unknown) / self._background[:, 1:]

    def _merged(self, values: np.ndarray) -> np.ndarray:
        return values if self._components == 2 else values.sum(axis=-1, keepdims=True)
