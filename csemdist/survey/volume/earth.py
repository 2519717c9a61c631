"""A 3D earth: level layers, with horizons, bodies and a cube in them, under a seafloor and layered water."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from csemdist.survey.earth import Stack
from csemdist.survey.volume.beds import Beds
from csemdist.survey.volume.cube import Cube
from csemdist.survey.volume.surfaces import Depths, Lattice, Level

_RESISTIVITIES = 1e-4, 1e6  # Ω·m. Beyond these, rock is as good as a perfect conductor or insulator.


@dataclass(frozen=True, eq=False)
class Patches:
    """Resistivities that vary in plan. Each holds nearest to one place of a lattice."""

    lattice: Lattice
    resistivity: np.ndarray  # (place, 2): horizontal and vertical

    def nearest(self, points: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(
            tuple(self.lattice.indices(points).round().astype(int).T), self.lattice.shape, "clip"
        )


class Unit(NamedTuple):
    """Rock of one kind: all that lies under a horizon, or a body between two surfaces."""

    name: str
    horizontal: float  # Ω·m
    vertical: float
    top: Depths
    bottom: Depths | None = None
    outline: shapely.Geometry | None = None
    patches: Patches | None = None  # in place of its one resistivity

    @property
    def width(self) -> float:
        """Roughly how wide it is in plan, across its length."""
        return np.inf if self.outline is None else 2 * self.outline.area / self.outline.length


@dataclass(frozen=True, eq=False)
class Volume:
    """The earth and the sea. The cube replaces the layers, each unit replaces all before it, and the seafloor cuts all.

    The last layer of water reaches down to the seafloor, and the first layer of earth up to it. Each thing that has one
    resistivity is a cell: the water's layers, the earth's, the units, the cube's cells in their order, and then any
    units' patches.
    """

    origin: str  # what messages call it
    water: Stack
    floor: Depths
    layers: Stack
    units: Sequence[Unit] = ()
    cube: Cube | None = None
    beds: Beds | None = None  # They fill all the earth, in place of the layers and a cube.

    @property
    def first_layer(self) -> int:
        return len(self.water.top)

    @property
    def first_unit(self) -> int:
        return self.first_layer + len(self.layers.top)

    @property
    def first_of_cube(self) -> int:
        return self.first_unit + len(self.units)

    def cells_of(self, index: int, points: np.ndarray) -> np.ndarray | int:
        """Give the cell of one unit at each of some points."""
        if not (patches := self.units[index].patches):
            return self.first_unit + index
        last = sum(len(unit.patches.resistivity) for unit in self.units[index:] if unit.patches)
        return len(self.resistivity) - last + patches.nearest(points)

    @cached_property
    def resistivity(self) -> np.ndarray:
        """Horizontal and vertical, (cell, 2)."""
        parts = [np.column_stack([stack.horizontal, stack.vertical]) for stack in (self.water, self.layers)]
        parts.append(np.reshape([(unit.horizontal, unit.vertical) for unit in self.units], (-1, 2)))
        if boxed := self.beds or self.cube:
            parts.append(boxed.resistivity.reshape(-1, 2))
        parts += [unit.patches.resistivity for unit in self.units if unit.patches]
        return np.concatenate(parts, dtype=np.float32).clip(*_RESISTIVITIES)

    @cached_property
    def cell_bottom(self) -> np.ndarray:
        """The depth at which each cell gives way to the next in that order. It is infinite for the last of a stack."""
        parts = [self.water.bottom, self.layers.bottom, np.full(len(self.units), np.inf)]
        if self.cube:
            parts.append(np.tile(np.append(self.cube.depths[1:-1], np.inf), np.prod(self.cube.boxes.shape)))
        bottoms = np.concatenate(parts)
        return np.append(bottoms, np.full(len(self.resistivity) - len(bottoms), np.inf))

    @cached_property
    def interfaces(self) -> list[Depths]:
        """The buried surfaces, each once. Those of the layers come last, with the sharpest first."""
        surfaces = [surface for unit in self.units for surface in (unit.top, unit.bottom) if surface]
        jumps = np.abs(np.diff(np.log([self.layers.horizontal, self.layers.vertical]))).max(axis=0)
        surfaces += [Level(self.layers.top[index + 1]) for index in np.argsort(-jumps, kind="stable")]
        if self.beds:
            surfaces += self.beds.interfaces
        return list(dict.fromkeys([*(self.cube.interfaces if self.cube else ()), *surfaces]))
