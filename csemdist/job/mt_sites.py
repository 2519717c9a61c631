"""Where a job's MT sites lie: on the seafloor, and in one survey."""

from dataclasses import replace

import numpy as np

from csemdist.errors import InputError, listed
from csemdist.job.base import BaseJob, file_of, path_in
from csemdist.job.seafloor_checks import contradiction
from csemdist.job.tables import Mt
from csemdist.job.water_depth import chart_tolerance
from csemdist.survey.coverage import MT_BEYOND, SeafloorError, extent_of
from csemdist.survey.formats.bathymetry import read_bathymetry
from csemdist.survey.geometry import Survey
from csemdist.survey.receiver_heights import IN_METRES, afloat_above, likely_slip, lowest_receivers
from csemdist.survey.sounding import Sounding
from csemdist.survey.surface import Surface

_SHOWN = 200.0  # m; within this of where a seafloor was measured, it is better than an EDI file's elevation
_ROUGH = 30.0, 0.1  # m, or a share of the depth, by which an EDI file's elevation may miss the seafloor
_GAP = 50_000.0, 500_000.0  # m; no survey is split by a gap under the first, and each is by one over the second
_SPACINGS = 10  # Between those, a gap of so many times the sites' usual spacing splits it.


def check_one_survey(job: BaseJob, table: Mt, mt: Survey, csem: Survey) -> None:
    """Refuse the sites of a section that a wide gap parts from its CSEM receivers, or from most of the other sites."""
    from scipy.cluster.hierarchy import fcluster, linkage

    # To the km, there are few enough places to compare every pair.
    sites, site_of_row = np.unique(mt.rx[:, :2].round(-3), axis=0, return_inverse=True)
    receivers = np.unique(csem.rx[:, :2].round(-3), axis=0)
    points = np.vstack([sites, receivers])
    if len(points) < 2:
        return
    spacing = np.median(linkage(sites)[:, 2]) if len(sites) > 1 else 0.0
    widest = _GAP[1] if table.sites else np.clip(_SPACINGS * spacing, *_GAP)
    group = fcluster(linkage(points), widest, "distance")
    kept_groups = group[len(sites) :] if len(receivers) else np.bincount(group).argmax()
    is_kept = np.isin(group, kept_groups)
    stray = np.flatnonzero(~is_kept[site_of_row])
    if not len(stray):
        return
    row, names = stray[0], list(dict.fromkeys(mt.site[stray].tolist()))
    gap = np.linalg.norm(points[is_kept] - mt.rx[row, :2], axis=1).min()
    others = f" These lie far off too: {listed(names[1:])}." if names[1:] else ""
    raise InputError(
        f"{mt.place(row)}: MT site {names[0]} lies {gap / 1000:,.0f} km from the rest of the survey, at x = "
        f"{mt.rx[row, 0]:,.0f} and y = {mt.rx[row, 1]:,.0f} m.{others} Give all sites in the survey's coordinates, or "
        f"choose among them with [mt] sites in {file_of(job)}."
    )


def on_seafloor(
    job: BaseJob, table: Mt, sounding: Sounding, whole: Survey, csem: Sounding, edi_files: list[str]
) -> Sounding:
    """Fill in the seafloor's depth. A site of an EDI file has only a rough elevation, and is put on the seafloor.

    A site that is ashore, or has no depth, is left out with a note. One that is off the job's seafloor casts doubt on
    that seafloor, so it is left out only where each site has its own earth. A site that the job names never is.
    """
    assert job.water
    survey, chart = sounding.survey, None
    if job.water.bathymetry:
        chart = read_bathymetry(
            path_in(job, job.water.bathymetry), Survey.joined([whole, survey]), sounding.frame
        ).surface
    stated, is_rough = survey.rx[:, 2], np.isin(survey.file, edi_files)
    under = _seafloor_under(job, survey, is_rough, chart, csem.floor)
    _check_given_seafloor(job, survey, under, chart)
    tolerance = np.maximum(_ROUGH[0], _ROUGH[1] * under)
    # An elevation above the sea is not the site's if it is a depth with the wrong sign, or if a chart has water there.
    is_at_sea = np.abs(stated + under) <= _ROUGH[1] * under
    if chart:
        is_at_sea |= chart.distance_outside(survey.rx) < _SHOWN
    is_ashore = (under <= 0) | ((stated <= 0) & ~(is_rough & is_at_sea))
    depth = np.where(is_rough | np.isnan(stated), under, stated)
    is_dry = is_ashore | np.isnan(under)
    highest = job.data.receiver_height + afloat_above(under)
    is_off = ~is_dry & ((depth > under + chart_tolerance(under)) | (depth < under - highest))

    is_bad = is_dry | is_off
    may_be_left_out = (is_bad if job.data.separate else is_dry) & (not table.sites) & (not is_bad.all())
    refused = np.flatnonzero(is_bad & ~may_be_left_out)
    if len(refused):
        row = int(refused[0])
        raise InputError(f"{survey.place(row)}: {_fault(job, survey, row, under[row], is_rough[row])}")
    notes = [
        f"{survey.file[row]}: a site is left out. {_fault(job, survey, row, under[row], is_rough[row])}"
        for row in _first_of_each_site(survey, is_bad)
    ]
    notes += [
        f"{survey.file[row]}: MT site {survey.site[row]} has the elevation {-stated[row]:.10g} m, but is put on the "
        f"job's seafloor at {under[row]:.1f} m. Check [water] in {file_of(job)}."
        for row in _first_of_each_site(survey, ~is_bad & is_rough & (np.abs(np.abs(stated) - under) > tolerance))
    ]
    rx = np.column_stack([survey.rx[:, :2], np.minimum(depth, under)])
    placed = replace(survey, rx=rx, rx_seafloor=under)
    return replace(sounding, survey=placed, floor=chart, notes=(*sounding.notes, *notes)).take(~is_bad)


def _check_given_seafloor(job: BaseJob, survey: Survey, under: np.ndarray, chart: Surface | None) -> None:
    """Refuse a bathymetry that ends before the sites do, and a seafloor whose unit the sites' depths betray."""
    assert job.water
    rows = lowest_receivers(survey)
    slip = likely_slip(under[rows], survey.rx[rows, 2] + job.data.receiver_height)
    if slip and (chart or job.water.depth):
        site, depth, seafloor = survey.site[rows[0]], survey.rx[rows[0], 2], under[rows[0]]
        raise contradiction(
            job,
            f"MT site {site} is at {depth:.10g} m, which is {abs(seafloor - depth):,.0f} m "
            f"{'above' if seafloor > depth else 'below'} the seafloor at {seafloor:,.1f} m. That is "
            f"{seafloor / depth:.3g} times its depth, as if {slip}. {IN_METRES}",
        )
    if chart is None:
        return
    outside = np.where(survey.rx[:, 2] <= 0, 0, chart.distance_outside(survey.rx))  # A chart need not cover the land.
    row = int(np.argmax(outside))
    if outside[row] > MT_BEYOND:
        raise SeafloorError(
            f"{survey.place(row)}: MT site {survey.site[row]} lies {outside[row]:,.0f} m beyond the edge of "
            f"{job.water.bathymetry}, which does not cover the survey. It has {extent_of(chart.known)}, and the sites "
            f"have {extent_of(survey.rx)}. Give depths that cover them, or choose among them with [mt] sites in "
            f"{file_of(job)}."
        )


def _seafloor_under(
    job: BaseJob, survey: Survey, is_rough: np.ndarray, chart: Surface | None, csem_floor: Surface | None
) -> np.ndarray:
    """Give the seafloor's depth at each row's site: the job's, or else what the instruments show. It may be NaN."""
    assert job.water
    if chart:
        return chart.depth(survey.rx)
    if job.water.depth:
        return np.full(len(survey), job.water.depth)
    stated = survey.rx[:, 2]
    under = np.where(is_rough, stated, stated + job.data.receiver_height)
    if not csem_floor:
        return under
    is_shown = csem_floor.distance_outside(survey.rx) < _SHOWN
    return np.where(is_rough & (is_shown | np.isnan(stated)), csem_floor.depth(survey.rx), under)


def _first_of_each_site(survey: Survey, rows: np.ndarray) -> list[int]:
    return np.flatnonzero(rows)[np.sort(np.unique(survey.site[rows], return_index=True)[1])].tolist()


def _fault(job: BaseJob, survey: Survey, row: int, under: float, is_rough: bool) -> str:
    """Say why a site is not on the seafloor, and what to do."""
    site, depth = f"MT site {survey.site[row]}", survey.rx[row, 2]
    if np.isnan(under):
        return f"{site} has no elevation below sea level. Set [water] depth or bathymetry in {file_of(job)}."
    if depth <= 0:
        where = f"{-depth:.10g} m above sea level" if depth else "at sea level"
        sign = "give it a negative ELEV" if is_rough else "give its depth, which is positive down from the sea surface"
        return f"{site} lies {where}, and only sites on the seafloor can be inverted. If it is on the seafloor, {sign}."
    cure = f"Check [water] in {file_of(job)}, or leave the site out with [mt] sites."
    if under <= 0:
        return f"{site} is ashore by the bathymetry, which has the depth {under:.1f} m there. {cure}"
    if depth > under:
        return (
            f"{site} is at {depth:.10g} m, which is not in the water over a seafloor at {under:.1f} m. Depths are "
            f"positive down from the sea surface. {cure}"
        )
    return (
        f"{site} is at {depth:.10g} m, which is {under - depth:,.0f} m above the seafloor at {under:.1f} m. With no "
        f"[water] depth or bathymetry, the seafloor is at each site's depth. {cure}"
    )
