"""How a dipole and a sensor couple to the transmission line of one mode (Michalski and Mosig, 1997).

A horizontal source injects a current into the transmission line, and a sensor reads its voltage V or its current I.
With S and R the two directions, resolved along (∥) and across (⊥) the way from source to sensor, a horizontal electric
field is

    E = −∫ [V_TM (S∥R∥ c + S⊥R⊥ s) + V_TE (S∥R∥ s + S⊥R⊥ c)] λ dλ / 2π

where s = J₁(λr)/λr and c = J₀(λr) − s. `integrand` adds the vertical and the magnetic terms.
"""

from typing import NamedTuple

import numpy as np

from csemdist.forward.layered.dipoles import Dipoles
from csemdist.forward.layered.hankel import Rule
from csemdist.forward.layered.transmission_line import TransmissionLine, impedivity


class Wave(NamedTuple):
    """The solution of the transmission line between a source and a sensor. The arrays are (dipole, wavenumber)."""

    voltage: np.ndarray  # at the sensor, for a unit current injected at the source
    at_source: np.ndarray  # I / V there, of the solution that leads away from the sensor
    at_sensor: np.ndarray  # I / V there


def whole_waves(line: TransmissionLine, dipoles: Dipoles) -> list[Wave]:
    """The direct wave with all its reflections: the mean of the waves returned.

    Where source and sensor are level, the mean of "just above" and "just below" cancels the step in
    the line's current, whose transform is zero but costs the filter most of its digits.
    """
    upper = np.minimum(dipoles.source_depth, dipoles.sensor_depth)
    lower = np.maximum(dipoles.source_depth, dipoles.sensor_depth)
    up = line.admittance_up(upper)
    up_from_lower, ratio = line.descend(up, upper, lower)
    down = line.admittance_down(lower)
    voltage = ratio / (up_from_lower + down)
    orders = [dipoles.source_depth < dipoles.sensor_depth]
    if (upper == lower).any():
        orders.append(dipoles.source_depth <= dipoles.sensor_depth)
    return [Wave(voltage, np.where(above[:, None], -up, down), np.where(above[:, None], down, -up)) for above in orders]


def seafloor_wave(line: TransmissionLine, dipoles: Dipoles, seafloor: float | np.ndarray) -> Wave:
    """Give the wave's derivative with respect to g = 1 / (Y_water + Y_earth), in which it is linear."""
    floor = np.atleast_1d(seafloor)
    at_source, at_sensor = line.admittance_up(dipoles.source_depth), line.admittance_up(dipoles.sensor_depth)
    source = line.descend(at_source, dipoles.source_depth, floor)[1]
    sensor = line.descend(at_sensor, dipoles.sensor_depth, floor)[1]
    return Wave(source * sensor, -at_source, -at_sensor)


def integrand(line: TransmissionLine, dipoles: Dipoles, wave: Wave, rule: Rule) -> np.ndarray:
    """Give each wavenumber's share of each dipole's field, for this mode."""
    source_radial, source_across, source_down = dipoles.moment.T[:, :, None]
    radial, across, sensor_down = dipoles.sensor.T[:, :, None]
    magnetic = dipoles.magnetic[:, None]
    # A magnetic sensor reads the line's current, along the direction at right angles to its own.
    radial, across = np.where(magnetic, across, radial), np.where(magnetic, np.negative(radial), across)
    gain = np.where(magnetic, wave.at_sensor, 1.0)
    wavenumber, cos_squared, sin_squared = rule.wavenumber, rule.j0 - rule.j1_over_argument, rule.j1_over_argument

    if line.mode == "TE":
        horizontal = source_radial * radial * sin_squared + source_across * across * cos_squared
        vertical = magnetic * sensor_down * source_across * wavenumber * rule.j1 / impedivity(line.frequency)
        return -wave.voltage * (gain * horizontal + vertical)

    def resistivity(depth: np.ndarray) -> np.ndarray:
        return line.stack.vertical[line.stack.layer_at(depth)][:, None]

    dipping = source_down * resistivity(dipoles.source_depth) * wavenumber * wave.at_source
    upright = ~magnetic * sensor_down * resistivity(dipoles.sensor_depth) * wavenumber * wave.at_sensor
    horizontal = source_radial * radial * cos_squared + source_across * across * sin_squared
    return -wave.voltage * (
        gain * (horizontal + dipping * radial * rule.j1) + upright * (dipping * rule.j0 - source_radial * rule.j1)
    )
