"""Impedances, and what is read from them.

An impedance Z is an electric field over a magnetic one, in Ω. Over a half-space of resistivity ρ it is

    Zxy = −Zyx = √(iωμρ)

so the apparent resistivity is |Z|² / ωμ, and the phase of Zxy and of −Zyx is 45°. Where x runs along the strike of a 2D
earth, Zxy is the TE mode and Zyx is the TM mode.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from csemdist.survey.geometry import MU_0, TIPPER, ZXY, ZYX, Survey, angles_of
from csemdist.survey.sounding import Measured, Sounding

MODES = {"TE": ZXY, "TM": ZYX}
FIELD_UNIT = 1000 * MU_0  # One mV/km/nT, in Ω.


def omega_mu(frequency: Any) -> Any:
    """Give ωμ₀, in Ω/m."""
    return 2 * np.pi * frequency * MU_0


def apparent_resistivity(survey: Survey, impedance: np.ndarray) -> np.ndarray:
    """Give it in Ω·m, for impedances of the survey's rows, (..., row)."""
    return np.abs(impedance) ** 2 / omega_mu(survey.frequency)


def phase_of(survey: Survey, impedance: np.ndarray) -> np.ndarray:
    """Give the phase of Zxy or of −Zyx, in degrees from −135 to 225."""
    return np.degrees(np.angle(impedance * np.where(survey.component == ZYX, -1, 1) * (1 - 1j))) + 45


def has_amplitude(sounding: Sounding) -> np.ndarray:
    return sounding.is_whole | np.isin(sounding.measured, (Measured.AMPLITUDE, Measured.LOG_AMPLITUDE))


def has_phase(sounding: Sounding) -> np.ndarray:
    return sounding.is_whole | (sounding.measured == Measured.PHASE)


def depth_seen(sounding: Sounding) -> float:
    """Give how far below the seafloor these data see, in m, to two figures.

    That is |Z| / ωμ, the depth of Niblett and Bostick, at the frequency where its median over the sites is greatest.
    """
    frequency = sounding.survey.frequency
    # A phase alone tells no depth, so a usual deep earth of 10 Ω·m stands in.
    size = np.where(has_amplitude(sounding), np.abs(sounding.observed), np.sqrt(10 * omega_mu(frequency)))
    return float(f"{max(np.median(size[frequency == hertz]) / omega_mu(hertz) for hertz in np.unique(frequency)):.2g}")


def as_fitted(sounding: Sounding, resistivity_error: float, phase_error: float) -> Sounding:
    """Give impedances as they are fitted: by the logarithm of the amplitude and by the phase, each with its own error.

    The errors are at least this fraction of the apparent resistivity, and this many degrees. A lone real or imaginary
    part cannot be fitted so, and must have been left out.
    """
    with_parts = sounding.with_part_errors()
    errors = np.where(
        (with_parts.measured == Measured.REAL_AND_IMAG)[:, None], with_parts.error[:, None], sounding.errors_by_part
    )
    floors = np.array([resistivity_error / 2, np.radians(phase_error)])
    floors = np.where(with_parts.is_whole[:, None], floors, floors[has_phase(with_parts).astype(int), None])
    errors = np.maximum(errors, floors * np.abs(with_parts.observed)[:, None])
    lone = np.where(has_phase(with_parts), Measured.PHASE, Measured.LOG_AMPLITUDE)
    measured = np.where(with_parts.is_whole, Measured.LOG_AMPLITUDE_AND_PHASE, lone).astype(np.int8)
    return replace(with_parts, error=np.hypot(*errors.T) / np.sqrt(2), part_errors=errors, measured=measured)


def towards_strike(sounding: Sounding, strike: float) -> Sounding:
    """Rename the axes of each receiver whose x lies nearer to the line than to the strike, so that Zxy is TE.

    Without the whole tensor, no other turn is possible. What is left of the angle is modelled as it is.
    """
    survey = sounding.survey
    is_across = (np.abs((survey.rx_azimuth - strike + 90) % 180 - 90) > 45) & (survey.component != TIPPER)
    if not is_across.any():
        return sounding
    x, y, z = survey.sensor_axes
    azimuth, pitch = angles_of(y)
    roll = np.degrees(np.arctan2(-x[:, 2], z[:, 2])).round(10)
    changed = {"rx_azimuth": azimuth, "rx_pitch": pitch, "rx_roll": roll, "component": ZXY + ZYX - survey.component}
    columns: Any = {name: np.where(is_across, across, getattr(survey, name)) for name, across in changed.items()}
    is_negated = is_across & has_phase(sounding)
    return replace(
        sounding, survey=replace(survey, **columns), observed=np.where(is_negated, -1, 1) * sounding.observed
    )


def sensors_of(survey: Survey) -> np.ndarray:
    """Give the share of Ex to Hz in each row's three sensors, as (sensor, row, 6).

    The datum is the first sensor's field for a unit field in the second, while the third, which is the other
    horizontal magnetic one, reads nothing.
    """
    axes, rows = survey.sensor_axes, np.arange(len(survey))
    is_tipper, driving = (survey.component == TIPPER)[:, None], (survey.component != ZYX).astype(int)
    numerator = np.hstack([survey.sensor_direction * ~is_tipper, survey.sensor_direction * is_tipper])
    return np.array([numerator, *(np.pad(axes[axis, rows], ((0, 0), (3, 0))) for axis in (driving, 1 - driving))])


def transfer(readings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's datum from what its `sensors_of` read in two plane waves, (sensor, wave, row).

    This gives the datum's derivatives by those readings too.
    """
    wanted, driving, other = readings
    inverse = np.array([other[1], -other[0]]) / (driving[0] * other[1] - driving[1] * other[0])
    datum = np.sum(inverse * wanted, axis=0)
    cross = (wanted[1] * driving[0] - wanted[0] * driving[1]) / (driving[0] * other[1] - driving[1] * other[0])
    return datum, np.array([inverse, -datum * inverse, -cross * inverse])
