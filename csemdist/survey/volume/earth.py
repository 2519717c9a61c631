"""A 3D earth: level layers, with horizons, bodies and a cube in them, under a seafloor and layered water."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from csemdist.survey.earth import Stack
from csemdist.survey.volume.cube import Cube
from csemdist.survey.volume.surfaces import Depths, Level

_RESISTIVITIES = 1e-4, 1e6  # Ω·m. Beyond these, rock is as good as a perfect conductor or insulator.


class Unit(NamedTuple):
    """Rock of one resistivity: all that lies under a horizon, or a body between two surfaces."""

    name: str
    horizontal: float  # Ω·m
    vertical: float
    top: Depths
    bottom: Depths | None = None
    outline: shapely.Geometry | None = None

    @property
    def width(self) -> float:
        """Roughly how wide it is in plan, across its length."""
        return np.inf if self.outline is None else 2 * self.outline.area / self.outline.length


@dataclass(frozen=True, eq=False)
class Volume:
    """The earth and the sea. The cube replaces the layers, each unit replaces all before it, and the seafloor cuts all.

    The last layer of water reaches down to the seafloor, and the first layer of earth up to it. Each thing that has one
    resistivity is a cell: the water's layers, the earth's, the units, and then the cube's cells in their order.
    """

    origin: str  # what messages call it
    water: Stack
    floor: Depths
    layers: Stack
    units: Sequence[Unit] = ()
    cube: Cube | None = None

    @property
    def first_layer(self) -> int:
        return len(self.water.top)

    @property
    def first_unit(self) -> int:
        return self.first_layer + len(self.layers.top)

    @property
    def first_of_cube(self) -> int:
        return self.first_unit + len(self.units)

    @cached_property
    def resistivity(self) -> np.ndarray:
        """Horizontal and vertical, (cell, 2)."""
        parts = [np.column_stack([stack.horizontal, stack.vertical]) for stack in (self.water, self.layers)]
        parts.append(np.reshape([(unit.horizontal, unit.vertical) for unit in self.units], (-1, 2)))
        if self.cube:
            parts.append(self.cube.resistivity.reshape(-1, 2))
        return np.concatenate(parts, dtype=np.float32).clip(*_RESISTIVITIES)

    @cached_property
    def cell_bottom(self) -> np.ndarray:
        """The depth at which each cell gives way to the next in that order. It is infinite for the last of a stack."""
        parts = [self.water.bottom, self.layers.bottom, np.full(len(self.units), np.inf)]
        if self.cube:
            parts.append(np.tile(np.append(self.cube.depths[1:-1], np.inf), np.prod(self.cube.boxes.shape)))
        return np.concatenate(parts)

    @cached_property
    def interfaces(self) -> list[Depths]:
        """The buried surfaces, each once. Those of the layers come last, with the sharpest first."""
        surfaces = [surface for unit in self.units for surface in (unit.top, unit.bottom) if surface]
        jumps = np.abs(np.diff(np.log([self.layers.horizontal, self.layers.vertical]))).max(axis=0)
        surfaces += [Level(self.layers.top[index + 1]) for index in np.argsort(-jumps, kind="stable")]
        return list(dict.fromkeys([*(self.cube.interfaces if self.cube else ()), *surfaces]))
