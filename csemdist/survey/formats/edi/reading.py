"""A whole EDI file, as tensors for exp(+iωt) whose bearings count from true north."""

import re
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from csemdist.errors import InputError, missing_extra
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.formats.edi.blocks import Blocks, blocks_in
from csemdist.survey.formats.edi.estimates import Estimates, from_parts, from_resistivities
from csemdist.survey.formats.edi.header import declination_of, place_of, states_lag
from csemdist.survey.formats.edi.sensors import Sensor, sensors_in, site_sensor
from csemdist.survey.formats.edi.spectra import from_spectra
from csemdist.survey.geometry import LARGEST
from csemdist.survey.mt.tensors import Tensors
from csemdist.survey.parsing.characters import visible
from csemdist.survey.parsing.text import decode, excerpt
from csemdist.survey.sounding import Sounding

_HEAD = re.compile(r"^[ \t]*>[ \t]*head\b", re.IGNORECASE | re.MULTILINE)
_NO_DATA = "this EDI file has no Zxy or Zyx. Export its impedances, its spectra, or resistivities and phases."


def recognises(content: bytes) -> bool:
    """Say whether the content is an EDI file."""
    return bool(_HEAD.search(excerpt(content[:20_000])))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    if not find_spec("pyproj"):
        raise missing_extra(f"{origin}: this is an EDI file", "edi")
    tensors = _tensors(blocks_in(visible(decode(content, origin)), origin))
    rows = MtRows(2 * len(tensors.frequency), partial(tensors.turned, np.zeros(2), 0.0, None), tensors)
    return DataFile("EDI", Sounding.empty(origin), "lead", mt=rows)


def _tensors(file: Blocks) -> Tensors:
    sensors = sensors_in(file)
    x_sensor = site_sensor(file, sensors, "HX")
    sensor_azimuth = x_sensor.azimuth if x_sensor else 0.0
    estimates, notes = _estimates(file, sensors, sensor_azimuth)
    bearing = np.full(len(estimates.frequency), sensor_azimuth) if estimates.rotation is None else estimates.rotation
    if (np.abs(bearing) > 720).any():
        raise InputError(f"{file.origin}: an angle of rotation is out of range. Give each in degrees.")
    declination = declination_of(file)
    if declination is None:
        notes.append("its angles count from magnetic north, which is taken as true north. Add DECLINATION to >HEAD")
    is_given = (np.abs(estimates.impedance) < LARGEST) & ~np.isnan(bearing)[:, None, None]
    if not is_given[:, [0, 1], [1, 0]].any():
        raise InputError(f"{file.origin}: {_NO_DATA}")

    def known(error: np.ndarray) -> np.ndarray:
        return np.where(is_given & (error < LARGEST), error, 0)

    is_lag = states_lag(file)
    impedance = estimates.impedance.conj() if is_lag else estimates.impedance
    return Tensors(
        file.origin,
        file.first("HEAD").options.get("DATAID", "")[:100] or Path(file.origin).stem,
        *place_of(file, sensors),
        frequency=estimates.frequency,
        impedance=np.where(is_given, impedance, np.nan),
        error=known(estimates.error),
        bearing=np.nan_to_num(bearing) + (declination or 0),
        phase_error=None if estimates.phase_error is None else known(estimates.phase_error),
        states_lag=is_lag,
        notes=tuple(notes),
    )


def _estimates(file: Blocks, sensors: list[Sensor], sensor_azimuth: float) -> tuple[Estimates, list[str]]:
    """Give the impedances, from the first of three forms that the file has, and any notes on them."""
    if file.named("ZXYR", "ZYXR"):
        return from_parts(file), []
    if file.named("SPECTRA"):
        estimates = from_spectra(file, sensors)
        # A program that never turns its spectra writes 0, wherever the sensors point.
        if sensor_azimuth and estimates.rotation is not None and not estimates.rotation.any():
            note = (
                f"every ROTSPEC is 0, so the spectra are taken to be in the axes of the sensors, whose x has the AZM "
                f"{sensor_azimuth:g}°. If they were turned to north, write ROTSPEC=360"
            )
            return estimates._replace(rotation=None), [note]
        return estimates, []
    if file.named("RHOXY", "RHOYX"):
        return from_resistivities(file), []
    raise InputError(f"{file.origin}: {_NO_DATA}")
