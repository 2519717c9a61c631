"""A survey in the water of a 3D earth."""

from dataclasses import replace

import numpy as np

from csemdist.errors import InputError, counted
from csemdist.survey.geometry import Survey
from csemdist.survey.placement import ROUNDING
from csemdist.survey.volume.earth import Volume
from csemdist.survey.volume.surfaces import Depths, Grid

CLOSEST = 1.0  # m, between a row's source and its sensor
_SHALLOWEST = 1.0  # m, of the sea at an instrument
_ALONG_WIRE = np.linspace(-0.5, 0.5, 9)
_MIDDLE = len(_ALONG_WIRE) // 2


def placed_in(volume: Volume, survey: Survey) -> tuple[Survey, list[str]]:
    """Put a survey in the water, or refuse it. This gives notes on what was moved, too."""
    survey.check_apart()
    if len(near := np.flatnonzero(survey.separation < CLOSEST)):
        raise InputError(
            f"{survey.place(near[0])}: the receiver is {survey.separation[near[0]]:.2g} m from the source, and a 3D "
            f"earth needs {CLOSEST:g} m. Correct the positions or remove the row."
        )
    notes, ends = [], {}
    for end, noun, direction, length in (
        ("rx", "receiver", survey.sensor_direction, survey.rx_length),
        ("tx", "source", survey.source_direction, survey.tx_length),
    ):
        table = np.column_stack([getattr(survey, end), direction * length[:, None]]) + 0.0
        wires, first, wire = np.unique(table, axis=0, return_index=True, return_inverse=True)
        points = wires[:, None, :3] + _ALONG_WIRE[:, None] * wires[:, None, 3:]
        floor = volume.floor.depth(points.reshape(-1, 3)).reshape(len(wires), -1)
        buried, allowed = points[..., 2] - floor, ROUNDING + _doubt(volume.floor, wires)
        # A receiver's own wire stands on the seafloor, whatever its tilt is said to be.
        may_rise = (buried[:, _MIDDLE] <= allowed) & (buried.max(axis=1) <= allowed + (end == "rx") * length[first] / 2)
        rise = np.maximum(buried.max(axis=1), 0) * may_rise
        points[..., 2] -= rise[:, None]
        _refuse_outside(volume, survey, noun, points, floor, first)
        ends[end] = points[wire, _MIDDLE]
        if moved := len(np.unique(wires[rise > 0.01, :2], axis=0)):
            notes.append(
                f"{survey.origin}: {counted(moved, noun)} reached up to {rise.max():.2g} m into the earth of "
                f"{volume.origin}, and {'were' if moved > 1 else 'was'} put on the seafloor."
            )
    return replace(survey, tx=ends["tx"], rx=ends["rx"]), notes


def following_seafloor(volume: Volume, stated: Survey, moved: Survey) -> Survey:
    """Keep moved receivers at their stated heights above the seafloor, and moved sources in the water."""
    rx = moved.rx + (volume.floor.depth(moved.rx) - volume.floor.depth(stated.rx))[:, None] * [0, 0, 1]
    wire = moved.source_direction * moved.tx_length[:, None]
    lowest = np.min([volume.floor.depth(moved.tx + each * wire) - each * wire[:, 2] for each in _ALONG_WIRE], axis=0)
    return replace(moved, rx=rx, tx=np.column_stack([moved.tx[:, :2], np.minimum(moved.tx[:, 2], lowest)]))


def _doubt(floor: Depths, places: np.ndarray) -> np.ndarray:
    """Give how far a smooth seafloor through a grid's points may lie from the flat facets between them."""
    if not isinstance(floor, Grid):
        return np.zeros(len(places))
    here = places[:, :2]
    bends = [
        floor.depth(here + step) + floor.depth(here - step) - 2 * floor.depth(here) for step in floor.lattice.steps
    ]
    return np.abs(bends).sum(axis=0) / 8


def _refuse_outside(
    volume: Volume, survey: Survey, noun: str, points: np.ndarray, floor: np.ndarray, first: np.ndarray
) -> None:
    depth = points[..., 2]
    is_dry = (depth < 0) | (depth > floor + 1e-6) | (floor < _SHALLOWEST)
    if not is_dry.any():
        return
    wire = min(np.flatnonzero(is_dry.any(axis=1)), key=first.__getitem__)
    point = _MIDDLE if is_dry[wire, _MIDDLE] else int(np.argmax(is_dry[wire]))
    what = f"the {noun}" if point == _MIDDLE else f"a part of the {noun}'s wire"
    (x, y, z), seafloor = points[wire, point], floor[wire, point]
    if z < 0:
        where, cure = "in the air", "Give depths as positive down from the sea surface."
    else:
        where = "on land" if seafloor < _SHALLOWEST else f"{z - seafloor:,.1f} m below the seafloor"
        cure = "Instruments must lie in the water. Correct the depth, or the model's seafloor."
    raise InputError(
        f"{survey.place(first[wire])}: {what}, at x = {x:,.1f} m, y = {y:,.1f} m and {z:,.1f} m depth, is {where} of "
        f"{volume.origin}. {cure}"
    )
