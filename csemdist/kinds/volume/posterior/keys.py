"""Keys of `[model]` that do not suit a survey."""

from collections.abc import Sequence

import numpy as np
import shapely

from csemdist.job.base import refusal
from csemdist.kinds.volume.posterior.tables import PosteriorJob
from csemdist.priors.volume.grid import Grid
from csemdist.priors.volume.zones import Zone
from csemdist.survey.coverage import extent_of
from csemdist.survey.geometry import Survey

_LEAST_WIDTH, _LEAST_THICKNESS = 0.01, 0.001  # of the DOI
_SHALLOWEST = 0.02  # of the DOI: the least burial of a thin body's middle
_FROM_SURFACE = "Depths count from the sea surface, in metres."


def check_keys(job: PosteriorJob, survey: Survey, doi: float) -> None:
    """Refuse what is wrong whatever the cells are."""
    model, resistors = job.model, job.model.resistors
    in_plan, down = model.lengths or (None, None)
    for table, key, what, length, least in (
        ("model", "cell", "has a side of", min(model.cell[:2]) if model.cell else None, _LEAST_WIDTH),
        ("model", "cell", "has a dz of", model.cell[2] if model.cell else None, _LEAST_THICKNESS),
        ("model", "lengths", "in plan is", in_plan, _LEAST_WIDTH),
        ("model", "lengths", "in depth is", down, _LEAST_WIDTH),
        ("model", "x", "spans", np.ptp(model.x) if model.x else None, _LEAST_WIDTH),
        ("model", "y", "spans", np.ptp(model.y) if model.y else None, _LEAST_WIDTH),
        ("model", "z", "spans", np.ptp(model.z) if model.z else None, _LEAST_THICKNESS),
        ("model.resistors", "width", "is", resistors.width, _LEAST_WIDTH),
        ("model.resistors", "thickness", "is", resistors.thickness, _LEAST_THICKNESS),
        ("model.resistors", "strength", "is", resistors.strength, _LEAST_WIDTH),
    ):
        if length is not None and length < least * doi:
            raise refusal(
                job,
                f"{table}.{key}",
                f"[{table}] {key} {what} {length:g} m, which is nothing to a survey that sees {doi:,.0f} m below "
                "the seafloor. Give it in metres, not km.",
            )
    ends = np.vstack([survey.tx, survey.rx])
    for axis, (key, given) in enumerate({"x": model.x, "y": model.y}.items()):
        low, high = ends[:, axis].min() - 2 * doi, ends[:, axis].max() + 2 * doi
        if given and (given[0] < low or given[1] > high):
            message = (
                f"[model] {key} is {given[0]:,.10g} to {given[1]:,.10g} m, which reaches far past the survey. That has "
                f"{extent_of(ends)}. Give it in the survey's coordinates, in metres, or leave it out."
            )
            raise refusal(job, f"model.{key}", message)
    seafloor = float(np.median(survey.rx_seafloor))
    if model.z and not (seafloor + 2 * _SHALLOWEST * doi < model.z[1] and model.z[0] < seafloor + 2 * doi):
        message = (
            f"[model] z is {model.z[0]:g} to {model.z[1]:g} m, and the survey sees from the seafloor at "
            f"{seafloor:,.0f} m to about {seafloor + doi:,.0f} m. {_FROM_SURFACE}"
        )
        raise refusal(job, "model.z", message)
    if model.z and model.bottom and model.z[1] > model.bottom:
        raise refusal(job, "model.z", f"[model] z reaches below [model] bottom, at {model.bottom:g} m. Lower that.")


def check_horizons(job: PosteriorJob, depths: Sequence[np.ndarray], deepest: float, bottom: float, doi: float) -> None:
    """`depths` are the seafloor's and each horizon's, under the receivers. `deepest` is the seafloor's greatest."""
    if bottom < deepest + doi / 10:
        message = (
            f"[model] bottom is {bottom:g} m, and the seafloor reaches {deepest:,.0f} m, which leaves no room for "
            f"cells. {_FROM_SURFACE} Give about {round(deepest + doi, -2):.0f}."
        )
        raise refusal(job, "model.bottom", message)
    names = ["the seafloor", *(f"the horizon {name}" for name in job.model.horizons), "[model] bottom"]
    usual = [*(float(np.mean(each)) for each in depths), bottom]
    for index in np.flatnonzero(np.diff(usual) <= 0)[:1]:
        message = (
            f"{names[index + 1]}, at about {usual[index + 1]:,.0f} m, is not below {names[index]}, at about "
            f"{usual[index]:,.0f} m. {_FROM_SURFACE} List the horizons from the top down."
        )
        raise refusal(job, "model.horizons", message)
    if usual[-2] > usual[0] + 3 * doi:
        message = (
            f"{names[-2]} lies at about {usual[-2]:,.0f} m, far below the {usual[0] + doi:,.0f} m that the survey "
            "sees. Give it in metres, or leave it out."
        )
        raise refusal(job, "model.horizons", message)


def check_zone(job: PosteriorJob, index: int, zone: Zone, grid: Grid) -> None:
    table, bounds = job.model.zones[index], job.model.resistivity
    name = f"zone {table.name or index + 1}"
    if table.resistivity[1] > bounds[1]:
        message = (
            f"the resistivity of {name} reaches past [model] resistivity, which ends at {bounds[1]:g} Ω·m. Widen that."
        )
        raise refusal(job, "model.zones", message)
    (left, right), (low, high) = (sides[[0, -1]] for sides in grid.sides)
    if not shapely.box(left, low, right, high).contains(zone.outline):
        message = (
            f"the outline of {name} reaches past the cells, which have x from {left:,.0f} to {right:,.0f} m and y from "
            f"{low:,.0f} to {high:,.0f} m. Cut it, or widen [model] x and y."
        )
        raise refusal(job, "model.zones", message)
    corners = shapely.get_coordinates(shapely.segmentize(zone.outline, zone.outline.length / 40))
    middle = shapely.get_coordinates(zone.outline.point_on_surface())
    places = np.concatenate([middle + share * (corners - middle) for share in (0.3, 0.6, 0.9)])
    floor, top, bottom, lowest = (
        float(np.mean(surface.depth(places)))
        for surface in (grid.strata.surfaces[0], zone.top, zone.bottom, grid.strata.surfaces[-1])
    )
    if not floor < top < bottom < lowest:
        message = (
            f"{name} lies from about {top:,.0f} to {bottom:,.0f} m. Give a top above its bottom, and both between the "
            f"seafloor at {floor:,.0f} m and [model] bottom at {lowest:,.0f} m. {_FROM_SURFACE}"
        )
        raise refusal(job, "model.zones", message)
    if bottom - top > top - floor:
        message = (
            f"{name} is {bottom - top:,.0f} m thick, which is more than its cover of {top - floor:,.0f} m. A zone is "
            "a thin body, such as a trap. Give a thick unit's top and bottom as [model] horizons."
        )
        raise refusal(job, "model.zones", message)
