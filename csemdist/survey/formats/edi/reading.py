"""An EDI file's impedances, from what mt-metadata parses of it."""

import re
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csemdist.errors import InputError, missing_extra
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.formats.edi.text import check_whole, name_in, place_in, plain, rotation_of
from csemdist.survey.geometry import FREQUENCY_RANGE, LARGEST
from csemdist.survey.mt.impedance import FIELD_UNIT, omega_mu
from csemdist.survey.mt.tensors import Tensors
from csemdist.survey.parsing.text import decode, excerpt
from csemdist.survey.sounding import Sounding

_HEAD = re.compile(r"^[ \t]*>[ \t]*head\b", re.IGNORECASE | re.MULTILINE)
_ELEMENTS = {"xx": (0, 0), "xy": (0, 1), "yx": (1, 0), "yy": (1, 1)}


def recognises(content: bytes) -> bool:
    """Say whether the content is an EDI file."""
    return bool(_HEAD.search(excerpt(content[:20_000])))


def read(content: bytes, origin: str) -> DataFile:
    """Read such a file. `origin` names it in messages."""
    text = decode(content, origin)
    check_whole(text, origin)
    edi_class = _edi_class(origin)
    try:
        with warnings.catch_warnings(action="ignore"):
            tensors = _tensors(_parsed(edi_class, plain(text, origin)), text, origin)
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


def _edi_class(origin: str) -> Any:
    try:
        from loguru import logger

        logger.disable("mt_metadata")  # It would log to standard output.
        from mt_metadata.transfer_functions.io.edi import EDI
    except ImportError:
        raise missing_extra(f"{origin}: this is an EDI file", "edi") from None
    return EDI


def _parsed(edi_class: Any, text: str) -> Any:
    """It reads only from a path, and only UTF-8."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.edi")).write_text(text, encoding="utf-8")
        return edi_class(path)


def _tensors(edi: Any, text: str, origin: str) -> Tensors:
    if blocks := getattr(edi, "data_dict", None):
        frequency, impedance, error, bearing = _of_blocks(blocks, text)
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
    if (np.abs(bearing := np.broadcast_to(bearing, frequency.shape)) > 720).any():
        raise InputError(f"{origin}: an angle of rotation is out of range. Give each in degrees.")
    is_given = (np.abs(impedance) > 0) & (np.abs(impedance) < LARGEST) & ~np.isnan(bearing)[:, None, None]
    if not is_given[:, [0, 1], [1, 0]].any():
        raise InputError(
            f"{origin}: this EDI file has no Zxy or Zyx. Export its impedances, or resistivities and phases."
        )
    # A diagonal that is 0 throughout its blocks is a modelled one. Anywhere else, 0 marks a missing value.
    is_given |= np.eye(2, dtype=bool) & (impedance == 0).all(axis=0) & bool(blocks)
    return Tensors(
        origin,
        name_in(text) or Path(origin).stem,
        *place_in(text, origin),
        frequency,
        np.where(is_given, impedance, np.nan),
        np.where(is_given & (error < LARGEST), error, 0),
        np.nan_to_num(bearing),
    )


def _of_blocks(
    blocks: dict[str, np.ndarray], text: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """Use the blocks in the file's order. mt-metadata's own arrays lose a phase's quadrant, and the angles' order."""
    frequency = blocks["freq"]

    def block(name: str) -> np.ndarray:
        return blocks.get(name, np.full(len(frequency), np.nan))

    impedance, error = np.full((len(frequency), 2, 2), np.nan, complex), np.zeros((len(frequency), 2, 2))
    has_impedances = "zxyr" in blocks or "zyxr" in blocks
    for name, (row, column) in _ELEMENTS.items():
        if has_impedances:
            impedance[:, row, column] = FIELD_UNIT * (block(f"z{name}r") + 1j * block(f"z{name}i"))
            error[:, row, column] = FIELD_UNIT * np.sqrt(np.abs(block(f"z{name}.var")))
        elif row != column:
            resistivity, phase = np.abs(block(f"rho{name}")), np.radians(block(f"phs{name}"))
            size = np.sqrt(resistivity * omega_mu(frequency))
            is_folded = name == "yx" and np.nansum(np.cos(phase[phase != 0])) > 0  # Many give the phase of −Zyx.
            impedance[:, row, column] = size * np.exp(1j * phase) * (phase != 0) * (-1 if is_folded else 1)
            shares = block(f"rho{name}.err") / (2 * resistivity), np.radians(block(f"phs{name}.err"))
            error[:, row, column] = size * np.fmax(*np.abs(shares))
    return frequency, impedance, error, _bearing(blocks, text, has_impedances)


def _bearing(blocks: dict[str, np.ndarray], text: str, has_impedances: bool) -> np.ndarray | None:
    """Give the bearing of the tensors' x, or None if they are in the frame of the sensors."""
    stated = rotation_of("z(?:xy|yx)r" if has_impedances else "rho(?:xy|yx)", text)
    if stated == "north" or re.fullmatch(r"[-+]?\d+\.?\d*", stated):
        return np.array([0.0 if stated == "north" else float(stated)])
    names = [stated, *("zrot", "rhorot")[:: 1 if has_impedances else -1]] * (stated != "none")
    return next((blocks[name] for name in names if name in blocks), None)
