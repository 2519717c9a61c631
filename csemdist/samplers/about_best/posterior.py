"""A posterior about its best model, from which both the approximate draws and the exact chains are made."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csemdist.inverse.bodies import Candidates
from csemdist.inverse.likelihood import Likelihood
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Excess, Prior
from csemdist.inverse.problem import Correction, Forward


class Draw(NamedTuple):
    """One earth, with its fields from the fine solver."""

    parameters: np.ndarray
    present: np.ndarray  # which of the candidates it has
    model: np.ndarray
    fields: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """The bodies of the best model are in every draw. Fainter ones come and go, from among the `candidates`."""

    prior: Prior
    likelihood: Likelihood
    forward: Forward
    correction: Correction
    parameters: np.ndarray  # of the best model
    candidates: Candidates
    centre: np.ndarray | float = 0.0  # the mean of the approximate draws' centres, which removes their bias

    @cached_property
    def best(self) -> Point:
        return self.point(self.parameters, 0.0, self.correction)

    def point(self, parameters: np.ndarray, faint: Excess, correction: Correction) -> Point:
        """Linearise about a model, by the coarse solver."""
        fields, linearisation = correction.of_linearised(*self.forward.linearise(self.prior.model(parameters, faint)))
        return Point(self.prior, self.likelihood, parameters, fields, linearisation, faint)

    def excess_of(self, present: np.ndarray) -> Excess:
        if self.prior.bodies is None:
            return 0.0
        return self.prior.bodies.excess(self.candidates.bodies[present]).sum(axis=0)

    def mean_given(self, present: np.ndarray) -> np.ndarray:
        """Give the parameters' mean beside these candidates, if the fields were linear."""
        residuals = self.best.residuals - self.candidates.effect[present].sum(axis=0)
        return self.parameters + self.best.newton_step(residuals)

    def drawn_candidates(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the faint bodies. Each is then tried by the coarse solver, and may go if it fits worse than weighed.

        The weighing is linear, and flatters strong bodies. This thinning takes its excess odds away again.
        """
        present = self.candidates.drawn(rng)
        for index in np.flatnonzero(present):
            alone = np.arange(len(present)) == index
            gain = self._log_evidence(alone) - self._log_evidence_of_none
            present[index] = np.log(rng.random()) < gain - self.candidates.gain[index]
        return present

    def checked(self, parameters: np.ndarray, present: np.ndarray) -> Draw:
        model = self.prior.model(parameters, self.excess_of(present))
        return Draw(parameters, present, model, self.forward.fine(model))

    def log_density(self, draw: Draw) -> float:
        """Give ln L plus ln prior of the parameters, up to a constant. The candidates' own prior is left out."""
        return -float(np.sum(self.likelihood.residuals(draw.fields) ** 2) + np.sum(draw.parameters**2)) / 2

    @cached_property
    def _log_evidence_of_none(self) -> float:
        return self._log_evidence(np.zeros(len(self.candidates.gain), bool))

    def _log_evidence(self, present: np.ndarray) -> float:
        """Give ln L with the parameters integrated out, if the fields are linear in them about their mean."""
        parameters = self.mean_given(present)
        fields = self.correction.of(self.forward.coarse(self.prior.model(parameters, self.excess_of(present))))
        unexplained = self.likelihood.residuals(fields) + parameters @ self.best.jacobian
        return -float(unexplained @ self.best.laplace.weighted(unexplained)) / 2
