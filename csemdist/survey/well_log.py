"""Resistivity against depth, to lay over a posterior: a model table, or a well log as a table or LAS."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError, suggest
from csemdist.survey import model_table
from csemdist.survey.table import read_table
from csemdist.survey.text import read_bytes, read_text
from csemdist.survey.units import LENGTH, RESISTIVITY, unit_key

_DEEP_CURVES = ("RT", "RDEP", "RD", "RESD", "ILD", "LLD", "AT90", "RLA5")
_VERTICAL_DEPTHS = ("TVDSS", "TVDMSL")
_ELEVATIONS = ("EREF", "EKB", "EDF", "APD")
_FEET = {"f": 0.3048}


class Log(NamedTuple):
    depth: np.ndarray  # m below the sea surface
    resistivity: np.ndarray
    label: str
    layered: bool = False  # the depths are layers' tops


def read_log(path: Path, curve: str | None = None, elevation: float | None = None, *, horizontal: bool = False) -> Log:
    """`elevation` is the height of the log's depth reference above the sea surface."""
    if re.search(rb"(?im)^\s*~\x00?V", read_bytes(path)[:10_000].lstrip(b"\xef\xbb\xbf\xff\xfe")):
        return _read_las(path, curve, elevation)
    table = read_table(path, {**model_table.SCHEMA, "depth": LENGTH})
    if "top" in table.columns:
        stack = model_table.read_stack(path, from_surface=False)
        return Log(stack.top, stack.horizontal if horizontal else stack.vertical, path.stem, layered=True)
    table.require("depth", "resistivity")
    return _measured(table.columns["depth"] - (elevation or 0), table.columns["resistivity"], path.stem, path)


def _read_las(path: Path, curve: str | None, elevation: float | None) -> Log:
    import lasio

    text = read_text(path)
    try:
        las = lasio.read(io.StringIO(text))
        curves = {item.mnemonic.upper(): item for item in las.curves}
        index = next((curves[name] for name in _VERTICAL_DEPTHS if name in curves), las.curves[0])
    except Exception as error:  # lasio raises many kinds
        raise InputError(
            f"{path}: this LAS file cannot be read ({str(error).splitlines()[-1:]}). Export it as LAS 2.0."
        ) from None
    resistive = [name for name, item in curves.items() if unit_key(item.unit) in RESISTIVITY.factors]
    name = (curve or next(iter([name for name in _DEEP_CURVES if name in curves] + resistive), "resistivity")).upper()
    if name not in curves or curves[name].data.dtype.kind != "f":
        raise InputError(f"{path}: there is no curve {name} of numbers. Name one. {suggest(name, curves)}")

    if index.data.dtype.kind not in "fi":
        raise InputError(f"{path}: the curve {index.mnemonic} holds text where depths should be. Correct it.")

    def in_metres(value: np.ndarray | float, unit: str) -> np.ndarray | float:
        factor = (LENGTH.factors | _FEET).get(unit_key(unit or index.unit))
        if factor is None:
            raise InputError(f"{path}: depths are in '{unit}', which is not known here. Give them in {LENGTH.name}.")
        return value * factor

    if elevation is None and index.mnemonic.upper() not in _VERTICAL_DEPTHS:
        header = {item.mnemonic.upper(): item for item in [*las.well, *las.params] if not isinstance(item.value, str)}
        elevation = next(
            (float(in_metres(header[key].value, header[key].unit)) for key in _ELEVATIONS if key in header), 0
        )
    label = f"{path.stem} {name}" + (f", raised {elevation:g} m" if elevation else "")
    return _measured(
        np.asarray(in_metres(np.abs(index.data), index.unit)) - (elevation or 0), curves[name].data, label, path
    )


def _measured(depth: np.ndarray, resistivity: np.ndarray, label: str, path: Path) -> Log:
    if not (resistivity > 0).any():
        raise InputError(f"{path}: the log has no positive resistivity. Check its columns.")
    return Log(depth, np.where(resistivity > 0, resistivity, np.nan), label)  # nulls leave gaps
