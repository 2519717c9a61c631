"""A volume's data on its seafloor. The rows of a baseline survey come first."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from csemdist.job.base import path_in, refusal
from csemdist.job.inputs import check_one_earth, read_chosen, read_water
from csemdist.job.water_depth import AT_RECEIVERS, checked_against_bathymetry
from csemdist.kinds.volume.posterior.tables import PosteriorJob
from csemdist.survey.earth import Stack
from csemdist.survey.formats.bathymetry import read_bathymetry
from csemdist.survey.formats.volume.surfaces import check_near, check_seafloor
from csemdist.survey.geometry import Survey
from csemdist.survey.seafloor import LEVEL
from csemdist.survey.sounding import Sounding
from csemdist.survey.volume.earth import Volume
from csemdist.survey.volume.placement import placed_in
from csemdist.survey.volume.surfaces import Depths, Grid, Lattice, Level, Profile, surface_through

BASELINE = " (baseline)"  # ends the names of its sites
_LANDED = 3.0  # m; a receiver that is no higher stands on the seafloor
_MOST_PLACES = 1000  # along each side of the seafloor's grid
_SMOOTHING = 0.03  # of the longest offset, over which a seafloor that only the instruments show is smoothed


class Inputs(NamedTuple):
    sounding: Sounding
    earlier: int  # how many rows are the baseline's
    floor: Grid
    water: Stack


def read_inputs(job: PosteriorJob) -> Inputs:
    sounding, earlier = _checked(job), 0
    if job.data.baseline:
        baseline = _checked(job.model_copy(update={"data": job.data.model_copy(update={"file": job.data.baseline})}))
        check_near(baseline.survey.origin, np.vstack([baseline.survey.rx, baseline.survey.tx])[:, :2], sounding.survey)
        # Its receivers were set down another time, so they have errors of their own.
        renamed = replace(
            baseline.survey, site=np.array([f"{site}{BASELINE}" for site in baseline.survey.site], object)
        )
        both = Sounding.joined([replace(baseline, survey=renamed), sounding], sounding.survey.origin)
        sounding, earlier = replace(both, notes=tuple(dict.fromkeys(both.notes)), frame=sounding.frame), len(baseline)
    check_one_earth(job, sounding)
    sounding, floor = _on_seafloor(job, sounding)
    water = read_water(job).above(float(floor.depths.max()))
    placed, notes = placed_in(Volume("the volume", water, floor, Stack.of(1, 1)), sounding.survey)
    return Inputs(replace(sounding, survey=placed, notes=(*sounding.notes, *notes)), earlier, floor, water)


def _checked(job: PosteriorJob) -> Sounding:
    assert job.water
    sounding = read_chosen(job)
    if sounding.survey.rx_seafloor.min() <= 0:
        raise refusal(job, "water.depth", "the receivers lie at the sea surface. Set [water] depth or bathymetry.")
    if job.water.bathymetry:
        assert sounding.floor
        return checked_against_bathymetry(job, sounding, sounding.floor)
    return sounding


def _on_seafloor(job: PosteriorJob, sounding: Sounding) -> tuple[Sounding, Grid]:
    """Give the seafloor as a grid. Each landed receiver keeps its height above that."""
    assert job.water
    survey = sounding.survey
    ends = np.vstack([survey.rx, survey.tx])[:, :2]
    reach = np.array([ends.min(axis=0) - survey.offset.max(), ends.max(axis=0) + survey.offset.max()])
    shown = np.column_stack([ends, np.append(survey.rx_seafloor, survey.tx_seafloor)])
    tx = survey.tx
    if job.water.bathymetry:
        bathymetry = read_bathymetry(path := path_in(job, job.water.bathymetry), survey, sounding.frame, scarps=True)
        check_seafloor(path, everywhere := bathymetry.everywhere(), bathymetry.points, survey)
        floor = as_grid(everywhere, reach)
    elif job.water.depth or np.ptp(shown[:, 2]) < LEVEL:
        floor = as_grid(Level(job.water.depth or shown[:, 2].max()), reach)
    else:
        floor = as_grid(surface_through(np.unique(shown, axis=0)), reach)
        blur = _SMOOTHING * survey.offset.max() / floor.lattice.spacing
        floor = replace(floor, depths=gaussian_filter(floor.depths, blur, mode="nearest"))
        is_deep = 2 * tx[:, 2] > survey.tx_seafloor
        tx = tx + np.outer(is_deep * (floor.depth(tx) - survey.tx_seafloor), [0, 0, 1])
        sounding = replace(sounding, notes=tuple(note for note in sounding.notes if AT_RECEIVERS not in note)).noting(
            "the seafloor is drawn through the receivers and under the sources. Any relief that this misses is taken "
            "for the earth's doing, so give [water] bathymetry if there is one"
        )
    return replace(sounding, survey=_landed_on(floor, replace(survey, tx=tx))), floor


def _landed_on(floor: Grid, survey: Survey) -> Survey:
    height, under = survey.rx_seafloor - survey.rx[:, 2], floor.depth(survey.rx)
    depth = np.where((height < _LANDED) & (height > -LEVEL), under - np.maximum(height, 0), survey.rx[:, 2])
    rx = np.column_stack([survey.rx[:, :2], depth])
    return replace(survey, rx=rx, rx_seafloor=under, tx_seafloor=floor.depth(survey.tx))


def as_grid(surface: Depths, reach: np.ndarray) -> Grid:
    """Give a surface as a grid that a store can hold, between the least and the most x and y, (2, 2)."""
    corners = np.array([reach[0], [reach[0, 0], reach[1, 1]], reach[1], [reach[1, 0], reach[0, 1]]])
    if isinstance(surface, Grid):
        indices, last = surface.lattice.indices(corners), np.array(surface.lattice.shape) - 1
        low = np.floor(indices.min(axis=0)).clip(0, last - 1).astype(int)
        counts = np.ceil(indices.max(axis=0)).clip(low + 1, last).astype(int) - low + 1
        stride = -(-counts // _MOST_PLACES)
        lattice = Lattice(surface.lattice.at(low), surface.lattice.steps * stride[:, None], tuple(-(-counts // stride)))
    elif isinstance(surface, Profile):
        along = corners @ surface.direction
        steps = np.array(
            [np.ptp(along) / (20 * _MOST_PLACES) * surface.direction, 1e3 * surface.direction[::-1] * [1, -1]]
        )
        lattice = Lattice(along.min() * surface.direction, steps, (20 * _MOST_PLACES + 1, 2))
    else:
        lattice = Lattice(reach[0], np.diag(reach[1] - reach[0]), (2, 2))
    return Grid(lattice, surface.depth(lattice.places).reshape(lattice.shape))
