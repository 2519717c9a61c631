"""Functions of horizontal distance, tabulated evenly in its logarithm by Hankel transforms."""

import numpy as np
from scipy import sparse

from csemdist.forward.layered import hankel

STEP = 0.03  # in ln r
TAPS = 4  # of the polynomial that interpolates a table


class Radial:
    """The transforms to one set of radii. Tables have the radii first, and spectra have the wavenumbers last."""

    def __init__(self, nearest: float, furthest: float, vertical: float = 0.0) -> None:
        """`vertical` is the least height that a wave crosses."""
        self.first = np.log(nearest) - TAPS // 2 * STEP
        radius = np.exp(np.arange(self.first, np.log(furthest) + (TAPS // 2 + 2) * STEP, STEP))
        heights = np.full(len(radius), vertical)
        rule = hankel.shared_rule(radius, heights, hankel.shared_grid(radius, heights))
        self.wavenumber, self._rule, self.size = rule.wavenumber, rule, len(radius)

    def order_0(self, spectrum: np.ndarray) -> np.ndarray:
        return real_times(self._rule.j0, np.moveaxis(spectrum, -1, 0))

    def order_1(self, spectrum: np.ndarray) -> np.ndarray:
        """A spectrum −i û f becomes r̂ times this."""
        return real_times(self._rule.j1, np.moveaxis(spectrum, -1, 0))

    def along_and_across(self, tm: np.ndarray, te: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum ûû tm + v̂v̂ te becomes r̂r̂ times the first, and θ̂θ̂ times the second."""
        mixed = real_times(self._rule.j1_over_argument, np.moveaxis(te - tm, -1, 0))
        return self.order_0(tm) + mixed, self.order_0(te) - mixed

    def interpolation(self, radius: np.ndarray) -> sparse.csr_array:
        position = (np.log(radius) - self.first) / STEP
        first = np.floor(position).astype(int) - (TAPS // 2 - 1)
        weights, columns = hankel.lagrange_weights(position - first, TAPS), first[:, None] + np.arange(TAPS)
        rows = np.arange(0, weights.size + 1, TAPS)
        return sparse.csr_array((weights.ravel(), columns.ravel(), rows), (len(radius), self.size))


def real_times(matrix: np.ndarray | sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """A real matrix applied to the first axis of complex values, at half the cost of a complex product."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1).view(float)
    return (matrix @ flat).view(complex).reshape(-1, *values.shape[1:])
