"""Approximate draws, by randomising and then optimising (Blatter, Key, Morzfeld and Constable, 2022).

Each draw adds fresh noise to the data, takes a fresh centre from the prior, and finds the best model for the pair. If
the fields were linear in the parameters, that would be an exact draw from the posterior.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csemdist.inverse import levenberg_marquardt
from csemdist.inverse.levenberg_marquardt import Damping
from csemdist.inverse.point import Point
from csemdist.inverse.problem import Correction
from csemdist.samplers.about_best.posterior import Draw, Posterior

SETTLED = 2.0  # A draw has converged if, by the fine solver, its cost can fall by no more than this.
_NEARLY_SETTLED = 1.5  # from where the last step is taken without a new linearisation
_MOST_STEPS = 16
_MOST_CHECKS = 3


class Effort(NamedTuple):
    """What a draw took, and how near it came."""

    steps: int  # Each linearises by the coarse solver.
    checks: int  # by the fine solver
    decrement: float  # By how much its cost could still fall.


def approximate_draw(posterior: Posterior, rng: np.random.Generator) -> tuple[Draw, Effort]:
    """Make one draw. It starts where it would end if the fields were linear."""
    best = posterior.best
    present = posterior.drawn_candidates(rng)
    faint = posterior.excess_of(present)
    noise = rng.standard_normal(len(best.residuals))
    centre = posterior.centre + rng.standard_normal(len(best.parameters))
    correction = posterior.correction

    def point_at(parameters: np.ndarray) -> Point:
        return replace(posterior.point(parameters, faint, correction), noise=noise, centre=centre)

    point = point_at(posterior.mean_given(present) + best.laplace.solve(best.jacobian @ noise + centre))
    damping = Damping()
    steps = 1
    checks = 0
    while True:
        step, damping = levenberg_marquardt.propose(point, damping)
        if point.decrement > _NEARLY_SETTLED and steps < _MOST_STEPS:
            trial = point_at(step.parameters)
            steps += 1
            damping = levenberg_marquardt.after(damping, step, point.cost - trial.cost)
            if trial.cost < point.cost:
                point = trial
            continue

        draw = posterior.checked(step.parameters if point.decrement <= _NEARLY_SETTLED else point.parameters, present)
        checks += 1
        gradient = point.gradient(posterior.likelihood.residuals(draw.fields), draw.parameters)
        decrement = point.laplace.decrement(gradient)
        if not decrement > SETTLED or steps >= _MOST_STEPS or checks == _MOST_CHECKS:
            return draw, Effort(steps, checks, decrement)

        correction = Correction.between(posterior.forward.coarse(draw.model), draw.fields)
        point = point_at(draw.parameters)
        steps += 1
