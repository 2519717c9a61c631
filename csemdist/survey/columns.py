"""A sounding as plain named columns, which is how a store holds it."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from csemdist.survey.earth import Stack
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import EVERY_COMPONENT, Survey
from csemdist.survey.sounding import MEASURED_NAMES, Sounding

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]  # By name: the dimensions, and the values.
Groups = dict[str, Variables]  # the store's `observed_data` and `constant_data`
# These columns are left out where no row has them. Each has its type.
_OPTIONAL = {"rx_azimuth_unknown": float, "rx_tilt_unknown": float, "free_calibration": bool, "leak": complex}
_PART_ERRORS = "first_part_error", "second_part_error"
_STACK_COLUMNS = {"top": "top", "horizontal": "resistivity", "vertical": "vertical_resistivity"}


def columns_of(sounding: Sounding) -> dict[str, np.ndarray]:
    """Give each of a sounding's columns under its name in the store."""
    survey = sounding.survey
    columns = {field.name: getattr(survey, field.name) for field in fields(Survey)[1:]}
    for end in ("tx", "rx"):
        columns |= {f"{end}_{axis}": column for axis, column in zip("xyz", columns.pop(end).T, strict=True)}
    columns = {name: column for name, column in columns.items() if name not in _OPTIONAL or column.any()}
    if sounding.part_errors is not None:
        columns |= dict(zip(_PART_ERRORS, sounding.part_errors.T, strict=True))
    return columns | {
        "file": np.array([os.path.basename(name) for name in survey.file], object),
        "component": survey.component_names,
        "offset": survey.offset,
        "observed": sounding.observed,
        "error": sounding.error,
        "measured": MEASURED_NAMES[sounding.measured],
    }


def groups_of(sounding: Sounding) -> Groups:
    """The store's `observed_data` and `constant_data`, with each column's dimensions."""
    constant: dict[str, Any] = {name: (("datum",), column) for name, column in columns_of(sounding).items()}
    observed = {
        name: constant.pop(name) for name in ("observed", "error", "measured", *_PART_ERRORS) if name in constant
    }
    if sounding.frame:
        constant["map_frame"] = (("map_frame_field",), np.array(sounding.frame, float))
    return {"observed_data": observed, "constant_data": constant}


def sounding_in(columns: Mapping[str, np.ndarray]) -> Sounding:
    """Make a sounding again from such columns."""
    converted = {end: np.column_stack([columns[f"{end}_{axis}"] for axis in "xyz"]) for end in ("tx", "rx")}
    converted |= {name: np.array(columns[name].tolist(), object) for name in ("file", "site")}
    converted["component"] = np.array([EVERY_COMPONENT.index(name) for name in columns["component"]])
    count = len(converted["file"])
    added = {"rx_length": np.zeros(count), "rx_seafloor": np.full(count, np.nan)}  # which older stores lack
    added |= {name: np.zeros(count, dtype) for name, dtype in _OPTIONAL.items()}
    survey = Survey(
        str(converted["file"][0]), *({**added, **columns, **converted}[field.name] for field in fields(Survey)[1:])
    )
    measured = np.array([MEASURED_NAMES.tolist().index(name) for name in columns["measured"]], np.int8)
    part_errors = np.column_stack([columns[name] for name in _PART_ERRORS]) if _PART_ERRORS[0] in columns else None
    frame = frame_in(columns)
    return Sounding(survey, columns["observed"], columns["error"], measured, part_errors=part_errors, frame=frame)


def frame_in(columns: Mapping[Any, Any]) -> MapFrame | None:
    """Find where x and y lie on the map, if a store's `constant_data` says so."""
    if "map_frame" not in columns:
        return None
    epsg, *placement = np.asarray(columns["map_frame"]).tolist()
    return MapFrame(int(epsg), *placement)


def stack_variables(stacks: dict[str, Stack]) -> Variables:
    """Give named stacks of layers as variables for the store."""
    return {
        f"{name}_{column}": ((f"{name}_layer",), getattr(stack, field))
        for name, stack in stacks.items()
        for field, column in _STACK_COLUMNS.items()
    }


def stacks_in(values: dict[str, np.ndarray]) -> dict[str, Stack]:
    """Find the stacks among such variables."""
    names = [name.removesuffix("_top") for name in values if name.endswith("_top")]
    return {name: Stack(*(values[f"{name}_{column}"] for column in _STACK_COLUMNS.values())) for name in names}
