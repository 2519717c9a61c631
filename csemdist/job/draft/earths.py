"""Whether a draft has one layered earth, many of them, a section or a volume."""

from typing import NamedTuple

import numpy as np

from csemdist.job.draft.lines import Request
from csemdist.survey.geometry import Survey
from csemdist.survey.layout import FEWEST_OFFSETS, numbered
from csemdist.survey.line import Line
from csemdist.survey.surface import along_line

_FEWEST_MT_SITES = 3  # that show a line
_GAP, _SPACINGS = 50_000.0, 10  # A line ends at a gap of more than so many m, and so many times its usual spacing.


class Earths(NamedTuple):
    """The choice, and what the user should know of it."""

    is_section: bool
    separate: str | None  # `[data] separate`
    notes: list[str]
    is_volume: bool = False

    @property
    def is_one_under_all(self) -> bool:
        return self.is_section or self.is_volume

    @property
    def has_many_sites(self) -> bool:
        return self.is_one_under_all or self.separate is not None


def choose_earths(survey: Survey, separate: str | None, request: Request) -> Earths:
    """Give a line its section and an area its volume, unless the user says otherwise.

    `separate` is how the survey falls into earths.
    """
    if request.earths == "section":
        doubt = Line.of(survey).doubt_about(survey)
        return Earths(True, None, [f"{survey.origin}: {doubt}."] if doubt else [])
    if request.earths == "sites" or separate is None:
        return Earths(False, separate, [])
    if separate == "sites" and not request.mt and not survey.is_mt.any() and Line.of(survey).doubt_about(survey):
        note = "These receivers are not on one line, so this job has one 3D earth. --sites gives many layered ones."
        return Earths(False, None, [note], is_volume=True)
    if reason := _why_no_section(survey):
        note = f"This job has many layered earths, and not one section, because {reason}. --section overrides that."
        return Earths(False, separate, [note])
    note = "These data are a line, so this job has one 2D earth. --sites gives many layered ones, which is quicker."
    return Earths(True, None, [note])


def natural_gathers(survey: Survey, moving: str) -> str | None:
    """Say how a CSEM survey falls into earths, if it has more than one."""
    if moving == "source":
        sites, site = np.unique(survey.site, return_inverse=True)
        return "sites" if len(sites) > 1 and _has_curves(site, survey) else None
    shot = numbered(survey.tx)
    if not shot.max() or not _has_curves(shot, survey):
        return None
    # Only a line that is much longer than its streamer has midpoints that hold every offset.
    is_long = np.ptp(along_line(survey.tx, survey.tx)) > 2 * survey.offset.max()
    return "midpoints" if moving == "both" and is_long else "shots"


def _has_curves(gather: np.ndarray, survey: Survey) -> bool:
    """Say whether the gathers, by which the rows are numbered, have enough offsets on average for an earth each."""
    distinct = np.unique(np.column_stack([gather, survey.offset]), axis=0)
    return len(distinct) >= FEWEST_OFFSETS * (gather.max() + 1)


def _why_no_section(survey: Survey) -> str | None:
    line = Line.of(survey)
    across, along, _ = line.framed(survey).rx.T
    if line.doubt_about(survey):
        return f"the receivers are not on one straight line: they spread {np.ptp(across):,.0f} m across it"
    places = np.unique(along.round())
    if survey.is_mt.all() and len(places) < _FEWEST_MT_SITES:
        return "so few MT sites do not show a line"
    gaps = np.sort(np.diff(places))
    if len(gaps) and gaps[-1] > max(_GAP, _SPACINGS * np.median(gaps[:-1]) if len(gaps) > 1 else 0):
        return f"a gap of {gaps[-1] / 1000:,.0f} km parts the sites"
    return None
