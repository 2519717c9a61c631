"""How the antennas drive the earth's two lines through the water, and how they couple to each other.

The equations are those of `forward/layered/coupling.py`. The earth enters only by g = 1 / (Y_water + Y_earth).
"""

from typing import NamedTuple, Self

import numpy as np

from csemdist.forward.layered.coupling import Wave, seafloor_wave, whole_waves
from csemdist.forward.layered.dipoles import Dipoles
from csemdist.forward.layered.transmission_line import MODES, TransmissionLine, impedivity
from csemdist.forward.lenses.antennas import Levels
from csemdist.forward.lenses.transforms import HORIZONTAL, TE, TM, VERTICAL
from csemdist.survey.earth import Stack

# The ways in which a source's moment reaches a sensor's: each is along the radius, across it, or down.
ALONG, ACROSS, DOWN_TO_ALONG, ALONG_TO_DOWN, ACROSS_TO_DOWN, DOWN = range(6)
_SHALLOWEST = 1.0  # m, of an antenna below the sea surface


class Sea(NamedTuple):
    """The arrays end in (mode, λ). A pair is a level of sources and one of sensors."""

    drive: np.ndarray  # (level, way): the voltage at the seafloor, over g
    admittance: np.ndarray  # (level,): Y_water
    pair_admittance: np.ndarray  # (pair,)
    by_response: np.ndarray  # (coupling, pair): what multiplies g
    without_response: np.ndarray  # (coupling, pair): the rest

    @classmethod
    def of(cls, water: Stack, frequency: float, wavenumber: np.ndarray, levels: Levels, pairs: np.ndarray) -> Self:
        """`pairs` is (pair, 2). Each has the mean of its two levels' water depths."""
        lines = [TransmissionLine(mode, water, frequency, wavenumber[None]) for mode in MODES]
        drive, admittance = _driving(lines, levels)

        seafloor = levels.seafloor[pairs].mean(axis=1)
        height, depth = levels.height[pairs], (levels.seafloor - levels.height)[pairs]
        depth = np.where(height < depth, seafloor[:, None] - height, depth)
        source, sensor = np.clip(depth, _SHALLOWEST / 2, seafloor[:, None]).T
        none = np.zeros(len(pairs))
        ends = Dipoles(none, none, source, sensor, none, none, levels.is_magnetic[pairs[:, 1]])

        up = np.stack([_by_depth(line.admittance_up(seafloor), seafloor) for line in lines], axis=1)
        down = np.stack([_by_depth(line.admittance_down(seafloor), seafloor) for line in lines], axis=1)
        by_response = _couplings(lines, ends, [seafloor_wave(line, ends, seafloor) for line in lines])
        in_water = [
            _couplings(lines, ends, waves) for waves in zip(*(whole_waves(line, ends) for line in lines), strict=True)
        ]
        return cls(drive, admittance, up, by_response, np.mean(in_water, axis=0) - by_response / (up + down))

    def towards(self, other: "Sea", share: float) -> "Sea":
        """Go this share of the way to another sea."""
        return Sea(*(here + share * (there - here) for here, there in zip(self, other, strict=True)))


def _driving(lines: list[TransmissionLine], levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    wavenumber, is_magnetic = lines[0].wavenumber, levels.is_magnetic[:, None]
    depth = np.clip(levels.seafloor - levels.height, _SHALLOWEST / 2, levels.seafloor)
    drive = np.zeros((len(depth), 2, 2, wavenumber.size), complex)
    admittance = np.zeros((len(depth), 2, wavenumber.size), complex)
    for mode, line in enumerate(lines):
        above = line.admittance_up(depth)
        admittance[:, mode], ratio = line.descend(above, depth, levels.seafloor)
        drive[:, HORIZONTAL, mode] = ratio * np.where(is_magnetic, -above, 1)
        if mode == TE:
            drive[:, VERTICAL, TE] = is_magnetic * ratio * wavenumber / impedivity(line.frequency)
        else:
            drive[:, VERTICAL, TM] = ~is_magnetic * ratio * wavenumber * _resistivity(line, depth) * above
    return drive, admittance


def _couplings(lines: list[TransmissionLine], ends: Dipoles, waves: tuple[Wave, ...] | list[Wave]) -> np.ndarray:
    """Give the spectra, (coupling, pair, mode, λ), that some waves of the two modes make."""
    (te, tm), wavenumber, is_magnetic = waves, lines[TM].wavenumber, ends.magnetic[:, None]
    spectra = np.zeros((6, len(is_magnetic), 2, wavenumber.size), complex)
    for mode, wave in enumerate(waves):
        spectra[[ALONG, ACROSS], :, mode] = -wave.voltage * np.where(is_magnetic, wave.at_sensor, 1)
    dipping = _resistivity(lines[TM], ends.source_depth) * wavenumber * tm.at_source
    upright = ~is_magnetic * _resistivity(lines[TM], ends.sensor_depth) * wavenumber * tm.at_sensor
    spectra[DOWN_TO_ALONG, :, TM] = spectra[ALONG, :, TM] * dipping
    spectra[ALONG_TO_DOWN, :, TM] = tm.voltage * upright
    spectra[ACROSS_TO_DOWN, :, TE] = -te.voltage * is_magnetic * wavenumber / impedivity(lines[TE].frequency)
    spectra[DOWN, :, TM] = -tm.voltage * upright * dipping
    return spectra


def _resistivity(line: TransmissionLine, depth: np.ndarray) -> np.ndarray:
    return line.stack.vertical[line.stack.layer_at(depth)][:, None]


def _by_depth(values: np.ndarray, depth: np.ndarray) -> np.ndarray:
    return np.broadcast_to(values, (len(depth), values.shape[-1]))
