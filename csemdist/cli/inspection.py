"""The `inspect` command."""

from pathlib import Path
from typing import Any

import click

from csemdist.cli import options
from csemdist.errors import InputError
from csemdist.outputs import Output, mark_of, way_between


@click.command()
@click.argument("files", metavar="FILE...", type=options.PATH, nargs=-1, required=True)
@options.as_json
@click.option("-o", "--output", type=options.PATH, metavar="PAGE", help="Also write an HTML page for quality control.")
@click.option(
    "--plot",
    type=options.PATH,
    metavar="IMAGE",
    help="Also draw the positions and one site's data, or the model, as .png, .pdf or .svg.",
)
@click.option("--site", help="The site to draw.  [default: the first]")
@click.option("--survey", type=options.PATH, help="If FILE is a model: the survey to place on it.")
@options.model
@options.overwrite
def inspect(
    files: tuple[Path, ...],
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    site: str | None,
    survey: Path | None,
    epsg: int | None,
    overwrite: bool,
    **model: Any,
) -> None:
    """Say what some data files or a model hold.

    FILE may be a folder, a pattern, or a job whose data are meant. An earlier page or plot of the same files is
    replaced without --overwrite.
    """
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{plot}: the name chooses the format. End it in .png, .pdf or .svg.")
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the page is HTML. End its name in .html, or give --plot for a picture.")
    is_model = survey or epsg or any(value is not None for value in model.values())
    model_files = options.model_files(files[0], model)
    if not (is_model or model_files.section.is_2d):
        _inspect_data(files, as_json, output, plot, site, overwrite)
        return
    if site or output or len(files) > 1:
        raise click.UsageError("--site, -o and further files are for data, and this is a model.")
    image = _checked_output("plot", plot, files, [*model_files.paths, *filter(None, [survey])], overwrite)
    _inspect_model(model_files, survey, epsg, as_json, image)


def _checked_output(
    kind: str, path: Path | None, given: tuple[Path, ...], inputs: list[Path], overwrite: bool
) -> Output | None:
    if path is None:
        return None
    output = Output(path, overwrite, inputs, [mark_of(kind, *(way_between(path, file) for file in given))])
    output.check()
    return output


def _inspect_data(
    given: tuple[Path, ...], as_json: bool, page: Path | None, plot: Path | None, site: str | None, overwrite: bool
) -> None:
    from csemdist.job.file_names import read_files
    from csemdist.survey.formats.contents import contents_of, contents_text

    job = None
    paths = given
    if len(given) == 1 and given[0].suffix.lower() == ".toml":
        from csemdist.job.inputs import data_paths
        from csemdist.job.loading import Job

        job = Job.load(given[0])
        paths = tuple(data_paths(job))
    files = read_files(paths, with_mt=True)
    image = _checked_output("plot", plot, given, [*given, *files], overwrite)
    output = _checked_output("page", page, given, [*given, *files], overwrite)
    if image:
        _save_figure(_site_figure(list(files.values()), site), image)
    if output:
        from csemdist.results.quality.writing import write_page

        write_page(files, job, output)
        click.echo(f"Wrote {page}", err=as_json)
    contents = contents_of(list(files.values()))
    if as_json:
        options.print_json(contents)
    else:
        click.echo(contents_text(contents))


def _site_figure(files: list[Any], site: str | None) -> Any:
    from csemdist.results.plots.data_figure import data_figure
    from csemdist.survey import selection
    from csemdist.survey.formats.contents import whole_of

    sounding = whole_of(files)
    survey = sounding.survey
    try:
        rows = selection.at_sites(survey, [site or survey.site[0]])
    except selection.AbsentError as error:
        raise InputError(f"{survey.origin}: {error}") from None
    if not (rows & survey.is_mt).any() and len(sounding.mt):
        rows[survey.is_mt] = selection.nearest_mt_sites(survey.mt, survey.take(rows))
    return data_figure(sounding, sounding.take(rows))


def _save_figure(figure: Any, plot: Output) -> None:
    with plot.writing() as partial:
        figure.savefig(partial, format=plot.path.suffix[1:].lower(), dpi=130, metadata={"Creator": plot.marks[0]})


def _inspect_model(files: Any, survey_file: Path | None, epsg: int | None, as_json: bool, plot: Output | None) -> None:
    from csemdist.modelling.data_file import read_survey

    read = read_survey(survey_file, epsg=epsg) if survey_file else None
    if files.is_3d or files.blocks or (read and files.has_3d_seafloor(read.survey, read.frame)):
        if read is None:
            raise InputError(f"{files.section.model}: a 3D model is shown around a survey. Give one with --survey.")
        contents, text = _volume_contents(files, read, plot)
    else:
        contents, text = _section_contents(files.section, read, plot)
    if as_json:
        options.print_json(contents)
    else:
        click.echo(text)


def _section_contents(files: Any, read: Any, plot: Output | None) -> tuple[dict[str, Any], str]:
    from csemdist.modelling.section_contents import contents_of, contents_text

    section, line = files.read(read.survey, read.frame) if read else files.read(None)
    if files.is_mare2dem and read and read.line:
        line = read.line
    survey = line.framed(read.survey) if read else None
    if plot:
        from csemdist.results.plots.section_figure import section_figure

        _save_figure(section_figure(section, survey), plot)
    contents = contents_of(section, line, survey)
    return contents, contents_text(contents)


def _volume_contents(files: Any, read: Any, plot: Output | None) -> tuple[dict[str, Any], str]:
    from csemdist.modelling.volume_contents import contents_of, contents_text, views_of

    volume = files.read(read.survey, read.frame, read.line)
    if plot:
        from csemdist.results.plots.volume_figure import volume_figure

        _save_figure(volume_figure(views_of(volume, read.survey), read.survey), plot)
    contents = contents_of(volume, read.survey)
    return contents, contents_text(contents)
