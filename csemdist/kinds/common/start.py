"""The layered earth from which a search starts, and the check that its data could come from any earth."""

from dataclasses import replace

import numpy as np

from csemdist.forward.layered.kernel import Kernel, predict, result_order
from csemdist.forward.layered.operator import full_operator
from csemdist.job.base import BaseJob
from csemdist.job.plausibility import check_plausible
from csemdist.survey.earth import Stack, Water
from csemdist.survey.levelling import levelled
from csemdist.survey.mt.impedance import apparent_resistivity, has_amplitude
from csemdist.survey.sounding import Sounding
from csemdist.survey.surface import Surface

_ROWS = 240  # of the data
_LAYERS = 12
_RISES, _STEEPEST = (0.0, 0.3, 0.6, 1.0, 1.5, 2.0), 0.6  # of log10 ρ over the DOI, and the most to start from
_STEP, _NEAR_BOUND = 0.1, 0.25  # decades
_SLACK = 0.2  # of each field, since no earth here is fitted
_USUAL = 0.1  # log10 ρ, if the data cannot be compared before the receivers' headings are known


def first_earth(
    job: BaseJob, sounding: Sounding, floor: Surface, water: Stack, doi: float, is_sure: np.ndarray
) -> tuple[float, float]:
    """Give log10 ρ at the seafloor, and its rise over the DOI, for the simple layered earth that fits best.

    Only the rows that are `is_sure` count, and of those the ones in middling depths, which are laid on one level
    seafloor. Data that are unlike those of all these earths are refused.
    """
    low, high = np.log10(job.model.resistivity)
    if not is_sure.any():
        return float(np.clip(_shallow_level(sounding.mt), low, high)), 0.0
    some = _in_middling_water(sounding.take(is_sure))
    depth = float(np.median(some.survey.rx_seafloor))
    flat = levelled(some.survey, floor, depth)
    above, below = flat.clearance(depth)
    tx = flat.tx + np.outer(np.minimum(below - 0.01, 0) - np.minimum(above - 0.01, 0), [0, 0, 1])
    rx = np.column_stack([flat.rx[:, :2], flat.rx[:, 2].clip(0.01, depth)])
    bands = full_operator(replace(flat, tx=tx, rx=rx).with_sensors_in_water(depth), Water(water.above(depth), depth))

    level, rise = (grid.ravel() for grid in np.meshgrid(np.arange(low, high + _STEP / 2, _STEP), _RISES))
    burial = np.arange(_LAYERS) / (_LAYERS - 1)
    log10_rho = np.minimum(level[:, None] + rise[:, None] * burial, high)
    earths = np.stack([log10_rho, log10_rho, np.full(log10_rho.shape, doi / (_LAYERS - 1))], axis=1)
    trials = predict(Kernel.predicting(bands, _LAYERS), result_order(bands), earths)
    check_plausible(job, some, trials)
    loose = some.with_errors_times(np.hypot(1, _SLACK * np.abs(some.observed) / some.error))
    # A resistor would pass for a steep rise, and would take the whole prior's mean with it.
    is_near = some.survey.offset <= np.median(some.survey.offset)
    misfit = np.log1p(np.abs(loose.residuals(trials)[:, is_near]) ** 2).sum(axis=1)
    best = np.nanargmin(np.where(rise <= _STEEPEST, misfit, np.inf))
    return float(level[best]), float(rise[best])


def doubts_about_bounds(job: BaseJob, level: float) -> list[str]:
    """Say so if log10 ρ at the seafloor leaves the earth little room within its bounds."""
    return [
        f"the near offsets suit about {10**level:.3g} Ω·m, which is close to the bound of {bound:g} Ω·m. Widen [model] "
        "resistivity unless you are sure of it"
        for bound in job.model.resistivity
        if abs(level - np.log10(bound)) < _NEAR_BOUND
    ]


def _shallow_level(mt: Sounding) -> float:
    """Give log10 of the apparent resistivity at the shortest periods, if there are MT data."""
    if not len(mt := mt.take(has_amplitude(mt))):
        return _USUAL
    is_short = mt.survey.frequency >= np.percentile(mt.survey.frequency, 75)
    return float(np.log10(np.median(apparent_resistivity(mt.survey, mt.observed)[is_short])))


def _in_middling_water(sounding: Sounding) -> Sounding:
    depth = sounding.survey.rx_seafloor
    apart = np.abs(depth - np.median(depth))
    rows = np.flatnonzero(apart <= np.sort(apart)[min(_ROWS, len(depth) - 1)] + 0.05 * np.median(depth))
    return sounding.take(rows[np.unique(np.linspace(0, len(rows) - 1, _ROWS).astype(int))])
