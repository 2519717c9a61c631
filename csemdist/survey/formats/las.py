"""LAS well logs: which curve is the deep resistivity, which is the vertical depth, and where that depth starts."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csemdist.errors import InputError, suggest
from csemdist.survey.parsing.characters import visible
from csemdist.survey.parsing.text import excerpt, read_text
from csemdist.survey.parsing.units import LENGTH, RESISTIVITY, unit_key

# The kinds of depth, as the legend gives them.
SUBSEA = "vertical depth below sea (TVDSS)"
VERTICAL = "vertical depth (TVD)"
MEASURED = "measured depth, taken as vertical"
_BELOW_SEAFLOOR = "depth below the seafloor"

_METRES = LENGTH.factors | {"f": 0.3048, "foot": 0.3048, "usft": 1200 / 3937, "ftus": 1200 / 3937, "cm": 0.01}
_OHM_METRES = {*RESISTIVITY.factors, "ohm", "ohms", "ohm/m", "ohmsm", "ohmmeters", "ohmmetres", "ohmm2/m", "омм"}
_SIEMENS_PER_METRE = {
    **dict.fromkeys(["s/m", "mho/m", "mhos/m"], 1.0),
    **dict.fromkeys(["ms/m", "mmho/m", "mmhos/m", "mmho", "mmhos", "mmo/m", "mh/m"], 1e-3),
}

_USUAL_DEEP = ("RT", "RDEP", "RD", "RESD", "ILD", "LLD", "AT90", "RLA5")
# How far a tool reads, from the least, as patterns for a mnemonic and for a description.
_FLUID, _SHALLOW, _MEDIUM, _UNKNOWN, _DEEP = range(5)
_REACH = {
    _FLUID: (r"RM[FC]?|RWA?|RMUD|MRES", r"\b(mud|filtrate|water|fluid)\b"),
    _SHALLOW: (
        r"RXO.*|[MR]?SFL.?|[RH]?LLS|[RC]?ILS|R?MLL|MCFL|RMIC|RS|RESS|RSHA.*|R?LL[38]|SN|MINV|MNOR|RLA[012]"
        r"|A\w{1,2}[12]0|R[TFO][012][06]|[AP](10|16|22)[HL]|SESP|SEXP|RPCE?S?HM?",
        r"shallow|flushed|micro|invaded|short",
    ),
    _MEDIUM: (r"[RC]?ILM|IMPH|RMED|RESM|RLA[34]|A\w{1,2}[36]0|M2R[36]|R[TFO][36]0|[AP]28[HL]|SEMP", r"medium"),
    _DEEP: (
        r"[RC]?ILD|[RH]?LLD|IDPH|HDRS|RT_\w+|RTRUE|RLA5|A\w{1,2}90|M2R[9X]|[AP](34|40)[HL]|\w*DEEP\w*"
        r"|RES_?DE?P?|R[TFO]90|SEDP|RACE?LM?",
        r"\bdeep|true (formation )?resistivity|uninvaded",
    ),
}

# Mnemonics of the height of each depth reference, and the words that name it.
_REFERENCES = {
    "EREF": (("EREF", "ELZ", "EDR"), r"(depth|log\w*) (reference|datum|zero)"),
    "KB": (("EKB", "KB", "KBE", "RKB", "ERKB", "KBEL", "KBELEV", "ELKB", "ELEVKB"), r"kelly|\br?k\.?b\b"),
    "DF": (("EDF", "DF", "DFE", "DFEL", "DFELEV", "ELDF", "ELEVDF"), r"(drill\w*|derrick|rig) floor|\bd\.?f\b"),
    "RT": (("ERT", "RTE", "RT", "RTELEV"), r"rotary|\br\.?t\b"),
}
_SEA_LEVEL = r"\b(m\.?s\.?l|lat|ss)\b|sea.?level|sub.?sea"
_SEAFLOOR = r"mud.?line|sea.?(floor|bed)"
_NO_HEIGHT = rf"{_SEAFLOOR}|total|casing|\b(from|below)\b"  # other lengths that mention the depth reference


class Las(NamedTuple):
    path: Path
    curves: dict[str, Any]  # lasio's items, by mnemonic in capitals; the first is the index
    header: dict[str, Any]  # those of ~Well and ~Parameter that have a value
    unit: str  # of any length that names none


def recognises(content: bytes) -> bool:
    """Whether a line near the start opens the ~Version section."""
    return bool(re.search(r"(?im)^[ \t]*~V", excerpt(content[:20_000])))


def read(path: Path) -> Las:
    """Read the file's curves and header."""
    import lasio

    text = visible(read_text(path))
    try:
        file = lasio.read(io.StringIO(text))
        unit = file.curves[0].unit or (file.well["STRT"].unit if "STRT" in file.well and "STRT" in text else "")
    except Exception as error:  # lasio raises many kinds
        raise InputError(
            f"{path}: this LAS file cannot be read ({str(error).splitlines()[-1:]}). Export it as LAS 2.0."
        ) from None
    nulls = ("", -999.25, -999, -9999, file.well["NULL"].value if "NULL" in file.well else "")
    header = {_word(item): item for item in [*file.well, *file.params] if item.value not in nulls}
    return Las(path, {item.mnemonic.upper(): item for item in file.curves}, header, unit)


def resistivity_of(file: Las, curve: str | None) -> tuple[str, np.ndarray]:
    """The name and the values in Ω·m of `curve`, or else of the curve that reads farthest into the formation."""
    name = curve.strip().upper() if curve else _deepest(file)
    if name not in file.curves or file.curves[name].data.dtype.kind != "f":
        raise InputError(f"{file.path}: there is no curve {name} of numbers. Name one. {suggest(name, file.curves)}")
    item = file.curves[name]
    if not (item.data > 0).any():
        raise InputError(f"{file.path}: the curve {name} has no positive value. Name another with --curve or curve=.")
    if factor := _SIEMENS_PER_METRE.get(unit_key(item.unit)):
        return f"1/{name}", 1 / (factor * np.where(item.data > 0, item.data, np.nan))
    return name, item.data


def depth_of(file: Las, *, elevation_given: bool) -> tuple[str, np.ndarray]:
    """The kind and the values in metres of the best depth: below the sea, else vertical, else the index.

    A user's elevation is meant for depths from the rig, so then only TVDSS and TVDMSL are taken as below the sea.
    """
    index = next(iter(file.curves.values()))
    usable = [item for item in file.curves.values() if item.data.dtype.kind in "fi" and np.nansum(abs(item.data)) > 0]
    if elevation_given:
        usable = [item for item in usable if _depth_kind(item) != SUBSEA or _word(item) in ("TVDSS", "TVDMSL")]
    item = next((item for kind in (SUBSEA, VERTICAL) for item in usable if _depth_kind(item) == kind), index)
    if item.data.dtype.kind not in "fi":
        raise InputError(f"{file.path}: the curve {item.mnemonic} holds text where depths should be. Correct it.")
    depth = downwards(item.data * _metres_in(file, item.mnemonic, item.unit))
    known = np.isfinite(depth)
    if known.any() and not known.all() and index.data.dtype.kind in "fi":  # given only at the survey's stations
        order = np.argsort(index.data[known])
        between = np.interp(index.data, index.data[known][order], depth[known][order], np.nan, np.nan)
        depth = np.where(known, depth, between)
    return _depth_kind(item), depth


def downwards(depth: np.ndarray) -> np.ndarray:
    """Depths made positive down, since some programs write heights. A well is deeper than its rig is tall."""
    return -depth if -np.nanmin(depth, initial=0) > np.nanmax(depth, initial=0) else depth


def elevation_of(file: Las, kind: str) -> tuple[str, float | None]:
    """The header's name for the height of the depth reference above the sea, and that height in metres or None."""
    measured_from = _words(file, "LMF", "DMF", "DREF")
    if kind == _BELOW_SEAFLOOR or re.search(_SEAFLOOR, measured_from):
        name, water = _height(file, ("WD", "WDEP", "WATD", "EGL", "GL"), "water depth")
        if water:
            return name, -abs(water)
        if kind == _BELOW_SEAFLOOR:
            raise InputError(
                f"{file.path}: its depths start at the seafloor, and it gives no water depth. Give that as a negative "
                "elevation, with --elevation or elevation=."
            )
    name, height = _height(file, _REFERENCES["EREF"][0])
    if height:
        return name, height
    if re.match(f"(mean )?({_SEA_LEVEL})", measured_from):
        return "header", 0.0
    named_first = sorted(_REFERENCES.values(), key=lambda reference: not re.search(reference[1], measured_from))
    searches = [*((names, None) for names, _ in named_first), *(((), words) for _, words in named_first)]
    for names, words in searches:
        name, height = _height(file, names, words)
        if height:  # no rig floor is at sea level, so 0 is a blank
            return name, height
    name, height = _above_permanent_datum(file)
    return _height(file, _REFERENCES["EREF"][0]) if height is None else (name, height)


def _above_permanent_datum(file: Las) -> tuple[str, float | None]:
    """APD is the reference's height above the permanent datum, which offshore is nearly always the sea."""
    above, datum = _height(file, ("APD",))[1], _height(file, ("EPD",))[1]
    if above is None:
        return _height(file, ("ELEV", "ELEVATION"))
    if datum is None and re.search(rf"{_SEAFLOOR}|ground|\bg\.?l\b", _words(file, "PDAT", "PD")):
        name, ground = _height(file, ("EGL", "GL"))
        return f"APD + {name}", None if ground is None else above + ground
    return ("APD + EPD", above + datum) if datum else ("APD", above)


def _height(file: Las, names: tuple[str, ...], words: str | None = None) -> tuple[str, float | None]:
    """The first length in the header that has one of these mnemonics, or else these words in its description."""
    described = [
        name
        for name, item in file.header.items()
        if words and re.search(words, item.descr.lower()) and unit_key(item.unit) in _METRES
        if not re.match("ST(RT|OP|EP)|TD|APD", name) and not re.search(_NO_HEIGHT, item.descr.lower())
    ]
    for name in [name for name in names if name in file.header] + described:
        item = file.header[name]
        number = re.fullmatch(r"([-+]?\d+(?:[.,]\d*)?) *([A-Za-z]*|')\.?", str(item.value).strip())
        if not number:
            continue
        unit = number[2].replace("'", "ft") or item.unit
        if not unit or unit_key(unit) in _METRES or name.startswith("E"):  # RT may be a resistivity, and DF a density
            return name, float(number[1].replace(",", ".")) * _metres_in(file, name, unit)
    return "", None


def _deepest(file: Las) -> str:
    def rank(name: str) -> tuple[int, bool, int]:
        item = file.curves[name]
        usual = _USUAL_DEEP.index(_word(item)) if _word(item) in _USUAL_DEEP else len(_USUAL_DEEP)
        return _reach(item), unit_key(item.unit) not in _SIEMENS_PER_METRE, -usual

    electrical = [name for name, item in list(file.curves.items())[1:] if _is_electrical(item)]
    if not electrical:
        raise InputError(
            f"{file.path}: no curve is a resistivity or a conductivity with values in it. Name one with --curve or "
            f"curve=, from: {', '.join(file.curves)}."
        )
    return max(electrical, key=rank)


def _is_electrical(item: Any) -> bool:
    if item.data.dtype.kind != "f" or not (item.data > 0).any():
        return False
    unit = unit_key(item.unit)
    if unit in _OHM_METRES or unit in _SIEMENS_PER_METRE or _word(item) in (*_USUAL_DEEP, "RESISTIVITY"):
        return True
    named = re.fullmatch("R?(ILD|LLD|ILM|LLS)|RXO|RES[MS]?", _word(item)) or "resistivity" in item.descr.lower()
    return not unit and bool(named)


def _reach(item: Any) -> int:
    if _word(item) in _USUAL_DEEP:
        return _DEEP
    by_name = [reach for reach, (names, _) in _REACH.items() if re.fullmatch(names, _word(item))]
    by_words = [reach for reach, (_, words) in _REACH.items() if re.search(words, item.descr.lower())]
    if by_name == [_FLUID] and _MEDIUM in by_words:  # RM is the mud's, or the medium curve
        return _MEDIUM
    return next(iter(by_name + by_words), _UNKNOWN)


def _depth_kind(item: Any) -> str:
    name, words = _word(item).replace("_", ""), item.descr.lower()
    if re.fullmatch(r"(TVD|DEPTH?)?(B?ML|BSF|MBSF)", name) or re.search(f"below (the )?({_SEAFLOOR})", words):
        return _BELOW_SEAFLOOR
    vertical = re.fullmatch(r"TVD(R?KB|B?RT|DF|M|FT)?|DTVD", name) or re.search(r"vert\w*\.? depth|\btvd\b", words)
    if re.fullmatch(r"(TVD(SS|MSL|LAT)|SSTVD|SUBSEA)(M|FT)?", name) or re.search(r"\btvdss\b|sub.?sea depth", words):
        return SUBSEA
    if vertical and unit_key(item.unit or "m") in _METRES:
        return SUBSEA if re.search(_SEA_LEVEL, words) and not re.search(r"above|\br?kb\b|kelly", words) else VERTICAL
    return MEASURED


def _metres_in(file: Las, name: str, unit: str) -> float:
    factor = _METRES.get(unit_key(unit or file.unit))
    if factor is None:
        raise InputError(f"{file.path}: {name} is in '{unit}', which is not known here. Give it in {LENGTH.name}.")
    return factor


def _word(item: Any) -> str:
    """The mnemonic in capitals, without the ':2' that lasio gives a repeated one."""
    return str(item.mnemonic).upper().partition(":")[0]


def _words(file: Las, *names: str) -> str:
    return " ".join(str(file.header[name].value).lower() for name in names if name in file.header)
