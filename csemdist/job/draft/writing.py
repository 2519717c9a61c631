"""The `init` command's work: data files, to a job file beside them."""

import warnings
from pathlib import Path
from typing import Literal

from csemdist.errors import InputError
from csemdist.job.draft.csem import draft_csem
from csemdist.job.draft.lines import Draft, Request
from csemdist.job.draft.mt import draft_mt
from csemdist.job.file_names import names_from, read_files
from csemdist.job.inputs import read_all_and_chosen
from csemdist.job.loading import Job, job_in
from csemdist.job.water_depth import checked_against_bathymetry
from csemdist.outputs import Output
from csemdist.survey.coverage import SeafloorError
from csemdist.survey.formats.bathymetry import check_readable
from csemdist.survey.formats.data_file import DataFile


def write_job(
    given: tuple[Path, ...],
    path: Path,
    *,
    earths: Literal["section", "sites"] | None,
    mt: bool,
    bathymetry: Path | None,
    water_depth: float | None,
    overwrite: bool,
) -> Draft:
    """Write a job for these files or folders. A seafloor that is given, and that does not suit them, is refused."""
    charts = [bathymetry] if bathymetry else []
    Output(path, overwrite, [file for file in (*given, *charts) if file.is_file()]).check()
    files, folder = read_files(given, mt), path.absolute().parent.resolve()
    chart = None
    if bathymetry:
        check_readable(bathymetry)
        chart = names_from(folder, [bathymetry.resolve()])[0]
    draft = _draft(list(files.values()), Request(names_from(folder, list(files)), earths, mt, chart, water_depth))
    output = Output(path, overwrite, [*files, *charts])
    if bathymetry or water_depth:
        _check_seafloor(draft, path)
    output.write_text(draft.text)
    return draft


def usual_job(files: dict[Path, DataFile]) -> Job:
    """Give the job that `init` would write for these files, with no options."""
    folder = next(iter(files)).parent
    draft = _draft(list(files.values()), Request(names_from(folder, list(files)), None, False, None, None))
    return job_in(draft.text, folder / "job.toml", {})


def _draft(files: list[DataFile], request: Request) -> Draft:
    csem, mt = [file for file in files if len(file.sounding)], [file.mt for file in files if file.mt]
    if request.mt and not mt:
        raise InputError(
            f"{files[0].sounding.survey.origin}: it holds no MT data. Name their files too, or leave out --mt."
        )
    if not csem:
        return draft_mt(mt, files[0].format, request)
    if request.mt or len(csem) < len(files):
        return draft_csem(csem, mt, request)
    draft = draft_csem(csem, [], request)
    if mt:
        draft.notes.append("These data have MT rows too. To invert both together, add --mt.")
    return draft


def _check_seafloor(draft: Draft, path: Path) -> None:
    """Read the job as a run would. Its other faults are mended by editing it, so they are left for the run to name."""
    job = job_in(draft.text, path, {})
    try:
        with warnings.catch_warnings(action="ignore"):
            sounding = read_all_and_chosen(job, distant_mt=True)[1]
        if job.water.bathymetry and sounding.floor and not job.data.separate and len(sounding.csem):
            checked_against_bathymetry(job, sounding.csem, sounding.floor)
    except SeafloorError as error:
        raise InputError(f"{error}\n{path} was not written.") from None
    except InputError:
        pass
