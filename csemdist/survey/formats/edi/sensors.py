"""The sensors of an EDI file: which field each measures, where it lies, and which way it points."""

import re
from typing import NamedTuple

import numpy as np

from csemdist.survey.formats.edi.blocks import Block, Blocks, number_in

_FOOT = 0.3048
_REMOTE = 500.0  # m; a sensor that is farther than this from the electrodes belongs to another site
_TYPE = re.compile(r"(R*)([HBE]?)([XYZ])(R*)")  # HX, and for a remote reference RX, RHX, RRHX or HXR


class Sensor(NamedTuple):
    """One >HMEAS or >EMEAS block."""

    id: str
    field: str  # HX, HY, HZ, EX or EY; or nothing, if its CHTYPE does not say
    is_remote: bool
    offset: np.ndarray  # of its middle from the reference point, in m: north, east, and along the vertical
    azimuth: float  # 0 if it is not given


def sensors_in(file: Blocks) -> list[Sensor]:
    """Give the sensors in the file's order."""
    unit = length_unit(file.first("=DEFINEMEAS").word("UNITS"))
    sensors = [_sensor(block, unit) for block in file.named("HMEAS", "EMEAS")]
    # Many programs give a remote reference the same CHTYPE as the site's own sensors.
    dipoles = [sensor.offset[:2] for sensor in sensors if sensor.field in ("EX", "EY") and not sensor.is_remote]
    if not dipoles:
        return sensors
    return [
        sensor._replace(is_remote=True) if np.linalg.norm(sensor.offset[:2] - dipoles[0]) > _REMOTE else sensor
        for sensor in sensors
    ]


def with_id(sensors: list[Sensor], word: str) -> Sensor | None:
    """Find a sensor by its ID, which may be written with other zeros than where it is defined."""
    number = number_in(word)
    spelt_alike = [sensor for sensor in sensors if sensor.id == word.upper()]
    equal = [sensor for sensor in sensors if number is not None and number_in(sensor.id) == number]
    return next(iter(spelt_alike + equal), None)


def site_sensor(file: Blocks, sensors: list[Sensor], field: str) -> Sensor | None:
    """Give the site's own sensor of a field: the one that >=MTSECT names, or else the first that is not remote."""
    word = file.first("=MTSECT").word(field)
    named = with_id(sensors, word) if word else None
    of_field = [sensor for sensor in sensors if sensor.field == field]
    return named or min(of_field, key=lambda sensor: sensor.is_remote, default=None)


def length_unit(word: str) -> float:
    """Give the metres in the unit that an option names. The format has metres and feet."""
    return _FOOT if word.upper() in ("FT", "FEET", "FOOT") else 1.0


def _sensor(block: Block, unit: float) -> Sensor:
    offset = np.nan_to_num([block.number(key) for key in ("X", "Y", "Z")])
    if block.name == "EMEAS":
        other_end = np.array([block.number(key) for key in ("X2", "Y2", "Z2")])
        offset = np.where(np.isnan(other_end), offset, (offset + other_end) / 2)
    kind = _TYPE.fullmatch(block.word("CHTYPE").replace("_", ""))
    field = block.name[0] + kind[3] if kind else ""
    is_remote = bool(kind and (kind[1] or kind[4]))
    return Sensor(block.word("ID"), field, is_remote, unit * offset, float(np.nan_to_num(block.number("AZM"))))
