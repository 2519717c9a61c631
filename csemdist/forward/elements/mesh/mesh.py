"""One mesh: two horizontal axes, elements in depth, and the surfaces that these follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from csemdist.forward.elements.mesh.columns import Columns
from csemdist.forward.elements.mesh.lateral import SAMPLES, Axis
from csemdist.forward.elements.mesh.surfaces import Followed
from csemdist.forward.elements.mesh.surroundings import Frame
from csemdist.forward.elements.mesh.vertical import Elements
from csemdist.survey.volume.earth import Volume

# Each row of samples is shifted along itself by this share of their spacing, and so is each column. A cell's 16 samples
# then all differ in x and in y, so an edge along an axis is placed to a sixteenth of the cell.
_SHIFTS = np.array([-3, 1, -1, 3]) / 8


@dataclass(frozen=True, eq=False)
class Mesh:
    """Arrays in plan are (y, x)."""

    frame: Frame
    x: Axis
    y: Axis
    z: Elements
    columns: Columns  # the earth at the samples
    sampled: np.ndarray  # (surface, sample): the followed surfaces' depths there

    @classmethod
    def of(cls, volume: Volume, followed: Followed, frame: Frame, x: Axis, y: Axis, z: Elements) -> Self:
        along_x, along_y = (
            axis.position((axis.sample_index + _SHIFTS[:, None] / SAMPLES).ravel()).reshape(SAMPLES, -1)
            for axis in (x, y)
        )
        framed = np.stack([np.tile(along_x, (y.cells, 1)), np.tile(along_y[::-1], (x.cells, 1)).T], axis=-1)
        places = frame.in_survey(framed.reshape(-1, 2))
        floor = volume.floor.depth(places)
        return cls(frame, x, y, z, Columns.of(volume, places, floor), followed.depths(places, floor))

    @property
    def core(self) -> tuple[slice, slice]:
        return self.y.core, self.x.core

    @property
    def unknowns(self) -> int:
        return 3 * self.x.cells * self.y.cells * self.z.points

    @cached_property
    def surfaces(self) -> np.ndarray:
        """The followed surfaces at all the nodes, (surface, y, x), as smooth as the cells need them to be."""
        spaces = []
        for space in np.diff(self.sampled, axis=0).reshape(-1, SAMPLES * self.y.cells, SAMPLES * self.x.cells):
            if np.ptp(space) < 1e-6:
                spaces.append(np.full((self.y.cells + 1, self.x.cells + 1), space[0, 0]))
            else:  # Smoothing overshoots at a cliff.
                spaces.append(np.maximum(self.y.smoothing @ space @ self.x.smoothing.T, space.min() / 2))
        return np.cumsum([np.zeros_like(spaces[0]), *spaces], axis=0)
