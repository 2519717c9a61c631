"""From the solutions at a few wavenumbers k to the field at a distance x along strike.

The field is (1/π) ∫ F(k) cos kx dk over k > 0, or the same with i sin kx if F is odd. In any earth, F is made of
waves K₀(r √(k² + μ)) and their derivatives, where r is at least the distance from source to sensor in the section's
plane, and μ lies in the first quadrant. Each such wave has a known integral. So the weights of the wavenumbers are
fitted, by least squares, to integrate a wide family of them. That takes far fewer wavenumbers than a fixed rule.

The waves are singular at k² = −μ. So the wavenumbers are turned off the real axis, away from those points, which saves
a fifth of them. Those at which cos kx swings stay on the axis, so that they can follow it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import kv

from csemdist.survey.geometry import MU_0

NOISE_FLOOR = 1e-15  # in V/(A·m²) or 1/m². A weaker field is given the absolute accuracy of this one.
_STEP = np.log(1.4)  # between the family's distances, and between the groups of pairs that share a fit
_FARTHEST = 6.0  # of the family's distances, in offsets
_DECAYED = 30.0  # k r, past which a wavenumber is not used
_FEWEST, _MOST = 6, 72
_SKIN_DEPTHS = 18.0  # After this many, a wave in the water is under the noise floor.
_TURN = np.radians(12)


@dataclass(frozen=True)
class Pairs:
    """Pairs of a source and a sensor."""

    across: np.ndarray  # their distance in the plane of y and z
    along: np.ndarray  # the sensor's x, less the source's
    is_odd: np.ndarray
    frequency: float
    conductivity: float  # the water's, which stands for the highest
    # Where the earth conducts worst along strike, waves fall off as if over only this share of the distance.
    shortening: float = 1.0

    @property
    def is_broadside(self) -> bool:
        """Whether any pair lies far apart along strike. Its wavenumbers then cancel each other, nearly."""
        return bool((np.abs(self.along) > self.across / 2).any())

    def count_for(self, tolerance: float) -> int:
        """Find the fewest wavenumbers that integrate the whole family to this share of the field."""
        too_few, enough = _FEWEST - 1, _MOST
        while enough - too_few > 1:
            count = min((too_few + enough) // 2, 2 * too_few + 4)
            fits = self._fits(self.wavenumbers(count), tolerance, sparse=True)
            too_few, enough = (too_few, count) if all(miss < tolerance for *_, miss in fits) else (count, enough)
        return enough

    def wavenumbers(self, count: int) -> np.ndarray:
        """They are evenly spaced below about the reciprocal of the longest offset, and geometrically above it.

        The factors are those that let the fewest integrate the family, over a range of surveys and counts.
        """
        offset = np.hypot(self.across, self.along)
        broadside, fall = np.abs(self.along) / offset, min(2.3 + count / 4, 12)
        skin_depths = np.minimum(offset * np.sqrt(np.pi * self.frequency * MU_0 * self.conductivity), _SKIN_DEPTHS)
        highest = np.max((np.sqrt(fall * (fall + 2 * skin_depths)) / self.shortening + 20 * broadside) / offset)
        step, abeam = np.arcsinh(highest * offset.max()) / count, broadside.max() ** 6
        along = abeam * np.abs(self.along).max()
        knee = 1.75 * step**1.3 * min(1 + 10 * along / offset.max(), 4) / offset.max()
        sizes = knee * np.sinh((np.arange(count) + 0.5) / (count - 0.5) * np.arcsinh(highest / knee))
        return sizes * np.exp(1j * _TURN / (1 + (sizes * along / 2) ** 2))

    def weights(self, wavenumbers: np.ndarray, tolerance: float) -> np.ndarray:
        """Give the weight of each wavenumber for each pair, as (wavenumber, pair)."""
        weights = np.zeros((len(wavenumbers), len(self.across)), complex)
        for pairs, fitted, _ in self._fits(wavenumbers, tolerance):
            weights[: len(fitted), pairs] = fitted
        return weights * np.where(self.is_odd, 1j, 1)

    def _fits(
        self, k: np.ndarray, tolerance: float, sparse: bool = False
    ) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """Give each group's pairs, their weights and the worst miss. If `sparse`, only one pair of each is fitted."""
        offset = np.hypot(self.across, self.along)
        first, last = np.floor(np.log([self.across * self.shortening, offset]) / _STEP).astype(int)
        distances = np.exp(_STEP * np.arange(first.min(), last.max() + np.log(_FARTHEST) / _STEP + 1))
        highest = 2 * np.pi * self.frequency * MU_0 * self.conductivity
        sizes = np.geomspace(min(0.03 / offset.max() ** 2, highest / 30), highest, 14)
        mu = np.append(0, np.outer(sizes, np.exp(1j * np.radians([90, 50, 0]))))[:, None]
        waves = _waves(k, mu, distances)
        groups, group = np.unique(np.column_stack([last, first, self.is_odd]), axis=0, return_inverse=True)
        for index, (outer, inner, is_odd) in list(enumerate(groups))[::-1]:
            pairs = np.flatnonzero(group == index)
            along, same = np.unique(self.along[pairs], return_inverse=True)
            if sparse:
                along, same = along[[np.argmax(np.abs(along))]], 0 * same
            reach = slice(inner - first.min(), outer - first.min() + round(np.log(_FARTHEST) / _STEP) + 1)
            radius, used = np.exp(_STEP * outer), k.real * distances[reach][0] < _DECAYED
            used[0] = True
            scale = _field_size(mu, radius, self.conductivity)
            samples = (waves[is_odd][:, :, reach][..., used] / scale[..., None]).reshape(-1, used.sum())
            known = (_integrals(mu, distances[reach], along, is_odd) / scale[..., None]).reshape(-1, len(along))
            # The ridge keeps the weights from magnifying the mesh's error, as far as cancellation along x allows.
            ridge = tolerance / 1000 * (distances[reach][0] / radius) ** 2 / (1 + np.abs(along).max() / radius * 1e3)
            norms = np.linalg.norm(samples, axis=0)
            left, values, right = np.linalg.svd(samples / norms, full_matrices=False)
            fitted = (right.conj().T * (values / (values**2 + ridge**2))) @ (left.conj().T @ known) / norms[:, None]
            yield pairs, fitted[:, same], float(np.abs(samples @ fitted - known).max())


def _waves(k: np.ndarray, mu: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The even and the odd family, each as (derivative, μ, distance, wavenumber)."""
    decay, r = np.sqrt(k**2 + mu)[:, None], distances[:, None]
    plain, radial = kv(0, r * decay), decay * kv(1, r * decay)
    return np.array([radial / r, k**2 * plain, mu[..., None] * plain]), k * np.array(
        [radial, np.sqrt(mu)[..., None] * plain]
    )


def _integrals(mu: np.ndarray, distances: np.ndarray, x: np.ndarray, is_odd: bool) -> np.ndarray:
    """Their integrals are derivatives of exp(−√μ R) / 2R, where R² = r² + x². The last axis is that of x."""
    r, root = distances[:, None], np.sqrt(mu)[..., None]
    radius = np.hypot(r, x)
    travel = root * radius
    plain = np.exp(-travel) / (2 * radius)
    once, twice = plain * (1 + travel) / radius**2, plain * (3 + 3 * travel + travel**2) / radius**4
    return np.array([r * x * twice, root * x * once] if is_odd else [once, once - x**2 * twice, root**2 * plain])


def _field_size(mu: np.ndarray, offset: float, conductivity: float) -> np.ndarray:
    """The size of a dipole's field in each wave, in the family's units, but not less than the noise floor's."""
    travel = np.sqrt(mu) * offset
    faintest = min(2 * np.pi * conductivity * offset**3 * NOISE_FLOOR, 0.03)
    return np.maximum(np.abs(np.exp(-travel) * (1 + travel + travel**2)), faintest) / (2 * offset**3)
