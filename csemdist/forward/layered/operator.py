"""The survey operator: data = offset + weights · response(nodes), built once for a job.

Sources and receivers lie in known water, so the earth enters each datum only through the response
1 / (Y_water + Y_earth) of the two modes, and it enters linearly.
"""

from typing import NamedTuple

import numpy as np

from csemdist.forward.layered import hankel
from csemdist.forward.layered.coupling import integrand, seafloor_wave
from csemdist.forward.layered.dipoles import Dipoles, by_frequency
from csemdist.forward.layered.plane_wave import impedance_terms
from csemdist.forward.layered.reference import dipole_fields
from csemdist.forward.layered.transmission_line import MODES, TransmissionLine, impedivity
from csemdist.survey.earth import Stack, Water
from csemdist.survey.geometry import Survey


class Band(NamedTuple):
    """The operator of one frequency, or of all the MT data. TE's admittance is scaled by iωμ, as in `recursion.py`."""

    frequency: float | np.ndarray  # For MT it is (node,), and ascending.
    rows: np.ndarray  # (datum,), of the survey
    wavenumber: np.ndarray  # (node,), ascending
    water: np.ndarray  # (mode, node), the admittance above the seafloor
    weights: np.ndarray  # (datum, mode, node)
    offset: np.ndarray  # (datum,)

    @property
    def is_mt(self) -> bool:
        return not self.wavenumber.any()


Operator = list[Band]


def full_operator(survey: Survey, water: Water) -> Operator:
    """Build the operator on the filter's own grid of wavenumbers. It holds for every earth.

    Any MT rows must come last, and so does their band.
    """
    batches: dict[float, list[Dipoles]] = {}
    for frequency, dipoles in () if survey.is_mt.all() else by_frequency(survey.csem, water.layers.top):
        batches.setdefault(frequency, []).append(dipoles)
    bands = [_band(frequency, parts, water) for frequency, parts in batches.items()]
    if not survey.is_mt.any():
        return bands
    frequencies, admittance, weights, offset = impedance_terms(survey.mt, water)
    both = np.array([admittance, 0 * admittance]), np.stack([weights, 0 * weights], axis=1)
    return [*bands, Band(frequencies, np.flatnonzero(survey.is_mt), 0 * frequencies, *both, offset)]


def _band(frequency: float, batches: list[Dipoles], water: Water) -> Band:
    def via_seafloor(dipoles: Dipoles) -> np.ndarray:
        return 2 * water.depth - dipoles.source_depth - dipoles.sensor_depth

    every = Dipoles(*map(np.concatenate, zip(*batches, strict=True)))
    rows = np.unique(every.row)
    grid = hankel.shared_grid(every.offset, via_seafloor(every))
    stack = water.layers.over(Stack.of(water.depth, 1.0))  # any earth serves to find the offset
    lines = [TransmissionLine(mode, stack, frequency, grid[None]) for mode in MODES]

    weights, fields = np.zeros((len(rows), 2, len(grid)), complex), np.zeros(len(rows), complex)
    for dipoles in batches:
        present, starts = np.unique(np.searchsorted(rows, dipoles.row), return_index=True)
        rule = hankel.shared_rule(dipoles.offset, via_seafloor(dipoles), grid)
        for mode, line in enumerate(lines):
            shares = integrand(line, dipoles, seafloor_wave(line, dipoles, water.depth), rule)
            weights[present, mode] += np.add.reduceat(shares, starts)
        rule = hankel.shared_rule(
            dipoles.offset, dipoles.vertical, hankel.shared_grid(dipoles.offset, dipoles.vertical)
        )
        fields[present] += np.add.reduceat(dipole_fields(dipoles, stack, frequency, rule), starts)

    floor, scale = np.array([water.depth]), np.array([[impedivity(frequency)], [1.0]])
    up = np.concatenate([line.admittance_up(floor) for line in lines])
    down = np.concatenate([line.admittance_down(floor) for line in lines])
    offset = fields - np.sum(weights / (up + down), axis=(1, 2))
    return Band(frequency, rows, grid, up * scale, weights * scale, offset)
