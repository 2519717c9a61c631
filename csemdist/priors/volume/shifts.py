"""The cells follow the seafloor, but the beds may not.

Where the seafloor lies h below its usual depth, a cell of burial b lies h w(b) below its own. If the beds ignore a
share s of that, the cell's log10 ρ changes by s h w(b) times the layers' slope with burial. The seafloor's best plane
has one share, and its relief about that plane another. Without this, a lens would stand in for a shifted interface.
"""

import math

import numpy as np

from csemdist.priors.volume.grid import Grid

# Of the DOI: the least and the most rms of a wave, the burial to which beds always drape, and the deepest shift.
_EVEN, _ROUGHEST, _DRAPED, _DEEPEST = 0.002, 0.05, 0.05, 0.7


class Shifts:
    """Each amplitude multiplies one wave in one layer of one axis. An even seafloor has none."""

    def __init__(self, grid: Grid) -> None:
        plane = grid.structure.surfaces[0].depth(grid.lattice.places).reshape(grid.lattice.shape)
        waves, sizes = [], []
        for wave in (plane - grid.seafloor, grid.top[..., 0] - plane):
            size = math.sqrt(np.average(wave**2, weights=grid.footprint)) / grid.doi
            if size > _EVEN:
                waves.append(wave / grid.doi * min(_ROUGHEST / size, 1))
                sizes.append(min(size, _ROUGHEST))
        self.waves = np.reshape(waves, (-1, *grid.lattice.shape)).astype(np.float32)  # in DOI

        burial, count = grid.burial / grid.doi, grid.shape[2]
        in_unit = burial[:-1][grid.unit[:-1] == 0]  # The cells under a horizon follow that instead.
        shifted = in_unit[in_unit < _DEEPEST] if waves else in_unit[:0]
        self.shapes = np.eye(2 * count).reshape(2, count, 2, count)[:, : len(shifted)].reshape(-1, 2, count)

        # The slope is taken over as far as the beds are shifted.
        reach = max(math.hypot(*sizes), burial[0])
        above, below = (
            np.array([np.interp(np.minimum(shifted + step, in_unit[-1]), burial, one) for one in np.eye(count)])
            for step in (-reach, reach)
        )
        following = 1 - shifted * grid.doi / grid.strata.burials[1]
        self._slopes = (below - above) / (2 * reach) * following * np.minimum(shifted / _DRAPED, 1)

    @property
    def size(self) -> int:
        return len(self.shapes) * len(self.waves)

    def amplitudes(self, layers: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Give them for some log10 ρ, (..., axis, layer), and the share of each wave that is ignored, (..., wave)."""
        amplitudes = (layers @ self._slopes)[..., None] * shares[..., None, None, :]
        return amplitudes.reshape(*shares.shape[:-1], self.size)
