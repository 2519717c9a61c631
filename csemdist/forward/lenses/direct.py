"""The fields of the layers alone, from a table by radius for each pair of levels."""

import numpy as np
from scipy import sparse

from csemdist.forward.lenses.antennas import Antennas
from csemdist.forward.lenses.sea import ACROSS, ALONG, Sea
from csemdist.forward.lenses.transforms import Transforms, transformed


class Direct:
    def __init__(self, antennas: Antennas, transforms: Transforms) -> None:
        place, moment, level = antennas.dipoles
        ends = np.column_stack([level[antennas.source], level[antennas.sensor]])
        self.pairs, pair = np.unique(ends, axis=0, return_inverse=True)
        line = (place[antennas.sensor] - place[antennas.source]) @ [1, 1j]
        self.offset, turn = np.abs(line), np.exp(-1j * np.angle(line))
        source, sensor = (moment[end, :2] @ [1, 1j] * turn for end in (antennas.source, antennas.sensor))
        source_down, sensor_down = moment[antennas.source, 2], moment[antennas.sensor, 2]
        shares = [
            source.real * sensor.real,
            source.imag * sensor.imag,
            source_down * sensor.real,
            source.real * sensor_down,
            source.imag * sensor_down,
            source_down * sensor_down,
        ]
        by_one, by_zero = np.tile(transforms.j1, 2), np.tile(transforms.j0, 2)
        self._rules = [transforms.along, transforms.across, by_one, by_one, by_one, by_zero]
        self._used = [coupling for coupling, share in enumerate(shares) if coupling <= ACROSS or share.any()]
        self._read = transforms.interpolation(self.offset, pair, len(self.pairs))
        self._rows = sparse.hstack([self._read * shares[coupling][:, None] for coupling in self._used], "csr")

    def fields(self, sea: Sea, earth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give them over an earth of some admittance, (mode, λ), and the size of each if nothing were to cancel."""
        tables = self._tables((sea.without_response + sea.by_response / (sea.pair_admittance + earth))[:, :, None])
        size = sum(np.abs(self._read @ tables[coupling, :, 0]) for coupling in (ALONG, ACROSS)) / 2
        return self._rows @ tables.ravel(), np.asarray(size)

    def slopes(self, sea: Sea, earth: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Give their changes, (change, row), for some of that admittance, (change, mode, λ)."""
        by_admittance = -sea.by_response / (sea.pair_admittance + earth) ** 2
        tables = self._tables(
            [each[:, None] * changes if used in self._used else each for used, each in enumerate(by_admittance)]
        )
        return (self._rows @ tables.reshape(-1, len(changes))).T

    def _tables(self, spectra: np.ndarray | list[np.ndarray]) -> np.ndarray:
        """Turn (coupling, pair, n, mode, λ) into (coupling, pair · radius, n), for the couplings that are used."""
        tables = [
            transformed(self._rules[used], spectra[used].reshape(*spectra[used].shape[:2], -1)).swapaxes(0, 1)
            for used in self._used
        ]
        return np.array(tables).reshape(len(tables), -1, tables[0].shape[-1])
