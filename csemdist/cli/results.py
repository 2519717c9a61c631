"""Commands that read a store."""

from typing import Any

import click

from csemdist.cli import options


def print_summary(handle: Any) -> None:
    from csemdist.analysis.summary import as_text

    click.echo(as_text(handle._ask("summary")))


@click.command()
@click.argument("store")
@options.as_json
@options.cluster()
def summary(store: str, as_json: bool, client: Any) -> None:
    """Percentiles by depth, the fit, and a verdict on convergence."""
    from csemdist.ensemble.handle import Run

    handle = Run(store, client=client)
    if as_json:
        options.print_json(handle._ask("summary"))
    else:
        print_summary(handle)


COMMANDS = [summary]
