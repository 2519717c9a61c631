"""The lines that every draft shares."""

import json
from typing import NamedTuple

import numpy as np

SEAWATER, GUESSED_DEPTH = 0.3, 1000  # Ω·m and m
HEADING = "# Depths are in metres below the sea surface. Check the lines marked GUESS."
_MOST_DRAWS = 5000  # in each chain


def key_line(name: str, value: object, comment: str = "", *, active: bool = True) -> str:
    """Write one key, as a comment unless it is `active`."""
    line = f"{'' if active else '# '}{name} = {json.dumps(value, ensure_ascii=False)}"
    return f"{line:34} # {comment}" if comment else line


class Draft(NamedTuple):
    """A job's text, and what its user should know."""

    text: str
    notes: list[str]


def round_size(size: float) -> float:
    """Give the round number that is nearest to a length."""
    sizes = np.outer(10.0 ** np.arange(-1, 9), [1, 1.5, 2, 2.5, 4, 5, 7.5]).ravel().round(3)
    nearest = float(sizes[np.argmin(np.abs(np.log(sizes / size)))])
    return int(nearest) if nearest.is_integer() else nearest


def layered_sampling(is_line: bool) -> list[str]:
    """Write the end of a layered job, from its bounds on."""
    return [
        key_line("resistivity", [0.1, 1000], "bounds; uniform in log10"),
        key_line("smoothness", 1.0),
        "\n[sample]",
        key_line("draws", 250 if is_line else 500, "in each chain, at first"),
        key_line("target_ess", 400, "then more, until the chains have converged ..."),
        key_line("max_draws", _MOST_DRAWS, "... or each has this many"),
    ]


def section_model(bottom: float | None) -> list[str]:
    """Write a section's model and its sampling."""
    words = "the top of the half-space; by default, as deep as the data see"
    return [
        key_line("kind", "section", "one 2D earth under all the sites"),
        key_line("resistivity", [0.1, 1000], "bounds"),
        *[key_line("bottom", bottom, words, active=False)] * bool(bottom),
        key_line("anisotropic", True, "most sediments are; it needs more than inline E to be told", active=False),
        key_line("horizons", ["horizon.csv"], "x,y,depth or distance,depth; no smoothing crosses them", active=False),
        "\n[sample]  # to stop at the best model, put [best] in place of this table",
        key_line("draws", 25, "in each chain"),
    ]


def bathymetry_line(bathymetry: str | None) -> str:
    """Name the seafloor's file, or offer to."""
    words = "for a slope: x,y,depth, or distance,depth"
    return key_line("bathymetry", bathymetry or "floor.csv", words, active=bool(bathymetry))
