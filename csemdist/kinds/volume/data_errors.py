"""The errors of a survey's rows: their own, and those that they share through a misplaced receiver."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from csemdist.forward.synthetic import noisy
from csemdist.forward.volume.fields import total_fields
from csemdist.forward.volume.scattering import Body
from csemdist.survey.geometry import Survey

_NUDGE = 0.5  # m, for the field's derivatives


class Errors:
    """The covariance of the data: independent errors, plus two patterns for each receiver that may be misplaced."""

    def __init__(self, own: np.ndarray, shared: np.ndarray | None = None, receiver: np.ndarray | None = None) -> None:
        """`shared`, (row, 2), is a row's change when its `receiver` is one standard deviation off in x, and in y."""
        self._own, self._shared, self._receiver = own, shared, receiver
        self.total = own if shared is None else np.sqrt(own**2 + np.sum(np.abs(shared) ** 2, axis=1) / 2)
        self._directions, self._cut = sparse.csr_array((2 * len(own), 0)), np.zeros(0)
        if shared is not None and receiver is not None:
            pattern, group = self._scaled(shared.T).T, np.tile(receiver, 2)
            gram = np.zeros((group.max() + 1, 2, 2))
            np.add.at(gram, group, pattern[:, :, None] * pattern[:, None])
            variance, axes = np.linalg.eigh(gram)
            variance = np.maximum(variance, 1e-14 * variance[:, 1:] + 1e-30)
            unit = np.einsum("ri,rij->rj", pattern, axes[group]) / np.sqrt(variance[group])
            columns, rows = (2 * group[:, None] + [0, 1]).ravel(), np.arange(0, unit.size + 1, 2)
            self._directions = sparse.csr_array((unit.ravel(), columns, rows))
            self._cut = 1 - (1 + variance.ravel()) ** -0.5

    @classmethod
    def with_misplacement(cls, own: np.ndarray, survey: Survey, body: Body, metres: float) -> "Errors":
        """A misplacement acts through the slope of the body's total field. Its curvature adds to a row's own error."""
        if not metres:
            return cls(own)
        middle, east, west, north, south, north_east = (
            total_fields(replace(survey, rx=survey.rx + _NUDGE * np.array([x, y, 0])), body)
            for x, y in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1))
        )
        bends = [east + west - 2 * middle, north + south - 2 * middle, north_east - north - east + middle]
        own = np.hypot(own, np.linalg.norm(bends, axis=0) * (metres / _NUDGE) ** 2 / np.sqrt(2))
        shared = np.column_stack([east - west, north - south]) * metres / (2 * _NUDGE)
        return cls(own, shared, np.unique(survey.rx, axis=0, return_inverse=True)[1])

    def whitened(self, data: np.ndarray) -> np.ndarray:
        """Turn complex (..., row) into real numbers whose errors are independent and of size 1."""
        scaled = self._scaled(data)
        return scaled - (scaled @ self._directions * self._cut) @ self._directions.T

    def rms(self, misfit: np.ndarray) -> float:
        return float(np.sqrt(np.mean(self.whitened(misfit) ** 2)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        if self._shared is None or self._receiver is None:
            return noisy(np.zeros(len(self._own)), self._own, rng)
        shift = rng.standard_normal((self._receiver.max() + 1, 2))
        return noisy(np.sum(self._shared * shift[self._receiver], axis=1), self._own, rng)

    def _scaled(self, data: np.ndarray) -> np.ndarray:
        return np.concatenate([data.real / self._own, data.imag / self._own], axis=-1)
