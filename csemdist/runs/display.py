"""Progress for people: a bar on a terminal or in a notebook that has widgets, and elsewhere a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from csemdist.scheduling.forecast import duration

_LINE_EVERY = 15.0  # seconds


def describe(snapshot: dict[str, Any]) -> str:
    """Put a snapshot of a run's progress into a few words."""
    if snapshot["waiting"]:
        return str(snapshot["waiting"])
    parts = [snapshot["stage"] or "starting"]
    counting = snapshot.get("counting", "draws" if snapshot["draws_done"] else "")  # A store's status does not say.
    if snapshot.get("sites", 1) > 1:
        parts = [f"{snapshot['sites_done']} of {snapshot['sites']} sites"]
    elif counting == "draws":
        parts.append(f"{snapshot['draws_done']:,} of {snapshot['draws']:,} draws")
    elif counting == "iterations":
        parts.append(f"{snapshot['steps_done']:,} of at most {snapshot['steps']:,} iterations")
    elif counting == "chains":
        parts.append(f"{snapshot['steps_done']:,} of {snapshot['steps']:,} chains")
    elif snapshot.get("step_share"):
        parts.append(f"{100 * snapshot['step_share']:.0f} % of this step")
    if snapshot["seconds_left"]:
        parts.append(f"about {duration(snapshot['seconds_left'])} left")
    if snapshot["failures"]:
        parts.append(f"{len(snapshot['failures'])} failed")
    return ", ".join(parts)


@contextmanager
def displaying(wanted: bool) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Give a function that shows each snapshot, as a bar or as an occasional message."""
    console, last, when = Console(stderr=True), None, 0.0

    def log(snapshot: dict[str, Any]) -> None:
        nonlocal last, when
        stage = snapshot["stage"] if snapshot.get("sites", 1) == 1 else "line"
        if wanted and ((stage, snapshot["waiting"]) != last or time.monotonic() - when > _LINE_EVERY):
            last, when = (stage, snapshot["waiting"]), time.monotonic()
            print(describe(snapshot), file=sys.stderr, flush=True)

    has_bar = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    if not (wanted and has_bar):
        yield log
        return
    with Progress(
        TimeElapsedColumn(),
        BarColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
    ) as bar:
        task = bar.add_task("starting", total=1)

        def show(snapshot: dict[str, Any]) -> None:
            total, done = snapshot.get("steps", 0) + 0.01, snapshot.get("steps_done", 0)
            bar.update(task, description=describe(snapshot), total=total, completed=done)

        yield show
