"""Commands that make or look at a job's inputs."""

import warnings
from pathlib import Path
from typing import Any

import click

from csemdist import limits
from csemdist.cli import options
from csemdist.cli.inspection import inspect
from csemdist.outputs import Output

# By key of `[errors]`: its limit, and its option's help. Each size is one standard deviation.
_ERRORS = {
    "gain": (0.3, "Give each channel of each receiver a random gain error of this fraction."),
    "clock": (10, "Give each receiver a random clock error of this size, in s."),
    "orientation": (180, "Turn each receiver at random by about this many degrees."),
    "tilt": (10, "Tilt each receiver at random by about this many degrees."),
    "position": (1000, "Move each receiver at random by about this many m, in x and in y."),
    "source_height": (100, "Raise each receiver's sources at random by about this many m."),
    "static_shift": (1, "Shift each mode of each MT site at random by about this many decades of resistivity."),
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
    "-o",
    "--output",
    type=options.PATH,
    required=True,
    help="The file to write. Its ending chooses the format: .csv, .emdata or .resp.",
)
@options.model
@click.option(
    "--tolerance",
    type=options.Number(*limits.TOLERANCES),
    help=f"Of the fields, as a fraction.  [default: {limits.USUAL_TOLERANCE} in 2D, {limits.TOLERANCE_IN_3D} in 3D]",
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
@click.option(
    "--cell",
    type=options.Cell(),
    metavar="DX,DY,DZ",
    help="For blocks under a level seafloor: their largest cell, in m.",
)
@click.option(
    "--method",
    type=click.Choice(["full", "born", "sln", "sln-body", "elements"], case_sensitive=False),
    help="For those blocks, the full integral equation or an approximation; for any 3D earth, elements.  "
    "[default: as the earth needs]",
)
@options.overwrite
@options.workers
@options.cluster()
def forward(
    survey_file: Path,
    model_file: Path,
    output: Path,
    epsg: int | None,
    tolerance: float | None,
    seed: int,
    cell: tuple[float, float, float] | None,
    method: str | None,
    overwrite: bool,
    workers: int | None,
    client: Any,
    **given: Any,
) -> None:
    """Model a survey's fields over layers, a 2D earth or a 3D one.

    MODEL is a table of layers, or a MARE2DEM .resistivity file with its .poly beside it.
    """
    from csemdist.forward.synthetic import Noise
    from csemdist.modelling.choice import Modelling
    from csemdist.modelling.data_file import format_of, modelled_text

    modelling = Modelling(options.model_files(model_file, given), method, cell, tolerance, workers, client)
    sizes = {key: given.pop(key) for key in (*_ERRORS, "outliers")}
    if bool(sizes["correlated"]) != bool(sizes["correlation_length"]):
        raise click.UsageError("--correlated and --correlation-length go together. Give both.")
    _check_options(modelling, survey_file)
    destination = Output(output, overwrite, [survey_file, *modelling.files.paths])
    destination.check()
    text, drawn = modelled_text(survey_file, epsg, modelling.earth, Noise(**given), seed, format_of(output), sizes)
    destination.write_text(text)
    for line in drawn:
        click.echo(line)


def _check_options(modelling: Any, survey_file: Path) -> None:
    """Refuse options that do not suit the model."""
    from csemdist.modelling.data_file import read_survey
    from csemdist.survey.formats.model_table import read_stack

    files, method, cell, tolerance, workers, client = modelling

    def refuse(message: str) -> None:
        read_survey(survey_file), read_stack(files.section.model)  # A wrong file is likelier, so it is named first.
        raise click.UsageError(message)

    if modelling.is_by_elements:
        if method not in (None, "elements"):
            raise click.UsageError(
                f"--method {method} needs blocks in level layers, under a level seafloor. Leave it out."
            )
        if cell:
            warnings.warn("--cell is not used, since the elements choose their own sizes.", stacklevel=2)
    elif files.section.is_2d:
        if files.blocks or cell or method:
            raise click.UsageError(
                "--blocks, --cell and --method are for 3D bodies, which cannot lie in a 2D earth. With --method "
                "elements, it is modelled in 3D, and they can."
            )
    elif tolerance or files.section.line_azimuth is not None or files.section.water_regions:
        refuse(
            "--tolerance, --line-azimuth and --water-regions are for a 2D earth. Give a MARE2DEM model, --polygons or "
            "--bathymetry. A tolerance serves --method elements too."
        )
    elif files.blocks and not cell:
        raise click.UsageError(
            "--blocks needs --cell DX,DY,DZ. Start with a quarter of the background's skin depth. Or give --method "
            "elements, which chooses its own."
        )
    elif not files.blocks and (cell or method or workers or client):
        refuse(
            "--cell, --method, --workers and --scheduler are for 3D bodies. Give --blocks too. A 2D earth takes the "
            "last two as well."
        )


@click.command()
@click.argument("files", metavar="DATAFILE...", type=options.PATH, nargs=-1, required=True)
@click.option("-o", "--output", type=options.PATH, default="job.toml", show_default=True, help="The job to write.")
@click.option("--section", is_flag=True, help="One 2D earth under all the sites.  [default: for a line]")
@click.option("--sites", is_flag=True, help="A layered earth for each site of a line, which is quicker.")
@click.option("--bathymetry", type=options.PATH, help="A table of the seafloor's depths, for the job to use.")
@click.option(
    "--water-depth",
    type=options.Number(0, min_open=True),
    metavar="METRES",
    help="Of a level seafloor. Towed and mid-water receivers need this, or a bathymetry.",
)
@click.option("--mt", is_flag=True, help="Invert the MT data too. A file that has no others implies this.")
@options.overwrite
def init(files: tuple[Path, ...], output: Path, section: bool, sites: bool, **choices: Any) -> None:
    """Write a commented job for these data files, or for a folder of them.

    It has layers for one site, a section for a line, and a volume for more. It runs as it is, unless the water's depth
    is not known.
    """
    from csemdist.job.draft.writing import write_job

    if section and sites:
        raise click.UsageError("--section gives one earth, and --sites many. Give one of them.")
    if choices["bathymetry"] and choices["water_depth"]:
        raise click.UsageError("--bathymetry and --water-depth both give the seafloor. Give one of them.")
    draft = write_job(files, output, earths="section" if section else "sites" if sites else None, **choices)
    click.echo(f"Wrote {output}. Check the lines marked GUESS." if "# GUESS" in draft.text else f"Wrote {output}.")
    for note in draft.notes:
        click.echo(note)
    if draft.lacks_depth:
        click.echo(
            f"It cannot run until it has the water's depth, since {draft.lacks_depth}. Set [water] depth in it, or "
            "write it again with --water-depth METRES or --bathymetry FILE, and --overwrite."
        )
    else:
        click.echo(f"Run it with: csemdist run {output} -o {output.with_name('out.zarr')}")


@click.command()
@click.argument("files", metavar="DATAFILE...", type=options.PATH, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    required=True,
    help="The file to write. Its ending chooses the format: .csv, .emdata, .csemx.zip, or .csemx for a folder.",
)
@click.option(
    "--phase",
    type=click.Choice(["lead", "lag"], case_sensitive=False),
    help="Of the CSEM data that are read, as in a job's [data] table.  [default: as the file says, or as is usual]",
)
@click.option(
    "--epsg",
    type=click.IntRange(1, 10**7),
    help="The code of the map on which x is northing and y is easting.  [default: as the file says]",
)
@click.option(
    "--line-azimuth",
    type=options.Number(-360, 360),
    help="The line's direction, from x towards y, across which MT data are turned and EMData has its strike.  "
    "[default: the survey's]",
)
@click.option("--contractor", help="For a csemx bundle: who acquired the data.  [default: as the file says]")
@click.option("--contractor-reference", help="For a csemx bundle: their name for the job.")
@click.option(
    "--acquired",
    type=click.DateTime(["%Y-%m-%d"]),
    nargs=2,
    metavar="FIRST LAST",
    help="For a csemx bundle: the survey's first and last day, as YYYY-MM-DD.",
)
@options.overwrite
def convert(files: tuple[Path, ...], output: Path, overwrite: bool, **stated: Any) -> None:
    """Write the data of some files, or of a folder of them, as one file in another format."""
    from csemdist.job.conversion import Stated, convert_files

    click.echo(f"Wrote {convert_files(files, output, Stated(**stated), overwrite):,} data to {output}.")


COMMANDS = [example, inspect, init, convert, forward]
