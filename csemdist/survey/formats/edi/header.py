"""What an EDI file says of its site: its place, its north, and the sign of its time dependence."""

import re
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.edi.blocks import Block, Blocks, number_in
from csemdist.survey.formats.edi.sensors import Sensor, length_unit, site_sensor
from csemdist.survey.geography import moved
from csemdist.survey.parsing.characters import with_hyphens

_ANGLE = re.compile(r"([NSEW]?) *([-+]?) *([\d.]+(?:E[-+]?\d+)?)(?: +([\d.]+))?(?: +([\d.]+))? *([NSEW]?)")
_ANGLE_MARKS = re.compile(r"""[:°º'"′″’”\t]""")
_LENGTH = re.compile(r"(\S+?) *(M|METERS?|METRES?|FT|FEET)?(?: .*)?")
_SAME_PLACE = 1e-5  # degrees
_LAYOUT = 100.0  # m; sensors within this of a site's stated place only show how they were laid out there
_FARTHEST = 500_000.0  # m; larger offsets are coordinates on some map
_HIGHEST, _DEEPEST = 9000.0, 11_000.0  # m; an elevation beyond these only marks that it is not known
_NO_ELEVATION = -9999


class Place(NamedTuple):
    """Where a site is. A latitude and a longitude of 0 mean that the file has none."""

    latitude: float
    longitude: float
    depth: float  # negative above sea level; NaN if the elevation is 0 or not given


def place_of(file: Blocks, sensors: list[Sensor]) -> Place:
    """Give the place in >HEAD, or that of the sensors, whose X and Y count north and east from a reference point.

    A header that repeats the reference point does not say where the site is, since a whole survey may share it.
    """
    head, layout = file.first("HEAD"), file.first("=DEFINEMEAS")
    stated, reference = _latitude_and_longitude(head, ""), _latitude_and_longitude(layout, "REF")
    offset = _offset(file, sensors)
    distance = np.linalg.norm(offset[:2])
    place = np.where(stated != 0, stated, reference)
    if not stated.any() and reference.any():
        if distance > _FARTHEST:
            raise InputError(
                f"{file.origin}: its sensors lie {distance / 1000:,.0f} km from REFLAT and REFLONG, as if X and Y were "
                "on a map. Give the site's own LAT and LONG in >HEAD."
            )
        place = moved(*reference, *offset[:2])
    elif reference.any() and np.abs(stated - reference).max() < _SAME_PLACE and _LAYOUT < distance <= _FARTHEST:
        place = moved(*reference, *offset[:2])
    elevation = _elevation(head, "ELEV")
    # Programs disagree on whether a sensor's Z is up or down.
    if np.isnan(elevation) and abs(offset[2]) < 1:
        elevation = _elevation(layout, "REFELEV")
    return Place(float(place[0]), float(place[1]), -elevation)


def declination_of(file: Blocks) -> float | None:
    """Give the true bearing of the north that the file's angles count from; None if it is magnetic and not given."""
    if "MAGNETIC" not in _stated(file, r"(?:coordinate[_ ]?system|reference[_ ]?frame)").upper():
        return 0.0
    text = _stated(file, r"decl(?:ination)?(?:\.value)?")
    declination = _degrees(re.sub(r"(?i)deg(?:rees?)?", " ", text))
    if declination is None or abs(declination) > 360:
        raise InputError(f"{file.origin}: {text[:30]!r} is no declination. Give degrees east of true north, as -3.5.")
    return declination or None  # Some programs write 0 when they have none.


def states_lag(file: Blocks) -> bool:
    """Say whether the file states the time dependence exp(−iωt), as `-` or in full."""
    convention = with_hyphens(_stated(file, r"sign[_ ]?convention")).lower()
    return bool(re.match(r"(?:e(?:xp)?[\s^({\[]*)?-(?!-)|negative|minus", convention))


def _stated(file: Blocks, key: str) -> str:
    """Give a value from >HEAD, or from the free text of >INFO, where a key may have a prefix and a colon."""
    for block in file.named("HEAD", "INFO"):
        for value in re.findall(rf"(?i)\b{key}[ \t]*[=:](.*)", block.text):
            value = re.split(r"\s[A-Za-z][\w.]*[ \t]*[=:]", value)[0].strip("\"' \t,")
            if value.upper() not in ("", "NONE"):
                return value
    return ""


def _offset(file: Blocks, sensors: list[Sensor]) -> np.ndarray:
    """Give the middle of the electric dipoles, which an impedance belongs to, or else the first sensor's place."""
    dipoles = [sensor.offset for field in ("EX", "EY") if (sensor := site_sensor(file, sensors, field))]
    if dipoles:
        return np.mean(dipoles, axis=0)
    return sensors[0].offset if sensors else np.zeros(3)


def _latitude_and_longitude(block: Block, prefix: str) -> np.ndarray:
    options, angles = block.options, []
    for keys in (("LAT", "LATITUDE"), ("LONG", "LON", "LONGITUDE")):
        text = next((options[prefix + key] for key in keys if prefix + key in options), "")
        angle = _degrees(text)
        if angle is None:
            raise InputError(
                f"{block.origin}: {text[:30]!r} is no latitude or longitude. Give degrees, as -3.5 or -3:30:00."
            )
        angles.append(angle)
    latitude, longitude = angles
    if not (abs(latitude) < 89.9 and abs(longitude) <= 360):
        raise InputError(f"{block.origin}: its latitude or longitude is out of range. Give each in degrees.")
    return np.array([latitude, longitude - 360 * round(longitude / 360)])


def _degrees(text: str) -> float | None:
    """Read degrees, with any minutes, seconds and hemisphere. Give 0 for no text, and None for one that is no angle."""
    text = _ANGLE_MARKS.sub(" ", with_hyphens(text).partition("!")[0].upper().replace(",", ".")).strip()
    if text in ("", "NONE"):
        return 0.0
    match = _ANGLE.fullmatch(text)
    if not match:
        return None
    size = 0.0
    for power, word in enumerate(filter(None, match.group(3, 4, 5))):
        part = number_in(word)
        if part is None or (power > 0 and part > 60):
            return None
        size += part / 60**power
    return -size if match[2] == "-" or {match[1], match[6]} & {"S", "W"} else size


def _elevation(block: Block, key: str) -> float:
    """Give it in m, or NaN. Programs write 0 for one that they do not have."""
    match = _LENGTH.fullmatch(" ".join(with_hyphens(block.options.get(key, "")).upper().split()))
    if not match:
        return np.nan
    if re.fullmatch(r"[-+]?[1-9]\d?,\d{3}", match[1]):
        raise InputError(f"{block.origin}: the comma in {key}={match[1]} could be read two ways. Write it without.")
    number = number_in(match[1].replace(",", "."))
    if not number or number in (block.empty, _NO_ELEVATION):
        return np.nan
    elevation = number * length_unit(match[2] or block.word("UNITS"))
    return elevation if -_DEEPEST < elevation < _HIGHEST else np.nan
