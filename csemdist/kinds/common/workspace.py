"""What a worker keeps of a run between tasks."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from csemdist.algorithm import Algorithm
from csemdist.inverse.bodies import Candidates
from csemdist.inverse.errors.misfit import Misfit
from csemdist.inverse.problem import Forward
from csemdist.inverse.search.algorithm import Search
from csemdist.inverse.search.state import State, likelihood_of, misfit_of, prior_of
from csemdist.kinds.common.problem import JobProblem
from csemdist.kinds.common.tables import CommonJob
from csemdist.samplers.about_best.posterior import Posterior
from csemdist.scheduling.loop import Loop, restored
from csemdist.scheduling.workspace import BaseWorkspace

SEARCH = "search"  # the loop
BEST = "best"  # the record from which all draws are made


class Found(NamedTuple):
    """All that the draws need of the search."""

    state: State
    meshes: list[Any]
    candidates: Candidates
    centre: np.ndarray


class Workspace(BaseWorkspace[CommonJob]):
    def __init__(self, problem_class: type[JobProblem[Any]], url: str, run_id: str, attempt: int, part: str) -> None:
        super().__init__(url, run_id, attempt, part)
        self._problem_class = problem_class

    @cached_property
    def problem(self) -> JobProblem[Any]:
        return self._problem_class.restore(self.job, self.store.read_group)

    @cached_property
    def search(self) -> Search:
        return Search(self.problem, self.job.most_steps)

    def algorithm(self, name: str) -> Algorithm[Any]:
        return self.search

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior about the best model."""
        state, meshes, candidates, centre = self._found
        self.search.forget()
        return Posterior(
            prior=prior_of(self.problem, state),
            likelihood=likelihood_of(self.problem, state),
            forward=Forward(self.problem, meshes, state.estimate.fit.errors),
            correction=state.estimate.correction,
            parameters=state.estimate.parameters,
            candidates=candidates,
            centre=centre,
        )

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

    @cached_property
    def _found(self) -> Found:
        return restored(Found, self.require(BEST)["found"])
