"""Commands that make or look at a job's inputs."""

from pathlib import Path

import click

from csemdist.cli import options
from csemdist.examples import EXAMPLES, write_example


@click.command()
@click.argument("name", required=False)
@click.argument("folder", metavar="[DIR]", type=options.PATH, required=False)
@options.overwrite
def example(name: str | None, folder: Path | None, overwrite: bool) -> None:
    """List the examples, or write one's job.toml and data into DIR."""
    if name is None:
        width = max(map(len, EXAMPLES)) + 2
        click.echo("\n".join(f"{name:{width}}{description}" for name, (_, description) in EXAMPLES.items()))
        return
    folder = folder or Path(name)
    write_example(name, folder, overwrite)
    click.echo(f"Run it with: csemdist run {folder / 'job.toml'} -o {folder / 'out.zarr'}")


@click.command()
@click.argument("survey_file", metavar="SURVEY", type=options.PATH)
@click.argument("model_file", metavar="MODEL", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, required=True, help="The CSV file to write.")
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
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the noise.")
def forward(
    survey_file: Path, model_file: Path, output: Path, seafloor: float | None, seed: int, **levels: float
) -> None:
    """Model a survey's fields over a layered earth."""
    from csemdist.files import write_text
    from csemdist.forward.reference import reference_fields
    from csemdist.forward.synthetic import Noise, with_noise
    from csemdist.survey import data_table
    from csemdist.survey.model_table import likely_seafloor, read_stack
    from csemdist.survey.table import read_table

    table, stack, noise = read_table(survey_file, data_table.SCHEMA), read_stack(model_file), Noise(**levels)
    survey = data_table.survey_of(table)
    survey.check_in_water(seafloor or likely_seafloor(stack), f"Check the layers in {model_file}, or give --seafloor.")
    sounding = with_noise(survey, reference_fields(survey, stack), noise, seed)
    write_text(
        output,
        data_table.with_fields(table, sounding.observed, sounding.error if any(noise) else None),
        survey_file,
        model_file,
    )


COMMANDS = [example, forward]
