"""The cells of a volume: columns on an even lattice, and layers that follow the seafloor and any horizons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter

from csemdist.priors.rows import THINNEST, Rows
from csemdist.survey.volume import surfaces
from csemdist.survey.volume.beds import Strata
from csemdist.survey.volume.cube import Boxes
from csemdist.survey.volume.surfaces import Depths, Lattice, Level


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are (x, y, layer). The last layer is the half-space, and the outer columns go on for ever."""

    lattice: Lattice  # of the columns' middles
    strata: Strata
    footprint: np.ndarray  # (x, y): from 1 among the instruments to 0 far from them
    doi: float

    @classmethod
    def of(
        cls,
        lattice: Lattice,
        footprint: np.ndarray,
        floor: Depths,
        horizons: Sequence[Depths],
        bottom: float,
        rows: Rows,
    ) -> Self:
        """Fill the earth from the seafloor to a level `bottom` with layers."""
        every = [floor, *horizons, Level(bottom)]
        depths = np.maximum.accumulate([surface.depth(lattice.places) for surface in every], axis=0)
        usual = np.maximum(np.average(np.diff(depths, axis=0), axis=1, weights=footprint.ravel()), THINNEST)
        burials = np.append(0, np.cumsum(usual))
        tops = np.concatenate([*(rows.between(*ends) for ends in pairwise(burials)), burials[-1:]])
        return cls(lattice, Strata(every, burials, tops), footprint, rows.doi)

    @property
    def shape(self) -> tuple[int, int, int]:
        return *self.lattice.shape, len(self.strata.tops)

    @cached_property
    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the columns, in x and in y."""
        origin, spacing = self.lattice.origin, self.lattice.spacing
        x, y = (origin[axis] + spacing[axis] * (np.arange(self.shape[axis] + 1) - 0.5) for axis in (0, 1))
        return x, y

    @property
    def boxes(self) -> Boxes:
        return Boxes(np.zeros(2), np.eye(2), self.sides)

    @cached_property
    def top(self) -> np.ndarray:
        return self.strata.tops_at(self.lattice.places).reshape(self.shape)

    @cached_property
    def bottom(self) -> np.ndarray:
        return np.pad(self.top[..., 1:], ((0, 0), (0, 0), (0, 1)), constant_values=np.inf)

    @property
    def burial(self) -> np.ndarray:
        """That of each layer's middle."""
        tops = self.strata.tops
        return np.append(tops[1:] + tops[:-1], 3 * tops[-1] - tops[-2]) / 2

    @property
    def unit(self) -> np.ndarray:
        """How many horizons lie above each layer."""
        return np.searchsorted(self.strata.burials[1:-1], self.burial)

    @cached_property
    def seafloor(self) -> float:
        """Its usual depth."""
        return float(np.average(self.top[..., 0], weights=self.footprint))

    @cached_property
    def smoothed(self) -> Strata:
        """The strata under a seafloor that is as smooth as a buried body sees it."""
        floor = surfaces.Grid(self.lattice, gaussian_filter(self.top[..., 0], 1, mode="nearest"))
        return replace(self.strata, surfaces=[floor, *self.strata.surfaces[1:]])

    @cached_property
    def structure(self) -> Strata:
        """The strata under the seafloor's best plane. A body follows these, and not the relief."""
        places, weights = self.lattice.places, np.sqrt(self.footprint.ravel())
        terms = np.column_stack([np.ones(len(places)), places - places.mean(axis=0)])
        plane = terms @ np.linalg.lstsq(terms * weights[:, None], self.top[..., 0].ravel() * weights, rcond=None)[0]
        return replace(self.strata, surfaces=[surfaces.Grid(self.lattice, plane), *self.strata.surfaces[1:]])

    @property
    def level(self) -> Strata:
        """The strata if all their surfaces were level."""
        return replace(self.strata, surfaces=[Level(self.seafloor + burial) for burial in self.strata.burials])
