"""The cheap physics of one frequency."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csemdist.forward.lenses.antennas import Antennas
from csemdist.forward.lenses.direct import Direct
from csemdist.forward.lenses.lateral import Columns, Lateral, Waves
from csemdist.forward.lenses.medium import Medium
from csemdist.forward.lenses.scattering import Scattering, alone
from csemdist.forward.lenses.sea import Sea
from csemdist.forward.lenses.sheet import Lens
from csemdist.forward.lenses.spectra import Spectra
from csemdist.forward.lenses.transforms import Transforms
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import MU_0, Survey
from csemdist.survey.volume.surfaces import Depths

_WATER_STEP = 0.01  # decades
_NEAREST, _WIDEST = 0.01, 0.25  # of the DOI: the tables' finest scale, and the columns' greatest spacing
_REACH = 2.0  # longest offsets
_FAINT = 0.3  # of the whole field. A component that is weaker changes by a sum, and not by a factor.
_MOST_EXPONENT = 3.0


class Setting(NamedTuple):
    """What all the earths have in common."""

    floor: Depths
    water: Stack
    tops: np.ndarray  # of the layers, below the seafloor
    waves: Waves
    doi: float
    resistivity: float  # the usual one, in Ω·m


class Earth(NamedTuple):
    """log10 ρ is that of the `layers`, plus each shape in depth times its waves in plan."""

    water: float  # log10 of its resistivity over the stated one
    layers: np.ndarray  # (axis, layer)
    down: np.ndarray  # (shape, axis, layer)
    amplitudes: np.ndarray
    lenses: Sequence[Lens]


class Band:
    """`like` sorts the survey's rows into levels. The fields of surveys that share it differ smoothly."""

    def __init__(self, setting: Setting, survey: Survey, like: Survey) -> None:
        self.setting, self.frequency = setting, float(survey.frequency[0])
        self.antennas = Antennas.of(survey, setting.floor, self._skin_depth(setting.water.horizontal.mean()), like)
        self.transforms = Transforms(_NEAREST * setting.doi, _REACH * like.offset.max())
        self.direct = Direct(self.antennas, self.transforms)
        top, horizontal, vertical = setting.water.top, setting.water.horizontal, setting.water.vertical
        self._seas = [
            Sea.of(
                Stack(top, factor * horizontal, factor * vertical),
                self.frequency,
                self.transforms.wavenumber,
                self.antennas.levels,
                self.direct.pairs,
            )
            for factor in (1, 10**_WATER_STEP)
        ]

    @cached_property
    def columns(self) -> Columns:
        setting = self.setting
        skin_depth = self._skin_depth(setting.resistivity)
        return Columns(self.antennas, setting.waves, setting.tops, skin_depth, _WIDEST * setting.doi)

    def medium(self, water: float, spectra: Spectra) -> Medium:
        sea = self._seas[0].towards(self._seas[1], water / _WATER_STEP)
        return Medium(self.antennas, self.transforms, sea, spectra, self.setting.doi**3)

    def _skin_depth(self, resistivity: float) -> float:
        return float(np.sqrt(resistivity / (np.pi * self.frequency * MU_0)))


class Modelled:
    """One earth at one frequency.

    A field that crosses a departure from layers is multiplied, as Rytov has it. The derivatives hold that factor fixed,
    so they are only as exact as the departure is weak.
    """

    def __init__(self, band: Band, earth: Earth, factor: np.ndarray | None = None) -> None:
        self._band, self._earth, self._factor = band, earth, factor
        spectra = Spectra(band.frequency, band.transforms.wavenumber, band.setting.tops, earth.layers)
        self.medium = band.medium(earth.water, spectra)
        self._direct, self._size = band.direct.fields(self.medium.sea, spectra.admittance)
        self.scattering = Scattering(earth.lenses, self.medium) if earth.lenses else None
        self.in_layers = self._direct + self.scattering.fields if self.scattering else self._direct

    @property
    def fields(self) -> np.ndarray:
        return self._departed[0]

    @property
    def factor(self) -> np.ndarray:
        """By how much the departure multiplies each row."""
        return self._departed[1] if self._factor is None else self._factor

    def beside(self, earth: Earth) -> "Modelled":
        """Model another earth's layers and lenses, with this one's factor."""
        return Modelled(self._band, earth, self.factor)

    def with_one_more(self, lens: Lens) -> np.ndarray:
        """Give nearly what a further lens would add."""
        return self.factor * (self.scattering.with_one_more(lens) if self.scattering else alone(lens, self.medium))

    def slopes_by_water(self) -> np.ndarray:
        spectra = self.medium.spectra
        medium = self._band.medium(self._earth.water + _WATER_STEP / 10, spectra)
        change = self._band.direct.fields(medium.sea, spectra.admittance)[0] - self._direct
        for index, lens in enumerate(self._earth.lenses):
            assert self.scattering
            change += self.scattering.slope_towards(index, lens, medium)
        return self.factor * change / (_WATER_STEP / 10)

    def slopes_by_layers(self) -> np.ndarray:
        """Give the derivatives as (axis · layer, row)."""
        slopes = self._of_direct(np.eye(self._earth.layers.size))
        return self.factor * (slopes + self.scattering.slopes_by_layers() if self.scattering else slopes)

    def slopes_by_amplitudes(self) -> np.ndarray:
        slopes = self._lateral.slopes()
        slopes *= self._departed[2].astype(np.complex64)
        return slopes

    def _of_direct(self, shapes: np.ndarray) -> np.ndarray:
        spectra = self.medium.spectra
        changes = np.tensordot(shapes.reshape(len(shapes), 2, -1), spectra.admittance_slopes, 2)
        return self._band.direct.slopes(self.medium.sea, spectra.admittance, changes)

    @cached_property
    def _lateral(self) -> Lateral:
        down = self._earth.down
        return Lateral(self._band.columns, self.medium, self.scattering, down, self._of_direct(down))

    @cached_property
    def _departed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fields, the factor, and the fields' derivative by the departure's first-order effect."""
        plain, ones = self.in_layers, np.ones(len(self.in_layers), complex)
        if not self._earth.amplitudes.any():
            return plain, ones, ones
        effect = self._lateral.effect(self._earth.amplitudes)
        size = self._size + np.abs(plain - self._direct)
        exponent = effect * plain.conj() / (np.abs(plain) ** 2 + (_FAINT * size) ** 2)
        exponent /= (1 + np.abs(exponent / _MOST_EXPONENT) ** 4) ** 0.25
        factor, rest = np.exp(exponent), effect - exponent * plain
        is_faint = (_FAINT * size) ** 2 / (np.abs(plain) ** 2 + (_FAINT * size) ** 2)
        return factor * (plain + rest), factor, factor * (1 + exponent * is_faint)
