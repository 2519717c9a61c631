"""What a worker keeps of a run between tasks."""

from functools import cached_property
from typing import Any

import numpy as np

from csemdist.algorithm import Algorithm
from csemdist.inverse.errors.misfit import Misfit
from csemdist.inverse.problem import Forward
from csemdist.inverse.search.algorithm import Search
from csemdist.inverse.search.state import misfit_of
from csemdist.kinds.common.problem import JobProblem
from csemdist.kinds.common.tables import CommonJob
from csemdist.samplers.about_best.explanations import Found, posterior_about
from csemdist.samplers.about_best.posterior import Posterior
from csemdist.scheduling.loop import Loop, restored
from csemdist.scheduling.workspace import BaseWorkspace

SEARCH = "search"  # the loop
BEST = "best"  # the record from which all draws are made


class Workspace(BaseWorkspace[CommonJob]):
    def __init__(self, problem_class: type[JobProblem[Any]], url: str, run_id: str, attempt: int, part: str) -> None:
        super().__init__(url, run_id, attempt, part)
        self._problem_class = problem_class
        self._posteriors: dict[int, Posterior] = {}

    @cached_property
    def problem(self) -> JobProblem[Any]:
        return self._problem_class.restore(self.job, self.store.read_group)

    @cached_property
    def search(self) -> Search:
        return Search(self.problem, self.job.most_steps)

    def algorithm(self, name: str) -> Algorithm[Any]:
        return self.search

    def posterior(self, index: int = 0) -> Posterior:
        """Give the posterior about the best model, or about a rival. They are large, so only one rival's is kept."""
        if index not in self._posteriors:
            self.search.forget()
            if index:
                self._posteriors = {0: self._posteriors[0]} if 0 in self._posteriors else {}
            explanation = self._found.explanations[index]
            self._posteriors[index] = posterior_about(explanation, self.problem, self._found.state, self._forward)
        return self._posteriors[index]

    def drawn_posterior(self, rng: np.random.Generator) -> Posterior:
        """Choose between the best model and its rivals, by their probabilities."""
        probabilities = [explanation.probability for explanation in self._found.explanations]
        return self.posterior(int(rng.choice(len(probabilities), p=probabilities)))

    @cached_property
    def misfit(self) -> Misfit:
        """The measure of a draw's rms."""
        return misfit_of(self.problem, self._found.state)

    def verify(self, first: int, last: int, is_resumed: bool) -> None:
        """The task that has the first chain checks the best model too."""
        if first == 0 and not self.job.is_prior_only and not self.store.has_whole(BEST):
            self.ledger.remove(BEST)
            self.ledger.remove("summary")
            Loop(self.ledger, SEARCH).repair(is_resumed=is_resumed)
        super().verify(first, last, is_resumed)

    def forward_of(self, found: Found) -> Forward:
        self.search.forget()
        return Forward(self.problem, found.meshes, found.state.estimate.fit.errors)

    @cached_property
    def check_every(self) -> int:
        """Of how many draws one is checked by a costly fine solver."""
        return int(self.require(BEST)["check_every"])

    @cached_property
    def _forward(self) -> Forward:
        return self.forward_of(self._found)

    @cached_property
    def _found(self) -> Found:
        return restored(Found, self.require(BEST)["found"])
