"""The two kinds of failure that users see, and the wording they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, found before any chain starts.

    The message names the file, the place in it and the cure. A command that meets one exits with status 2.

    Examples
    --------
    >>> try:
    ...     csemdist.Job.load("demo/job.toml", sample={"draw": 100})
    ... except csemdist.InputError as error:
    ...     print(error)
    demo/job.toml, line ...: unknown key [sample] draw. Did you mean 'draws'?
    """


class RunError(RuntimeError):
    """A run that could not finish, or whose result cannot be trusted.

    Whatever was finished stays in the store, and `resume` goes on from there. A command exits with status 1.

    Examples
    --------
    >>> try:
    ...     csemdist.Run("unfinished.zarr").wait()
    ... except csemdist.RunError as error:
    ...     print(error)
    /...unfinished.zarr: the run was cancelled.
    What is finished is kept. ...
    """


class NoSolutionError(RunError):
    """A solver's iterations did not converge for one earth."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    known = list(known)
    by_lower_case = {name.lower(): name for name in known}
    nearest = [by_lower_case[name] for name in difflib.get_close_matches(word.lower(), by_lower_case, n=1)]
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(known)}."


def listed(items: Iterable[object], most: int = 10) -> str:
    """Join items with commas. If there are more than `most`, an ellipsis stands for the rest."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + ", …" * (len(words) > most)


def missing_extra(what: str, extra: str) -> InputError:
    """Make the error for a file whose format needs a package that is not installed."""
    return InputError(f'{what}, which needs an extra. Install it with: pip install "csemdist[{extra}]"')


def counted(count: int, noun: str) -> str:
    """Give a count with its noun, such as "1 draw" or "2,000 draws"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
