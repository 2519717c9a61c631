"""A whole kind of job in one file, as a pattern for real ones. It gives a physics and a prior, and nothing else.

The earth has two layers. Each guides a wave along the source's direction, which dies away with that layer's skin depth.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from csemdist import registry
from csemdist.inverse.prior import Prior
from csemdist.inverse.simulation import Simulation, Solver
from csemdist.job.tables import Table
from csemdist.kinds.common import CommonKind
from csemdist.kinds.common.problem import JobProblem
from csemdist.kinds.common.tables import CommonJob
from csemdist.survey.geometry import Survey

TOPS = np.array([500.0, 1200.0])
MEDIANS = np.array([0.2, 1.2])  # of log10 ρ


@dataclass
class GuidedWaves(Solver):
    survey: Survey

    def predict_piece(self, model, piece):
        return self.linearise_piece(model, piece)[0]

    def linearise_piece(self, model, piece):
        survey = self.survey
        skin_depth = 503 * np.sqrt(10 ** model[0, :, None] / survey.frequency)
        decay = (1 + 1j) * (survey.offset + 2 * (TOPS[:, None] - survey.tx[:, 2])) / skin_depth
        coupling = np.sum(survey.source_direction * survey.sensor_direction, axis=1)
        waves = coupling * np.exp(-decay) / (2 * np.pi * survey.offset**3)
        return [waves.sum(axis=0), (waves * decay * np.log(10) / 2)[None]]


class ToySimulation(Simulation):
    def solver(self, survey, meshes, fidelity):
        return GuidedWaves(survey)


@dataclass
class IndependentLayers(Prior):
    spread: float

    @property
    def size(self):
        return len(TOPS)

    def model(self, parameters, faint=0.0):
        return (MEDIANS + self.spread * parameters)[None]

    def projected(self, parameters, by_model, faint=0.0):
        return self.spread * by_model[0]


class ToyModel(Table):
    kind: Literal["toy"]
    spread: float = 0.3


class ToyJob(CommonJob):
    model: ToyModel


class ToyProblem(JobProblem):
    simulation = ToySimulation()

    @cached_property
    def prior(self):
        return IndependentLayers(self.job.model.spread)

    def coordinates(self):
        return {"top": (("layer",), TOPS), "bottom": (("layer",), np.append(TOPS[1:], np.inf))}


class ToyKind(CommonKind):
    group = "toy"
    description = "a toy run"
    models = ("toy",)

    def job_class(self):
        return ToyJob

    def problem_class(self):
        return ToyProblem


def register():
    """A kind that lives in the package has a line in `registry.py` instead."""
    registry.register(ToyKind)


def unregister():
    registry.unregister(ToyKind)
