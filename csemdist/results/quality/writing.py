"""The `inspect` command's work for that page: data files or a job, to one HTML file."""

import warnings
from pathlib import Path

from csemdist.errors import InputError, counted
from csemdist.job.base import BaseJob
from csemdist.job.draft.writing import usual_job
from csemdist.job.inputs import read_chosen, read_water
from csemdist.outputs import Output
from csemdist.results import page
from csemdist.results.page import Text
from csemdist.results.quality.page import Kept, blocks_of
from csemdist.survey.formats.contents import contents_of, contents_text, whole_of
from csemdist.survey.formats.data_file import DataFile


def write_page(files: dict[Path, DataFile], job: BaseJob | None, output: Output) -> None:
    """Write the page. Without a job, it shows what the job that `init` writes would keep."""
    raw = whole_of(list(files.values()), job.data.phase if job else None)
    kept, lines = _kept(files, job) if len(raw.csem) else (None, [])
    blocks = [Text("preformatted", contents_text(contents_of(list(files.values())))), *blocks_of(raw, kept)]
    first = next(iter(files))
    title = first.name if len(files) == 1 else f"{len(files)} files of {first.parent.name}"
    output.write_text(page.html(title, lines, bool(kept), blocks, output.marks))


def _kept(files: dict[Path, DataFile], job: BaseJob | None) -> tuple[Kept | None, list[str]]:
    """Give what the job keeps, and some lines that say so."""
    name = "The job" if job else "The job that `csemdist init` writes"
    try:
        with warnings.catch_warnings(action="ignore"):
            reading = job or usual_job(files)
            sounding = read_chosen(reading).csem
    except InputError as error:
        if job:
            raise
        advice = "To see what a job keeps, and the data over a layered reference, write that job and inspect it."
        return None, [f"{name} cannot be read as it is. {advice}", str(error)]
    if not len(sounding):
        return None, [f"{name} uses no CSEM data."]
    origin = f"{sounding.survey.origin}: "
    sites = len(set(sounding.survey.site.tolist()))
    return Kept(sounding, read_water(reading)), [
        f"{name} keeps {len(sounding):,} data, of {counted(sites, 'site')}.",
        *(f"Note: {note.removeprefix(origin)}" for note in sounding.notes),
    ]
