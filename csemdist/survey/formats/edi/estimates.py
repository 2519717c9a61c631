"""Impedances that an EDI file lists by frequency: as real and imaginary parts, or as resistivities and phases."""

from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.edi.blocks import Block, Blocks, number_in
from csemdist.survey.geometry import FREQUENCY_RANGE
from csemdist.survey.mt.impedance import FIELD_UNIT, omega_mu

_ELEMENTS = {"XX": (0, 0), "XY": (0, 1), "YX": (1, 0), "YY": (1, 1)}
_TINY = 1e-100  # as good as 0, and safe to divide by


class Estimates(NamedTuple):
    """A site's impedances, in the file's own axes and time dependence."""

    frequency: np.ndarray
    impedance: np.ndarray  # (frequency, 2, 2), in Ω; NaN where missing
    error: np.ndarray  # likewise, of the real part and of the imaginary part; NaN or 0 where not given
    rotation: np.ndarray | None  # (frequency,): of x from the file's north, in degrees; None for the sensors' own axes
    phase_error: np.ndarray | None = None  # times the amplitude. If it is given, `error` is the amplitude's alone.


def from_parts(file: Blocks) -> Estimates:
    """Read >ZXYR, >ZXYI and the like.

    >ZXY.VAR is the variance of the complex value, and so the sum of its parts' variances, >ZXYR.VAR and >ZXYI.VAR.
    EMTF FCU reads it so, and cites page 52 of the SEG's standard.
    """
    frequency = _frequencies(file)
    impedance, error = _missing(frequency)
    for element, (row, column) in _ELEMENTS.items():
        real, imag = f"Z{element}R", f"Z{element}I"
        for given, other in ((real, imag), (imag, real)):
            if file.named(given) and not file.named(other):
                raise InputError(f"{file.origin}: it has a >{given} block and no >{other}. Export both parts.")
        impedance[:, row, column] = _column(file, real, frequency) + 1j * _column(file, imag, frequency)
        of_real, of_imag, of_both = (_size(file, f"{name}.VAR", frequency) for name in (real, imag, f"Z{element}"))
        variance = (_or(of_real, of_imag) + _or(of_imag, of_real)) / 2
        error[:, row, column] = np.sqrt(_or(variance, of_both / 2))
    # A diagonal that is 0 throughout is a modelled one. Anywhere else, 0 marks a missing value.
    is_modelled = np.eye(2, dtype=bool) & (impedance == 0).all(axis=0)
    impedance[(impedance == 0) & ~is_modelled] = np.nan
    rotation = _rotation(file, file.named("ZXYR", "ZYXR")[0], ("ZROT", "RHOROT"), frequency)
    return Estimates(frequency, FIELD_UNIT * impedance, FIELD_UNIT * error, rotation)


def from_resistivities(file: Blocks) -> Estimates:
    """Read >RHOXY, >PHSXY and the like. The diagonal is left out, since its phases' quadrant cannot be told."""
    frequency = _frequencies(file)
    impedance, amplitude_error = _missing(frequency)
    phase_error = amplitude_error.copy()
    for element in ("XY", "YX"):
        row, column = _ELEMENTS[element]
        resistivity = _size(file, f"RHO{element}", frequency)
        phase = np.radians(_column(file, f"PHS{element}", frequency))
        phase[phase == 0] = np.nan
        if element == "YX" and np.nansum(np.cos(phase)) > 0:  # Many give the phase of −Zyx.
            phase += np.pi
        amplitude = np.sqrt(resistivity * omega_mu(frequency))
        angle = np.radians(_error(file, f"PHS{element}", frequency))
        fraction = _amplitude_fraction(resistivity, _error(file, f"RHO{element}", frequency), angle)
        impedance[:, row, column] = amplitude * np.exp(1j * phase)
        amplitude_error[:, row, column] = amplitude * _or(fraction, angle)
        phase_error[:, row, column] = amplitude * _or(angle, fraction)
    rotation = _rotation(file, file.named("RHOXY", "RHOYX")[0], ("RHOROT", "ZROT"), frequency)
    return Estimates(frequency, impedance, amplitude_error, rotation, phase_error)


def check_frequencies(frequency: np.ndarray, origin: str) -> None:
    """Refuse frequencies that are missing or out of range."""
    low, high = FREQUENCY_RANGE
    if not ((frequency >= low) & (frequency <= high)).all():
        raise InputError(
            f"{origin}: a frequency is missing or out of range. Give each in Hz, from {low:g} to {high:g}."
        )


def _amplitude_fraction(resistivity: np.ndarray, error: np.ndarray, phase_error: np.ndarray) -> np.ndarray:
    """Give the amplitude's relative error, from the resistivity's.

    That is in Ω·m, but some programs write it in decades. Their errors show it, by then being those of the phase.
    """
    if_decades = error * np.log(10) / 2
    ratio = if_decades / phase_error
    ratio = ratio[np.isfinite(ratio)]
    if len(ratio) and np.median(np.abs(ratio - 1)) < 0.01:
        return if_decades
    return error / (2 * resistivity)


def _frequencies(file: Blocks) -> np.ndarray:
    frequency = file.first("FREQ").values()
    if not len(frequency):
        raise InputError(f"{file.origin}: this EDI file cannot be read, since it has no >FREQ values. Export it again.")
    check_frequencies(frequency, file.origin)
    return frequency


def _missing(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give impedances and errors to fill in."""
    shape = len(frequency), 2, 2
    return np.full(shape, np.nan, complex), np.full(shape, np.nan)


def _column(file: Blocks, name: str, frequency: np.ndarray) -> np.ndarray:
    """Give a block's value at each frequency, or NaN if there is no such block."""
    if not file.named(name):
        return np.full(len(frequency), np.nan)
    values = file.first(name).values()
    if len(values) != len(frequency):
        raise InputError(
            f"{file.origin}: >{name} has {len(values)} values for {len(frequency)} frequencies. Correct it."
        )
    return values


def _size(file: Blocks, name: str, frequency: np.ndarray) -> np.ndarray:
    """Give a block of values that cannot be negative, and of which 0 marks a missing one."""
    values = np.abs(_column(file, name, frequency))
    return np.where(values > _TINY, values, np.nan)


def _error(file: Blocks, name: str, frequency: np.ndarray) -> np.ndarray:
    return _or(_size(file, f"{name}.ERR", frequency), np.sqrt(_size(file, f"{name}.VAR", frequency)))


def _or(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def _rotation(file: Blocks, block: Block, usual: tuple[str, ...], frequency: np.ndarray) -> np.ndarray | None:
    """A block's ROT is NONE, NORTH, an angle, or the name of a block of angles, which is else one of the `usual`."""
    stated = block.word("ROT")
    if stated == "NONE":
        return None
    angle = 0.0 if stated == "NORTH" else number_in(stated)
    if angle is not None:
        return np.full(len(frequency), angle)
    for name in filter(None, (stated, *usual)):
        if file.named(name):
            return _column(file, name, frequency)
    return None
