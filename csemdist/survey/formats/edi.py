"""The SEG's EDI files, which hold one MT site each. mt-metadata parses them."""

import re
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csemdist.errors import InputError, missing_extra
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.geometry import FREQUENCY_RANGE, LARGEST
from csemdist.survey.mt.impedance import FIELD_UNIT, omega_mu
from csemdist.survey.mt.tensors import Tensors
from csemdist.survey.parsing.text import decode
from csemdist.survey.sounding import Sounding

_HEAD = re.compile(r"^[ \t]*>[ \t]*head\b", re.IGNORECASE | re.MULTILINE)
_ELEMENTS = {"xx": (0, 0), "xy": (0, 1), "yx": (1, 0), "yy": (1, 1)}
_NO_VALUE = 1e30  # The usual mark is 1e32, whether or not the header says so.


def recognises(content: bytes) -> bool:
    """Say whether the content is an EDI file."""
    start = content[:20_000].replace(b"\x00", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(_HEAD.search(start.decode("latin-1")))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    text = decode(content, origin)
    if not re.search(r"(?im)^[ \t]*>[ \t]*end\b", text):
        raise InputError(f"{origin}: this EDI file has no >END line, as if it were cut short. Copy it again.")
    _check_blocks(text, origin)
    edi_class = _edi_class(origin)
    try:
        with warnings.catch_warnings(action="ignore"):
            tensors = _tensors(_parsed(edi_class, text), text, origin)
    except InputError:
        raise
    except Exception as error:  # mt-metadata raises whatever its parsing meets.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(
            f"{origin}: this EDI file cannot be read ({cause}). Check its header, and that it has two frequencies or "
            "more, with one value for each in every block."
        ) from None
    rows = MtRows(2 * len(tensors.frequency), partial(tensors.turned, np.zeros(2), 0.0, None), tensors)
    return DataFile("EDI", Sounding.empty(origin), "lead", mt=rows)


def _check_blocks(text: str, origin: str) -> None:
    """Name the block that has too many or too few values, which mt-metadata would not."""
    blocks = re.findall(r"(?im)^[ \t]*>[ \t]*(freq|z[xy]{2}\S*|zrot|(?:rho|phs)\S+).*\n([^>]*)", text)
    counts = {name.upper(): len(re.sub(r".*!.*", "", values).replace(",", " ").split()) for name, values in blocks}
    for name, count in counts.items():
        if count != counts.get("FREQ", count):
            raise InputError(f"{origin}: >{name[:20]} has {count} values for {counts['FREQ']} frequencies. Correct it.")


def _edi_class(origin: str) -> Any:
    try:
        from loguru import logger

        logger.disable("mt_metadata")  # It would log to standard output.
        from mt_metadata.transfer_functions.io.edi import EDI
    except ImportError:
        raise missing_extra(f"{origin}: this is an EDI file", "edi") from None
    return EDI


def _parsed(edi_class: Any, text: str) -> Any:
    """It reads only from a path, and only UTF-8. It would take a number in Fortran's form, or before a comma, for 0."""
    head, mark, body = re.split(r"(?im)(^[ \t]*>[ \t]*=(?:mt|spectra)sect|\Z)", text, maxsplit=1)
    body = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "E", body).replace(",", " ")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.edi")).write_text(head + mark + body, encoding="utf-8")
        return edi_class(path)


def _tensors(edi: Any, text: str, origin: str) -> Tensors:
    if blocks := getattr(edi, "data_dict", None):
        frequency, impedance, error, bearing = _of_blocks(blocks)
    else:
        frequency, impedance, error = edi.frequency, FIELD_UNIT * edi.z, FIELD_UNIT * edi.z_err
        stated = re.search(r"(?i)rotspec *= *([-+.\d]+)", text)
        bearing = np.array([float(stated[1])]) if stated and float(stated[1]) else None
    if bearing is None:  # The tensors are then in the frame of the sensors.
        bearing = np.array([getattr(edi.Measurement.measurements.get("hx"), "azm", None) or 0.0])
    if not ((frequency >= FREQUENCY_RANGE[0]) & (frequency <= FREQUENCY_RANGE[1])).all():
        raise InputError(
            "{}: a frequency is out of range. Give each in Hz, from {:g} to {:g}.".format(origin, *FREQUENCY_RANGE)
        )
    is_given = (np.abs(impedance) > 0) & (np.abs(impedance) < LARGEST)
    if not is_given[:, [0, 1], [1, 0]].any():
        raise InputError(f"{origin}: this EDI file has no Zxy or Zyx. Export its impedances too.")
    # A diagonal that is 0 throughout its blocks is a modelled one. Anywhere else, 0 marks a missing value.
    is_given |= np.eye(2, dtype=bool) & (impedance == 0).all(axis=0) & bool(blocks and "zxxr" in blocks)
    header, error = edi.Header, np.where(is_given & (error < LARGEST), error, 0)
    depth = -float(header.elevation or 0) * (0.3048 if re.match("f(ee)?t", str(header.units).lower()) else 1)
    place = float(header.latitude or 0), float(header.longitude or 0)
    if not (abs(place[0]) < 89.9 and abs(place[1]) <= 360 and (np.abs(bearing) <= 720).all()):
        raise InputError(f"{origin}: its latitude, longitude or an angle is out of range. Give each in degrees.")
    return Tensors(
        origin,
        _name_in(text) or Path(origin).stem,
        *place,
        depth if 0 < depth < LARGEST else np.nan,
        frequency,
        np.where(is_given, impedance, np.nan),
        error,
        np.broadcast_to(bearing, frequency.shape),
    )


def _name_in(text: str) -> str:
    """mt-metadata changes some characters of a name, which would then not match a receiver's."""
    match = re.search(r"(?im)^[ \t]*dataid[ \t]*=(.*)", text)
    return match[1].strip().strip("\"'").strip()[:100] if match else ""


def _of_blocks(blocks: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """Use the blocks in the file's order. mt-metadata's own arrays lose a phase's quadrant, and the angles' order."""
    frequency = blocks["freq"]

    def block(name: str) -> np.ndarray:
        values = blocks.get(name, 0 * frequency)
        return np.where(np.abs(values) < _NO_VALUE, values, 0)

    impedance, error = np.zeros((len(frequency), 2, 2), complex), np.zeros((len(frequency), 2, 2))
    has_impedances = "zxyr" in blocks or "zyxr" in blocks
    for name, (row, column) in _ELEMENTS.items():
        if has_impedances:
            impedance[:, row, column] = FIELD_UNIT * (block(f"z{name}r") + 1j * block(f"z{name}i"))
            error[:, row, column] = FIELD_UNIT * np.sqrt(np.abs(block(f"z{name}.var")))
        elif row != column:
            size, phase = np.sqrt(np.abs(block(f"rho{name}")) * omega_mu(frequency)), np.radians(block(f"phs{name}"))
            is_folded = name == "yx" and np.sum(np.cos(phase[phase != 0])) > 0  # Many give the phase of −Zyx.
            impedance[:, row, column] = size * np.exp(1j * phase) * (phase != 0) * (-1 if is_folded else 1)
            error[:, row, column] = size * np.radians(np.abs(block(f"phs{name}.err")))
    angles = [name for name in ("zrot", "rhorot")[:: 1 if has_impedances else -1] if name in blocks]
    return frequency, impedance, error, block(angles[0]) if angles else None
