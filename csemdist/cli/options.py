"""Options that several commands share."""

import functools
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., None]

PATH = click.Path(path_type=Path, readable=False)
in_process = click.option(
    "--in-process", is_flag=True, help="Do the tasks one by one in this process, with no cluster."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace what is there.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
workers = click.option("--workers", type=click.IntRange(1, 1024), help="Cores to use on this machine.  [default: all]")


class Number(click.FloatRange):
    """click lets NaN through a range."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return float(number)


class Cell(click.ParamType):
    name = "cell"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        sides = re.split(r"\s*[,;x×]\s*|\s+", value.strip())
        if len(sides) != 3:
            self.fail(f"'{value}' is not three lengths. Give them in metres, as in 100,100,50.", param, ctx)
        return tuple(Number(1e-3, 1e6).convert(side, param, ctx) for side in sides)


class WholeNumbers(click.ParamType):
    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[int, ...]:
        if not re.fullmatch(r"\s*\d{1,9}([\s,;]+\d{1,9})*\s*", value):
            self.fail(f"'{value}' is not a list of whole numbers, such as 2,3.", param, ctx)
        return tuple(map(int, re.findall(r"\d+", value)))


def print_json(value: Any) -> None:
    click.echo(json.dumps(value))


def tls(command: Command) -> Command:
    """Adds the TLS options. The command gets `tls`, which is None without them."""

    def option(name: str, description: str) -> Any:
        variable = "CSEMDIST_TLS_" + name.upper().replace("-", "_")
        return click.option(f"--tls-{name}", type=PATH, envvar=variable, show_envvar=True, help=description)

    @option("ca-file", "The cluster's authority.")
    @option("cert", "This side's certificate.")
    @option("key", "Its private key.")
    @functools.wraps(command)
    def secured(tls_ca_file: Path | None, tls_cert: Path | None, tls_key: Path | None, **options: Any) -> None:
        from csemdist.service.tls import Tls

        command(tls=Tls.checked(tls_ca_file, tls_cert, tls_key), **options)

    return secured


def cluster(*, required: bool = False) -> Callable[[Command], Command]:
    """Adds `--scheduler` and the TLS options. The command gets a `client`, which is None without them."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--scheduler", metavar="ADDRESS", required=required, help="A Dask scheduler, such as tls://host:8786."
        )
        @click.option("--insecure", is_flag=True, help="Trust another user's scheduler, though it has no TLS.")
        @tls
        @functools.wraps(command)
        def connected(scheduler: str | None, insecure: bool, tls: Any, **options: Any) -> None:
            if scheduler is None:
                return command(client=None, **options)
            from csemdist.service.connect import client_for

            with client_for(scheduler, tls, insecure) as client:
                return command(client=client, **options)

        return connected

    return decorate


def model(command: Any) -> Any:
    """Add the options that describe a 2D or a 3D model."""
    for option in (
        click.option(
            "--epsg",
            type=click.IntRange(1, 10**7),
            help="For files in degrees: the map on which x is northing and y is easting.  [default: the survey's]",
        ),
        click.option("--horizontal-cube", type=PATH, help="The horizontal resistivities, if --cube has the vertical."),
        click.option("--cube", type=PATH, help="3D resistivities in the layers, as netCDF or SEG-Y."),
        click.option("--bodies", type=PATH, help="3D bodies: a table of their outlines, tops and bottoms."),
        click.option("--horizons", type=PATH, help="Layers that are not level: a table of the grids of their tops."),
        click.option("--blocks", type=PATH, help="3D bodies: a table of blocks."),
        click.option(
            "--water-regions",
            type=WholeNumbers(),
            metavar="N,N",
            help="The regions of a MARE2DEM model that are the sea.  [default: those that look like it]",
        ),
        click.option(
            "--line-azimuth",
            type=Number(-360, 360),
            help="For a 2D earth: the direction in which it varies, from x towards y.  [default: the survey's]",
        ),
        click.option("--bathymetry", type=PATH, help="A seafloor over the layers: a table or a grid of its depths."),
        click.option("--polygons", type=PATH, help="2D bodies in the layers: a table of their corners."),
        click.option(
            "--seafloor",
            type=Number(0),
            help="Its depth in m.  [default: where the model stops looking like seawater]",
        ),
    ):
        command = option(command)
    return command


def model_files(model_file: Path, given: dict[str, Any]) -> Any:
    """Take those options, but for --epsg, out of a command's keywords, and give them as `VolumeFiles`."""
    from csemdist.modelling.section_files import SectionFiles
    from csemdist.modelling.volume_files import VolumeFiles

    section = SectionFiles(model_file, *(given.pop(name) for name in SectionFiles._fields[1:]))
    return VolumeFiles(section, *(given.pop(name) for name in VolumeFiles._fields[1:]))
