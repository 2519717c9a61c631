"""A chain's iterations as an `Algorithm`. The cost is that of Wiik et al. (2010, eqs. 16 to 30):

    α₁ ‖Ξ (f − G w)‖² + α₂ ‖χ e − w‖² + λ² ‖Ω u‖²

f is the observed scattered field, and w are the contrast sources. Step n is iteration n: each batch steps its sources,
and the contrast is then updated from their sums. Iteration 0 only finds the sources of the start model.

Each batch's sources stay in the memory of one worker, and are stored only at checkpoints. A worker that lacks them
replays the steps since the last checkpoint, to the same bits.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from csemdist.algorithm import Agenda, Algorithm, Needs, Past, Piece
from csemdist.kinds.volume.contrast_source.contrast import TERMS
from csemdist.kinds.volume.contrast_source.contrast_sources import ContrastSources, Data, Sums, by_cell
from csemdist.kinds.volume.contrast_source.kept_sources import KeptSources
from csemdist.kinds.volume.contrast_source.problem import ContrastProblem

CHECKPOINT = 50  # iterations
_NEWS_EVERY = 10


class Iterate(NamedTuple):
    """A chain's contrast before an iteration."""

    unknown: np.ndarray
    history: np.ndarray  # (iteration, term), from the start's row on
    state_weight: float = 0.0  # α₂
    incident_power: np.ndarray | None = None  # over all batches, as in `Sums.power`
    settled: bool = False  # by the stopping rule


def last_checkpoint(iteration: int) -> int:
    """Give the checkpoint from which this iteration can be replayed."""
    return (iteration - 1) // CHECKPOINT * CHECKPOINT


@dataclass(frozen=True)
class Iterations(Algorithm[Iterate]):
    problem: ContrastProblem
    chain: int
    kept: KeptSources

    state_type = Iterate

    def init(self) -> Iterate:
        return Iterate(self.problem.start(self.chain), np.empty((0, len(TERMS))))

    def agenda(self, step: int, state: Iterate, past: Past[Iterate]) -> Agenda:
        count = len(self.problem.batches)
        pieces = [Piece(str(batch), affinity=self.chain * count + batch) for batch in range(count)]
        if step == 0:
            return Agenda(pieces, repeats=CHECKPOINT)
        checkpoint = last_checkpoint(step)
        earlier = max(checkpoint - CHECKPOINT, 0)  # It stays, in case the last one is torn.
        return Agenda(
            pieces,
            is_last=state.settled,
            needs=Needs(states=list(range(checkpoint + 1, step)), results=[checkpoint]),
            spare=Needs(states=[earlier + 1], results=[earlier]),
            repeats=checkpoint + CHECKPOINT - step,
        )

    def work(self, step: int, state: Iterate, piece: str, past: Past[Iterate]) -> dict[str, Any]:
        """Step one batch's contrast sources, and give their sums."""
        batch = int(piece)
        contrast = self.problem.contrast(self.chain)
        result: dict[str, Any] = {}
        sources = self.kept.take(self.chain, batch, step - 1)
        if step == 0:
            sources = self._sources(batch)
            sources.restart(sources.of_start())
            result["incident_power"] = by_cell(sources.incident, sources.incident)
        else:
            sources = sources or self._replayed(batch, step, past)
            sources.step(contrast.chi(state.unknown), state.state_weight)
        result["sums"] = sources.sums(contrast.chi(state.unknown))
        if step % CHECKPOINT == 0:
            sources.restart(*sources.state)  # as a worker that read them would
            result["sources"] = sources.state
        self.kept.put(self.chain, batch, step, sources)
        return result

    def step(self, step: int, state: Iterate, past: Past[Iterate]) -> Iterate:
        """Update the contrast to suit the sources, and add a row to the history."""
        options = self.problem.options
        contrast = self.problem.contrast(self.chain)
        results = [past.result(step, str(batch)) for batch in range(len(self.problem.batches))]
        sums = Sums.total(result["sums"] for result in results)
        incident_power = state.incident_power
        state_weight = state.state_weight
        if incident_power is None:
            incident_power = np.sum([result["incident_power"] for result in results], axis=0)
            state_weight = options.state_weight * contrast.state_weight(state.unknown, incident_power)
        prior_weight = self.problem.chains[self.chain].weight * options.relaxation**step
        weights = np.array([state_weight, prior_weight])
        unknown = contrast.update(state.unknown, sums, weights) if step else state.unknown

        terms = [*sums.data, *weights * contrast.terms(unknown, state.unknown, sums)]
        cost = sum(terms)
        row = [cost, *terms, prior_weight, np.sqrt(sums.chi_squared / (2 * len(self.problem.survey)))]
        if not np.isfinite(row).all():
            raise FloatingPointError(f"the cost is not finite at iteration {step}")
        return Iterate(
            unknown=unknown,
            history=np.vstack([state.history, row]),
            state_weight=options.state_weight * contrast.state_weight(unknown, incident_power),
            incident_power=incident_power,
            settled=bool(step > 1 and abs(state.history[-1, 0] - cost) < options.tolerance * cost),
        )

    def progress(self, step: int, state: Iterate) -> dict[str, Any]:
        iteration = step - 1
        news: dict[str, Any] = {"chain": self.chain, "end": iteration}
        if iteration % _NEWS_EVERY == 0:
            news["trace"] = np.array([[iteration], [state.history[-1, TERMS.index("own_rms")]]])
        return news

    def _sources(self, index: int) -> ContrastSources:
        problem = self.problem
        batch = problem.batches[index]
        background = problem.chains[self.chain].background
        data = Data(*(column[batch.rows] for column in problem.data(background)))
        start = problem.model_of(self.chain, problem.start(self.chain))
        return ContrastSources(start, problem.green(background, batch.frequency), batch, data)

    def _replayed(self, batch: int, step: int, past: Past[Iterate]) -> ContrastSources:
        """Give a batch's sources as they were before this step."""
        checkpoint = last_checkpoint(step)
        sources = self._sources(batch)
        sources.restart(*past.result(checkpoint, str(batch))["sources"])
        for earlier in map(past.state, range(checkpoint + 1, step)):
            sources.step(self.problem.contrast(self.chain).chi(earlier.unknown), earlier.state_weight)
        return sources
