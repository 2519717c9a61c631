"""The layers of a volume's background, from whitened parameters.

    log10 ρh = level + trend(z) + layering(z) + shallow(z) + deep(z)
    log10 ρv = log10 ρh + anisotropy(z)

They are the fields of a section's background that do not vary along its line, and `priors/section` gives the reasons.
The deep part is a random walk, with a spread of its own. So a basement need not loosen the layering above it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from csemdist.priors.backgrounds import (
    LAYERED,
    LAYERING_LENGTH,
    TREND_LENGTH,
    anisotropy_share,
    softly_within,
)
from csemdist.priors.correlations import rough_root, smooth_root
from csemdist.priors.volume.grid import Grid
from csemdist.priors.volume.variation import shallow_root

_DEEP, _DEEP_LENGTH = 0.55, 0.25  # of the DOI: where the deep part starts, and over which it changes by its spread


@dataclass(frozen=True, eq=False)
class Layers:
    """The parameters are the layering's, the shallow and the deep part's, the trend's, the anisotropy's and a share."""

    grid: Grid
    length: float  # of the variation in depth, in m
    bounds: tuple[float, float]  # of log10 ρ
    level: float | np.ndarray  # the mean of log10 ρh
    trend_spread: float | np.ndarray  # decades
    anisotropy: float  # the most log10 ρv/ρh

    @cached_property
    def roots(self) -> list[np.ndarray]:
        """Each field's square root, (layer, parameter)."""
        burial, unit = self.grid.burial, self.grid.unit
        layering = rough_root(burial, LAYERING_LENGTH * self.length, unit)
        trend = block_diag(*(smooth_root(burial[unit == each], TREND_LENGTH * self.length) for each in np.unique(unit)))
        behind = np.hstack([np.sqrt(1 - LAYERED**2) * trend, LAYERED * layering])
        roots = [layering, shallow_root(self.grid), self._deep_root, np.reshape(self.trend_spread, (-1, 1)) * trend]
        return [*roots, behind if self.anisotropy else behind[:, :0]]

    @property
    def _deep_root(self) -> np.ndarray:
        burial = self.grid.burial / self.grid.doi
        steps = np.sqrt(np.diff(burial, prepend=0) / _DEEP_LENGTH)
        return (np.tri(len(burial)) * steps)[:, burial >= min(_DEEP, burial[-1])]

    @property
    def sizes(self) -> list[int]:
        return [*(root.shape[1] for root in self.roots), 1]

    def of(self, parameters: np.ndarray) -> np.ndarray:
        """Turn parameters that have been multiplied by their spreads, (..., parameter), into (..., axis, layer)."""
        *parts, share = np.split(parameters, np.cumsum(self.sizes)[:-1], axis=-1)
        *fields, behind = (part @ root.T for part, root in zip(parts, self.roots, strict=True))
        horizontal = self.level + sum(fields)
        vertical = horizontal + self.anisotropy * anisotropy_share(share)[0] * ndtr(behind)
        return softly_within(np.stack([horizontal, vertical], axis=-2), self.bounds)[0]
