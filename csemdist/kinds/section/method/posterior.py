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
from csemdist.priors.section.prior import Prior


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
    centre: np.ndarray | float = 0.0  # the mean of the approximate draws' centres, which removes their bias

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

    def drawn_candidates(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the faint resistors. Each is then tried in the rough forward, and may go if it fits worse than weighed.

        The weighing is linear, and flatters strong resistors. This thinning takes its excess odds away again.
        """
        present = self.candidates.drawn(rng)
        for index in np.flatnonzero(present):
            alone = np.arange(len(present)) == index
            gain = self._log_evidence(alone) - self._log_evidence_of_none
            present[index] = np.log(rng.random()) < gain - self.candidates.gain[index]
        return present

    @cached_property
    def _log_evidence_of_none(self) -> float:
        return self._log_evidence(np.zeros(len(self.candidates.gain), bool))

    def _log_evidence(self, present: np.ndarray) -> float:
        """Give ln L with the numbers integrated out, if the fields are linear in them about their mean."""
        numbers, gaussian = self.mean_given(present), self.best.gaussian
        fields = self.correction.of(self.forward.rough(self.prior.model(numbers, self.excess_of(present))))
        unexplained = self.likelihood.residuals(fields) + numbers @ gaussian.slopes
        return -float(unexplained @ gaussian.weighted(unexplained)) / 2

    def checked(self, numbers: np.ndarray, present: np.ndarray) -> Draw:
        model = self.prior.model(numbers, self.excess_of(present))
        return Draw(numbers, present, model, self.forward.exact(model))

    def log_density(self, draw: Draw) -> float:
        """Give ln L plus ln prior of the numbers, up to a constant. The candidates' own prior is left out."""
        return -float(np.sum(self.likelihood.residuals(draw.fields) ** 2) + np.sum(draw.numbers**2)) / 2
