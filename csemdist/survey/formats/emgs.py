"""EMGS netCDF: one receiver and one tow line in each file. Here x is northing and y is easting."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.geometry import COMPONENTS, FREQUENCY_RANGE, LARGEST, Survey
from csemdist.survey.parsing.foreign import DATA_FORMATS
from csemdist.survey.parsing.text import excerpt
from csemdist.survey.parsing.units import FIELD, unit_key
from csemdist.survey.sounding import Sounding

_FILL = 1e30


def recognises(content: bytes) -> bool:
    """Say whether the content is a classic netCDF file, or a newer one with EMGS's variables."""
    if content.startswith(b"\x89HDF"):  # Many other programs write HDF5 too.
        return b"srcpos" in content and b"emf" in content
    return content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    if not content.startswith((b"CDF\x01", b"CDF\x02")):
        raise InputError(
            f"{origin}: this is a newer kind of netCDF, and only the classic one is read. Convert it with "
            "`nccopy -k classic`."
        )
    try:
        with warnings.catch_warnings(action="ignore"), netcdf_file(io.BytesIO(content), mmap=False) as file:
            if "emf" not in file.variables:
                raise InputError(
                    f"{origin}: this is a netCDF file with no 'emf' variable, so it is not an EMGS receiver file. "
                    f"{DATA_FORMATS}"
                )
            return _data_file(file, origin)
    except InputError:
        raise
    except Exception as error:  # scipy raises many kinds for a damaged file, and so does a missing part
        raise InputError(
            f"{origin}: this is not a whole EMGS receiver file ({type(error).__name__}: {str(error)[:80]}). Export or "
            "copy it again."
        ) from None


def _words(text: bytes) -> list[str]:
    return excerpt(text).split()


def _short(values: Any) -> np.ndarray:
    """Single precision as the decimals that were meant: 0.1, not 0.10000000149."""
    return np.array([float(str(value)) for value in np.ravel(values)])


def _data_file(file: Any, origin: str) -> DataFile:
    variables, frequencies = file.variables, _short(file.freqs)
    if variables["emf"].data.size > 2 * limits.ROWS_IN_FILE:
        raise InputError(f"{origin}: there are more than the limit of {limits.ROWS_IN_FILE:,} data. Split the file.")
    channels = [name.capitalize() for name in _words(variables["emf"].emf_fieldtype)]

    def by_datum(name: str, absent: float) -> np.ndarray:
        """(frequency, position, real or imaginary, channel)."""
        if name not in variables:
            return np.full(by_datum("emf", 0).shape, absent)
        present = [
            word.capitalize()
            for word in _words(getattr(variables[name], "emf_fieldtype", variables["emf"].emf_fieldtype))
        ]
        values = np.array(variables[name].data, float).reshape(len(frequencies), -1, 2, len(present))
        blank = np.full(values.shape[:3], absent)
        return np.stack(
            [values[..., present.index(channel)] if channel in present else blank for channel in channels], axis=-1
        )

    for unit in _words(getattr(variables["emf"], "emf_units", b"")):
        if unit_key(unit) not in FIELD.factors or unit.startswith("T"):
            raise InputError(
                f"{origin}: emf is in '{unit[:20]}'. Export it in V/Am^2 and 1/m^2, divided by the source moment."
            )
    parts, noise, mask = by_datum("emf", 0), by_datum("emf_noise", 0), by_datum("emf_mask", 1)
    if not parts.shape == noise.shape == mask.shape:
        raise InputError(f"{origin}: emf, emf_noise and emf_mask differ in their channels or rows. Export it again.")
    source = np.array(variables["srcpos"].data, float).reshape(*parts.shape[:3], -1)[:, :, 0]
    receiver = np.concatenate(
        [np.ravel(getattr(file, name))[:1] for name in ("y_r", "x_r", "z_r", "phi", "dlength")]
    ).astype(float)
    if not (
        (np.abs(receiver) < LARGEST).all()
        and receiver[4] >= 0
        and (frequencies >= FREQUENCY_RANGE[0]).all()
        and (frequencies <= FREQUENCY_RANGE[1]).all()
    ):
        raise InputError(f"{origin}: one of x_r, y_r, z_r, phi, dlength and freqs is out of range. Correct it.")

    band, position, channel = np.indices(parts[:, :, 0].shape).reshape(3, -1)
    source, parts = source[band, position], np.where(np.abs(parts) < _FILL, parts, np.nan)
    codes = np.array([COMPONENTS.index(name) if name in COMPONENTS else -1 for name in channels])
    survey = Survey.of(
        origin,
        2 * (band * parts.shape[1] + position) + 1,
        frequency=frequencies[band],
        component=codes[channel],
        tx=source[:, [1, 0, 2]],
        tx_azimuth=source[:, 4],
        tx_length=receiver[4],
        tx_seafloor=np.where((source[:, 3] > source[:, 2]) & (source[:, 3] < LARGEST), source[:, 3], np.nan),
        rx=np.tile(receiver[:3], (len(band), 1)),
        rx_azimuth=receiver[3],
        site=" ".join(_words(getattr(file, "recid", b""))) or Path(origin).stem,
    )
    error = np.where(np.abs(noise) < _FILL, np.abs(noise), 0)[:, :, 0].ravel()
    sounding = Sounding.whole(survey, (parts[:, :, 0] + 1j * parts[:, :, 1]).ravel(), error)
    if not len(sounding):
        raise InputError(f"{origin}: emf has no rows. Export the file again.")
    sounding = sounding.without(mask[:, :, 0].ravel() == 0, "is masked by emf_mask")
    sounding = sounding.without(sounding.survey.component < 0, "is of a channel other than E or H")
    sounding = sounding.without(
        ~(np.abs(np.column_stack([sounding.survey.tx, sounding.survey.tx_azimuth])) < LARGEST).all(axis=1),
        "has no source position",
    )
    if np.any(getattr(file, "psi", 0)) or np.any(getattr(file, "theta", 0)):
        sounding = sounding.noting(
            "psi and theta are not 0, but their meaning is not certain, so the receiver is taken as level"
        )

    conductivity = np.array(variables["sigma_c"].data, float).ravel() if "sigma_c" in variables else np.empty(0)
    conductivity = conductivity[(conductivity > 0.01) & (conductivity < 20)]
    water = float(1 / np.median(conductivity)) if len(conductivity) else None
    return DataFile("EMGS netCDF", sounding, "lag", water_resistivity=water, doubtful_components=("Hz",))
