"""The fields of a level rectangular sheet, by Galerkin's method."""

import math
from typing import NamedTuple

import numpy as np

from csemdist.compiled import compiled
from csemdist.forward.sheet import basis
from csemdist.forward.sheet.antennas import HORIZONTAL, MAGNETIC, VERTICAL, Antennas
from csemdist.forward.sheet.tables import RADII, TAPS, Tables
from csemdist.forward.volume.radial import real_times

# How many shapes there are: at least, more for each burial of the sheet's size, and at most.
_ALONG, _ACROSS = (2, 1.6, 48), (1, 1.1, 48)
_DENSE = 8  # Up to this many pairs of a source and a sensor for each row, all the pairs are worked out.


class Rectangle(NamedTuple):
    """A sheet. Lengths are in m."""

    left: float  # x of one edge
    right: float
    start: float  # y of one end
    end: float
    burial: float
    resistance: float  # its excess ∫ρ dz, in Ω·m²

    def counts(self) -> tuple[int, int]:
        """Give how many shapes it needs along y, and how many groups of them across."""
        along, across = (
            min(least + more * size / self.burial, most)
            for size, (least, more, most) in ((self.end - self.start, _ALONG), (self.right - self.left, _ACROSS))
        )
        return math.ceil(along), 2 * math.ceil(across / (2 * basis.GROUP))


def scattered(antennas: Antennas, tables: Tables, sheet: Rectangle, counts: tuple[int, int]) -> np.ndarray:
    """Give what a sheet adds to each row. With the same `counts`, that changes smoothly with the sheet."""
    half_length, half_width = (sheet.end - sheet.start) / 2, (sheet.right - sheet.left) / 2
    along, across = basis.along(counts[0]), basis.across(counts[1])
    frequencies, groups, size = len(antennas.frequencies), counts[1], basis.GROUP * counts[0]
    stiffness, currents = tables.at(sheet.burial)

    x = sheet.left + half_width * (1 + across.points)
    y = sheet.start + half_length * (1 + along.points)
    incident = np.zeros((len(x), len(y), frequencies, len(antennas.place)), complex)
    _fill_incident(antennas[:4], currents, *tables.radii, x, y, incident)
    loads = _first_axis_times(across.weights, incident).view(float).reshape(groups * basis.GROUP, len(y), -1)
    loads = (along.weights @ loads).view(complex).reshape(groups, size, frequencies, -1)

    wavenumber = np.hypot(basis.WAVENUMBERS[:, None] / half_width, basis.WAVENUMBERS / half_length)
    spectrum = _interpolated(stiffness, tables.log_wavenumber, np.log(wavenumber)) * wavenumber[..., None]
    spectrum = np.moveaxis(_first_axis_times(across.stiffness, spectrum), 3, 0)
    system = _first_axis_times(along.stiffness, spectrum).transpose(5, 2, 3, 0, 4, 1)
    system = system.reshape(frequencies, groups, size, size) + np.kron(across.mass, along.mass) / sheet.resistance
    return -half_length * half_width * _products(antennas, loads.transpose(2, 0, 1, 3), np.linalg.inv(system))


def _first_axis_times(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum over the last axis of a real matrix and the first of some complex values."""
    return real_times(matrix.reshape(-1, len(values)), values).reshape(*matrix.shape[:-1], *values.shape[1:])


def _products(antennas: Antennas, loads: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Give for each row the product of its source's load and its sensor's voltage."""
    frequency, source, sensor = antennas.rows.T
    sources = loads[..., : antennas.sources].reshape(len(loads), -1, antennas.sources)
    voltages = (inverse @ loads[..., antennas.sources :]).reshape(*sources.shape[:2], -1)
    if len(loads) * antennas.sources * voltages.shape[2] <= _DENSE * len(frequency):
        return (sources.transpose(0, 2, 1) @ voltages)[frequency, source, sensor]
    return np.einsum("rs,rs->r", sources[frequency, :, source], voltages[frequency, :, sensor])


def _interpolated(table: np.ndarray, nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Interpolate a table, (node, frequency), between even nodes. It keeps its values past them."""
    place = np.clip((at - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1.001)
    index = place.astype(int)
    share = (place - index)[..., None]
    return table[index] * (1 - share) + table[index + 1] * share


@compiled
def _fill_incident(
    antennas: tuple[np.ndarray, ...],
    currents: np.ndarray,
    scale: float,
    step: float,
    x: np.ndarray,
    y: np.ndarray,
    incident: np.ndarray,
) -> None:
    """Add each antenna's vertical current at each point, (x, y, frequency, antenna), by cubic interpolation."""
    place, moment, is_magnetic, level = antennas
    for i in range(len(x)):
        for j in range(len(y)):
            for antenna in range(len(place)):
                across, along = x[i] - place[antenna, 0], y[j] - place[antenna, 1]
                at = (math.sqrt(math.sqrt(across**2 + along**2 + scale**2)) - math.sqrt(scale)) / step
                if at >= RADII - 2:
                    continue
                first = max(int(at) - 1, 0)
                a, b, c, d = at - first, at - first - 1, at - first - 2, at - first - 3
                weights = -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6
                radial = moment[antenna, 0] * across + moment[antenna, 1] * along
                for way, size in (
                    (MAGNETIC if is_magnetic[antenna] else HORIZONTAL, radial),
                    (VERTICAL, moment[antenna, 2]),
                ):
                    if size == 0:
                        continue
                    for frequency in range(incident.shape[2]):
                        real, imag = 0.0, 0.0
                        for tap in range(TAPS):
                            current = currents[level[antenna], way, first + tap, frequency]
                            real += weights[tap] * current.real
                            imag += weights[tap] * current.imag
                        incident[i, j, frequency, antenna] += complex(size * real, size * imag)
