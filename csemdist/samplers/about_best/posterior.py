"""A posterior about one model, from which both the approximate draws and the exact chains are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from csemdist.inverse.bodies import Candidates
from csemdist.inverse.evidence import Spread
from csemdist.inverse.linearised import Coarse, Modelling
from csemdist.inverse.point import Point
from csemdist.inverse.prior import Excess, Prior
from csemdist.inverse.problem import Forward
from csemdist.samplers.about_best.cheap_posterior import BentPosterior, CheapPosterior


class Draw(NamedTuple):
    """One earth, with its fields from the fine solver."""

    prior: Prior  # with the draw's own spreads
    parameters: np.ndarray
    present: np.ndarray  # which of the candidates it has
    fields: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """The model's bodies are in every draw. Fainter ones come and go, from among the `candidates`."""

    modelling: Modelling
    forward: Forward
    parameters: np.ndarray  # of the model
    candidates: Candidates
    spreads: Sequence[Spread] = ()
    centre: np.ndarray | float = 0.0  # the mean of the approximate draws' centres, which removes their bias

    @cached_property
    def best(self) -> Point:
        """The model's point. It keeps its derivatives by the cells, which are the cheap physics of the background."""
        prior = self.modelling.prior
        coarse, linearisation = self.forward.linearised(prior.model(self.parameters))
        changes = linearisation.projected(partial(prior.projected, self.parameters))
        fields = self.modelling.fields(self.parameters, coarse)
        return self.modelling.point(self.parameters, fields, Coarse(lambda: changes, lambda: linearisation))

    @cached_property
    def cheap(self) -> CheapPosterior:
        kind = CheapPosterior if self.best.prior.linear() is None else BentPosterior
        return kind(self.best, self.modelling.cheap)

    def point(self, modelling: Modelling, parameters: np.ndarray, faint: Excess = 0.0) -> Point:
        """Linearise about a model, by the coarse solver."""
        model, solver = modelling.prior.model(parameters, faint), self.forward.coarse_solver
        basis = partial(modelling.prior.projected, parameters, faint=faint)
        coarse, changes = self.forward.projected(solver.project(model, basis))
        return modelling.point(parameters, modelling.fields(parameters, coarse), Coarse(lambda: changes))

    def excess_of(self, present: np.ndarray) -> Excess:
        if not present.any():
            return 0.0
        return self.modelling.prior.excess_of(self.candidates.bodies[present])

    def effect_of(self, present: np.ndarray) -> np.ndarray:
        """Give by how much some of the candidates lower the residuals, if the fields are linear."""
        return self.candidates.effect[present].sum(axis=0)

    def change_given(self, present: np.ndarray) -> np.ndarray:
        """Give the change to the parameters' mean beside these candidates, if the fields are linear."""
        return self.best.newton_step(self.best.residuals - self.effect_of(present))

    def drawn_candidates(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the faint bodies. Each is tried by the coarse solver, and may go if it fits worse than was thought.

        The weighing is linear, and flatters strong bodies, even some that it finds the data hardly notice. This
        thinning takes its excess odds away again.
        """
        present = self.candidates.drawn(rng)
        for index in np.flatnonzero(present):
            gain = self._log_evidence(np.arange(len(present)) == index) - self._log_evidence_of_none
            present[index] = np.log(rng.random()) < gain - self.candidates.gain[index]
        return present

    def checked(self, prior: Prior, parameters: np.ndarray, present: np.ndarray) -> Draw:
        fields = self.forward.fine(prior.model(parameters, self.excess_of(present)))
        return Draw(prior, parameters, present, fields + self.modelling.cheap.beyond_cells(prior.bodies_in(parameters)))

    def earth_of(self, draw: Draw) -> np.ndarray:
        return draw.prior.earth(draw.parameters, self.candidates.bodies[draw.present])

    def log_density(self, draw: Draw) -> float:
        """Give ln L plus ln prior of the parameters, up to a constant. The candidates' own prior is left out."""
        return -float(np.sum(self.modelling.likelihood.residuals(draw.fields) ** 2) + np.sum(draw.parameters**2)) / 2

    @cached_property
    def _log_evidence_of_none(self) -> float:
        return self._log_evidence(np.zeros(len(self.candidates.gain), bool))

    def _log_evidence(self, present: np.ndarray) -> float:
        """Give ln L with the parameters integrated out, if the fields are linear in them about their mean."""
        best, change = self.best, self.change_given(present)
        parameters = best.chart.at(change)
        coarse = self.forward.coarse(best.prior.model(parameters, self.excess_of(present)))
        residuals = best.likelihood.residuals(self.modelling.fields(parameters, coarse))
        unexplained = residuals + best.laplace.effect(best.parameters + change)
        return -float(unexplained @ best.laplace.weighted(unexplained)) / 2
