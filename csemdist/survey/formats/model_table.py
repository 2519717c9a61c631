"""The model table: `top,resistivity[,vertical_resistivity]`. Water files have the same form."""

import re
import warnings
from pathlib import Path

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.earth import Stack
from csemdist.survey.parsing.table import Schema, Table, read_table
from csemdist.survey.parsing.units import LENGTH, RESISTIVITY

RESISTIVITIES = {"resistivity": RESISTIVITY, "vertical_resistivity": RESISTIVITY}
SCHEMA: Schema = {"top": LENGTH, **RESISTIVITIES}
_VERTICAL = re.compile(r"(?i)vert|anisotr|^(rho|res\w*|r|ρ)[ _]?[vz]\b")
_OUR_STATISTICS = ("bottom", "resistivity_p", "vertical_resistivity_p", "log10_rho", "chain_")  # of `export`
_SEAWATER_BELOW = 0.6  # Ω·m; the sea is about 0.2 to 0.35, and wet sediment 0.7 or more


def read_resistivity_table(path: Path, schema: Schema) -> Table:
    """Read a table that needs every column of the schema but the vertical resistivity."""
    table = read_table(path, schema)
    table.require(*(name for name in schema if name != "vertical_resistivity"))
    for heading in table.others if "vertical_resistivity" not in table.columns else []:
        if _VERTICAL.search(heading):
            raise InputError(f"{path}: unknown column '{heading}'. Did you mean 'vertical_resistivity'? Rename it.")
    if unused := [heading for heading in table.others if not heading.startswith(_OUR_STATISTICS)]:
        warnings.warn(f"{path}: ignored the columns {', '.join(unused)}.", stacklevel=2)
    return table


def read_stack(path: Path, *, from_surface: bool = True) -> Stack:
    """Read and check a model table. With `from_surface`, its first top must be 0."""
    table = read_resistivity_table(path, SCHEMA)
    top, order = table.columns["top"], np.arange(len(table.row))
    table.refuse(order >= limits.LAYERS, "top", f" m, past the limit of {limits.LAYERS} layers. Merge thin layers.")
    table.refuse(~(np.abs(top) < 1e7), "top", ". Give the depth of the layer's top in metres.")
    table.refuse(top < 0, "top", " m. Depths are positive down from the sea surface, and the air needs no row.")
    table.refuse(np.diff(top, prepend=-1) <= 0, "top", " m, not below the row before. Sort the rows from the top down.")
    if from_surface:
        table.refuse((order == 0) & (top != 0), "top", " m. Start with the water, at top 0.")
    return Stack.of(top, *resistivities(table))


def resistivities(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Give the horizontal and the vertical resistivities. An empty vertical cell means an isotropic layer."""
    horizontal = table.columns["resistivity"]
    vertical = table.columns.get("vertical_resistivity", horizontal)
    vertical = np.where(np.isnan(vertical), horizontal, vertical)
    for name, values in (("resistivity", horizontal), ("vertical_resistivity", vertical)):
        table.refuse(~((values >= 1e-8) & (values <= 1e16)), name, ". Give a positive resistivity in Ω·m.")
    return horizontal, vertical


def likely_seafloor(stack: Stack) -> float:
    """The top of the first layer that cannot be more water: anisotropic, or too resistive."""
    ceiling = np.maximum(_SEAWATER_BELOW, 1.5 * stack.horizontal[:-1])
    earth = (stack.horizontal[1:] > ceiling) | (stack.vertical[1:] != stack.horizontal[1:])
    return float(stack.top[1:][earth][0]) if earth.any() else np.inf
