"""How thick the rows of cells under the seafloor are."""

from typing import NamedTuple

import numpy as np

THINNEST = 2.0  # m, where two horizons meet or cross


class Rows(NamedTuple):
    """How thick the rows are to be, in m."""

    thickness: float  # of the first
    growth: float  # of each over the one above
    doi: float  # the depth below the seafloor past which they grow faster
    deep_growth: float = 0.15  # There, each metre of depth adds this much more to a row's thickness.

    def thickness_at(self, burial: np.ndarray) -> np.ndarray:
        return self.thickness + (self.growth - 1) * burial + self.deep_growth * np.maximum(burial - self.doi, 0)

    def between(self, top: float, bottom: float) -> np.ndarray:
        """Give the tops of the rows that fill this range of depths below the seafloor."""
        burial, count = self._counted(top, bottom)
        return np.interp(np.linspace(0, count[-1], self.count_between(top, bottom), endpoint=False), count, burial)

    def count_between(self, top: float, bottom: float) -> int:
        return max(round(self._counted(top, bottom)[1][-1]), 1)

    def _counted(self, top: float, bottom: float) -> tuple[np.ndarray, np.ndarray]:
        burial = top + (bottom - top) * np.linspace(0, 1, 2001) ** 2
        return burial, np.append(0, np.cumsum(np.diff(burial) / self.thickness_at((burial[1:] + burial[:-1]) / 2)))
