"""The unknown of a linear inversion, in the Born or an SLN approximation (Stav, chapter 5).

Each component of a cell's current is t · E₀, with t = Δσ / (1 + N Δσ/σ₀) and N its depolarisation factor. The data
are linear in t. The unknown is the change of t's vertical component from the reference model, which keeps its ρv/ρh.
"""

import numpy as np
from numpy.typing import ArrayLike

from csemdist.forward.volume.scattering import Body, Method, depolarisation_factors


class Polarisation:
    """The map between conductivity and t. Arrays are (cell, 3)."""

    def __init__(self, reference: Body, method: Method, bounds: tuple[ArrayLike, ArrayLike]) -> None:
        """`bounds` are on the vertical conductivity: each is one number, or (cell, 1)."""
        self.reference, self._bounds = reference.conductivity.reshape(-1, 3), bounds
        self._background = np.broadcast_to(reference.background, reference.conductivity.shape).reshape(-1, 3)
        # Beyond 0 and 1, which a grid's edge can pass, t would have a pole at a positive conductivity.
        self._factors = depolarisation_factors(reference.grid, reference.stack, method).reshape(-1, 3).clip(0, 1)

    def t(self, conductivity: np.ndarray) -> np.ndarray:
        return (conductivity - self._background) * self.gamma(conductivity)

    @property
    def limits(self) -> list[np.ndarray]:
        """The least and the greatest change of the vertical t."""
        return [self.change(np.full_like(self.reference, bound)) for bound in self._bounds]

    def change(self, conductivity: np.ndarray) -> np.ndarray:
        """Give the change of the vertical t from the reference to this conductivity."""
        return (self.t(conductivity) - self.t(self.reference))[:, 2]

    def conductivity(self, change: np.ndarray) -> np.ndarray:
        """Give the conductivity for a change of the vertical t (her eq. 5.4), cut off at the bounds."""
        t = self.t(self.reference)[:, 2] + np.clip(change, *self.limits)
        vertical = self._background[:, 2] + t / (1 - self._factors[:, 2] * t / self._background[:, 2])
        # Rounding must not give an unchanged cell a contrast, which the full solver would then have to solve for.
        return self.reference * np.where(change == 0, 1, vertical / self.reference[:, 2])[:, None]

    def slope(self, conductivity: np.ndarray) -> np.ndarray:
        """Give the derivative of each component of the conductivity by the vertical t."""
        return self.reference / self.reference[:, 2:] / self.gamma(conductivity)[:, 2:] ** 2

    def gamma(self, conductivity: np.ndarray) -> np.ndarray:
        """Give the field in a cell over the background's there."""
        return 1 / (1 + self._factors * (conductivity / self._background - 1))
