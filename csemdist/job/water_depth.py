"""Where a job's seafloor is, and its data in the frame where that seafloor is level."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from csemdist.job.base import BaseJob, file_of, path_in, refusal
from csemdist.survey import seafloor
from csemdist.survey.coverage import BEYOND, SeafloorError, extent_of
from csemdist.survey.formats.bathymetry import read_bathymetry
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import moving_end, numbered
from csemdist.survey.levelling import levelled
from csemdist.survey.seafloor import LEVEL, PLAUSIBLE
from csemdist.survey.sounding import Sounding
from csemdist.survey.surface import Surface, line_direction

AT_RECEIVERS = "the job gives no seafloor, so it is taken at each receiver's depth. [water] depth or bathymetry sets it"
_MISMATCH = 2.0, 0.005  # m, or a share of the depth, by which a receiver's depth and a chart's may differ
_UNEVEN = 5.0  # m; receivers whose depths differ by more do not all lie on one level seafloor
_STEEP = np.radians(1)  # a slope on which level instruments are worth a note


def with_seafloor(job: BaseJob, sounding: Sounding) -> Sounding:
    """Fill in the depths that the file leaves to the job, and the seafloor's depth under both ends of each row.

    This is done before any data are left out, so that one site of a line has the slope that its neighbours show.
    """
    assert job.water
    _check_depths_are_given(job, sounding.survey)
    if job.water.bathymetry:
        sounding = sounding.noting(*["[water] depth is not used, since there is a bathymetry"] * bool(job.water.depth))
        return _on_bathymetry(job, sounding, path_in(job, job.water.bathymetry))
    survey, depth, height = sounding.survey, job.water.depth, job.data.source_height
    tx, rx = survey.tx.copy(), survey.rx.copy()
    rx[np.isnan(rx)] = (depth or 0) - job.data.receiver_height
    under_rx = np.full(len(survey), depth) if depth else rx[:, 2] + job.data.receiver_height
    landings, under_tx, floor = np.column_stack([rx[:, :2], under_rx]), survey.tx_seafloor, None
    if height is not None:
        # A stated depth is a level seafloor, but for a lone receiver it says nothing of the slope.
        if not depth or np.ptp(rx[:, :2], axis=0).max() < LEVEL:
            floor = seafloor.under_a_tow(tx, landings, height)
        under_tx = under_rx + (floor.depth(tx) - floor.depth(rx) if floor else 0)
        tx[:, 2] = under_tx - height
    elif not depth:
        unknown = np.isnan(under_tx)
        under_tx = (
            np.where(unknown, seafloor.depth_under_sources(tx, landings), under_tx) if unknown.any() else under_tx
        )
        floor = seafloor.shown_by(np.column_stack([tx[:, :2], under_tx]), landings)
    placed = replace(survey, tx=tx, rx=rx, tx_seafloor=under_tx, rx_seafloor=under_rx)
    sounding = replace(sounding, survey=placed, floor=floor)
    if depth and np.ptp(rx[:, 2]) > _UNEVEN and moving_end(placed) != "both":
        return sounding.noting(
            f"the receivers lie from {rx[:, 2].min():.0f} to {rx[:, 2].max():.0f} m, over the level seafloor of "
            "[water] depth. If they lie on a slope, remove that key or set [water] bathymetry"
        )
    if not depth and _share_a_tilt_across(placed):
        sounding = sounding.noting(
            "the receivers are all tilted alike across the line. If the seafloor slopes that way, give it as x,y,depth "
            "in [water] bathymetry"
        )
    if depth or "receiver_height" in job.data.model_fields_set or np.isfinite(survey.tx_seafloor).all():
        return sounding
    return sounding.noting(AT_RECEIVERS)


def _share_a_tilt_across(survey: Survey) -> bool:
    """Instruments land at random tilts, so a common one is the seafloor's, which a single line cannot show."""
    first = np.unique(numbered(survey.rx), return_index=True)[1]
    x, y = line_direction(np.concatenate([survey.tx, survey.rx]))
    tilt = survey.take(first).sensor_axes[2, :, :2] @ [-y, x]
    return len(first) > 1 and bool(abs(tilt.mean()) > max(_STEEP, 3 * tilt.std()))


def _check_depths_are_given(job: BaseJob, survey: Survey) -> None:
    assert job.water
    depth, height = job.water.depth, job.data.source_height
    if np.isnan(survey.rx).any() and not (depth or job.water.bathymetry):
        raise refusal(job, "water.depth", f"{survey.origin} gives no rx_z. Set [water] depth.")
    if np.isnan(survey.tx).any() and height is None:
        raise refusal(
            job,
            "data.source_height",
            f"{survey.origin} gives no tx_z. Set [data] source_height, in m above the seafloor.",
        )
    if height is not None and depth is not None and height > depth:
        raise refusal(
            job, "data.source_height", f"{height:g} m is above the surface of {depth:g} m of water. Lower it."
        )


def _on_bathymetry(job: BaseJob, sounding: Sounding, path: Path) -> Sounding:
    survey = sounding.survey
    floor, _, note, *_ = read_bathymetry(path, survey, sounding.frame)
    tx, rx, under_tx, under_rx = survey.tx.copy(), survey.rx.copy(), floor.depth(survey.tx), floor.depth(survey.rx)
    if job.data.source_height is not None:
        tx[:, 2] = under_tx - job.data.source_height
    rx[:, 2] = np.where(np.isnan(rx[:, 2]), under_rx - job.data.receiver_height, rx[:, 2])
    placed = replace(survey, tx=tx, rx=rx, tx_seafloor=under_tx, rx_seafloor=under_rx)
    return replace(sounding, survey=placed, floor=floor).noting(*filter(None, [note]))


def chart_tolerance(depth: np.ndarray) -> np.ndarray:
    """Give how far a receiver may lie below a seafloor of this depth, and still be meant to lie on it."""
    return np.maximum(_MISMATCH[0], _MISMATCH[1] * depth)


def checked_against_bathymetry(job: BaseJob, sounding: Sounding, floor: Surface) -> Sounding:
    """Refuse instruments that lie beyond the job's bathymetry, or well below it."""
    assert job.water
    survey, chart = sounding.survey, f"{job.water.bathymetry} ([water] bathymetry in {file_of(job)})"
    # A receiver below the chart shows the chart's error, which its sources' seafloor is taken to share.
    height = survey.rx_seafloor - survey.rx[:, 2]
    error = np.clip(-height, 0, chart_tolerance(survey.rx_seafloor))
    shifted = np.column_stack([survey.tx[:, :2], survey.tx[:, 2] + error * (job.data.source_height is not None)])
    survey = replace(survey, tx=shifted, tx_seafloor=survey.tx_seafloor + error, rx_seafloor=survey.rx_seafloor + error)
    for name, position, bottom in (
        ("receiver", survey.rx, survey.rx_seafloor),
        ("source", survey.tx, survey.tx_seafloor),
    ):
        outside = floor.distance_outside(position)
        for index in np.flatnonzero(outside > BEYOND * survey.offset.max())[:1]:
            raise SeafloorError(
                f"{survey.place(index)}: the {name} lies {outside[index]:,.0f} m beyond the edge of {chart}, which "
                f"does not cover the survey. It has {extent_of(floor.known)}, and the survey has "
                f"{extent_of(np.concatenate([survey.tx, survey.rx]))}. Give depths that cover the survey, in its "
                "coordinates, or choose shorter [data] offsets."
            )
        for index in np.flatnonzero(position[:, 2] > bottom + 1e-6)[:1]:
            raise SeafloorError(
                f"{survey.place(index)}: the {name} is at {position[index, 2]:.10g} m, below the seafloor at "
                f"{bottom[index]:.1f} m in {chart}. Check that both count from the sea surface, in one set of "
                "coordinates."
            )
    sounding = replace(sounding, survey=replace(survey, rx_seafloor=np.maximum(survey.rx_seafloor, survey.rx[:, 2])))
    if height.min() < -LEVEL:
        return sounding.noting("some receivers lie a little below the bathymetry, so it is lowered to meet them")
    if height.max() > job.data.receiver_height + _MISMATCH[0] and moving_end(survey) == "source":
        return sounding.noting("some fixed receivers lie metres above the bathymetry, and are modelled in the water")
    return sounding


def on_level_seafloor(job: BaseJob, sounding: Sounding) -> tuple[Sounding, float]:
    """The data of one earth as they would lie over a level seafloor, and that seafloor's depth."""
    assert job.water
    if job.water.bathymetry and sounding.floor:
        sounding = checked_against_bathymetry(job, sounding, sounding.floor)
    survey, floor = sounding.survey, sounding.floor
    depth, one_shot = float(survey.rx_seafloor.max()), not numbered(survey.tx).max() and numbered(survey.rx).max()
    if depth <= 0 or np.ptp(survey.rx_seafloor) > LEVEL:
        if depth <= 0 or not (job.water.bathymetry or one_shot or job.data.separate in ("shots", "midpoints")):
            raise refusal(
                job,
                "water.depth",
                f"the receivers lie from {survey.rx[:, 2].min():g} to {survey.rx[:, 2].max():g} m, so they do not give "
                "one seafloor. Set [water] depth or bathymetry, or choose [data] sites, or set [data] separate.",
            )
        depth = float(np.mean(survey.rx_seafloor + survey.tx_seafloor) / 2)
    if floor and _slopes(survey, floor):
        level, notes = levelled(survey, floor, depth), _slope_notes(survey, floor)
        lower_end = level.tx[:, 2] + np.abs(level.source_direction[:, 2]) * level.tx_length / 2
        if not survey.tx_dip.any() and lower_end.max() > depth:
            level = replace(level, tx_dip=survey.tx_dip)
            notes.append("a level source would cut the slope, so the sources are laid along it")
        sounding = replace(sounding, survey=level).noting(*notes)
    elif job.data.source_height is not None:
        tx = np.column_stack([survey.tx[:, :2], survey.rx_seafloor - job.data.source_height])
        sounding = replace(sounding, survey=replace(survey, tx=tx))
    elif not job.water.bathymetry:
        height = survey.tx_seafloor - survey.tx[:, 2]
        if 0 < PLAUSIBLE * height.min() < height.max():
            sounding = sounding.noting(
                f"the sources lie {height.min():.0f} to {height.max():.0f} m above the seafloor, and are "
                "modelled so. If they follow a slope, set [water] bathymetry or [data] source_height"
            )
    cure = (
        f"{'Check' if job.water.depth else 'Set'} [water] depth in {file_of(job)}; on a slope, set [water] bathymetry "
    )
    return replace(sounding, survey=sounding.survey.in_water(depth, cure + "or [data] source_height.")), depth


def _slopes(survey: Survey, floor: Surface) -> bool:
    if np.ptp([survey.tx_seafloor, survey.rx_seafloor]) >= LEVEL:
        return True
    # A line that follows a contour has one depth, and a slope all the same.
    return bool(np.abs(floor.gradient(survey.rx, survey.offset.max() / 2 + LEVEL)).max() > _STEEP / 10)


def _slope_notes(survey: Survey, floor: Surface) -> list[str]:
    notes = [
        "the seafloor slopes, so each earth's layers follow it. The survey is turned to make it level, and each "
        "instrument keeps its height above the bottom and its tilt to it"
    ]
    slope = np.linalg.norm(floor.gradient(survey.rx, survey.offset.max() / 2 + LEVEL), axis=1).max()
    if slope > _STEEP and not np.any([survey.tx_dip, survey.rx_pitch, survey.rx_roll]):
        notes.append("the file has every instrument level. If they lay along the slope, give their dips and tilts")
    return notes
