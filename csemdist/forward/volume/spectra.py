"""Green's functions of one mode's transmission line, averaged exactly over the thickness of each level.

With û along the wavenumber and v̂ = ẑ × û, a current J drives the lines of `transmission_line.py` so:

    TM   V = Eu,  I = Hv,   Ez = (iλI − Jz) / σv;    shunt source −Ju,  series source −iλ Jz / σv
    TE   V = Ev,  I = −Hu,  Hz = −iλV / iωμ;         shunt source −Jv

Arrays are (level, wavenumber), or (level, source level, wavenumber).
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from csemdist.forward.layered.transmission_line import TransmissionLine

if TYPE_CHECKING:  # Otherwise each edit to the readers of tables would compile everything again.
    from csemdist.forward.volume.grid import Grid


class Means(NamedTuple):
    """The voltage and the current of a transmission line, each averaged over a level."""

    voltage: np.ndarray
    current: np.ndarray


class Levels:
    """One mode's transmission line, seen from the levels of a grid."""

    def __init__(self, line: TransmissionLine, grid: "Grid") -> None:
        self.line, self._grid = line, grid
        self._thickness = (grid.bottom - grid.top)[:, None]
        self._gamma, self._intrinsic = line.layer(line.stack.layer_at(grid.centres[2])[:, None])
        self._above, self._below = line.admittance_up(grid.top), line.admittance_down(grid.bottom)
        self._decay = np.exp(-self._gamma * self._thickness)
        self._mean_decay = -np.expm1(-self._gamma * self._thickness) / (self._gamma * self._thickness)
        self._echoes = [  # of a wave that crosses the level to its top, and to its bottom
            self._decay * (self._intrinsic - beyond) / (self._intrinsic + beyond)
            for beyond in (self._above, self._below)
        ]
        # The waves that lead away: downwards, for a unit shunt source at the top; upwards, for 1 V at the bottom.
        at_top = 1 / (self._above + line.admittance_down(grid.top))
        self._down = Means(*(at_top * mean for mean in self._leaving(self._echoes[1], 1)))
        self._up = self._leaving(self._echoes[0], -1)

    def from_above(self, depth: float) -> tuple[Means, np.ndarray]:
        """The means in each level for a unit shunt source at this depth, and the admittance above it."""
        admittance = self.line.admittance_up(np.array([depth]))
        ratio = self.line.descend(admittance, np.array([depth]), self._grid.top)[1]
        return Means(ratio * self._down.voltage, ratio * self._down.current), admittance

    def between(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Voltage and current for a unit shunt source spread through a level, and current for a series one."""
        grid, down, up = self._grid, self._down, self._up
        count, level = len(grid.top), np.arange(len(grid.top))
        voltage, current, series = np.zeros((3, count, count, self.line.wavenumber.shape[1]), complex)
        at_bottom, across = self.line.descend(self._above, grid.top, grid.bottom)
        gaps = np.broadcast_to(self.line.descend(at_bottom[:-1], grid.bottom[:-1], grid.top[1:])[1], across[1:].shape)
        ratio = np.ones_like(across)  # V at each higher level's bottom, over V at this level's top
        for this in level[1:]:
            ratio[: this - 1] *= across[this - 1]
            ratio[:this] *= gaps[this - 1]
            higher = Means(ratio[:this] * up.voltage[:this], ratio[:this] * up.current[:this])
            voltage[this, :this] = voltage[:this, this] = down.voltage[this] * higher.voltage
            series[this, :this] = series[:this, this] = -down.current[this] * higher.current
            current[this, :this] = down.current[this] * higher.voltage
            current[:this, this] = down.voltage[this] * higher.current
        spread = 1 / (self._gamma * self._thickness)
        voltage[level, level], current[level, level] = self._within(spread / self._intrinsic, 0)
        series[level, level] = self._within(0, spread * self._intrinsic).current
        return voltage, current, series

    def _leaving(self, echo: np.ndarray, direction: int) -> Means:
        scale = self._mean_decay / (1 + echo * self._decay)
        return Means(scale * (1 + echo), direction * self._intrinsic * scale * (1 - echo))

    def _within(self, voltage: np.ndarray | float, current: np.ndarray | float) -> Means:
        """A source's uniform solution, with the two waves that match it to what lies above and below."""
        from_top = -(current + self._above * voltage) / (self._intrinsic + self._above)
        from_bottom = (current - self._below * voltage) / (self._intrinsic + self._below)
        upper, lower = self._echoes
        scale = self._mean_decay / (1 - upper * lower)
        down, up = scale * (from_top + upper * from_bottom), scale * (from_bottom + lower * from_top)
        return Means(voltage + down + up, current + self._intrinsic * (down - up))
