"""What a sheet needs of its layered earth, in tables by its depth."""

from typing import NamedTuple

import numpy as np

from csemdist.forward.layered import hankel
from csemdist.forward.layered.transmission_line import TransmissionLine
from csemdist.forward.sheet.antennas import HORIZONTAL, MAGNETIC, VERTICAL, Antennas
from csemdist.survey.earth import Stack

_BURIALS, _BURIAL_STEP = 17, 0.11  # in ln of the burial
RADII = 128
TAPS = 4  # of the polynomials that interpolate the tables
_SHALLOWEST = 1.0  # m, of an antenna below the sea surface


class Radii(NamedTuple):
    """Horizontal distances r, at even steps of (r² + scale²)^¼ from r = 0. That is quick to work out."""

    scale: float
    step: float

    def values(self) -> np.ndarray:
        roots = np.sqrt(self.scale) + self.step * np.arange(RADII)
        return np.sqrt(np.maximum(roots**4 - self.scale**2, 1e-6 * self.scale**2))


class Tables:
    """They serve sheets within a factor 2 of one burial, and antennas up to `reach` from them."""

    def __init__(self, antennas: Antennas, stack: Stack, seafloor: float, burial: float, reach: float) -> None:
        self._log_burial = np.log(burial)
        burials = burial * np.exp(_BURIAL_STEP * (np.arange(_BURIALS) - _BURIALS // 2))
        self.radii = Radii(burial / 2, (np.sqrt(reach + burial) - np.sqrt(burial / 2)) / (RADII - 1))
        radius = self.radii.values()
        vertical = np.full(RADII, burials[0])
        rule = hankel.shared_rule(radius, vertical, hankel.shared_grid(radius, vertical))
        self.log_wavenumber = np.log(rule.wavenumber[0])
        transforms = np.array([rule.j1 / radius[:, None], rule.j0, rule.j1 / radius[:, None]])

        depths = np.maximum(seafloor - antennas.heights, _SHALLOWEST)
        lines = [TransmissionLine("TM", stack, frequency, rule.wavenumber) for frequency in antennas.frequencies]
        stiffness, currents = zip(
            *(_of_one_frequency(line, seafloor, burials, depths, transforms) for line in lines), strict=True
        )
        self._stiffness = np.stack(stiffness, axis=-1)
        self._currents = np.stack(currents, axis=-1)

    def at(self, burial: float) -> tuple[np.ndarray, np.ndarray]:
        """Give K / λ, (wavenumber, frequency), and each dipole's current, (level, way, radius, frequency).

        The current of a horizontal dipole is that times the inner product of its moment and the radius.
        """
        place = np.clip((np.log(burial) - self._log_burial) / _BURIAL_STEP + _BURIALS // 2, 0, _BURIALS - 1)
        first = int(np.clip(place - 1, 0, _BURIALS - TAPS))
        weights = hankel.lagrange_weights(np.array([place - first]), TAPS)[0]
        stiffness, currents = (
            (weights @ table[first : first + TAPS].reshape(TAPS, -1).view(float)).view(complex).reshape(table.shape[1:])
            for table in (self._stiffness, self._currents)
        )
        return stiffness, currents


def _of_one_frequency(
    line: TransmissionLine, seafloor: float, burials: np.ndarray, depths: np.ndarray, transforms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give K / λ, (burial, wavenumber), and the currents of antennas at some depths, (burial, level, way, radius)."""
    wavenumber, floor = line.wavenumber, np.array([seafloor])
    above_antennas = line.admittance_up(depths)
    above_floor, through_water = line.descend(above_antennas, depths, floor)
    above, through_earth = line.descend(above_floor[:1], floor, seafloor + burials)
    below = line.admittance_down(seafloor + burials)
    current = (through_earth * below / (above + below))[:, None] * through_water

    water = line.stack.vertical[line.stack.layer_at(depths)][:, None]
    spectra = np.empty((3, *current.shape), complex)
    spectra[HORIZONTAL] = wavenumber * current
    spectra[VERTICAL] = wavenumber**2 * water * above_antennas * current
    spectra[MAGNETIC] = wavenumber * above_antennas * current
    currents = spectra @ transforms.transpose(0, 2, 1)[:, None]
    return wavenumber * above * below / (above + below), currents.transpose(1, 2, 0, 3)
