"""The files that a CSEM job names, read and checked against each other."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.job import choosing
from csemdist.job.base import BaseJob, file_of, path_in, paths_in
from csemdist.job.mt import mt_on_level_seafloor, read_mt
from csemdist.job.seafloor_checks import check_heights, require_depth
from csemdist.job.water_depth import on_level_seafloor, with_seafloor
from csemdist.survey.earth import Stack
from csemdist.survey.formats.data_file import DataFile
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import in_lead, joined, read_together
from csemdist.survey.formats.reciprocity import as_surveyed
from csemdist.survey.geography import MapFrame, on_stated_map
from csemdist.survey.geometry import COMPONENTS, Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.sounding import Sounding

_CSEM_KEYS = "frequencies", "components", "phase", "relative_error", "noise_floor"
_NO_MT_TABLE = "Only a layered job or a section with an [mt] table uses them"


def data_paths(job: BaseJob) -> list[Path]:
    """List the job's data files, with any pattern expanded and each file once."""
    return paths_in(job, "data.file", job.data.file)


def _with_real_ends(job: BaseJob, file: DataFile) -> DataFile:
    """Swap the ends of a reciprocal file, unless the job shows that it means them as they are written."""
    found, written = as_surveyed(file, job.data.reciprocal), file.sounding.survey
    if job.data.reciprocal or not found.swapped:
        return found
    names_receivers = set(job.data.sites).intersection(written.site).difference(found.sounding.survey.site)
    in_mid_water = job.water and (job.water.depth or 0) > written.tx[:, 2].max() + 2 * LEVEL + job.data.receiver_height
    return file if names_receivers or (in_mid_water and not file.states_reciprocity) else found


def read_chosen(job: BaseJob) -> Sounding:
    """Read the data that the job chooses, in exp(+iωt), with their final errors."""
    return read_all_and_chosen(job)[1]


def read_all_and_chosen(job: BaseJob, *, distant_mt: bool = False) -> tuple[Survey, Sounding]:
    """Give the whole survey of the job's files, and then what `read_chosen` does. Any MT data come last.

    Unless `distant_mt`, only the MT sites that are nearest to the CSEM receivers are used by default.
    """
    files = read_together(data_paths(job))
    whole, chosen = _all_and_chosen(job, files, distant_mt)
    return whole, replace(chosen, frame=_frame_of(job, files))


def _frame_of(job: BaseJob, files: list[DataFile]) -> MapFrame | None:
    frames = {file.frame for file in files if file.frame}
    return on_stated_map(frames.pop() if len(frames) == 1 else None, job.data.epsg, f"{file_of(job)}: [data] epsg")


def _all_and_chosen(job: BaseJob, files: list[DataFile], distant_mt: bool) -> tuple[Survey, Sounding]:
    table = job.mt
    if table is None:
        return _csem_of(job, [file.without_mt(_NO_MT_TABLE) for file in files])
    with_csem, none = [file for file in files if len(file.sounding)], Sounding.empty(files[0].sounding.survey.origin)
    whole, csem = _csem_of(job, with_csem) if with_csem else (none.survey, none)
    mt = read_mt(job, table, files, whole, csem, distant_mt and not job.data.sites)
    if not with_csem and (keys := [key for key in _CSEM_KEYS if getattr(job.data, key)]):
        mt = mt.noting(f"it holds no CSEM data, so [data] {' and '.join(keys)} has no effect. [mt] has keys of its own")
    if table.alone or not with_csem:
        return mt.survey, mt
    return whole, replace(csem, floor=mt.floor or csem.floor).followed_by(mt)


def _csem_of(job: BaseJob, files: list[DataFile]) -> tuple[Survey, Sounding]:
    data, files = job.data, [_with_real_ends(job, file) for file in files]
    sounding = joined([in_lead(file, data.phase) for file in files]).with_part_errors()
    sounding = replace(sounding, frame=_frame_of(job, files))
    moving, water = moving_end(sounding.survey), read_water(job)
    require_depth(job, sounding, moving, water)
    sounding = with_seafloor(job, sounding)
    whole = sounding.survey
    sounding = choosing.chosen(job, sounding)
    sounding = sounding.without(np.isnan(sounding.observed), "has a missing value")
    check_heights(job, sounding, moving, water)
    sounding = choosing.prepared(job, sounding, moving, water)
    doubtful = {name for file in files for name in file.doubtful_components} & {
        COMPONENTS[code] for code in np.unique(sounding.survey.component)
    }
    if doubtful:
        sounding = sounding.noting(
            f"the sign and scale of {' and '.join(sorted(doubtful))} in this format are not certain. Check their fit, "
            "or choose [data] components"
        )
    return whole, sounding


def on_one_seafloor(job: BaseJob, sounding: Sounding) -> tuple[Sounding, float]:
    """Check the data of one earth, and give its seafloor's depth."""
    check_one_earth(job, sounding)
    if not sounding.survey.is_mt.any():
        return on_level_seafloor(job, sounding)
    csem, seafloor = on_level_seafloor(job, sounding.csem) if len(sounding.csem) else (sounding.csem, None)
    mt, seafloor = mt_on_level_seafloor(job, replace(sounding.mt, notes=()), seafloor)
    return csem.followed_by(mt), seafloor


def check_one_earth(job: BaseJob, sounding: Sounding) -> None:
    """Refuse data that have no errors, or that are too many for one earth."""
    choosing.check_has_errors(job, sounding)
    survey = sounding.survey
    for count, limit, what in (
        (len(survey), limits.ROWS_IN_SOUNDING, "data"),
        (len(np.unique(survey.csem.frequency)), limits.FREQUENCIES, "frequencies"),
    ):
        if count > limit:
            raise InputError(
                f"{survey.origin}: {count:,} {what} are more than the limit of {limit:,} for one earth. "
                "Choose fewer, with [data] sites, separate, frequencies or decimate."
            )


def read_water(job: BaseJob) -> Stack:
    """Read the water's layers, from the job's one resistivity or from its file."""
    assert job.water
    return read_stack(path_in(job, job.water.file)) if job.water.file else Stack.of(0, job.water.resistivity or 0)


def stack_from(job: BaseJob, source: float | str) -> Stack:
    """Read an earth that the job gives as one resistivity, or as a model table."""
    return read_stack(path_in(job, source), from_surface=False) if isinstance(source, str) else Stack.of(0, source)
