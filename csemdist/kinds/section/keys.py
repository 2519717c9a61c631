"""The keys of a section's `[model]` that cannot act on its survey, or are plainly in the wrong unit."""

import numpy as np

from csemdist.job.base import refusal
from csemdist.kinds.section.tables import ResistorsTable, SectionJob, SectionModel
from csemdist.priors.section.grid import Grid
from csemdist.survey.geometry import Survey
from csemdist.survey.line import Line

# The least lengths that mean anything, as shares of the DOI.
# Each is far below a real one, and above a real one that is given in km.
_LEAST_ALONG = 1 / 100  # a width, a correlation length along the line, or a resistor's strength
_LEAST_DOWN = 1 / 200  # a burial, or a correlation length in depth
_LEAST_THICKNESS = 1 / 3000
_LEAST_OF_LINE = 1 / 200  # of its length, for a stretch of it
_MOST_OBLIQUE = 60.0  # degrees between a survey and its section. Past that, it lies more along the strike than across.


def check_keys(job: SectionJob, doi: float) -> None:
    """Refuse what is wrong whatever the cells are."""
    _check_switched_on(job)
    model, resistors = job.model, job.model.resistors
    along, down = model.lengths or (None, None)
    for table, key, what, length, least in (
        ("model", "width", "is", model.width, _LEAST_THICKNESS),
        ("model", "thickness", "is", model.thickness, _LEAST_THICKNESS),
        ("model", "lengths", "along the line is", along, _LEAST_ALONG),
        ("model", "lengths", "in depth is", down, _LEAST_DOWN),
        ("model.resistors", "width", "is", resistors.width, _LEAST_ALONG),
        ("model.resistors", "across", "is", np.ptp(resistors.edges) if resistors.edges else None, _LEAST_ALONG),
        ("model.resistors", "thickness", "is", resistors.thickness, _LEAST_THICKNESS),
        ("model.resistors", "strength", "is", resistors.strength, _LEAST_ALONG),
        ("model.resistors", "burial", "ends at", resistors.burial[1] if resistors.burial else None, _LEAST_DOWN),
    ):
        if length is not None and length < least * doi:
            raise refusal(
                job,
                f"{table}.{key}",
                f"[{table}] {key} {what} {length:g} m, which is nothing to a survey that sees {doi:,.0f} m below "
                f"the seafloor. Give it in metres, not km.",
            )


def check_zones(job: SectionJob, doi: float, span: tuple[float, float], seen: float) -> None:
    """Refuse a zone outside the bounds or off the line.

    `span` is the first and the last distance of an instrument. `seen` is how far any MT data see.
    """
    bounds, margin = job.model.resistivity, max(doi, seen) / 2
    line = f"the instruments lie from {span[0]:,.0f} to {span[1]:,.0f} m"
    for number, zone in enumerate(job.model.zones, 1):
        name = f"zone {zone.name or number}"
        if zone.resistivity[0] >= bounds[1] or zone.resistivity[1] <= bounds[0]:
            raise refusal(
                job,
                "model.zones",
                f"the resistivity of {name}, {_range(zone.resistivity)} Ω·m, lies outside [model] resistivity, which "
                f"is {_range(bounds)} Ω·m. Give it in Ω·m, or widen those bounds.",
            )
        if not zone.distance:
            continue
        first, last = zone.distance
        what = f"the distance of {name} is {first:,.10g} to {last:,.10g} m"
        if last - first < max(_LEAST_ALONG * doi, shortest_stretch(span)):
            raise refusal(job, "model.zones", f"{what}, but {line}. Give it in metres, not km.")
        if last < span[0] - margin or first > span[1] + margin:
            raise refusal(
                job,
                "model.zones",
                f"{what}, which is off the line, since {line}. Give distances along the line, not coordinates.",
            )


def shortest_stretch(span: tuple[float, float]) -> float:
    """Give the length under which a stretch of this line is taken to be in km."""
    return _LEAST_OF_LINE * (span[1] - span[0])


def _check_switched_on(job: SectionJob) -> None:
    model = job.model
    if not model.anisotropic and model.max_anisotropy != SectionModel.model_fields["max_anisotropy"].default:
        raise refusal(
            job, "model.max_anisotropy", "[model] max_anisotropy cannot act with anisotropic = false. Remove either."
        )
    if model.resistors.expected != 0:
        return
    for key in ResistorsTable.model_fields:
        if key != "expected" and getattr(model.resistors, key) is not None:
            raise refusal(
                job, f"model.resistors.{key}", f"[model.resistors] {key} cannot act with expected = 0. Remove either."
            )


def check_resistors_fit(job: SectionJob, grid: Grid) -> None:
    """Refuse resistors for which the cells have no room."""
    table, room = job.model.resistors, room_under(grid)
    where = f"the cells end {room:,.0f} m below the seafloor, at [model] bottom"
    if table.burial and np.mean(table.burial) > room:
        raise refusal(
            job,
            "model.resistors.burial",
            f"[model.resistors] burial is {_range(table.burial)} m, but {where}. Give it in metres below the "
            "seafloor, or give a deeper bottom.",
        )
    if table.thickness and table.thickness > room:
        raise refusal(
            job,
            "model.resistors.thickness",
            f"[model.resistors] thickness is {table.thickness:g} m, but {where}. Give less, in metres.",
        )
    low, high = job.model.resistivity
    if table.strength and table.strength > room * high / low:
        raise refusal(
            job,
            "model.resistors.strength",
            f"[model.resistors] strength is {table.strength:g} m, which no earth within [model] resistivity has, "
            f"since {where}. Give less, or widen those bounds.",
        )


def room_under(grid: Grid) -> float:
    """Give the most depth that the cells have below the seafloor, above the half-space."""
    return float((grid.top[:, -1] - grid.top[:, 0]).max())


def check_crosses_strike(job: SectionJob, survey: Survey, line: Line) -> None:
    """Refuse a stated line that the survey runs across, so that its data say little of how the earth varies."""
    framed, usual = line.framed(survey), Line.of(survey)
    across, along = np.ptp(np.concatenate([framed.tx, framed.rx])[:, :2], axis=0)
    angle = line.angle_to(usual)
    if angle > _MOST_OBLIQUE and across > np.tan(np.radians(_MOST_OBLIQUE)) * along:
        raise refusal(
            job,
            "model.line_azimuth",
            f"[model] line_azimuth is {line.azimuth:g}°, but the survey runs towards {usual.azimuth % 360:.1f}°, "
            f"which is {angle:.0f}° from that. Give the direction in which the earth varies, not its strike, in "
            "degrees from x towards y; or leave the key out.",
        )


def _range(ends: list[float]) -> str:
    return f"{ends[0]:g} to {ends[1]:g}"
