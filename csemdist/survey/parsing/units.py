"""Units in column headings, such as `rx_x (km)`, `phase [rad]` or `frequency_hz`."""

import math
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from csemdist.survey.parsing.characters import with_hyphens


class Units(NamedTuple):
    name: str  # for messages
    factors: dict[str, float]  # to SI units or degrees, by `unit_key`


def _same(*keys: str) -> dict[str, float]:
    return dict.fromkeys(keys, 1.0)


LENGTH = Units(
    "m, km or ft", {**_same("m", "metre", "metres", "meter", "meters"), "km": 1e3, "ft": 0.3048, "feet": 0.3048}
)
ANGLE = Units(
    "degrees or radians", {**_same("deg", "degree", "degrees", "°"), "rad": 180 / math.pi, "radians": 180 / math.pi}
)
FREQUENCY = Units("Hz", {**_same("hz", "hertz", "1/s"), "khz": 1e3})
RESISTIVITY = Units("Ω·m", _same("ohmm", "ωm", "ohmmeter", "ohmmetre", "?m"))
OHMS = "ohm", "ω"
FIELD = Units(
    "V/(A·m²) for E, 1/m² for H or T/(A·m) for B, divided by the source moment; or Ω for an impedance",
    _same("v/am2", "v/a/m2", "v/m/am", "1/m2", "a/am2", "a/m/am", "t/am", "t/a/m", *OHMS),
)
_EVERY_UNIT = {key for units in (LENGTH, ANGLE, FREQUENCY, RESISTIVITY, FIELD) for key in units.factors}
_ALIASES = {
    "freq": "frequency",
    "comp": "component",
    "re": "real",
    "im": "imag",
    "imaginary": "imag",
    "amp": "amplitude",
}


def unit_key(unit: str) -> str:
    return re.sub(r"[\s·⋅.*^()_-]", "", unicodedata.normalize("NFKC", with_hyphens(unit)).lower())


def is_unit(text: str) -> bool:
    return unit_key(text.strip().strip("[]")) in _EVERY_UNIT


def split_heading(heading: str, known: Collection[str]) -> tuple[str, str]:
    """A heading's name, in lower case with underscores, and its unit if it has one."""
    name, *unit = re.split(r"[(\[]", with_hyphens(heading).strip().strip('"').strip(), maxsplit=1)
    name = re.sub(r"[\s.-]+", "_", name.strip().lower()).strip("_")
    name = name if name in known else _ALIASES.get(name, name)
    if not unit and name not in known:
        for column in known:
            if name.startswith(column + "_") and unit_key(name[len(column) :]) in _EVERY_UNIT:
                return column, name[len(column) + 1 :]
    return name, unit[0][:-1].strip() if unit and unit_key(unit[0][:-1]) else ""  # a dash says that there is none
