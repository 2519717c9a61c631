"""Simulated annealing, which serves annealing ensembles and gives the samplers their starts.

The cost is misfit − ln prior. At the temperature T, a random step that raises it by Δ is accepted with the probability

    min(1, exp(−Δ / T))

and T is lowered as the search goes on. The forward models are shared among cycles, each of which is a cooling and then
a least-squares polish. One cycle with no polish is the method of Skrede (2014, chapter 5).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csemdist.priors.layered.parameters import Model
from csemdist.samplers.cooling import SCHEDULES, Progress, temperature_for
from csemdist.samplers.epoch import Proposal, Walker, epoch
from csemdist.samplers.fitness import Archive
from csemdist.samplers.polish import polish
from csemdist.samplers.posterior import Posterior, evaluate

TRACE_LENGTH = 200
_POLISH_SHARE = 0.5  # of a cycle
_CANDIDATES = 30  # for a scattered start
_RESIZE = 0.1  # of the proposals, in the equal-treatment search
_FIRST_RISE, _LAST_RISE = 1.0, 0.01  # of the rms, to which the two acceptances refer
_BETTER = 3.0  # in cost; a later cycle must gain this much, so that chains keep their different solutions
_WIDTHS = {"single": 1, "block": 3, "full": 1 << 30}


@dataclass(frozen=True)
class Annealing:
    """The keys of a job's `[anneal]` table, which describes them."""

    evaluations: int
    cycles: int
    polish: bool
    start: str
    cooling: str
    initial_acceptance: float
    final_acceptance: float
    initial_temperature: float | None
    final_temperature: float | None
    epoch: int
    update: str
    steps: str
    stagnation: float
    halvings: int
    target_rms: float
    search: str
    removal: str


class Annealed(NamedTuple):
    """What one annealing chain found, and what that cost."""

    x: np.ndarray  # the best model seen
    trace: np.ndarray  # the walker's misfit after each equal share of the evaluations; NaN once it had stopped
    evaluations: int
    acceptance_rate: float


def anneal(posterior: Posterior, model: Model, data: float, options: Annealing, rng: np.random.Generator) -> Annealed:
    """Search for the best model. `data` is the number of complex data, which turns a misfit into an rms."""
    search = _Search(posterior, model, data, options, rng)
    best = search.cycle(None, options.evaluations // options.cycles)
    for cycle in range(1, options.cycles):
        if search.reached(best):
            break
        # In turn from afresh and from the best so far; the last cycle takes all that is left.
        budget = (options.evaluations - search.used) // (options.cycles - cycle)
        again = (options.cycles - cycle) % 2
        found = search.cycle(best.best if again else None, budget)
        best = found if found.cost[1] < best.cost[1] - (0 if again else _BETTER) else best
    used, misfit = np.transpose(search.history)
    trace = np.interp(np.linspace(0, options.evaluations, TRACE_LENGTH), used, misfit, right=np.nan)
    return Annealed(best.best, trace, search.used, search.accepted / max(search.proposed, 1))


def settle(posterior: Posterior, start: np.ndarray, evaluations: int) -> Annealed:
    """In place of annealing, descend from a given start."""
    x = start.copy()
    used = polish(posterior, x, evaluations)
    return Annealed(x, np.full(TRACE_LENGTH, np.nan), used, math.nan)


class _Search:
    def __init__(
        self, posterior: Posterior, model: Model, data: float, options: Annealing, rng: np.random.Generator
    ) -> None:
        self._posterior, self._model, self._data, self._options, self._rng = posterior, model, data, options, rng
        self.used = self.proposed = self.accepted = 0
        self.history: list[tuple[int, float]] = []

    def reached(self, walker: Walker) -> bool:
        return bool(walker.cost[2] < self._data * self._options.target_rms**2)

    def cycle(self, start: np.ndarray | None, budget: int) -> Walker:
        options, end = self._options, self.used + budget
        by_fitness = options.search == "fitness" and len(self._model.shapes()) > 1 and start is None
        starts = [self._model.flat(self._rng, shape) for shape in self._model.shapes()] if by_fitness else [start]
        walkers = [self._walker(self._start() if x is None else x) for x in starts]
        self.history.append((self.used, walkers[0].cost[2]))
        self._cool(walkers, end - int(_POLISH_SHARE * budget * options.polish))
        best = min(walkers, key=lambda walker: walker.cost[1])
        if options.polish:
            self.used += polish(self._posterior, best.best, end - self.used - 1)
            best = self._walker(best.best)
            self.history.append((self.used, best.cost[2]))
        return best

    def _start(self) -> np.ndarray:
        if self._options.start == "flat":
            return self._model.flat(self._rng)
        return min(
            (self._walker(self._model.scatter(self._rng)) for _ in range(_CANDIDATES)),
            key=lambda walker: walker.cost[0],
        ).x

    def _walker(self, x: np.ndarray) -> Walker:
        prior, misfit = evaluate(self._posterior, x)
        self.used += 1
        return Walker(x.copy(), x.copy(), np.array([misfit - prior, misfit - prior, misfit]))

    def _cool(self, walkers: list[Walker], end: int) -> None:
        options, rng, began = self._options, self._rng, self.used
        rms = math.sqrt(min(walker.cost[2] for walker in walkers) / self._data)
        first = options.initial_temperature or temperature_for(rms, _FIRST_RISE, options.initial_acceptance, self._data)
        last = options.final_temperature or temperature_for(1, _LAST_RISE, options.final_acceptance, self._data)
        archive, limits = Archive([walker.cost[0] for walker in walkers]), self._model.step_limits()
        resize = _RESIZE * (options.search == "equal" and len(self._model.shapes()) > 1)
        proposal = Proposal(
            limits * [[options.steps == "halving"], [1]], _WIDTHS[options.update], resize, options.removal == "random"
        )
        lowest, halvings = min(walker.cost[1] for walker in walkers), 0

        while self.used < end and halvings <= options.halvings:
            chosen = archive.choose(rng) if len(walkers) > 1 else 0
            walker = walkers[chosen]
            size = int(np.count_nonzero(walker.x == walker.x))
            # A short cooling still needs some tens of temperatures.
            count = min(options.epoch * size, max((end - began) // 25, size), end - self.used)
            progress = Progress((self.used - began) / (end - began), lowest - self._data, size)
            costs, (tried, taken) = epoch(
                self._posterior, walker, proposal, SCHEDULES[options.cooling](first, last, progress), count, rng
            )
            self.used = self.used + count
            self.proposed = self.proposed + count
            self.accepted = self.accepted + len(costs)
            self.history.append((self.used, walker.cost[2]))
            lowest = min(lowest, walker.cost[1])
            if self.reached(walker):
                break
            if len(walkers) > 1:
                archive.add(chosen, costs)
            if options.steps == "adaptive":
                longest = proposal.steps[1] * np.exp(3 * (taken - 0.4 * tried) / (tried + 3))
                proposal.steps[1] = np.minimum(longest, self._posterior.upper - self._posterior.lower)
            elif not len(costs) or costs.mean() - costs.min() < options.stagnation * abs(costs.mean()):  # eq. 5.19
                proposal.steps[:] /= 2
                halvings += 1
