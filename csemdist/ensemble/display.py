"""Progress for people: a bar on a terminal or in a notebook, and now and then a line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_LINE_EVERY = 15.0  # seconds


def duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )


def describe(news: dict[str, Any]) -> str:
    if news["waiting"]:
        return str(news["waiting"])
    parts = [news["stage"] or "starting"]
    if news.get("sites", 1) > 1:
        parts = [f"{news['sites_done']} of {news['sites']} sites"]
    elif news["stage"] in ("sample", "perturb"):
        parts.append(f"{news['draws_done']:,} of {news['draws']:,} draws")
    elif news["stage"] == "iterate" and "steps" in news:
        parts.append(f"{news['steps_done']:,} of at most {news['steps']:,} iterations")
    elif news["stage"] == "anneal" and "steps" in news:
        parts.append(f"{news['steps_done']:,} of {news['steps']:,} chains")
    if news["seconds_left"]:
        parts.append(f"about {duration(news['seconds_left'])} left")
    if news["failures"]:
        parts.append(f"{len(news['failures'])} failed")
    return ", ".join(parts)


@contextmanager
def displaying(wanted: bool) -> Iterator[Callable[[dict[str, Any]], None]]:
    console, last, when = Console(stderr=True), None, 0.0

    def log(news: dict[str, Any]) -> None:
        nonlocal last, when
        stage = news["stage"] if news.get("sites", 1) == 1 else "line"
        if wanted and ((stage, news["waiting"]) != last or time.monotonic() - when > _LINE_EVERY):
            last, when = (stage, news["waiting"]), time.monotonic()
            print(describe(news), file=sys.stderr, flush=True)

    if not wanted or not (console.is_terminal or console.is_jupyter):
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
        yield lambda news: bar.update(
            task, description=describe(news), total=news.get("steps", 0) + 0.01, completed=news.get("steps_done", 0)
        )
