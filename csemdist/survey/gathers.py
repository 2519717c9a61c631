"""The data of a line in gathers, each of which is inverted for an earth of its own."""

from typing import NamedTuple

import numpy as np

from csemdist.survey.geometry import Survey
from csemdist.survey.layout import FEWEST_OFFSETS, numbered
from csemdist.survey.selection import SIDES
from csemdist.survey.surface import along_line, line_direction

_BINS_IN_A_SPREAD = 10


class Gather(NamedTuple):
    """The rows of a survey line that one earth is fitted to."""

    name: str
    side: str  # empty unless the sides are separate
    rows: np.ndarray
    position: tuple[float, float, float]  # x, y and distance along the line: of a site, or else of the data's midpoints


def gathers(survey: Survey, separate: str, midpoint_spacing: float | None = None) -> list[Gather]:
    """Split a line into gathers, in order along it. `separate` is "sites", "sides", "shots" or "midpoints"."""
    if separate == "shots":
        label = numbered(survey.tx)
    elif separate == "midpoints":
        label = _midpoint_bins(survey, midpoint_spacing or usual_midpoint_spacing(survey))
    else:
        label = 2 * np.unique(survey.site, return_inverse=True)[1] + survey.out_tow * (separate == "sides")
    order = np.argsort(label, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    points = survey.rx if separate == "sites" else (survey.rx + survey.tx) / 2
    centres = np.array([np.median(points[rows, :2], axis=0) for rows in groups])
    distance, found = along_line(centres, centres), []
    for number, index in enumerate(np.argsort(distance, kind="stable"), 1):
        rows = groups[index]
        name = str(survey.site[rows[0]]) if separate in ("sites", "sides") else f"{separate[:-1]} {number}"
        side = SIDES[int(survey.out_tow[rows[0]])] if separate == "sides" else ""
        found.append(Gather(name, side, rows, (*centres[index], distance[index])))
    return found


def usual_midpoint_spacing(survey: Survey) -> float:
    """A whole number of shot intervals, so that each bin of a towed line holds every channel alike."""
    wanted = max(float(survey.offset.max()) / _BINS_IN_A_SPREAD, 1.0)
    steps = np.diff(np.unique(along_line(survey.tx, survey.tx).round(3)))
    interval = float(np.median(steps)) if len(steps) else wanted
    return interval * max(round(wanted / interval), 1)


def _midpoint_bins(survey: Survey, spacing: float) -> np.ndarray:
    """Number each row's bin. A bin with too few offsets for an earth, as at the ends of a line, joins the next."""
    middle = (survey.tx + survey.rx)[:, :2] / 2
    x, y = line_direction(middle)
    across = (middle - middle.mean(axis=0)) @ [-y, x]
    lane = np.round(across / max(survey.offset.max(), spacing))  # parallel lines that lie far apart stay so
    cell = np.floor(along_line(middle, middle) / spacing + 1e-6)
    cells, label = np.unique(np.column_stack([lane, cell]), axis=0, return_inverse=True)
    offsets = np.unique(np.column_stack([label, np.round(np.log(survey.offset + 1) / 0.02)]), axis=0)  # to 2 %
    by_gather = np.split(offsets[:, 1], np.flatnonzero(np.diff(offsets[:, 0])) + 1)
    merged, first, held = np.arange(len(cells)), 0, set[float]()
    for index in range(len(cells)):
        merged[index], held = first, held.union(by_gather[index])
        is_last = index + 1 == len(cells) or cells[index + 1, 0] != cells[index, 0]
        if is_last and len(held) < FEWEST_OFFSETS and first and cells[first - 1, 0] == cells[index, 0]:
            merged[first : index + 1] = merged[first - 1]
        if is_last or len(held) >= FEWEST_OFFSETS:
            first, held = index + 1, set()
    return merged[label]
