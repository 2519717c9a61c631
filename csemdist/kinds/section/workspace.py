"""What a worker keeps of a section's run between tasks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from csemdist.inverse.errors.misfit import Misfit
from csemdist.kinds.section.method.candidates import Candidates
from csemdist.kinds.section.method.forward import Forward, Meshes
from csemdist.kinds.section.method.posterior import Posterior
from csemdist.kinds.section.method.search import Search
from csemdist.kinds.section.method.state import State
from csemdist.kinds.section.problem import SectionProblem
from csemdist.scheduling.workspace import BaseWorkspace

BEST = "best"  # the record from which all draws are made


class Workspace(BaseWorkspace):
    """The problem, and the last of each costly thing that was made from the store's records."""

    @cached_property
    def problem(self) -> SectionProblem:
        return SectionProblem.restore(self.job, self.store.read_group)

    @cached_property
    def search(self) -> Search:
        return Search(self.problem)

    def state(self, step: int) -> State:
        return State.of(self.require(f"search/state/{step}")["state"])

    def meshes(self, step: int) -> list[Meshes]:
        """Give the meshes that one step of the search made."""
        names = (f"search/mesh/{step}/{band}" for band in range(len(self.problem.bands)))
        return self.remembered("meshes", step, lambda: [Meshes.of(self.require(name)) for name in names])

    def forward(self, state: State) -> Forward:
        key = state.meshed, state.fit.errors.tobytes()
        return self.remembered(
            "forward", key, lambda: Forward(self.problem, self.meshes(state.meshed), state.fit.errors)
        )

    @cached_property
    def found(self) -> tuple[State, Posterior]:
        """The search's last state, and the posterior about its model."""
        record = self.require(BEST)
        self._remembered.clear()
        state, meshes = State.of(record["state"]), [Meshes.of(own) for own in record["meshes"]]
        forward, candidates = Forward(self.problem, meshes, state.fit.errors), Candidates(*record["candidates"])
        prior, likelihood = self.problem.prior(state.spreads), self.search.likelihood(state)
        numbers, centre = np.asarray(state.numbers), np.asarray(record["centre"])
        return state, Posterior(prior, likelihood, forward, state.correction, numbers, candidates, centre)

    @cached_property
    def misfit(self) -> Misfit:
        """The measure of a draw's rms."""
        return self.search.misfit(self.found[0])

    def remembered(self, kind: str, key: Any, make: Callable[[], Any]) -> Any:
        """Make a thing, unless it is the last of its kind that was made."""
        known = self._remembered.get(kind)
        if known is None or known[0] != key:
            known = self._remembered[kind] = key, make()
        return known[1]

    @cached_property
    def _remembered(self) -> dict[str, tuple[Any, Any]]:
        return {}
