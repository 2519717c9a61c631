"""Sources and sensors as they couple to the cells.

By reciprocity one array serves both: what an antenna reads for a unit current moment in a cell is the mean field
that it would put into that cell.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from csemdist.compiled import compiled, inner
from csemdist.forward.layered.dipoles import gauss_rule
from csemdist.forward.layered.transmission_line import MODES, TransmissionLine, impedivity
from csemdist.forward.volume.pairs import Antenna, Batch
from csemdist.forward.volume.radial import STEP, Radial, real_times
from csemdist.forward.volume.spectra import Levels
from csemdist.survey.earth import Stack

if TYPE_CHECKING:  # Otherwise each edit to the readers of tables would compile everything again.
    from csemdist.forward.volume.grid import Grid

NEAR = 0.5  # of a cell's side
_LIFT = 1e-3  # of a cell's side: an antenna that touches a cell is taken as this far above it
_PANEL = 0.35  # the longest side of a panel of 2 × 2 Gauss points, over its distance
_WIRE_POINTS = 64  # at most


class Illumination:
    """The fields in the cells of a batch's antennas."""

    def __init__(self, grid: "Grid", stack: Stack, batch: Batch) -> None:
        self._grid, self._stack, self._frequency = grid, stack, batch.frequency
        self._lift, antennas = _LIFT * min(grid.spacing), batch.drivers.antennas + batch.readers.antennas
        height = min(map(self._height, antennas))
        furthest = max(
            math.hypot(np.abs(antenna.x - grid.x[[0, -1]]).max(), np.abs(antenna.y - grid.y[[0, -1]]).max())
            + antenna.length / 2
            for antenna in antennas
        )
        self._nearest = 1e-3 * min(height, *grid.spacing)
        self._radial = Radial(self._nearest, furthest, height)
        self._levels = [
            Levels(TransmissionLine(mode, stack, batch.frequency, self._radial.wavenumber), grid) for mode in MODES
        ]
        self._tables = lru_cache(maxsize=8)(self._tables_at)

    def field(self, antenna: Antenna) -> np.ndarray:
        """Give the antenna's mean field in each cell, (x, y, z, 3).

        A near antenna would see the steps between cells, so it is given their slopes too.
        """
        field = self._mean(antenna, np.zeros(2, int))
        for axis, count in enumerate(self._grid.shape[:2]):
            if count > 1 and self._height(antenna) < NEAR * self._grid.spacing[axis]:
                slope = np.array(np.gradient(np.eye(count), axis=0))
                moment = self._mean(antenna, np.eye(2, dtype=int)[axis])
                field += np.moveaxis(real_times(slope.T, np.moveaxis(moment, axis, 0)), 0, axis)
        return field

    def _mean(self, antenna: Antenna, powers: np.ndarray) -> np.ndarray:
        """Average over each cell the field times these powers of x and y, which run from −½ to ½ across the cell."""
        grid, direction = self._grid, np.array(antenna.direction)
        centre, field = np.array([antenna.x, antenna.y, antenna.z]), np.zeros((*grid.shape, 3), complex)
        # A magnetic sensor reads the line's current, along the direction at right angles to its own.
        moment = np.array([direction[1], -direction[0], direction[2]]) if antenna.magnetic else direction
        count = min(math.ceil(3 * antenna.length / self._height(antenna)) + 1, _WIRE_POINTS)
        for along, weight in zip(*gauss_rule(count), strict=True):
            x, y, z = centre + direction * along * antenna.length / 2
            height = max(grid.top[0] - z, self._lift)
            table = _Table(
                self._tables(z, antenna.magnetic), self._radial.first, self._nearest, height, antenna.magnetic
            )
            _add_dipole(x - grid.x, y - grid.y, powers, moment * weight / 2, table, field.reshape(*grid.shape[:2], -1))
        return field

    def _height(self, antenna: Antenna) -> float:
        """Give the height of the antenna's lowest point over the top level."""
        return max(self._grid.top[0] - antenna.z - abs(antenna.direction[2]) * antenna.length / 2, self._lift)

    def _tables_at(self, depth: float, magnetic: bool) -> np.ndarray:
        """Tabulate the field of a dipole at this depth, as (radius, 5, z).

        The first three tables are the radial, tangential and vertical field of a horizontal moment. The other two are
        for a vertical moment: the horizontal field, which is tangential if the moment is magnetic, and the vertical.
        """
        radial, wavenumber = self._radial, self._radial.wavenumber
        (te, te_above), (tm, tm_above) = (levels.from_above(depth) for levels in self._levels)
        lifted = np.exp(-wavenumber * max(self._lift - (self._grid.top[0] - depth), 0))
        across, along = lifted * te.voltage, lifted * tm.voltage
        down = lifted * wavenumber * tm.current / self._grid.background(self._stack)[:, 2:]
        if magnetic:
            upright = radial.order_1(-wavenumber * across / impedivity(self._frequency))
            horizontal = radial.along_and_across(tm_above * along, te_above * across)
            tables = [*horizontal, radial.order_1(tm_above * down), upright, 0 * upright]
        else:
            gain = wavenumber * tm_above * self._stack.vertical[self._stack.layer_at(depth)]
            horizontal = radial.along_and_across(-along, -across)
            tables = [*horizontal, radial.order_1(-down), radial.order_1(-gain * along), radial.order_0(gain * down)]
        return np.stack(tables, axis=1)


class _Table(NamedTuple):
    values: np.ndarray
    first: float  # ln of the first radius
    nearest: float  # the least radius that it serves
    height: float  # of the dipole over the top level
    magnetic: bool


@compiled
def _add_dipole(
    x: np.ndarray, y: np.ndarray, powers: np.ndarray, moment: np.ndarray, table: _Table, field: np.ndarray
) -> None:
    """`x` and `y` run from the cells' edges to the dipole. A cell that is near is cut into panels."""
    levels = table.values.shape[2]
    values = table.values.view(np.float64)
    shares, panels, total = np.zeros((len(values), 8)), np.empty((128, 4)), np.empty((3, 2 * levels))
    for i in range(len(x) - 1):
        for j in range(len(y) - 1):
            cell = (x[i] + x[i + 1]) / 2, (y[j] + y[j + 1]) / 2, x[i] - x[i + 1], y[j] - y[j + 1]
            panels[0], count, low, high = cell, 1, len(values), 0
            while count:
                count -= 1
                u, v, du, dv = panels[count, 0], panels[count, 1], panels[count, 2], panels[count, 3]
                if max(du, dv) ** 2 > _PANEL**2 * (u * u + v * v + table.height**2):
                    su, sv = (du / 4, 0.0) if du > dv else (0.0, dv / 4)
                    panels[count] = u - su, v - sv, du - 2 * su, dv - 2 * sv
                    panels[count + 1] = u + su, v + sv, du - 2 * su, dv - 2 * sv
                    count += 2
                    continue
                for a in (u - du / 12**0.5, u + du / 12**0.5):
                    for b in (v - dv / 12**0.5, v + dv / 12**0.5):
                        weight = ((cell[0] - a) / cell[2]) ** powers[0] * ((cell[1] - b) / cell[3]) ** powers[1]
                        first = _add_point(a, b, weight * du * dv / (4 * cell[2] * cell[3]), moment, table, shares)
                        low, high = min(low, first), max(high, first + 4)
            total[:] = 0.0
            for node in range(low, high):
                s, t = shares[node], values[node]
                for k in range(2 * levels):
                    total[0, k] += s[0] * t[0, k] + s[1] * t[1, k] + s[2] * t[3, k]
                    total[1, k] += s[3] * t[0, k] + s[4] * t[1, k] + s[5] * t[3, k]
                    total[2, k] += s[6] * t[2, k] + s[7] * t[4, k]
                s[:] = 0.0
            for level in range(levels):
                for axis in range(3):
                    field[i, j, 3 * level + axis] += complex(total[axis, 2 * level], total[axis, 2 * level + 1])


@inner
def _add_point(x: float, y: float, weight: float, moment: np.ndarray, table: _Table, shares: np.ndarray) -> int:
    """Add what each table gives to each component, at the four radii around this point. Returns the first."""
    radius = math.sqrt(x * x + y * y)
    cos, sin = (x / radius, y / radius) if radius else (1.0, 0.0)
    radial, across, down = moment[0] * cos + moment[1] * sin, moment[1] * cos - moment[0] * sin, moment[2]
    upright_x, upright_y = (-sin, cos) if table.magnetic else (cos, sin)
    parts = radial * cos, -across * sin, down * upright_x, radial * sin, across * cos, down * upright_y, radial, down
    position = (math.log(max(radius, table.nearest)) - table.first) / STEP
    t, first = position % 1, int(position) - 1
    cubic = -t * (t - 1) * (t - 2) / 6, (t * t - 1) * (t - 2) / 2, -t * (t + 1) * (t - 2) / 2, t * (t * t - 1) / 6
    for tap in range(4):
        for part in range(8):
            shares[first + tap, part] += weight * cubic[tap] * parts[part]
    return first
