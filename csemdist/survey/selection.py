"""Choosing among a sounding's data."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from csemdist.errors import suggest
from csemdist.survey.geometry import COMPONENTS, Survey
from csemdist.survey.layout import ONE_PLACE, numbered
from csemdist.survey.surface import along_line

SIDES = ("in-tow", "out-tow")
_SAME_FREQUENCY = 2e-3  # relative; files round them


class AbsentError(Exception):
    """A choice that matches nothing. The message ends with what there is."""


def at_sites(survey: Survey, sites: Sequence[str]) -> np.ndarray:
    """Say which rows belong to these sites. A name that no site has is taken as a pattern, with *, ? or [ ]."""
    present = list(dict.fromkeys(survey.site.tolist()))
    wanted = set()
    for site in sites:
        matches = [site] if site in present else [name for name in present if fnmatchcase(name, site)]
        if not matches:
            raise AbsentError(f"there is no site '{site}'. {suggest(site, present[:200])}")
        wanted.update(matches)
    return np.array([site in wanted for site in survey.site.tolist()])


def of_components(survey: Survey, components: Sequence[str]) -> np.ndarray:
    """Say which rows measure these components."""
    present = [COMPONENTS[code] for code in np.unique(survey.component)]
    wanted = [name.replace("B", "H") for name in components]
    for name in [name for name in wanted if name not in present][:1]:
        raise AbsentError(f"there are no {name} data. Use some of: {', '.join(present)}.")
    return np.isin(survey.component, [COMPONENTS.index(name) for name in wanted])


def at_frequencies(survey: Survey, frequencies: Sequence[float]) -> np.ndarray:
    """Say which rows are at these frequencies."""
    present = np.unique(survey.frequency)
    nearest = [present[np.argmin(np.abs(present - frequency))] for frequency in frequencies]
    for frequency, found in zip(frequencies, nearest, strict=True):
        if abs(found - frequency) > _SAME_FREQUENCY * frequency:
            raise AbsentError(
                f"there are no data at {frequency:g} Hz. Use some of: "
                f"{', '.join(f'{value:g}' for value in present[:50])}."
            )
    return np.isin(survey.frequency, nearest)


def within_offsets(survey: Survey, offsets: Sequence[float]) -> np.ndarray:
    """Say which rows have an offset from the shortest to the longest, in m."""
    chosen = (survey.offset >= offsets[0]) & (survey.offset <= offsets[1])
    if not chosen.any():
        raise AbsentError(
            f"the offsets run from {survey.offset.min():.0f} to {survey.offset.max():.0f} m. Choose among them."
        )
    return chosen


def on_side(survey: Survey, side: str) -> np.ndarray:
    """Say which rows are on this side of their receiver, in-tow or out-tow."""
    chosen = survey.out_tow == SIDES.index(side)
    if not chosen.any():
        raise AbsentError(f"there are no {side} data. The source is out-tow where it points away from the receiver.")
    return chosen


def nearest_mt_sites(mt: Survey, csem: Survey) -> np.ndarray:
    """Say which MT rows are at the site nearest to some CSEM receiver, and within half its longest offset."""
    from scipy.spatial import KDTree

    sites, site = np.unique(mt.rx[:, :2], axis=0, return_inverse=True)
    gaps, nearest = KDTree(sites).query(np.unique(csem.rx[:, :2], axis=0))
    chosen = sites[np.unique(nearest[gaps <= csem.offset.max() / 2])]
    return (KDTree(chosen).query(sites)[0] <= ONE_PLACE)[site]


def decimated(survey: Survey, every: int, moving: str) -> np.ndarray:
    """One place in so many of the end that moves, which `layout.moving_end` names.

    Each fixed site or source keeps every so many offsets, starting at its nearest. A towed survey keeps whole shots.
    """
    if moving == "both":
        along = np.unique(along_line(survey.tx, survey.tx), return_inverse=True)[1]
        return along % every == 0
    fixed = np.unique(survey.site, return_inverse=True)[1] if moving == "source" else numbered(survey.tx)
    keys = np.column_stack([fixed, survey.frequency, survey.component, survey.out_tow])
    curve = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    # Rows at one offset, such as two channels of a site, are kept or dropped together.
    places, place = np.unique(curve + 1j * survey.offset, return_inverse=True)
    return ((np.arange(len(places)) - np.searchsorted(places.real, places.real)) % every == 0)[place]
