"""What mt-metadata would misread, or refuse without saying where, is checked and mended here first."""

import re
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import LARGEST

_LINES = r"((?:(?![ \t]*>(?![ \t]*!)).*\n)*)"  # up to the next > that does not start a comment
_BLOCK = re.compile(r"(?im)^[ \t]*>[ \t]*(freq|z[xy]{2}[^\s/]*|zrot|(?:rho|phs)[^\s/]+).*\n" + _LINES)
_PLACE = re.compile(r"(?i)\b(?:ref)?(?:lat|long?|elev)[ \t]*=.*")
_ANGLE = re.compile(r"(?i)([-+]?)([\d.]+(?:e[-+]?\d+)?(?::[\d.]+){0,2})([nsew]?)")
_NO_VALUE = 1e30  # The usual mark is 1e32, whether or not the header says so.
_FOOT = 0.3048


class Place(NamedTuple):
    """Where a site is."""

    latitude: float
    longitude: float
    depth: float  # NaN unless the file gives an elevation below the sea's


def check_whole(text: str, origin: str) -> None:
    """Refuse a file that is cut short, that holds several sites, or whose blocks do not match."""
    if not re.search(r"(?im)^[ \t]*>[ \t]*end\b", text):
        raise InputError(f"{origin}: this EDI file has no >END line, as if it were cut short. Copy it again.")
    for name in ("HEAD", "=MTSECT", "=SPECTRASECT"):
        if (count := len(re.findall(rf"(?im)^[ \t]*>[ \t]*{name}\b", text))) > 1:
            raise InputError(f"{origin}: it has {count} >{name} sections. Give each site a file of its own.")
    counts = {name.upper(): len(_words(values)) for name, values in _BLOCK.findall(text)}
    for name, count in counts.items():
        if count != counts.get("FREQ", count):
            raise InputError(f"{origin}: >{name[:20]} has {count} values for {counts['FREQ']} frequencies. Correct it.")
        if re.fullmatch("Z[XY]{2}[RI]", name) and (other := name[:3] + "RI"[name[3] == "R"]) not in counts:
            raise InputError(f"{origin}: it has a >{name} block and no >{other}. Export both parts.")


def plain(text: str, origin: str) -> str:
    """Give the text with no place, and with each value as a plain number or NaN. mt-metadata takes any other for 0."""
    empty = _number(_key(_section(text, "head"), "empty"))

    def plain_block(block: re.Match[str]) -> str:
        words = _words(block[2])
        numbers = [_number(word) for word in words]
        for word in [word for word, number in zip(words, numbers, strict=True) if number is None][:1]:
            raise InputError(f"{origin}: >{block[1][:20]} holds {word[:30]!r}, which is no number. Correct it.")
        values = np.array(numbers, float)
        is_missing = ~(np.abs(values) < _NO_VALUE) | (values == (empty or np.nan))
        return f">{block[1]}\n{' '.join(map(repr, np.where(is_missing, np.nan, values).tolist()))}\n"

    head, mark, body = re.split(r"(?im)(^[ \t]*>[ \t]*=(?:mt|spectra)sect|\Z)", text, maxsplit=1)
    body = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "E", _BLOCK.sub(plain_block, body)).replace(",", " ")
    return _PLACE.sub("", head) + mark + body


def name_in(text: str) -> str:
    """mt-metadata changes some characters of a name, which would then not match a receiver's."""
    match = re.search(r"(?im)^[ \t]*dataid[ \t]*=(.*)", text)
    return match[1].strip().strip("\"'").strip()[:100] if match else ""


def place_in(text: str, origin: str) -> Place:
    """Give the header's place, or else that of the sensors. mt-metadata would lose the sign of -0:30:00."""
    sections = (_section(text, "head"), ""), (_section(text, "=definemeas"), "ref")
    latitude, longitude = (
        next(filter(None, (_degrees(_key(own, prefix + key), origin) for own, prefix in sections)), 0.0)
        for key in ("lat", "long?")
    )
    if not (abs(latitude) < 89.9 and abs(longitude) <= 360):
        raise InputError(f"{origin}: its latitude or longitude is out of range. Give each in degrees.")
    elevations = (
        (_number(_key(own, prefix + "elev")) or 0) * (_FOOT if re.match("(?i)f(ee)?t", _key(own, "units")) else 1)
        for own, prefix in sections
    )
    depth = -next(filter(None, elevations), 0.0)
    return Place(latitude, longitude - 360 * round(longitude / 360), depth if 0 < depth < LARGEST else np.nan)


def rotation_of(block: str, text: str) -> str:
    """Give a block's `ROT` in lower case: the name of a block of angles, `north`, `none`, an angle or nothing."""
    line = re.search(rf"(?im)^[ \t]*>[ \t]*{block}\b(.*)", text)
    return _key(line[1].partition("/")[0], "rot").lower() if line else ""


def _section(text: str, name: str) -> str:
    match = re.search(rf"(?im)^[ \t]*>[ \t]*{name}\b(.*\n){_LINES}", text)
    return match[1] + match[2] if match else ""


def _key(section: str, key: str) -> str:
    match = re.search(rf"""(?i)\b{key}[ \t]*=[ \t]*["']?([^\s"']*(?:[ \t][nsew]\b(?![ \t]*=))?)""", section)
    return re.sub(r"\s", "", match[1]).rstrip(",").replace(",", ".") if match else ""


def _words(values: str) -> list[str]:
    """In columns of a fixed width, a minus sign may touch the number before it."""
    return re.sub(r">?[ \t]*!.*|,|(?<=\d)(?=-\d?\.)", " ", values).split()


def _number(word: str) -> float | None:
    """Fortran writes an exponent with D, and stars for a number that does not fit."""
    try:
        return np.nan if set(word) == {"*"} else float(re.sub("[dD]", "e", word))
    except ValueError:
        return None


def _degrees(word: str, origin: str) -> float:
    if word.lower() in ("", "none"):
        return 0.0
    match = _ANGLE.fullmatch(word)
    parts = [_number(part) for part in match[2].split(":")] if match else []
    if not match or None in parts:
        raise InputError(f"{origin}: {word[:30]!r} is no latitude or longitude. Give degrees, as -3.5 or -3:30:00.")
    size = sum((part or 0) / 60**power for power, part in enumerate(parts))
    return -size if match[1] == "-" or match[3].lower() in ("s", "w") else size
