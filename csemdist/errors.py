"""The two kinds of failure that users see, and the wording they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure. Exit status 2."""


class RunError(RuntimeError):
    """A run that could not finish, or whose result cannot be trusted. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    known = list(known)
    by_lower_case = {name.lower(): name for name in known}
    nearest = [by_lower_case[name] for name in difflib.get_close_matches(word.lower(), by_lower_case, n=1)]
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(known)}."
