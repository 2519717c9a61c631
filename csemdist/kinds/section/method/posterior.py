"""A section's posterior about its best model, from which both the approximate draws and the exact chains are made."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csemdist.kinds.section.method.candidates import Candidates
from csemdist.kinds.section.method.descent import Point
from csemdist.kinds.section.method.forward import Forward
from csemdist.kinds.section.method.likelihood import Likelihood
from csemdist.kinds.section.physics import Correction
from csemdist.models.section.prior import Prior


class Draw(NamedTuple):
    """One earth, with its fields from the exact forward."""

    numbers: np.ndarray
    present: np.ndarray  # which of the candidates it has
    model: np.ndarray
    fields: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """The resistors of the best model are in every draw. Fainter ones come and go, from among the `candidates`."""

    prior: Prior
    likelihood: Likelihood
    forward: Forward
    correction: Correction
    numbers: np.ndarray  # of the best model
    candidates: Candidates

    @cached_property
    def best(self) -> Point:
        return self.point(self.numbers, 0.0, self.correction)

    def point(self, numbers: np.ndarray, more: np.ndarray | float, correction: Correction) -> Point:
        """Linearise about a model, on the rough meshes."""
        rough, derivatives = self.forward.derivatives(self.prior.model(numbers, more), self.prior.axes)
        derivatives *= correction.ratio.astype(derivatives.dtype)
        return Point(self.prior, self.likelihood, numbers, correction.of(rough), derivatives, more)

    def excess_of(self, present: np.ndarray) -> np.ndarray:
        return self.prior.resistors.excess(self.candidates.numbers[present]).sum(axis=0)

    def mean_given(self, present: np.ndarray) -> np.ndarray:
        """Give the numbers' mean beside these candidates, if the fields were linear."""
        residuals = self.best.residuals - self.candidates.effect[present].sum(axis=0)
        return self.numbers + self.best.gaussian.solve(self.best.downhill(residuals))

    def checked(self, numbers: np.ndarray, present: np.ndarray) -> Draw:
        model = self.prior.model(numbers, self.excess_of(present))
        return Draw(numbers, present, model, self.forward.exact(model))

    def log_density(self, draw: Draw) -> float:
        """Give ln L plus ln prior of the numbers, up to a constant. The candidates' own prior is left out."""
        return -float(np.sum(self.likelihood.residuals(draw.fields) ** 2) + np.sum(draw.numbers**2)) / 2
