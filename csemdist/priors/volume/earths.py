"""One model of a volume, as the two solvers and the store need it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from csemdist.forward.lenses.band import Earth
from csemdist.priors.volume.grid import Grid
from csemdist.priors.volume.lenses import SIZE, Floods, Lenses
from csemdist.priors.volume.placed import Placed, Resistor, Room, flooded
from csemdist.priors.volume.variation import Variation
from csemdist.priors.volume.zones import Filled, Zone
from csemdist.survey.earth import Stack
from csemdist.survey.volume.beds import Beds
from csemdist.survey.volume.earth import Patches, Unit, Volume

PROBE = -1  # the kind of body by which the resolution is found
_SAMPLES = 3  # across a column
_SLIVER = 100.0  # m²; a smaller body is left out of the exact solver's earth


@dataclass(frozen=True, eq=False)
class Earths:
    """What all the models have in common.

    A model is one vector. It has log10 of the water's resistivity over the stated one, the layers' log10 ρh and ρv,
    each zone's excess resistivity, the variation's amplitudes, and then each body's family and parameters.
    """

    grid: Grid
    water: Stack
    variation: Variation
    room: Room
    families: Sequence[Lenses]
    probe: Lenses
    zones: Sequence[Zone]
    bounds: tuple[float, float]  # of log10 ρ

    @property
    def first_zone(self) -> int:
        return 1 + 2 * self.grid.shape[2]

    @property
    def first_amplitude(self) -> int:
        return self.first_zone + len(self.zones)

    @property
    def first_free_amplitude(self) -> int:
        """Those before it are the shifts', which follow from the layers."""
        return self.first_amplitude + self.variation.shifts.size

    @property
    def first_body(self) -> int:
        return self.first_free_amplitude + sum(self.variation.sizes)


class Filling(NamedTuple):
    """What some resistors put into each cell, (x, y, layer), as means over its area."""

    thickness: np.ndarray
    resistance: np.ndarray  # their excess ∫ρ dz


class Model:
    """The earth at the time of one survey. Plumes and floods are in the later one alone."""

    def __init__(self, earths: Earths, model: np.ndarray, is_later: bool = True) -> None:
        self._earths, self.water = earths, float(model[0])
        self.layers = model[1 : earths.first_zone].reshape(2, -1)
        self.amplitudes = model[earths.first_amplitude : earths.first_body]
        self.zones = list(map(Filled, earths.zones, model[earths.first_zone : earths.first_amplitude].tolist()))
        self.bodies: dict[int, Placed] = {}  # by their numbers in the model
        for index, (kind, *body) in enumerate(model[earths.first_body :].reshape(-1, 1 + SIZE)):
            family = earths.families[round(kind)]
            if is_later or not family.is_later:
                self.bodies[index] = Placed(family, np.array(body), earths.room)
        self.floods = [body for body in self.bodies.values() if isinstance(body.family, Floods)]
        self.resistors: list[Resistor] = [
            *self.zones,
            *(body for body in self.bodies.values() if body not in self.floods),
        ]

    def floods_in(self, resistor: Resistor) -> list[Placed]:
        return self.floods if self.may_flood(resistor) else []

    @staticmethod
    def may_flood(resistor: Resistor) -> bool:
        """No flood reaches a plume."""
        return not is_plume(resistor)

    def around(self, resistor: Resistor) -> list[float]:
        """Give ρh and ρv of the layers in which a resistor lies."""
        return [10 ** np.interp(resistor.burial, self._earths.grid.burial, values) for values in self.layers]

    @cached_property
    def cheap(self) -> Earth:
        lenses = [flooded(resistor.lens(), self.floods_in(resistor)) for resistor in self.resistors]
        return Earth(self.water, self.layers, self._earths.variation.down(self.layers), self.amplitudes, lenses)

    @cached_property
    def exact(self) -> Volume:
        """Where two resistors cross, the stronger holds."""
        earths, units = self._earths, []
        for resistor in sorted(self.resistors, key=lambda each: each.resistivity):
            (lattice, excess), around = resistor.patches, np.array(self.around(resistor))
            for flood in self.floods_in(resistor):
                assert isinstance(flood.family, Floods)
                excess = excess * np.where(flood.holds(lattice.places), flood.family.left(flood.body), 1)
            if resistor.outline.area > _SLIVER:
                horizontal, vertical = around + resistor.resistivity
                patches = Patches(lattice, around + excess[:, None])
                units.append(Unit("a resistor", horizontal, vertical, *resistor.surfaces, resistor.outline, patches))
        factor, strata = 10**self.water, earths.grid.strata
        water = Stack(earths.water.top, factor * earths.water.horizontal, factor * earths.water.vertical)
        beds = Beds(earths.grid.boxes, strata, np.moveaxis(10**self.background, 0, -1))
        return Volume("the volume", water, strata.surfaces[0], Stack.of(earths.grid.seafloor, 1), units, beds=beds)

    @cached_property
    def background(self) -> np.ndarray:
        """log10 ρ without the resistors, as (axis, x, y, layer)."""
        cells = self._earths.variation.cells(self.layers, self.amplitudes).clip(*self._earths.bounds)
        return np.minimum(cells, cells[1])

    def cells(self, filling: Filling) -> np.ndarray:
        """Give the true means over the cells. Horizontal current sees the mean σ, and vertical current the mean ρ."""
        grid, (horizontal, vertical) = self._earths.grid, 10**self.background
        height = grid.bottom - grid.top
        share = np.minimum(filling.thickness / height, 1)
        in_resistors = horizontal + filling.resistance / np.maximum(filling.thickness, 1e-9)
        horizontal = 1 / ((1 - share) / horizontal + share / in_resistors)
        cells = np.log10([horizontal, vertical + filling.resistance / height]).clip(*self._earths.bounds)
        return np.minimum(cells, cells[1])

    def fillings(self) -> tuple[Filling, Filling, Filling]:
        """Give all the resistors now. Then give the parts of them that have changed, as they were and as they are."""
        now, before, after = (Filling(*np.zeros((2, *self._earths.grid.shape))) for _ in range(3))
        for resistor in self.resistors:
            columns, places, blur = self._samples_over(resistor.outline)
            cover, depth, thickness, excess = resistor.at(places, blur)
            left, is_changed = np.ones(len(cover)), np.full(len(cover), float(is_plume(resistor)))
            for flood in self.floods_in(resistor):
                assert isinstance(flood.family, Floods)
                within = flood.at(places, blur).cover
                left *= 1 - within * (1 - flood.family.left(flood.body))
                is_changed = np.maximum(is_changed, within)
            each = cover[:, None] * self._overlaps(columns, depth, thickness)
            _add(now, columns, each, np.ones(len(left)), excess * left)
            _add(before, columns, each, is_changed, excess * is_changed * (not is_plume(resistor)))
            _add(after, columns, each, is_changed, excess * (left - 1 + is_changed))
        return now, before, after

    def _samples_over(self, outline: shapely.Geometry) -> tuple[np.ndarray, np.ndarray, float]:
        """Give the columns about an outline, some places in each, and the blur that makes those stand for all of it."""
        lattice = self._earths.grid.lattice
        reach = lattice.spacing.max()
        columns = np.flatnonzero(shapely.intersects_xy(outline.buffer(reach, 2), *lattice.places.T))
        within = (np.indices((_SAMPLES, _SAMPLES)).reshape(2, -1).T + 0.5) / _SAMPLES - 0.5
        places = lattice.places[columns, None] + within @ lattice.steps
        return columns, places.reshape(-1, 2), 1.5 * reach / _SAMPLES

    def _overlaps(self, columns: np.ndarray, depth: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        """Give how much of a resistor lies in each layer, (sample, layer). All of it is kept within the layers."""
        tops = np.repeat(self._earths.grid.top.reshape(-1, self.layers.shape[1])[columns], _SAMPLES**2, axis=0)
        top = np.clip(depth - thickness / 2, tops[:, 0], tops[:, -1] - thickness)
        above = np.clip(tops - top[:, None], 0, thickness[:, None])
        return np.diff(above, append=above[:, -1:], axis=1)


def is_plume(resistor: Resistor) -> bool:
    return isinstance(resistor, Placed) and resistor.family.is_later


def _add(filling: Filling, columns: np.ndarray, overlaps: np.ndarray, share: np.ndarray, excess: np.ndarray) -> None:
    for values, factor in zip(filling, (share, excess), strict=True):
        by_sample = (factor[:, None] * overlaps).reshape(len(columns), _SAMPLES**2, overlaps.shape[1])
        values.reshape(-1, overlaps.shape[1])[columns] += by_sample.mean(axis=1)
