"""A survey line as separate inversions: one for each site, side of a site, shot or midpoint."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.job.base import refusal
from csemdist.job.inputs import read_chosen
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.inversion import read_stacks
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.survey.gathers import gathers
from csemdist.survey.selection import nearest_mt_sites
from csemdist.survey.sounding import Sounding


class Site(NamedTuple):
    """One earth of a survey line. It has an inversion, or else the reason for which its data were refused."""

    key: str  # its group in the store
    name: str
    side: str
    position: tuple[float, float, float]  # as in `Gather`
    inversion: CsemInversion | None
    refusal: str


def read_line(job: LayeredJob) -> tuple[Iterator[Site], tuple[str, ...]]:
    """Give the sites in order along the line, and the notes on the files. A bad site is refused alone."""
    assert job.data.separate
    sounding, stacks = read_chosen(job), read_stacks(job)
    survey, mt_rows = sounding.survey.guide, np.flatnonzero(sounding.survey.is_mt)
    if survey.is_mt.all() and job.data.separate != "sites":
        raise refusal(job, "data.separate", 'MT data alone have no sources. Set [data] separate = "sites".')
    found = gathers(survey, job.data.separate, job.data.midpoint_spacing)
    if len(found) > limits.SITES:
        raise refusal(
            job,
            "data.separate",
            f"{len(found):,} earths are more than the limit of {limits.SITES:,}. Choose fewer, with [data] sites, "
            "decimate or midpoint_spacing.",
        )

    def sites() -> Iterator[Site]:
        taken: set[str] = set()
        for index, (name, side, rows, position) in enumerate(found):
            key = "-".join(filter(None, [re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:60] or "site", side]))
            key += f"_{index}" if key.lower() in taken else ""
            taken.add(key.lower())
            if len(mt_rows) and not survey.is_mt.all():
                rows = np.append(rows, mt_rows[nearest_mt_sites(sounding.survey.mt, survey.take(rows))])
            yield Site(key, name, side, position, *_inversion(replace(sounding.take(rows), notes=())))

    def _inversion(gather: Sounding) -> tuple[CsemInversion | None, str]:
        try:
            return InstrumentInversion.checked(job, gather, stacks), ""
        except InputError as error:
            return None, str(error)

    return sites(), sounding.notes
