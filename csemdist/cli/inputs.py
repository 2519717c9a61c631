"""Commands that make or look at a job's inputs."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from csemdist.cli import options
from csemdist.errors import InputError
from csemdist.files import replacing, write_text

# By key of `[errors]`: its limit, and its option's help. Each size is one standard deviation.
_ERRORS = {
    "gain": (0.3, "Give each channel of each receiver a random gain error of this fraction."),
    "clock": (10, "Give each receiver a random clock error of this size, in s."),
    "orientation": (180, "Turn each receiver at random by about this many degrees."),
    "tilt": (10, "Tilt each receiver at random by about this many degrees."),
    "position": (1000, "Move each receiver at random by about this many m, in x and in y."),
    "source_height": (100, "Raise each receiver's sources at random by about this many m."),
    "correlated": (0.5, "Add an error of this fraction, which neighbouring sources share."),
    "correlation_length": (1e6, "The length of tow over which it is shared, in m."),
}


@click.command()
@click.argument("name", required=False)
@click.argument("folder", metavar="[DIR]", type=options.PATH, required=False)
@options.overwrite
def example(name: str | None, folder: Path | None, overwrite: bool) -> None:
    """List the examples, or write one's job.toml and data into DIR."""
    from csemdist.examples import EXAMPLES, write_example

    if name is None:
        width = max(map(len, EXAMPLES)) + 2
        click.echo("\n".join(f"{name:{width}}{description}" for name, (_, description) in EXAMPLES.items()))
        return
    folder = folder or Path(name)
    write_example(name, folder, overwrite)
    click.echo(f"Run it with: csemdist run {folder / 'job.toml'} -o {folder / 'out.zarr'}")


def _error_options(command: Any) -> Any:
    for key, (most, words) in reversed(_ERRORS.items()):
        command = click.option(f"--{key.replace('_', '-')}", type=options.Number(0, most), default=0.0, help=words)(
            command
        )
    return command


@click.command()
@click.argument("survey_file", metavar="SURVEY", type=options.PATH)
@click.argument("model_file", metavar="MODEL", type=options.PATH)
@click.option(
    "-o", "--output", type=options.PATH, required=True, help="The CSV file to write; or EMResp, if it ends in .resp."
)
@click.option(
    "--seafloor", type=options.Number(0), help="Its depth in m.  [default: where the model stops looking like seawater]"
)
@click.option(
    "--relative-error", type=options.Number(0, 1), default=0.0, help="Add noise of this fraction of each field."
)
@click.option("--noise-floor", type=options.Number(0), default=0.0, help="Add noise of this size to E, in V/(A·m²).")
@click.option(
    "--magnetic-noise-floor", type=options.Number(0), default=0.0, help="Add noise of this size to H, in 1/m²."
)
@_error_options
@click.option("--outliers", is_flag=True, help="Give the noise heavy tails.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the noise and the errors.")
@click.option("--blocks", type=options.PATH, help="3D bodies in the layers: a table of blocks. It needs --cell.")
@click.option("--cell", type=options.Cell(), metavar="DX,DY,DZ", help="The largest cell to cut the blocks into, in m.")
@click.option(
    "--method",
    type=click.Choice(["full", "born", "sln", "sln-body"], case_sensitive=False),
    help="For the blocks: the full solution, or an approximation.  [default: full]",
)
@options.workers
@options.cluster()
def forward(
    survey_file: Path,
    model_file: Path,
    output: Path,
    seafloor: float | None,
    seed: int,
    blocks: Path | None,
    cell: tuple[float, float, float] | None,
    method: Any,
    workers: int | None,
    client: Any,
    **levels: float,
) -> None:
    """Model a survey's fields over a layered earth, with or without 3D bodies."""
    from csemdist.forward.synthetic import Noise
    from csemdist.modelling.data_file import modelled_text

    bodies, sizes = None, {key: levels.pop(key) for key in (*_ERRORS, "outliers")}
    if bool(sizes["correlated"]) != bool(sizes["correlation_length"]):
        raise click.UsageError("--correlated and --correlation-length go together. Give both.")
    if blocks and cell:
        from csemdist.modelling.bodies import from_blocks

        bodies = partial(from_blocks, blocks, cell, method or "full", workers, client)
    elif blocks:
        raise click.UsageError("--blocks needs --cell DX,DY,DZ. Start with a quarter of the background's skin depth.")
    elif cell or method or workers or client:
        raise click.UsageError("--cell, --method, --workers and --scheduler are for 3D bodies. Give --blocks too.")
    with replacing(output, survey_file, model_file, *filter(None, [blocks])) as file:  # refused before the slow part
        as_emresp = output.suffix.lower() == ".resp"
        text, drawn = modelled_text(survey_file, model_file, seafloor, bodies, Noise(**levels), seed, as_emresp, sizes)
        file.write_text(text, encoding="utf-8", newline="\n")
    for line in drawn:
        click.echo(line)


@click.command()
@click.argument("file", type=options.PATH)
@options.as_json
@click.option(
    "--plot",
    type=options.PATH,
    metavar="IMAGE",
    help="Also draw the positions and one site's data, as .png, .pdf or .svg.",
)
@click.option("--site", help="The site to draw.  [default: the first]")
def inspect(file: Path, as_json: bool, plot: Path | None, site: str | None) -> None:
    """Say what a data file holds."""
    from csemdist.survey import selection
    from csemdist.survey.formats.contents import contents_of, contents_text
    from csemdist.survey.formats.reading import in_lead, read_data

    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{plot}: the name chooses the format. End it in .png, .pdf or .svg.")
    data = read_data(file)
    if plot:
        from csemdist.analysis.data_figure import data_figure

        sounding = in_lead(data)
        try:
            rows = selection.at_sites(sounding.survey, [site or sounding.survey.site[0]])
        except selection.AbsentError as error:
            raise InputError(f"{file}: {error}") from None
        with replacing(plot, file) as image:
            data_figure(sounding, sounding.take(rows)).savefig(image, dpi=130)
    if as_json:
        options.print_json(contents_of(data))
    else:
        click.echo(contents_text(contents_of(data)))


@click.command()
@click.argument("files", metavar="DATAFILE...", type=options.PATH, nargs=-1, required=True)
@click.option("-o", "--output", type=options.PATH, default="job.toml", show_default=True, help="The job to write.")
@options.overwrite
def init(files: tuple[Path, ...], output: Path, overwrite: bool) -> None:
    """Write a commented job for these data files, or for a folder of them. It runs as it is."""
    from csemdist.job.draft import draft_job
    from csemdist.job.file_names import names_from, read_files
    from csemdist.survey.formats.reading import joined

    if output.is_file() and not overwrite:
        raise InputError(f"{output}: this file exists. Choose another name with -o, or replace it with --overwrite.")
    found = read_files(files)
    data, names = list(found.values()), names_from(output.resolve().parent, list(found))
    text = draft_job(data, joined([file.sounding for file in data]), names)
    write_text(output, text, *found)
    click.echo(f"Wrote {output}." + " Check the lines marked GUESS." * ("# GUESS" in text))
    click.echo(f"Run it with: csemdist run {output} -o {output.with_name('out.zarr')}")


COMMANDS = [example, inspect, init, forward]
