"""Commands that read a store."""

from pathlib import Path
from typing import Any

import click

from csemdist.cli import options


def access_to(store: str | Path, client: Any) -> Any:
    from csemdist.runs.access import RunAccess

    return RunAccess.of(store, client)


def print_summary(store: str, client: Any, *, is_done: bool = False) -> None:
    click.echo(access_to(store, client).ask("summary", True, is_done))


@click.command()
@click.argument("store")
@options.as_json
@options.cluster()
def summary(store: str, as_json: bool, client: Any) -> None:
    """The main figures, the fit, and a verdict."""
    if as_json:
        options.print_json(access_to(store, client).ask("summary", False))
    else:
        print_summary(store, client)


def _opened(store: str, client: Any) -> Any:
    from csemdist.runs.handle import Run

    return Run(store, client=client).open()


@click.command()
@click.argument("store")
@click.option("-o", "--output", type=options.PATH, help="The page to write.  [default: the store's name, with .html]")
@click.option(
    "--overlay",
    type=options.PATH,
    multiple=True,
    help="A true model or a well log (CSV or LAS) to lay over; for a 3D run, blocks; for a section, polygons or a "
    "MARE2DEM model too.",
)
@click.option("--curve", metavar="NAME", help="The LAS curve to draw.  [default: the deep resistivity]")
@click.option(
    "--elevation",
    type=options.Number(-12_000, 9_000),
    metavar="METRES",
    help="The height of a log's depth reference above the sea.  [default: the LAS header's]",
)
@options.overwrite
@options.cluster()
def report(
    store: str,
    output: Path | None,
    overlay: tuple[Path, ...],
    curve: str | None,
    elevation: float | None,
    overwrite: bool,
    client: Any,
) -> None:
    """Write one self-contained HTML page: the verdict, the figures and the job.

    An earlier report of the same store is replaced without --overwrite.
    """
    from csemdist.results.page import Overlays
    from csemdist.results.report import write_report

    tree, url = _opened(store, client), access_to(store, client).store
    output = output or _usual_page(Path(url))
    write_report(tree, url, output, Overlays(overlay, curve, elevation), overwrite)
    click.echo(f"Wrote {output}")


def _usual_page(store: Path) -> Path:
    """Beside the store, or beside the line of which it is a site. If the store is not on this machine, here."""
    from csemdist.outputs import store_around

    name = store.name.removesuffix(".zarr")
    if line := store_around(store):
        return line.with_name(f"{line.name.removesuffix('.zarr')}-{name}.html")
    return (store.parent if store.is_dir() else Path.cwd()) / f"{name}.html"


@click.command()
@click.argument("store")
@click.option(
    "--between",
    type=options.Number(0),
    nargs=2,
    metavar="TOP BOTTOM",
    help="A depth interval, in m below the sea surface.",
)
@click.option("--above", type=options.Number(0), metavar="OHM_M2", help="The transverse resistance that it is to pass.")
@click.option("--depth", type=options.Number(0), help="One depth, in m below the sea surface.")
@click.option(
    "--resistivity", type=click.FloatRange(0), nargs=2, metavar="LOW HIGH", help="The range that it is to lie in."
)
@click.option(
    "--distance",
    type=options.Number(-1e9, 1e9),
    nargs=2,
    metavar="FIRST LAST",
    help="For a section: the stretch of the line to take the mean over.  [default: an answer for each column]",
)
@options.as_json
@options.cluster()
def probability(
    store: str, between: Any, above: Any, depth: Any, resistivity: Any, distance: Any, as_json: bool, client: Any
) -> None:
    """Answer one question: --between with --above, or --depth with --resistivity."""
    from csemdist.results.probability import answer

    given = [value is not None for value in (between, above, depth, resistivity)]
    if given not in ([True, True, False, False], [False, False, True, True]):
        raise click.UsageError(
            "Give --between TOP BOTTOM with --above OHM_M2, or --depth DEPTH with --resistivity LOW HIGH."
        )
    tree = _opened(store, client)
    if between:
        question = f"the transverse resistance from {between[0]:g} to {between[1]:g} m is above {above:g} Ω·m²"
        chances = tree.csem.transverse_resistance_probability(*between, above=above, distance=distance)
    else:
        question = f"the resistivity at {depth:g} m is between {resistivity[0]:g} and {resistivity[1]:g} Ω·m"
        chances = tree.csem.resistivity_probability(*resistivity, depth=depth, distance=distance)
    if distance:
        question += ", as a mean from {:g} to {:g} m along the line".format(*distance)
    found = answer(tree, chances.compute(), store)
    if as_json:
        options.print_json(found.as_plain())
        return
    click.echo(found.as_text(question))
    if not found.verdict.converged:
        click.echo(found.verdict.attributes()["verdict"], err=True)


@click.command()
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    required=True,
    help="A .csv, .nc or .resp file; for a section, .vtk or .resistivity too.",
)
@click.option(
    "--draws", is_flag=True, help="In CSV, every draw in place of the statistics. A section's other formats add them."
)
@options.overwrite
@options.cluster()
def export(store: str, output: Path, draws: bool, overwrite: bool, client: Any) -> None:
    """Write the statistics, the draws or a 3D model as CSV, the store as netCDF, or the best fit as EMResp.

    A section can also be written for VTK, or as a MARE2DEM model.
    """
    from csemdist.results.export import export

    export(_opened(store, client), output, draws, overwrite)


COMMANDS = [summary, report, probability, export]
