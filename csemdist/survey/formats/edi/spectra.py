"""Impedances from the cross-powers of an EDI file's >SPECTRA blocks.

Write [AB] for the matrix of the averages ⟨a b*⟩, over the channels a of A and b of B. With the site's horizontal fields
E and H, and a reference R that is a remote pair of sensors or else H itself,

    Z = [ER] [HR]⁻¹

Over N averages, the variance of the complex value Zᵢⱼ is Pᵢ Qⱼ / N. The power of the residual E − ZH is P, and Q is the
diagonal of [RH]⁻¹ [RR] [HR]⁻¹. Half of that variance is in each part.
"""

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.edi.blocks import Block, Blocks
from csemdist.survey.formats.edi.estimates import Estimates, check_frequencies
from csemdist.survey.formats.edi.sensors import Sensor, with_id
from csemdist.survey.mt.impedance import FIELD_UNIT

_SINGULAR = 1e-12  # of the size of a determinant's terms


def from_spectra(file: Blocks, sensors: list[Sensor]) -> Estimates:
    """Form the impedances. Each block has its own frequency, rotation and number of averages."""
    channels, blocks = _channels(file, sensors), file.named("SPECTRA")
    electric, magnetic, reference = _roles(channels, sensors, file.origin)
    frequency = np.array([block.number("FREQ") for block in blocks])
    check_frequencies(frequency, file.origin)
    impedance, variance = np.full((len(blocks), 2, 2), np.nan, complex), np.full((len(blocks), 2, 2), np.nan)
    for index, block in enumerate(blocks):
        power = _cross_powers(block, len(channels))
        for row, channel in electric.items():
            impedance[index, row], variance[index, row] = _regression(power, channel, magnetic, reference)
        variance[index] /= _averages(block)
    rotation = np.array([block.number("ROTSPEC") for block in blocks])
    is_stated = any(block.word("ROTSPEC") for block in blocks)
    error = np.sqrt(variance / 2)
    return Estimates(frequency, FIELD_UNIT * impedance, FIELD_UNIT * error, rotation if is_stated else None)


def _channels(file: Blocks, sensors: list[Sensor]) -> list[Sensor]:
    """Give the sensor of each row and column of the spectra, by the IDs that >=SPECTRASECT lists."""
    section = file.first("=SPECTRASECT")
    words = section.words() if "//" in section.text else []
    if not words:
        raise InputError(
            f"{file.origin}: >=SPECTRASECT does not list its channels, so the spectra's order is not known. End it "
            "with // and their number, and then their IDs."
        )
    channels = []
    for word in words:
        sensor = with_id(sensors, word)
        if sensor is None:
            raise InputError(
                f"{file.origin}: >=SPECTRASECT lists the channel {word[:30]}, but no >HMEAS or >EMEAS has that ID. "
                "Correct it."
            )
        channels.append(sensor)
    return channels


def _roles(channels: list[Sensor], sensors: list[Sensor], origin: str) -> tuple[dict[int, int], list[int], list[int]]:
    """Give the electric channel of each row of Z that has one, the two magnetic channels, and the two of the reference.

    Of two channels of one field, the site's is the one that is not remote, or that is defined or listed first.
    """
    ids = [sensor.id for sensor in sensors]
    order = sorted(range(len(channels)), key=lambda index: (channels[index].is_remote, ids.index(channels[index].id)))
    hx, hy, ex, ey = ([index for index in order if channels[index].field == name] for name in ("HX", "HY", "EX", "EY"))
    if not (hx and hy and (ex or ey)):
        raise InputError(
            f"{origin}: its spectra need the channels HX, HY, and EX or EY, but those that are listed are "
            f"{', '.join(channel.field or 'of no type' for channel in channels[:12])}. Correct their CHTYPE."
        )
    electric = {row: found[0] for row, found in enumerate((ex, ey)) if found}
    magnetic = [hx[0], hy[0]]
    for along_x, along_y in ((hx, hy), (ex, ey)):
        if len(along_x) > 1 and len(along_y) > 1:
            return electric, magnetic, [along_x[1], along_y[1]]
    return electric, magnetic, magnetic


def _cross_powers(block: Block, count: int) -> np.ndarray:
    """Unpack ⟨a b*⟩. Below the diagonal are the real parts, and mirrored above it are their imaginary parts."""
    values = block.values()
    if len(values) != count**2:
        raise InputError(
            f"{block.origin}: the >SPECTRA at {block.number('FREQ'):g} Hz has {len(values)} values, but {count} "
            f"channels need {count**2}. Correct it."
        )
    packed = values.reshape(count, count)
    below = np.tril(packed + 1j * packed.T, -1)
    return np.diag(np.diag(packed)) + below + below.conj().T


def _regression(
    power: np.ndarray, electric: int, magnetic: list[int], reference: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Give one row of Z, and its complex variances for one average. They are NaN if a channel is dead or missing."""
    with_reference = power[np.ix_(magnetic, reference)]
    (xx, xy), (yx, yy) = with_reference
    determinant = xx * yy - xy * yx
    if not (abs(determinant) > _SINGULAR * abs(xx * yy) and power[electric, electric].real > 0):
        return np.full(2, np.nan), np.full(2, np.nan)
    inverse = np.array([[yy, -xy], [-yx, xx]]) / determinant
    impedance = power[electric, reference] @ inverse
    weights, used = np.array([1, *-impedance]), [electric, *magnetic]
    residual = weights @ power[np.ix_(used, used)] @ weights.conj()
    inverse_signal = np.diag(inverse.conj().T @ power[np.ix_(reference, reference)] @ inverse)
    return impedance, np.abs(residual * inverse_signal)  # Rounding in the file can take a small residual below 0.


def _averages(block: Block) -> float:
    """Give N, or NaN. Programs that fill in both counts include AVGF, over frequency, in AVGT, over time."""
    return next((count for count in (block.number("AVGT"), block.number("AVGF")) if count > 1), np.nan)
