"""The mesh of one band of MT frequencies, refined in rounds as a dipole's is, until the data stop changing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from csemdist.forward.lanes import WIDTH, packs
from csemdist.forward.section import adaptation
from csemdist.forward.section.adaptation import CHANGE, REDUCTION, ROUNDS, SHARE, WORST, OverWavenumbers, Solution
from csemdist.forward.section.indicators import add_effects, own_stiffness
from csemdist.forward.section.mt.box import widened
from csemdist.forward.section.mt.system import Discretisation, Stations, System, data_at
from csemdist.survey.geometry import TIPPER, Survey
from csemdist.survey.section import Section

_CLEARANCE = 1000.0  # m. No source is near, so only the skin depth and the earth's own edges ask for less.
_LEAST_TIPPER = 0.1  # A smaller one is given the absolute accuracy of this.


def rounds(section: Section, survey: Survey, tolerance: float, over: OverWavenumbers) -> Iterator[Solution]:
    """Give each round's solution, until one meets the tolerance or the mesh may grow no more."""
    stations, conductivity = Stations.of(survey), adaptation.conductivity_of(section.resistivity)
    section, points = widened(section, survey.frequency.min()), np.unique(stations.antennas.points, axis=0)
    mesh = adaptation.mesh_around(section, points, np.full(len(points), _CLEARANCE), survey.frequency.max(), tolerance)
    most_triangles, least = adaptation.most_triangles_after(mesh), _LEAST_TIPPER * (survey.component == TIPPER)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(survey)))
    data: Any = sum(over(data_at, Discretisation.of(stations, replace(mesh, order=mesh.order - 1)), conductivity))
    for number in range(ROUNDS):
        parts, before = Discretisation.of(stations, mesh), data
        data = sum(over(data_at, parts, conductivity))
        size = np.maximum(np.abs(data), least)
        left = np.abs(data - before) / size / CHANGE
        reached = float(np.percentile(left, SHARE))
        worst = max(reached, float(left.max()) / WORST)
        is_last = not worst > tolerance or number == ROUNDS - 1 or len(mesh.order) > most_triangles
        yield Solution(parts, data, left * size, reached, is_last, mesh)
        if is_last:
            return
        effects = list(over(_effect_at, parts, conductivity, phases / size, own_stiffness(parts.elements)))
        effect = adaptation.weighted_at_corners(np.linalg.norm(effects, axis=0), mesh, section)
        mesh = adaptation.adapted(mesh, section, effect, np.clip(worst / tolerance, *REDUCTION), may_lower=False)


def _effect_at(
    parts: Discretisation, conductivity: np.ndarray, index: int, probe: np.ndarray, stiffness: np.ndarray
) -> np.ndarray:
    """Give the effect of each triangle's highest order on one frequency's data."""
    system = System(parts, conductivity, index, np.arange(len(conductivity)))
    adjoint = system.adjoint_fields(np.arange(len(system.rows)) % WIDTH, probe[system.rows])[0]
    effects = packs(2 * len(parts.elements.order), 2)
    add_effects(parts.elements, stiffness, system.media, system.fields, adjoint, effects)
    return adaptation.effect_of(effects)
