"""The move of a draw that starts from Laplace's Gaussian, and so may miss its data by thousands of squared errors.

Its cheap fields cost far less than their Jacobian, so many steps are taken with each Jacobian.
"""

import math

import numpy as np

from csemdist.samplers.about_best.cheap_posterior import CheapDraw
from csemdist.samplers.about_best.mover import SETTLED, Mover

_WILD, _MOST_STAGES = 4000.0, 5  # the sum of squares that one stage may have to make up
_MOST_MENDINGS = 3
_ENOUGH, _GAINING = 0.8, 0.7  # of the decrement, which a step must gain; and of the cost, which a mending may leave


class StagedMover(Mover):
    def _first_move(self, defect: np.ndarray) -> np.ndarray:
        """Reach a draw that fits very badly in stages from the best model."""
        whole, best, move = self._cheap, self._posterior.best, np.zeros(len(self._scale))
        missed = self._missed_after(move, defect)
        # What is missed grows as the square of the change.
        stages = min(math.ceil((missed @ missed / _WILD) ** 0.25), _MOST_STAGES)
        for stage in range(1, stages):
            share = stage / stages
            self._cheap = CheapDraw(share * whole.change, best.residuals + share * (whole.residuals - best.residuals))
            move = self._solved_cheaply(move, share * defect)[0] * (stage + 1) / stage
        self._cheap = whole
        return move

    def _cheap_step(
        self, move: np.ndarray, missed: np.ndarray, defect: np.ndarray, damping: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Go on from the end of a step that has climbed the side of a curved valley, and give the best of those ends.

        Far from the end, the damping is heavier. The fields bend most along what the data hardly see, so that waits.
        """
        first_cost, decrement = _cost(move, missed), self._decrement(move, missed)
        ends, last_cost = [], np.inf
        for _ in range(1 + _MOST_MENDINGS):
            heavier = damping + math.sqrt(max(self._decrement(move, missed), 0) / 2)
            move, missed = super()._cheap_step(move, missed, defect, heavier)
            ends.append((move, missed))
            cost = _cost(move, missed)
            if decrement < SETTLED / 4 or first_cost - cost > _ENOUGH * decrement or not cost < _GAINING * last_cost:
                break
            last_cost = cost
        return min(ends, key=lambda end: _cost(*end))


def _cost(move: np.ndarray, missed: np.ndarray) -> float:
    return float(move @ move + missed @ missed) / 2
