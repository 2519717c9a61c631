"""A smooth layered earth that fits a whole survey roughly. Data that are divided by its fields show what varies."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from csemdist.forward.layered.kernel import Kernel, predict, result_order
from csemdist.forward.layered.operator import full_operator
from csemdist.survey.earth import Stack, Water
from csemdist.survey.geometry import Survey
from csemdist.survey.investigation import depth_of_investigation
from csemdist.survey.levelling import levelled
from csemdist.survey.sounding import Sounding

_LAYERS = 8
_FITTED_ROWS, _ROWS_AT_ONCE = 400, 1000
_SLACK = 0.15  # of each field, since one earth cannot fit a whole line
_JUMP, _ANISOTROPY = 0.25, 0.25  # decades: the prior's spreads of a step between layers, and of log10 ρv/ρh
_POINTLIKE = 10  # lengths of a source, from which its field is within 0.5 % of a point dipole's
_STARTS = np.arange(-0.5, 2.1, 0.25)  # log10 ρ


class Reference(NamedTuple):
    earth: Stack  # with depths below the seafloor
    fields: np.ndarray  # of each row


def reference_for(sounding: Sounding, water: Stack) -> Reference:
    """Fit some of the data, and model them all. Each receiver's are modelled under its own depth of water."""
    survey = sounding.survey
    thickness = np.diff(depth_of_investigation(survey) * (np.arange(_LAYERS + 1) / _LAYERS) ** 1.5)
    apart = np.abs(survey.rx_seafloor - np.median(survey.rx_seafloor))
    rows = np.flatnonzero(apart <= np.percentile(apart, 30) + 1)
    some = sounding.take(rows[np.unique(np.linspace(0, len(rows) - 1, _FITTED_ROWS).astype(int))])
    earth = _fitted(some, _LevelSurvey(some, water), thickness)

    fields = np.empty(len(survey), complex)
    depths = np.round(np.log(survey.rx_seafloor) / 0.02)
    for depth in np.unique(depths):
        rows = np.flatnonzero(depths == depth)
        for part in np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE):
            fields[part] = _LevelSurvey(sounding.take(part), water).fields(earth[None])[0]
    return Reference(Stack.of(np.cumsum(thickness) - thickness, *10 ** earth[:2]), fields)


class _LevelSurvey:
    """Some rows, laid on a level seafloor at their receivers' usual depth."""

    def __init__(self, sounding: Sounding, water: Stack) -> None:
        depth = float(np.median(sounding.survey.rx_seafloor))
        survey = levelled(sounding.survey, sounding.floor, depth) if sounding.floor else sounding.survey
        survey = replace(survey, tx_length=survey.tx_length * (survey.offset < _POINTLIKE * survey.tx_length))
        bands = full_operator(_within(survey, depth), Water(water.above(depth), depth))
        self._kernel, self._order = Kernel.predicting(bands, _LAYERS), result_order(bands)

    def fields(self, earths: np.ndarray) -> np.ndarray:
        return predict(self._kernel, self._order, np.ascontiguousarray(earths))


def _within(survey: Survey, depth: float) -> Survey:
    """Move any instrument that levelling has left outside the water back into it."""
    above, below = survey.clearance(depth)
    tx = survey.tx + np.outer(np.minimum(below - 0.01, 0) - np.minimum(above - 0.01, 0), [0, 0, 1])
    rx = np.column_stack([survey.rx[:, :2], survey.rx[:, 2].clip(0.01, depth)])
    return replace(survey, tx=tx, rx=rx).with_sensors_in_water(depth)


def _fitted(sounding: Sounding, level: _LevelSurvey, thickness: np.ndarray) -> np.ndarray:
    """Give log10 ρh, log10 ρv and the thickness of each layer."""
    loose = sounding.with_errors_widened(_SLACK * np.abs(sounding.observed))

    def earth(parameters: np.ndarray) -> np.ndarray:
        horizontal, anisotropy = parameters[:-1], parameters[-1]
        return np.array([horizontal, horizontal + anisotropy, thickness])

    def residuals(parameters: np.ndarray) -> np.ndarray:
        misfit = loose.residuals(level.fields(earth(parameters)[None])[0])
        prior = np.append(np.diff(parameters[:-1]) / _JUMP, parameters[-1] / _ANISOTROPY)
        return np.concatenate([np.arcsinh(misfit.real), np.arcsinh(misfit.imag), prior])  # Spikes then count little.

    starts = [np.append(np.full(_LAYERS, level_of_start), 0.1) for level_of_start in _STARTS]
    start = min(starts, key=lambda parameters: float(np.sum(residuals(parameters) ** 2)))
    bounds = np.append(np.full(_LAYERS, -1.5), 0), np.append(np.full(_LAYERS, 4), 1)
    return earth(least_squares(residuals, start, bounds=bounds, diff_step=1e-4, max_nfev=60).x)
