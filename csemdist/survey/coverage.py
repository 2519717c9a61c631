"""Whether a bathymetry is where the survey is and, if it is not, why."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import moving_end
from csemdist.survey.receiver_heights import FOOT, afloat_above, lowest_receivers
from csemdist.survey.surface import Surface, line_direction

Places = Mapping[str, np.ndarray]  # a file's columns x and y, or one of them, or distance

BEYOND = 0.25  # of the longest offset: how far a bathymetry is continued past its edge
MT_BEYOND = 1000.0  # m, likewise for MT sites
_ACROSS = 10_000.0  # m; a profile may lie this far beside a survey, or as far as the survey is long
_TINY = 10.0, 0.01  # m, or a share of the survey's length; a map that is smaller is not in metres
_SPECK = 0.02  # of the survey's length
IN_DEGREES = (
    "Its places look like longitude and latitude in degrees. Head those two columns so, or project them onto the "
    "survey's map, in metres"
)
SWAPPED = (
    "It would fit with x and y swapped, so it seems to have them in the other order, such as easting first where the "
    "survey's x is northing. Head its columns y,x,depth"
)


class SeafloorError(InputError):
    """A seafloor that does not suit its survey."""


class _Match(NamedTuple):
    covered: float  # the share of the instruments
    gap: float  # the receivers' median distance from the seafloor, in what is allowed; infinite if they do not show it


def check_covers(
    origin: str, places: Places, surface: Surface, lay: Callable[[Places], Surface], survey: Survey, if_swapped: str
) -> None:
    """Refuse a bathymetry that lies elsewhere, or that suits the survey far better in another unit or order.

    `lay` makes the surface that other `places` would give. `if_swapped` is the cure for the other order.
    """
    instruments = np.unique(np.concatenate([survey.tx, survey.rx])[:, :2], axis=0)
    length = float(np.hypot(*np.ptp(instruments, axis=0)))
    landed = survey.rx[lowest_receivers(survey)] if moving_end(survey) != "both" else survey.rx[:0]
    reach = BEYOND * survey.offset.max() or MT_BEYOND

    def match(columns: Places, laid: Surface) -> _Match:
        is_covered = laid.distance_outside(instruments) <= reach
        if len(columns) == 2:
            is_covered &= _distance_across(laid, instruments) <= max(length, _ACROSS)
        gaps = np.abs(laid.depth(landed) - landed[:, 2]) / afloat_above(landed[:, 2]) if len(landed) else [np.inf]
        return _Match(float(is_covered.mean()), float(np.median(gaps)))

    written, size = match(places, surface), max(map(np.ptp, places.values()))
    is_tiny = _may_be_degrees(places) and size < max(_TINY[0], _TINY[1] * length)
    if written.covered > 0.5 and (written.gap <= 1 or not len(landed)) and not is_tiny:
        return
    cause = None
    for words, columns in _other_readings(places, if_swapped):
        other = match(columns, lay(columns))
        # A chart of a part of the survey may be meant, but not a speck that another reading spreads over all of it.
        is_speck = size < _SPECK * length and other.gap <= max(written.gap, 1)
        if other.covered > 0.9 and (not written.covered or is_speck or other.gap <= 1 < written.gap / 2):
            cause = words
            break
    if not cause and written.covered and not is_tiny:
        return
    if not cause:
        cause = IN_DEGREES if _may_be_degrees(places) else "Give its places in the survey's coordinates, in metres"
    fault = (
        "does not suit the receivers' depths" if written.covered > 0.5 and not is_tiny else "does not cover the survey"
    )
    raise SeafloorError(
        f"{origin}: this bathymetry {fault}. It has {extent(places)}, and the survey has {extent_of(instruments)}. "
        f"{cause}."
    )


def extent(places: Places) -> str:
    """Say how far each column reaches."""
    return " and ".join(
        f"{name} from {_number(values.min())} to {_number(values.max())}" for name, values in places.items()
    )


def extent_of(points: np.ndarray) -> str:
    """Say how far some points reach in plan."""
    return extent({"x": points[:, 0], "y": points[:, 1]}) + " m"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 4) + 0.0:.6g}"


def _other_readings(places: Places, if_swapped: str) -> Iterator[tuple[str, Places]]:
    swapped = {{"x": "y", "y": "x"}.get(name, name): values for name, values in places.items()}
    if len(places) == 2:
        yield if_swapped, swapped
    elif "distance" not in places:
        yield f"Its column would fit as {next(iter(swapped))}. Rename it", swapped
    for unit, metres in (("km", 1000.0), ("feet", FOOT)):
        words = f"It would fit if its places were in {unit}. Give them in metres"
        yield words, {name: values * metres for name, values in places.items()}
        if len(places) == 2:
            yield f"{words}, and swap x and y", {name: values * metres for name, values in swapped.items()}


def _may_be_degrees(places: Places) -> bool:
    largest = sorted(np.abs(values).max() for values in places.values())
    return len(places) == 2 and largest[0] <= 90 and largest[1] <= 360 and all(map(np.ptp, places.values()))


def _distance_across(surface: Surface, points: np.ndarray) -> np.ndarray:
    """Give how far each point lies beside the strip that holds the surface's points."""
    x, y = line_direction(surface.known)
    known, across = surface.known @ [-y, x], points @ [-y, x]
    return np.maximum(np.maximum(known.min() - across, across - known.max()), 0)
