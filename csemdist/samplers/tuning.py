"""Tuning: a few pilot chains adapt their moves, in rounds, and what they find is pooled for all the chains.

Within a round, each step length follows ln step += (score − target) / (1 + iteration/3)^0.7. Between rounds, the moves
learn their metrics from the pooled draws. The temperatures are then spaced so that every swap is refused equally often
(Syed, Bouchard-Côté, Deligiannidis and Doucet, 2022).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from csemdist.samplers.chain import Draws, Method, Tuning
from csemdist.samplers.posterior import Posterior, evaluate

PILOTS = 4
_ROUNDS = (10, 25, 50, 60, 25)  # draws
PILOT_DRAWS = PILOTS * sum(_ROUNDS)
MOST_TEMPERATURES = 12
_REJECTION = 0.55  # of swaps, aimed for where the count of temperatures is free
_NEGLIGIBLE = 30.0  # in ln density, below the best annealed model


class Ladder(NamedTuple):
    """What a job asks of tempering."""

    rungs: int | None  # None: as many as it needs
    hottest: float
    only_if_needed: bool  # start cold, and temper if the pilots stay apart


class Round(NamedTuple):
    """The start of one round of the pilot chains."""

    tuning: Tuning
    x: np.ndarray  # (pilot, temperature, parameter), where the pilots start
    number: int  # in `_ROUNDS`; past its end, the tuning is final

    @property
    def draws(self) -> int:
        """The number of draws that each pilot takes in this round, which is 0 once tuning is over."""
        return _ROUNDS[self.number] if self.number < len(_ROUNDS) else 0


def rounds_left(number: int) -> int:
    """Count the rounds from this one on, if tempering is not added."""
    return len(_ROUNDS) - number


def usable_starts(lp: np.ndarray) -> np.ndarray:
    """Say whose annealed model each chain starts from: its own, unless that one is hopeless."""
    usable = np.flatnonzero(lp >= np.nanmax(lp) - _NEGLIGIBLE)
    donor = usable[np.arange(len(lp)) % len(usable)]
    donor[usable] = usable
    return donor


def first_round(posterior: Posterior, method: Method, ladder: Ladder, starts: np.ndarray, lp: np.ndarray) -> Round:
    """Set up the first round. The pilots take the best start, and then each time the one farthest from those taken."""
    scaled = np.nan_to_num(starts / (posterior.upper - posterior.lower))
    chosen = [int(np.argmax(lp))]
    while len(chosen) < PILOTS:
        chosen.append(int(np.argmax(np.min([np.linalg.norm(scaled - scaled[k], axis=1) for k in chosen], axis=0))))
    count = 1 if ladder.only_if_needed else ladder.rungs or 6
    betas, x = np.geomspace(1, 1 / ladder.hottest, count), starts[chosen]
    settings = [
        [move.learn(posterior, move.initial(posterior), x[:1], beta) for move in method.moves] for beta in betas
    ]
    return Round(Tuning(betas, settings, x[0]), np.repeat(x[:, None], count, axis=1), 0)


def next_round(
    posterior: Posterior, method: Method, ladder: Ladder, last: Round, results: list[tuple[Tuning, Draws]]
) -> Round:
    """Pool the pilots' results, and set up the next round. Tempering is added if they have stayed apart."""
    x = np.array([draws.x for _, draws in results])  # (pilot, draw, temperature, parameter)
    betas, number = last.tuning.betas, last.number + 1
    if number == len(_ROUNDS) - 1 and len(betas) == 1 and ladder.only_if_needed and _apart(posterior, x[:, :, 0]):
        betas, number = np.geomspace(1, 1 / ladder.hottest, 6), 0
    elif number < len(_ROUNDS) and len(betas) > 1:
        betas = _spaced(betas, np.mean([draws.rejection for _, draws in results], axis=0), ladder.rungs)

    nearest = np.abs(np.log(betas)[:, None] - np.log(last.tuning.betas)).argmin(axis=1)
    settings = []
    for beta, rung in zip(betas, nearest, strict=True):
        pooled = []
        for index, move in enumerate(method.moves):
            steps = np.log([tuning.settings[rung][index]["step"] for tuning, _ in results])
            averaged = last.tuning.settings[rung][index] | {"step": np.exp(steps.mean(axis=0))}
            final = number == len(_ROUNDS)  # the last round only fits the steps to what was learnt
            pooled.append(averaged if final else move.learn(posterior, averaged, np.concatenate(x[:, :, rung]), beta))
        settings.append(pooled)
    return Round(Tuning(betas, settings, last.tuning.anchor), np.ascontiguousarray(x[:, -1, nearest]), number)


def _spaced(betas: np.ndarray, rejection: np.ndarray, count: int | None) -> np.ndarray:
    """Give a ladder between the same ends on which every swap is refused equally often."""
    barrier = np.append(0, np.cumsum(rejection + 1e-3))
    count = count or int(np.clip(np.ceil(barrier[-1] / _REJECTION) + 1, 2, MOST_TEMPERATURES))
    return np.exp(np.interp(np.linspace(0, barrier[-1], count), barrier, np.log(betas)))


def _apart(posterior: Posterior, x: np.ndarray) -> bool:
    """Say whether the pilots, (pilot, draw, parameter), fall into groups that never overlapped."""

    def earth(draw: np.ndarray) -> np.ndarray:  # parameters can differ where the earth does not
        evaluate(posterior, draw)
        return posterior.layers.flatten()

    earths = np.apply_along_axis(earth, 2, x)
    low, high = earths.min(axis=1), earths.max(axis=1)
    overlap = ((low[:, None] <= high) & (low <= high[:, None])).all(axis=2)
    return bool(connected_components(overlap)[0] > 1)
