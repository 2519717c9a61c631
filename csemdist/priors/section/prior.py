"""The prior of a section, as a map from standard normal numbers to the cells' resistivities.

    log10 ρh = level + trend(z) + layering(z) + variation(y, z) + log10(1 + the resistors' excess)
    log10 ρv = log10 ρh + anisotropy(y, z)

Both are softly held within the bounds. The trend is a smooth Gaussian field, and the layering and the variation are
rough in depth. The anisotropy, and a zone's log10 ρ, are fields too, but are mapped to be uniform between their bounds.
The numbers are those of the fields, and then those of each resistor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, ndtr

from csemdist.priors.section.fields import Field, rough_root, smooth_root
from csemdist.priors.section.grid import Grid
from csemdist.priors.section.resistors import BURIAL, NUMBERS, STRENGTH, THICKNESS, WIDTH, Resistors, factor_of

LAYERING, VARIATION, TREND, _UNIFORM = range(4)  # the first fields. The sizes of the first two are `spreads`.
TREND_SPREAD = 0.5  # decades
_SOFTNESS = 0.05  # decades, over which a bound takes hold
_LAYERING_LENGTH, _TREND_LENGTH = 2.0, 4.0  # of the variation's length in depth
_DEEP_SPREAD = 3.0  # the most by which the spreads are multiplied where only MT sees
_WITHIN = 0.3  # of the standard deviation behind a zone or the anisotropy, the part that varies along the line


class Zone(NamedTuple):
    """Cells with a prior of their own."""

    cells: np.ndarray  # (column, layer) of bool
    bounds: tuple[float, ...]  # of log10 ρ


@dataclass(frozen=True)
class Prior:
    """A model is log10 ρ as (axis, column, layer). The axes are horizontal and vertical, or one serves for both."""

    fields: Sequence[Field]
    bounds: tuple[float, float]
    level: float
    resistors: Resistors
    anisotropy: float  # the most log10 ρv/ρh, or 0
    zones: Sequence[Zone]
    spreads: tuple[float, float] = (1.0, 1.0)  # the standard deviations of the layering and the variation, in decades

    @classmethod
    def of(
        cls,
        grid: Grid,
        bounds: tuple[float, ...],
        level: float,
        lengths: tuple[float, float],
        resistors: Resistors,
        anisotropy: float = 0.0,
        zones: Sequence[Zone] = (),
        deep: float = np.inf,
    ) -> "Prior":
        """`lengths` are the variation's, along the line and in depth, in m. Only MT sees below the burial `deep`."""
        fields = _fields_of(grid, lengths, bool(anisotropy), len(zones), deep)
        return cls(fields, (bounds[0], bounds[1]), level, resistors, anisotropy, zones)

    @property
    def axes(self) -> int:
        return 1 + bool(self.anisotropy)

    @property
    def size(self) -> int:
        """How many numbers the fields have."""
        return self.places[-1].stop

    @cached_property
    def places(self) -> list[slice]:
        """Where each field's numbers lie."""
        return list(starmap(slice, pairwise(accumulate((field.size for field in self.fields), initial=0))))

    def resistors_in(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[self.size :].reshape(-1, NUMBERS)

    def curved(self, numbers: np.ndarray) -> np.ndarray:
        """List the numbers in which the data are least linear: each zone's resistivity, and each resistor's sizes."""
        zones = [place.start for place in self.places[len(self.places) - 2 * len(self.zones) :: 2]]
        firsts = np.arange(self.size, len(numbers), NUMBERS)
        return np.append(zones, firsts[:, None] + [BURIAL, STRENGTH, THICKNESS, WIDTH]).astype(int)

    def model(self, numbers: np.ndarray, more: np.ndarray | float = 0.0) -> np.ndarray:
        """Give the model. `more` is the excess of further resistors, which these numbers do not describe."""
        return self._parts(numbers, more)[0]

    def background(self, numbers: np.ndarray) -> np.ndarray:
        """Give the model without its resistors."""
        return self.model(numbers[: self.size])

    def pulled_back(self, numbers: np.ndarray, by_cell: np.ndarray, more: np.ndarray | float = 0.0) -> np.ndarray:
        """Turn derivatives by the model, (axis, column, layer, datum), into those by the numbers, (number, datum)."""
        _, free, by_excess, by_uniform = self._parts(numbers, more)
        by_free = np.einsum("acld,acl->cld", by_cell, free)
        parts = [spread * field.pulled_back(by_free) for field, spread in zip(self.fields, self._sizes, strict=False)]
        for index, slopes in enumerate(by_uniform):
            own = np.einsum("acld,acl->cld", by_cell, slopes)
            parts += [field.pulled_back(own) for field in self.fields[_UNIFORM + 2 * index :][:2]]
        slopes = self.resistors.slopes(self.resistors_in(numbers)) * by_excess
        return np.vstack([*parts, np.tensordot(slopes, by_free)])

    @property
    def _sizes(self) -> tuple[float, float, float]:
        return *self.spreads, TREND_SPREAD

    def _parts(
        self, numbers: np.ndarray, more: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[np.ndarray]]:
        """Give the model, its slopes by the free log10 ρ, that one's by the excess, and its own by the uniforms."""
        fields = [field.of(numbers[place]) for field, place in zip(self.fields, self.places, strict=True)]
        factor, by_excess = factor_of(self.resistors.excess(self.resistors_in(numbers)).sum(axis=0) + more)
        free = self.level + np.tensordot(self._sizes, fields[:_UNIFORM], 1) + np.log10(factor)
        normal = [
            common + within for common, within in zip(fields[_UNIFORM::2], fields[_UNIFORM + 1 :: 2], strict=True)
        ]
        shares = [ndtr(own) for own in normal]
        densities = [np.exp(-(own**2) / 2) / np.sqrt(2 * np.pi) for own in normal]
        vertical = np.array([0.0, 1.0] if self.anisotropy else [0.0])[:, None, None]
        low, high = self.bounds
        unbounded = free + vertical * (self.anisotropy and self.anisotropy * shares[0])
        over, under = (unbounded - high) / _SOFTNESS, (unbounded - low) / _SOFTNESS
        model = low + _SOFTNESS * (np.logaddexp(0, under) - np.logaddexp(0, over))
        slope, by_uniform = expit(under) - expit(over), list[np.ndarray]()
        for zone, share, density in zip(self.zones[::-1], shares[::-1], densities[::-1], strict=False):
            model = np.where(zone.cells, zone.bounds[0] + np.ptp(zone.bounds) * share, model)
            slope = slope * ~zone.cells
            by_uniform.insert(0, np.ptp(zone.bounds) * density * zone.cells + 0 * vertical)
        if self.anisotropy:
            by_uniform.insert(0, slope * vertical * self.anisotropy * densities[0])
        return model, slope, by_excess / (np.log(10) * factor), by_uniform


def _fields_of(grid: Grid, lengths: tuple[float, float], is_anisotropic: bool, zones: int, deep: float) -> list[Field]:
    """Give the layering, the variation and the trend, and then two fields for the anisotropy and for each zone.

    Below `deep`, the lengths in depth grow as the burial does. The spreads grow too, since the sediments that set the
    prior's level say little of a basement.
    """
    level, waves = np.ones((grid.shape[0], 1)), smooth_root(grid.distance, lengths[0])
    below = np.log(np.maximum(grid.burial / deep, 1))
    depth, wider = np.minimum(grid.burial, deep) * (1 + below), np.minimum(np.exp(below), _DEEP_SPREAD)[:, None]
    layers = rough_root(depth, _LAYERING_LENGTH * lengths[1], grid.unit)
    trend = block_diag(
        *(smooth_root(depth[grid.unit == own], _TREND_LENGTH * lengths[1]) for own in np.unique(grid.unit))
    )
    is_cell = np.arange(grid.shape[1])[:, None] < grid.shape[1] - 1  # The half-space is one, and does not vary.
    varying, common = (rough_root(depth, lengths[1], grid.unit) * is_cell)[:, :-1], np.sqrt(1 - _WITHIN**2)
    fields = [Field(level, wider * layers), Field(waves, wider * varying), Field(level, wider * trend)]
    if is_anisotropic:  # Only its broad changes can be told from those of the resistivity.
        fields += [Field(level, common * trend), Field(waves, _WITHIN * trend * is_cell)]
    one = np.ones((grid.shape[1], 1))
    return fields + [Field(level, common * one), Field(waves, _WITHIN * one)] * zones
