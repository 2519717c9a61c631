"""Approximate draws, by randomising and then optimising (Blatter, Key, Morzfeld and Constable, 2022).

Each draw adds fresh noise to the data, takes a fresh centre from the prior, and finds the best model for the pair. If
the fields were linear in the numbers, that would be an exact draw from the posterior.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.kinds.section.method.descent import Damping, Point, left_of
from csemdist.kinds.section.method.posterior import Draw, Posterior
from csemdist.kinds.section.physics import Correction

SETTLED = 2.0  # A draw has converged if the exact forward finds no more than this left of its cost.
_MOST_STEPS, _MOST_CHECKS = 16, 3
_ROUGHLY_SETTLED = 1.5  # from where the last step is taken without new derivatives


class Effort(NamedTuple):
    """What a draw took, and how near it came."""

    steps: int  # Each takes the derivatives on the rough meshes.
    checks: int  # by the exact forward
    left: float


def approximate_draw(posterior: Posterior, rng: np.random.Generator) -> tuple[Draw, Effort]:
    """Make one draw. It starts where it would end if the fields were linear."""
    best, present = posterior.best, posterior.drawn_candidates(rng)
    noise, centre = rng.standard_normal(len(best.residuals)), posterior.centre + rng.standard_normal(len(best.numbers))
    more, correction = posterior.excess_of(present), posterior.correction

    def point_at(numbers: np.ndarray) -> Point:
        return replace(posterior.point(numbers, more, correction), noise=noise, centre=centre)

    point = point_at(posterior.mean_given(present) + best.gaussian.solve(best.gaussian.slopes @ noise + centre))
    damping, steps = Damping(), 1
    for checks in range(1, _MOST_CHECKS + 1):  # noqa: B007
        step, damping = damping.step(point)
        while steps < _MOST_STEPS and point.left > _ROUGHLY_SETTLED:
            trial, steps = point_at(step.numbers), steps + 1
            damping = damping.after(step, point.cost - trial.cost)
            point = trial if trial.cost < point.cost else point
            step, damping = damping.step(point)
        draw = posterior.checked(step.numbers if point.left <= _ROUGHLY_SETTLED else point.numbers, present)
        left = left_of(point.gaussian, point.downhill(posterior.likelihood.residuals(draw.fields), draw.numbers))
        if not left > SETTLED or steps >= _MOST_STEPS or checks == _MOST_CHECKS:
            break
        correction = Correction.between(posterior.forward.rough(draw.model), draw.fields)
        point, steps = point_at(draw.numbers), steps + 1
    return draw, Effort(steps, checks, left)
