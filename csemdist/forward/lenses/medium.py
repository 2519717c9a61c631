"""One layered earth under one sea: the fields that the antennas and the sheets drive in it."""

from functools import cached_property

import numpy as np

from csemdist.forward.lenses.antennas import Antennas, Dipoles
from csemdist.forward.lenses.sea import Sea
from csemdist.forward.lenses.spectra import SheetWaves, Spectra, Wave
from csemdist.forward.lenses.transforms import TM, VERTICAL, Transforms


class Medium:
    """The antennas' fields are multiplied by `scale`, which keeps their products within single precision."""

    def __init__(self, antennas: Antennas, transforms: Transforms, sea: Sea, spectra: Spectra, scale: float) -> None:
        self.antennas, self.transforms, self.sea, self.spectra, self.scale = antennas, transforms, sea, spectra, scale
        self._at_floor = scale * sea.drive / (sea.admittance + spectra.admittance)[:, None]

    @cached_property
    def sheets(self) -> SheetWaves:
        return self.spectra.sheets_under(self.sea.admittance[self.antennas.dipoles.level, TM].mean(axis=0))

    @cached_property
    def sheet_admittance(self) -> np.ndarray:
        return self.sheets.admittance

    def incident(self, points: np.ndarray, depths: np.ndarray, blur: float) -> np.ndarray:
        """Give Ex, Ey and Jz, as (point, antenna, 3, depth). Each of the `depths` is weights of the nodes."""
        return self.transforms.at(points, self.antennas.dipoles, self._tables(depths, blur))

    def across_sheet(self, points: np.ndarray, weights: np.ndarray, depths: np.ndarray, blur: float) -> np.ndarray:
        """Give the fields of `Transforms.across_sheet`."""
        return self.transforms.across_sheet(points, weights, self.antennas.dipoles, self._tables(depths, blur))

    def _tables(self, depths: np.ndarray, blur: float) -> np.ndarray:
        wave, at_floor = self.spectra.from_floor, self._at_floor * self.transforms.low_pass(blur)
        voltage = at_floor[:, :, None] * (depths @ wave.below).swapaxes(0, 1)
        current = at_floor[:, :, None, TM] * (depths @ wave.current[TM])
        return self.transforms.fields(voltage, current)

    def incident_currents(self, points: np.ndarray, currents: np.ndarray, blur: float) -> np.ndarray:
        """Give Jz, (point, antenna, n), for some currents of the TM line under a unit voltage at the seafloor."""
        currents = self._at_floor[:, :, None, TM] * self.transforms.low_pass(blur) * currents
        return self.transforms.at(points, self.antennas.dipoles, self.transforms.currents(currents))[:, :, 0]

    def scattered(
        self, points: np.ndarray, cells: np.ndarray, wave: Wave, nodes: np.ndarray, blur: float
    ) -> np.ndarray:
        """Give the fields of a unit of voltage times area at each of a sheet's cells, as (point, cell, 3, node)."""
        factor = -self.transforms.wavenumber * self.transforms.low_pass(blur)
        voltage = np.zeros((1, 2, len(nodes), 2, len(factor)), complex)
        voltage[0, VERTICAL, :, TM] = factor * (wave.below[nodes] + wave.above[nodes]) / 2
        current = np.broadcast_to(factor * wave.current[nodes], voltage[:, :, :, TM].shape)
        return self.transforms.at(points, _upright(cells), self.transforms.fields(voltage, current))

    def opposed(self, points: np.ndarray, cells: np.ndarray, current: np.ndarray, blur: float) -> np.ndarray:
        """Give −Jz likewise, (point, cell), where a unit step of voltage drives this current of the TM line."""
        current = current * self.transforms.wavenumber * self.transforms.low_pass(blur)
        tables = self.transforms.currents(np.broadcast_to(current, (1, 2, 1, len(current))))
        return self.transforms.at(points, _upright(cells), tables)[:, :, 0, 0]


def _upright(places: np.ndarray) -> Dipoles:
    return Dipoles(places, np.tile([0.0, 0.0, 1.0], (len(places), 1)), np.zeros(len(places), int))
