"""The MT rows of a data table. Their component is Zxy, Zyx or Tzy, and they need no source."""

import re
from collections.abc import Container
from dataclasses import replace
from functools import partial

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats import data_table
from csemdist.survey.formats.data_file import MtRows
from csemdist.survey.geometry import EVERY_COMPONENT, ZXY, Survey
from csemdist.survey.layout import numbered
from csemdist.survey.parsing.table import Table
from csemdist.survey.sounding import Sounding

_CODES = {name.lower(): code for code, name in enumerate(EVERY_COMPONENT) if code >= ZXY}
_UNUSED = "zxx", "zyy", "tzx"  # A 2D earth has none of these.


def split(table: Table) -> tuple[Table | None, MtRows | None]:
    """Give the table of the CSEM rows and the way to the MT rows, where there are any."""
    if not (is_used := _is_mt(table)).any():
        return table, None
    is_mt = is_used | _is_mt(table, _UNUSED)
    rows = MtRows(int(is_mt.sum()), partial(_sounding_of, table.take(is_used), int(np.sum(is_mt & ~is_used))))
    return None if is_mt.all() else table.take(~is_mt), rows


def whole_survey(table: Table) -> Survey:
    """Give the survey of a table's rows of both kinds, in the table's order."""
    if not (is_mt := _is_mt(table)).any():
        return data_table.survey_of(table)
    parts = [] if is_mt.all() else [data_table.survey_of(table.take(~is_mt))]
    parts.append(_as_mt(data_table.survey_of(_as_fields(mt_rows := table.take(is_mt))), mt_rows))
    return Survey.joined(parts).take(np.argsort(np.argsort(is_mt, kind="stable")))


def _is_mt(table: Table, components: Container[str] = _CODES) -> np.ndarray:
    names = table.columns.get("component", np.full(len(table.row), ""))
    return np.isin(names, [name for name in set(names) if name.lower() in components])


def _sounding_of(table: Table, unused: int) -> Sounding:
    for name in [name for name in table.others if re.search("(?i)rho|res", name)][:1]:
        if "phase" in table.columns and not {"real", "amplitude"} & set(table.columns):
            raise InputError(
                f"{table.origin}: the column {name!r} is not read. Give |Z| = √(2π · frequency · μ₀ · ρ) in Ω as "
                "'amplitude', or give the data as an EDI or an EMData file."
            )
    sounding = data_table.sounding_of(_as_fields(table))
    if unused:
        sounding = sounding.noting(f"left out {unused} MT rows of a type that a 2D earth lacks")
    if sounding.part_errors is not None:  # A part that has no error of its own takes the common one.
        sounding = sounding.with_part_errors()
    return replace(sounding, survey=_as_mt(sounding.survey, table))


def _as_fields(table: Table) -> Table:
    """Dress the rows as those of Ex, with a source at each receiver, so that they are read and checked alike."""
    table.require("frequency", "rx_x", "rx_y", "rx_z")
    columns = {
        name: column for name, column in table.columns.items() if not name.startswith("tx_") and name != "offset"
    }
    columns |= {f"tx_{axis}": columns[f"rx_{axis}"] for axis in "xyz"} | {"component": np.full(len(table.row), "Ex")}
    if not any(columns.get("site", ())):
        places = numbered(np.nan_to_num(np.column_stack([columns["rx_x"], columns["rx_y"]])))
        columns["site"] = np.array([f"MT{1 + place:02}" for place in places], object)
    units = {name: unit for name, unit in table.units.items() if name == "phase"}
    return replace(table, columns=columns, units=units)


def _as_mt(survey: Survey, table: Table) -> Survey:
    names = table.columns["component"][np.isin(table.row, survey.row)]
    return replace(survey, component=np.array([_CODES[name.lower()] for name in names], np.int8))
