"""The lines that every draft shares."""

import json
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

SEAWATER = 0.3  # Ω·m
HEADING = "# Depths are in metres below the sea surface. Check the lines marked GUESS."
_MOST_DRAWS = 5000  # in each chain
_ERROR_UNITS = {
    "gain": "a fraction, for each channel",
    "clock": "s",
    "orientation": 'degrees; or "unknown"',
    "tilt": "degrees",
    "position": "m, in x and in y",
    "source_height": "m",
    "static_shift": "decades, for each mode of each MT site",
    "correlated": "or a fraction of each datum, which neighbouring sources share",
    "outliers": "heavy tails, which discount spikes",
}


class Request(NamedTuple):
    """What the user asks of a draft. Paths start at the job's folder."""

    names: list[str]  # of the data files
    earths: Literal["section", "sites"] | None  # With None, the survey decides.
    mt: bool
    bathymetry: str | None
    water_depth: float | None


class Draft(NamedTuple):
    """A job's text, and what its user should know."""

    text: str
    notes: list[str]
    lacks_depth: str | None  # Why the job cannot run until it is given the water's depth.


class Seafloor(NamedTuple):
    """What a draft says of the seafloor."""

    depth: float | None  # The deepest, if it is known.
    comment: str  # If the depth is not known, this is the reason.
    is_level: bool = True  # False where the job does better to leave the depth out.
    source_height: float | None = None  # Where the job must give it.


def key_line(name: str, value: object, comment: str = "", *, active: bool = True) -> str:
    """Write one key, as a comment unless it is `active`."""
    line = f"{name} = {json.dumps(value, ensure_ascii=False)}"
    if not active:
        line = f"# {line}"
    return f"{line:34} # {comment}" if comment else line


def file_line(names: list[str], form: str) -> str:
    """Name the data files, and their format."""
    return key_line("file", names[0] if len(names) == 1 else names, form)


def round_size(size: float) -> float:
    """Give the round number that is nearest to a length."""
    sizes = np.outer(10.0 ** np.arange(-1, 9), [1, 1.5, 2, 2.5, 4, 5, 7.5]).ravel().round(3)
    nearest = float(sizes[np.argmin(np.abs(np.log(sizes / size)))])
    return int(nearest) if nearest.is_integer() else nearest


def errors_table(usual: Mapping[str, object]) -> list[str]:
    """Write `[errors]`, with the usual sizes as comments."""
    return [
        "\n[errors]  # One standard deviation of each. These usual sizes hold until you give the contractor's.",
        *(key_line(key, size, _ERROR_UNITS[key], active=False) for key, size in usual.items()),
        key_line("usual", False, "for perfect instruments: a key that is left out is then 0", active=False),
    ]


def water_table(floor: Seafloor, bathymetry: str | None, resistivity: float | None) -> list[str]:
    """Write `[water]`. `resistivity` is the data file's, if it has one."""
    lines = ["\n[water]"]
    if not bathymetry and floor.depth is None:
        lines.append(f"{'# depth =':34} # NEEDED, or else a bathymetry: {floor.comment}")
    elif not bathymetry and floor.depth is not None:
        lines.append(key_line("depth", round(floor.depth, 6), floor.comment, active=floor.is_level))
    words = "for a slope: x,y,depth, or distance,depth"
    lines.append(key_line("bathymetry", bathymetry or "floor.csv", words, active=bool(bathymetry)))
    if resistivity:
        lines.append(key_line("resistivity", round(resistivity, 4), "from the file"))
    else:
        lines.append(key_line("resistivity", SEAWATER, 'GUESS; or file = "water.csv"'))
    return lines


def layered_tables(grid: list[str], has_many_earths: bool) -> list[str]:
    """Write the `[model]` and `[sample]` of layers whose thicknesses these lines give."""
    return [
        "\n[model]",
        key_line("kind", "layers"),
        *grid,
        key_line("resistivity", [0.1, 1000], "bounds; uniform in log10"),
        key_line("smoothness", 1.0),
        _isotropy_line(),
        "\n[sample]",
        key_line("draws", 250 if has_many_earths else 500, "in each chain, at first"),
        key_line("target_ess", 400, "then more, until the chains have converged ..."),
        key_line("max_draws", _MOST_DRAWS, "... or each has this many"),
    ]


def tables_of_one_earth(is_section: bool, bottom: float | None) -> list[str]:
    """Write the `[model]` and `[sample]` of a section or of a volume."""
    kind, earth, places = ("section", "2D", "x,y,depth or distance,depth") if is_section else ("volume", "3D", "grids")
    lines = [
        "\n[model]",
        key_line("kind", kind, f"one {earth} earth under all the sites"),
        key_line("resistivity", [0.1, 1000], "bounds"),
    ]
    if bottom:
        words = "the top of the half-space; by default, as deep as the data see"
        lines.append(key_line("bottom", bottom, words, active=False))
    return [
        *lines,
        _isotropy_line(),
        key_line("horizons", ["horizon.csv"], f"{places}; no smoothing crosses them", active=False),
        "\n[sample]  # to stop at the best model, put [best] in place of this table",
        key_line("draws", 25, "in each chain"),
    ]


def _isotropy_line() -> str:
    return key_line("anisotropic", False, "only for an earth that is known to be isotropic", active=False)
