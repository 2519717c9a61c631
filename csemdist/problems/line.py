"""A survey line as separate inversions: one for each site, or for each site and side."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.job import Job
from csemdist.problems.csem import CsemInversion
from csemdist.problems.inputs import read_chosen, read_stacks
from csemdist.survey.bathymetry import along_line
from csemdist.survey.selection import SIDES
from csemdist.survey.sounding import Sounding


class Site(NamedTuple):
    key: str  # its group in the store
    name: str
    side: str
    position: tuple[float, float, float]  # x, y and distance along the line; for a side, of its data's midpoints
    inversion: CsemInversion | None
    refusal: str


def read_line(job: Job) -> tuple[Iterator[Site], tuple[str, ...]]:
    """The sites in order along the line, and the notes on the files. A bad site is refused alone."""
    sounding, stacks = read_chosen(job), read_stacks(job)
    survey, by_side = sounding.survey, job.data.separate == "sides"
    names, site = np.unique(survey.site, return_inverse=True)
    label = 2 * site + survey.out_tow * by_side
    order = np.argsort(label, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    if len(groups) > limits.SITES:
        raise job._refusal(
            "data.separate", f"{len(groups):,} sites are more than the limit of {limits.SITES:,}. Choose [data] sites."
        )
    points = (survey.rx + survey.tx) / 2 if by_side else survey.rx
    centres = np.array([np.median(points[rows, :2], axis=0) for rows in groups])
    distance = along_line(centres, centres)

    def sites() -> Iterator[Site]:
        taken: set[str] = set()
        for index in np.argsort(distance, kind="stable"):
            rows = groups[index]
            name, side = str(names[site[rows[0]]]), SIDES[int(survey.out_tow[rows[0]])] if by_side else ""
            key = "-".join(filter(None, [re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:60] or "site", side]))
            key += f"_{index}" if key.lower() in taken else ""
            taken.add(key.lower())
            yield Site(
                key, name, side, (*centres[index], distance[index]), *_inversion(replace(sounding.take(rows), notes=()))
            )

    def _inversion(own: Sounding) -> tuple[CsemInversion | None, str]:
        try:
            return CsemInversion.checked(job, own, stacks), ""
        except InputError as error:
            return None, str(error)

    return sites(), sounding.notes
