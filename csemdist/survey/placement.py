"""A survey in the water of a section."""

from dataclasses import replace

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import Survey
from csemdist.survey.section import GRID, Section

ROUNDING = 1.0  # m; an instrument that is no deeper in the earth is meant to lie on the seafloor
_OFF_CORNER = 0.1  # m; the height at which MARE2DEM's users put their receivers
_ALONG_WIRE = np.linspace(-0.5, 0.5, 9)


def placed_in(section: Section, survey: Survey) -> tuple[Survey, list[str]]:
    """Put a survey, in the section's frame, in its water, or refuse it. This gives notes on what was moved, too.

    An instrument that lies on an interface belongs to the water above it, so each is raised by a millimetre.
    """
    survey.check_apart()
    notes, ends = [], {}
    for end, noun, direction, length in (
        ("rx", "receiver", survey.sensor_direction, survey.rx_length),
        ("tx", "source", survey.source_direction, survey.tx_length),
    ):
        middle, ends[end] = getattr(survey, end), getattr(survey, end).copy()
        if not len(rows := np.flatnonzero(~survey.is_mt | (end == "rx"))):
            continue
        middle, direction, length = middle[rows], direction[rows], length[rows]
        wires, first, wire = np.unique(
            np.column_stack([middle[:, 1:], direction[:, 1:] * length[:, None], length]) + 0.0,
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        points = wires[:, None, :2] + _ALONG_WIRE[:, None] * wires[:, None, 2:4]
        buried = np.nan_to_num(points[..., 1] - section.seafloor_near(points.reshape(-1, 2)).reshape(len(wires), -1))
        # A receiver's own wire stands on the seafloor, whatever its tilt is said to be.
        may_rise = (buried[:, len(_ALONG_WIRE) // 2] <= ROUNDING) & (
            buried.max(axis=1) <= ROUNDING + (end == "rx") * wires[:, 4] / 2
        )
        rise = np.maximum(buried.max(axis=1), 0) * may_rise
        shift = rise + np.where(section.is_air[section.region_at(wires[:, :2] - [0, GRID])], -GRID, GRID)
        on_corner = (section.sharp_corner_near(wires[:, :2] - shift[:, None] * [0, 1])[0] < _OFF_CORNER / 2) & (
            wires[:, 4] == 0
        )
        shift += _OFF_CORNER * on_corner
        _refuse_outside(section, survey, noun, points - shift[:, None, None] * [0, 1], buried, rows[first])
        ends[end][rows] = middle - shift[wire, None] * [0, 0, 1]
        if moved := len(np.unique(wires[rise > GRID, :2], axis=0)):
            notes.append(
                f"{survey.origin}: {moved} {noun}{'s' * (moved > 1)} reached up to {rise.max():.2g} m into the earth "
                f"of {section.origin}, and {'were' if moved > 1 else 'was'} put on the seafloor."
            )
        if raised := len(np.unique(wires[on_corner, :2], axis=0)):
            notes.append(
                f"{survey.origin}: {raised} {noun}{'s' * (raised > 1)} lay on a corner of the seafloor, where the "
                f"electric field at a point is singular, and rose by {_OFF_CORNER} m. "
                f"Give {end}_length for the field of a real wire."
            )
    return replace(survey, tx=ends["tx"], rx=ends["rx"]), notes


def following_seafloor(section: Section, stated: Survey, moved: Survey) -> Survey:
    """Keep moved receivers at their stated heights above the seafloor, and moved sources in the water."""
    before, after, under_sources = (section.seafloor_near(end[:, 1:]) for end in (stated.rx, moved.rx, moved.tx))
    rx = moved.rx + np.nan_to_num(after - before)[:, None] * [0, 0, 1]
    lowest = under_sources - np.abs(moved.source_direction[:, 2]) * moved.tx_length / 2
    return replace(moved, rx=rx, tx=np.column_stack([moved.tx[:, :2], np.fmin(moved.tx[:, 2], lowest)]))


def _refuse_outside(
    section: Section, survey: Survey, noun: str, points: np.ndarray, buried: np.ndarray, first: np.ndarray
) -> None:
    region = section.region_at(points.reshape(-1, 2)).reshape(buried.shape)
    is_dry = (region < 0) | ~section.is_water[region]
    if not is_dry.any():
        return
    wire = min(np.flatnonzero(is_dry.any(axis=1)), key=first.__getitem__)
    point = len(_ALONG_WIRE) // 2 if is_dry[wire, len(_ALONG_WIRE) // 2] else int(np.argmax(is_dry[wire]))
    what = f"the {noun}" if point == len(_ALONG_WIRE) // 2 else f"a part of the {noun}'s wire"
    (y, z), its_region = points[wire, point], region[wire, point]
    if its_region < 0:
        where, cure = "outside the box", "Give the survey and the model the same coordinates."
    elif section.is_air[its_region]:
        where, cure = "in the air", "Give depths as positive down from the sea surface."
    else:
        where = f"{buried[wire, point]:.1f} m below the seafloor, " * bool(buried[wire, point] > 0)
        where += f"in {section.names[its_region]} ({section.resistivity[its_region].min():g} Ω·m)"
        cure = f"Instruments must lie in the water. Correct the depth, or the model's seafloor.{section.water_cure}"
    raise InputError(
        f"{survey.place(first[wire])}: {what}, at {y:,.1f} m along the line and {z:,.1f} m depth, is {where} of "
        f"{section.origin}. {cure}"
    )
