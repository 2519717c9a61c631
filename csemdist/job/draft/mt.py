"""The `[mt]` table of a draft, and the draft for MT data alone."""

import numpy as np

from csemdist.errors import InputError
from csemdist.inverse.errors.usual import usual_sizes
from csemdist.job.draft.earths import Earths, choose_earths
from csemdist.job.draft.lines import (
    HEADING,
    Draft,
    Request,
    Seafloor,
    errors_table,
    file_line,
    key_line,
    layered_tables,
    round_size,
    tables_of_one_earth,
    water_table,
)
from csemdist.survey.formats.data_file import MtRows
from csemdist.survey.formats.mt_files import gathered
from csemdist.survey.geometry import Survey
from csemdist.survey.mt.impedance import MODES, depth_seen
from csemdist.survey.sounding import Sounding

_FLOORS = {"resistivity_error": (0.05, "a fraction"), "phase_error": (1.5, "degrees")}
_TOO_SMALL = 0.005  # of an impedance. No earth of ours is so near to the real one.


def mt_table(files: list[MtRows]) -> list[str]:
    """Write the table. It has floors under the errors if any of those are absent or very small."""
    sounding = _impedances(files)
    survey = sounding.survey
    periods = [float(f"{1 / frequency:.4g}") for frequency in (survey.frequency.max(), survey.frequency.min())]
    lines = [
        "\n[mt]",
        key_line("sites", list(dict.fromkeys(survey.site.tolist()))[:3], active=False),
        key_line("modes", list(MODES), active=False),
        key_line("periods", periods, "s", active=False),
    ]
    needs_floors = bool((sounding.errors_by_part.min(axis=1) < _TOO_SMALL * np.abs(sounding.observed)).any())
    for name, (size, unit) in _FLOORS.items():
        words = f"{unit}; a floor under the file's errors"
        lines.append(key_line(name, size, f"GUESS: {words}" if needs_floors else words, active=needs_floors))
    return lines


def draft_mt(files: list[MtRows], form: str, request: Request) -> Draft:
    """Write a job for files that have no CSEM data. `form` is the name of their format."""
    sounding = _impedances(files)
    survey = sounding.survey
    earths, floor = _earths(files, survey, request), _seafloor(survey, request)
    lines = [HEADING, "seed = 1"]
    lines.append(key_line("chains", 4 if earths.has_many_sites else 8, "for each earth" if earths.separate else ""))
    lines += ["\n[data]", file_line(request.names, form)]
    if earths.separate:
        lines.append(key_line("separate", "sites", "an earth for each site"))
    lines += mt_table(files)
    lines += errors_table(usual_sizes(survey))
    lines += water_table(floor, request.bathymetry, None)
    if earths.is_section:
        lines += tables_of_one_earth(True, None)
    else:
        shallowest = depth_seen(sounding.take(survey.frequency == survey.frequency.max()))
        words = "of the first. They thicken, as deep as the periods see"
        lines += layered_tables([key_line("thickness", round_size(shallowest / 3), words)], earths.has_many_sites)
    lacks_depth = floor.comment if floor.depth is None and not request.bathymetry else None
    return Draft("\n".join(lines) + "\n", earths.notes, lacks_depth)


def _earths(files: list[MtRows], survey: Survey, request: Request) -> Earths:
    if len(set(_at_sea(survey, request).site)) == 1:
        if request.earths == "section":
            raise InputError(f"{survey.origin}: one MT site cannot show a 2D earth. Give more, or leave out --section.")
        return Earths(False, None, [])
    try:
        placed = gathered(files, Sounding.empty(survey.origin).survey, None, None, None, "Set [mt] epsg in the job.")
    except InputError as error:  # The cure is a key of the job, so the job is written all the same.
        is_section = request.earths == "section"
        return Earths(is_section, None if is_section else "sites", [str(error)])
    return choose_earths(_at_sea(placed.sounding.survey, request), "sites", request)


def _at_sea(survey: Survey, request: Request) -> Survey:
    """The job leaves out a site that is ashore, or that has no depth where nothing else gives one."""
    depth = survey.rx[:, 2]
    is_used = ~(depth <= 0) if request.bathymetry or request.water_depth else depth > 0
    return survey.take(is_used) if is_used.any() else survey


def _seafloor(survey: Survey, request: Request) -> Seafloor:
    depths = survey.rx[survey.rx[:, 2] > 0, 2]
    if request.water_depth:
        return Seafloor(request.water_depth, "as given")
    if not len(depths):
        return Seafloor(None, "no site has a depth below the sea surface")
    return Seafloor(float(depths.max()), "left out, so that the seafloor is at each site's depth", is_level=False)


def _impedances(files: list[MtRows]) -> Sounding:
    parts = [file.read() for file in files]
    sounding = Sounding.joined(parts, parts[0].survey.origin)
    sounding = sounding.take(np.isin(sounding.survey.component, list(MODES.values())) & (np.abs(sounding.observed) > 0))
    if not len(sounding):
        raise InputError(
            f"{sounding.survey.origin}: it has no values of Zxy or Zyx. Model some with `csemdist forward`."
        )
    return sounding
