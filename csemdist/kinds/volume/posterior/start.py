"""The mean of a volume's layers, and the trend from which its search starts."""

from typing import NamedTuple

import numpy as np

from csemdist.inverse.errors.channels import is_coupled
from csemdist.job.base import path_in, refusal
from csemdist.job.errors import error_model
from csemdist.job.inputs import stack_from
from csemdist.kinds.common.start import doubts_about_bounds, first_earth
from csemdist.kinds.volume.posterior.inputs import Inputs
from csemdist.kinds.volume.posterior.tables import PosteriorJob
from csemdist.priors.backgrounds import TREND_SPREAD
from csemdist.priors.volume.grid import Grid
from csemdist.survey.earth import Stack
from csemdist.survey.seafloor import shown_by

_KNOWN_SPREAD = 0.2  # decades: of the trend about a background that the job gives


class Start(NamedTuple):
    """Each is log10 ρh by layer."""

    level: np.ndarray
    trend: np.ndarray  # over that
    trend_spread: np.ndarray


def start_for(job: PosteriorJob, inputs: Inputs, grid: Grid) -> tuple[Start, list[str]]:
    """Check that each survey's data could come from any earth, and give the start with any doubts about it."""
    sounding, ones = inputs.sounding, np.ones(grid.shape[2])
    survey, instruments = sounding.survey, error_model(job, sounding.survey).instruments
    under = (
        np.column_stack([survey.tx[:, :2], survey.tx_seafloor]),
        np.column_stack([survey.rx[:, :2], survey.rx_seafloor]),
    )
    is_sure = ~instruments.has_any_heading[instruments.receiver] & is_coupled(survey)
    is_baseline = np.arange(len(survey)) < inputs.earlier
    for rows in [is_baseline, ~is_baseline] if inputs.earlier else [~is_baseline]:
        level, rise = first_earth(job, sounding.take(rows), shown_by(*under), inputs.water, grid.doi, is_sure[rows])
    if job.model.background is not None:
        return Start(_known(job, grid), 0 * ones, _KNOWN_SPREAD * ones), []
    anisotropy = np.log10(job.model.max_anisotropy) if job.model.anisotropic else 0.0
    trend = rise * (np.minimum(grid.burial / grid.doi, 1) - 0.5)
    return Start((level + rise / 2 - anisotropy / 4) * ones, trend, TREND_SPREAD * ones), doubts_about_bounds(
        job, level
    )


def _known(job: PosteriorJob, grid: Grid) -> np.ndarray:
    source = job.model.background
    assert source is not None
    if isinstance(source, str) and path_in(job, source).is_dir():
        from csemdist.kinds.volume.backgrounds import median_earth  # It loads xarray.

        earth = median_earth(path_in(job, source))
    else:
        earth = stack_from(job, source)
    # A table's first layer of earth reaches up to the seafloor.
    is_water = (earth.top < grid.seafloor) & (earth.horizontal < 0.5) & (earth.bottom < np.inf)
    earth = Stack(earth.top[~is_water], earth.horizontal[~is_water], earth.vertical[~is_water])
    level = np.log10(earth.averaged(grid.seafloor + grid.strata.tops)[0])
    low, high = np.log10(job.model.resistivity)
    if not low < (usual := float(np.median(level))) < high:
        message = (
            f"[model] background is about {10**usual:.3g} Ω·m, which lies outside [model] resistivity. Widen that."
        )
        raise refusal(job, "model.background", message)
    return level
