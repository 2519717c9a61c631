"""Choosing among models of different dimension by their fitness (Skrede, 2014, section 5.4.2).

A model's score is the mean of the lowest fifth of its accepted costs. Nine times in ten, the next epoch goes to model k
with a probability that is proportional to

    fitness(k) = highest score − score(k)
"""

import numpy as np

_BY_FITNESS = 0.9  # the probability of that choice; otherwise any model is as likely
_BEST_SHARE = 0.2


class Archive:
    """The costs that each model has had, from which the next model is chosen."""

    def __init__(self, first_costs: list[float]) -> None:
        self._costs = [np.array([cost]) for cost in first_costs]
        self._score = np.array(first_costs)

    def choose(self, rng: np.random.Generator) -> int:
        fitness = np.cumsum(self._score.max() - self._score)
        if rng.random() < _BY_FITNESS and fitness[-1] > 0:
            return int(np.searchsorted(fitness, rng.random() * fitness[-1], side="right"))
        return int(rng.integers(len(fitness)))

    def add(self, model: int, accepted_costs: np.ndarray) -> None:
        costs = self._costs[model] = np.sort(np.append(self._costs[model], accepted_costs))
        self._score[model] = costs[: max(int(_BEST_SHARE * len(costs)), 1)].mean()
