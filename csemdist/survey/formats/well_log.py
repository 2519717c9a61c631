"""Resistivity against depth, to lay over a posterior: a model table, or a well log as a table or LAS."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats import las, model_table
from csemdist.survey.parsing.table import Table, read_table
from csemdist.survey.parsing.text import read_bytes
from csemdist.survey.parsing.units import LENGTH

_DEPTH_COLUMNS = {"tvdss": las.SUBSEA, "tvd": las.VERTICAL, "depth": "depth", "md": las.MEASURED}  # the best first


class Log(NamedTuple):
    """Resistivity in Ω·m against depth."""

    depth: np.ndarray  # m below the sea surface
    resistivity: np.ndarray
    label: str  # for a log, it says which curve, depth and elevation were used
    layered: bool = False  # the depths are layers' tops


def read_log(path: Path, curve: str | None = None, elevation: float | None = None, *, horizontal: bool = False) -> Log:
    """Read a model table, a log as a table, or a LAS file, with its depths below the sea surface.

    `curve` names a LAS file's curve, by default the deepest-reading resistivity. `elevation` is the height in metres
    of the log's depth reference above the sea surface, by default the one in the LAS header.
    """
    if elevation is not None and not math.isfinite(elevation):
        raise InputError(f"{path}: the elevation is {elevation}. Give the depth reference's height above the sea in m.")
    if is_las(path):
        file = las.read(path)
        name, resistivity = las.resistivity_of(file, curve)
        kind, depth = las.depth_of(file, elevation_given=elevation is not None)
        source = "given"
        if elevation is None and kind != las.SUBSEA:
            source, elevation = las.elevation_of(file, kind)
        return _measured(path, f"{path.stem} {name}", resistivity, kind, depth, elevation, source)
    table = read_table(path, {**model_table.SCHEMA, **dict.fromkeys(_DEPTH_COLUMNS, LENGTH)})
    if "top" in table.columns:
        stack = model_table.read_stack(path, from_surface=False)
        return Log(stack.top, stack.horizontal if horizontal else stack.vertical, path.stem, layered=True)
    kind, depth = _depth_in(table, elevation_given=elevation is not None)
    return _measured(path, path.stem, table.columns["resistivity"], kind, depth, elevation, "given")


def is_las(path: Path) -> bool:
    """Whether the file is a LAS log, by its content."""
    return las.recognises(read_bytes(path))


def _depth_in(table: Table, *, elevation_given: bool) -> tuple[str, np.ndarray]:
    names = [name for name in _DEPTH_COLUMNS if np.isfinite(table.columns.get(name, np.nan)).any()]
    if elevation_given:  # it is meant for depths from the rig
        names.sort(key=lambda name: name == "tvdss")
    name = next(iter(names), "depth")
    table.require(name, "resistivity")
    depth = table.columns[name]
    return _DEPTH_COLUMNS[name], depth if name == "depth" else las.downwards(depth)


def _measured(
    path: Path, name: str, resistivity: np.ndarray, kind: str, depth: np.ndarray, elevation: float | None, source: str
) -> Log:
    if not (resistivity > 0).any():
        raise InputError(f"{path}: the log has no positive resistivity. Check its columns.")
    if elevation is not None:
        datum = f"\ndatum {abs(elevation):.5g} m {'below' if elevation < 0 else 'above'} sea ({source})"
    else:
        datum = "" if kind == las.SUBSEA else "\nno elevation stated: 0 m used"
    with_gaps = np.where(resistivity > 0, resistivity, np.nan)
    return Log(depth - (elevation or 0), with_gaps, f"{name}\n{kind}{datum}")
