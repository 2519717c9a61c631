"""The command line. Commands parse, call and print; they import what they need only when they run."""

import logging
import os
import sys
import warnings
from typing import Any

import click

from csemdist.allocator import collect_seldom
from csemdist.cli import cluster, inputs, results, runs
from csemdist.errors import InputError, RunError
from csemdist.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Note: {message}", err=True)
        if os.environ.get("CSEMDIST_TRACEBACK"):
            return super().invoke(ctx)
        logging.disable(logging.ERROR)  # Dask logs a traceback for what we report in a sentence
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except KeyboardInterrupt as interrupt:
            message, status = f"\nInterrupted. {interrupt}", 1
        except (InputError, RunError) as error:
            message, status = f"Error: {error}", 2 if isinstance(error, InputError) else 1
        except Exception as error:
            message, status = f"Error: {type(error).__name__}: {error}\nSet CSEMDIST_TRACEBACK=1 to see where.", 1
        click.echo(message, err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="csemdist")
def main() -> None:
    """The posterior of marine CSEM soundings, from chains on a Dask cluster.

    \b
    To begin:
      csemdist example thin-resistor demo
      csemdist run demo/job.toml -o demo/out.zarr

    Exit status: 0 done, 2 bad input, 1 any other failure.
    """
    collect_seldom()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every console can show Ω


for _module in (inputs, runs, results, cluster):
    for _command in _module.COMMANDS:
        main.add_command(_command)
