"""The draft for CSEM data, with or without MT."""

import math

import numpy as np

from csemdist.errors import InputError
from csemdist.inverse.errors.usual import USUAL_WITH_MT, usual_sizes
from csemdist.job.draft.choices import choices_for
from csemdist.job.draft.earths import Earths, choose_earths, natural_gathers
from csemdist.job.draft.lines import (
    HEADING,
    SEAWATER,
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
from csemdist.job.draft.mt import mt_table
from csemdist.job.draft.seafloor import seafloor_for
from csemdist.survey.earth import Stack
from csemdist.survey.formats.data_file import DataFile, MtRows
from csemdist.survey.formats.reading import in_lead, joined
from csemdist.survey.geometry import Survey
from csemdist.survey.investigation import depth_of_investigation
from csemdist.survey.layout import moving_end

_LAYERS = 26
_SEPARATE = {
    "sites": 'an earth for each site; or "sides"',
    "shots": 'an earth for each source position; or "midpoints"',
    "midpoints": 'an earth for each common midpoint; or "shots"',
}


def draft_csem(files: list[DataFile], mt: list[MtRows], request: Request) -> Draft:
    """Write a job for files that hold CSEM data, and for the MT data that are to join them."""
    sounding = joined([in_lead(file) for file in files])
    if np.isnan(sounding.observed).all():
        raise InputError(
            f"{sounding.survey.origin}: it holds a survey but no data. Model some with `csemdist forward`."
        )
    sounding = sounding.take(~np.isnan(sounding.observed)).with_part_errors()
    survey, moving = sounding.survey, moving_end(sounding.survey)
    earths = choose_earths(survey, natural_gathers(survey, moving), request)
    stated = [file.water_resistivity for file in files if file.water_resistivity]
    resistivity = float(np.median(stated)) if stated else None
    floor = seafloor_for(sounding, moving, Stack.of(0, resistivity or SEAWATER), earths.has_many_sites, request)
    choices = choices_for(sounding, earths, moving, is_raw=any(file.doubtful_components for file in files))

    lines = [HEADING, "seed = 1"]
    lines.append(key_line("chains", 4 if earths.has_many_sites else 8, "for each earth" if earths.separate else ""))
    lines += ["\n[data]", file_line(request.names, files[0].format), *_reading(files), *_separation(earths)]
    if floor.source_height is not None:
        lines.append(key_line("source_height", floor.source_height, "GUESS: above the seafloor"))
    lines += choices.lines
    usual = {**usual_sizes(survey.take(choices.used), request.water_depth), "correlated": "estimate", "outliers": True}
    if mt:
        lines += mt_table(mt)
        usual["static_shift"] = USUAL_WITH_MT["static_shift"]
    lines += errors_table(usual)
    lines += water_table(floor, request.bathymetry, resistivity)
    lines += _model(survey, floor, earths, bool(mt))
    lacks_depth = floor.comment if floor.depth is None and not request.bathymetry else None
    return Draft("\n".join(lines) + "\n", [*earths.notes, *choices.notes], lacks_depth)


def _reading(files: list[DataFile]) -> list[str]:
    """Write the keys that say how the files are read."""
    words = "as the file says" if files[0].states_phase else "usual for this format"
    lines = [key_line("phase", files[0].phase, words, active=len({file.phase for file in files}) == 1)]
    if all(file.swapped and not file.states_reciprocity for file in files):
        lines.append(key_line("reciprocal", True, "GUESS: its few sources lie lowest, so they are the real receivers"))
    return lines


def _separation(earths: Earths) -> list[str]:
    if earths.is_one_under_all:
        return []
    separate = earths.separate or "sites"
    return [key_line("separate", separate, _SEPARATE[separate], active=earths.separate is not None)]


def _model(survey: Survey, floor: Seafloor, earths: Earths, has_mt: bool) -> list[str]:
    doi = depth_of_investigation(survey)
    thickness = round_size(doi / _LAYERS)
    bottom = None  # The default is as deep as the data see, which for MT is far deeper.
    if floor.depth is not None and not has_mt:
        bottom = thickness * math.ceil((floor.depth + doi) / thickness)
    if earths.is_one_under_all:
        return tables_of_one_earth(earths.is_section, bottom)
    grid = [key_line("thickness", thickness, "from the seafloor ..." if bottom else "as deep as the data see")]
    if earths.separate or has_mt:
        grid.append(key_line("growth", 1.05, "each layer's thickness over the last one's"))
    if bottom:
        grid.append(key_line("bottom", bottom, "... to the top of the half-space"))
    return layered_tables(grid, earths.separate is not None)
