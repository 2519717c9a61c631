"""Exact chains for a small section. They are the reference for the approximate draws.

A trajectory follows the best model's Gaussian exactly, as a rotation, and is kicked by whatever the true gradient adds
to that (Shahbaba, Lan, Johnson and Neal, 2014). The kicks come from the rough meshes. Any force leaves the steps
reversible, so Metropolis's test with the exact forward makes the chain exact.
"""

import math
from typing import NamedTuple

import numpy as np

from csemdist.kinds.section.method.posterior import Draw, Posterior

FIRST_STEP = 0.3  # radians of the rotation
_TURN, _MOST_STEPS = 1.5, 40  # of a trajectory
_ACCEPTANCE = 0.7
_EXCHANGE_TIME = 1.0  # in lifetimes of a candidate


class Move(NamedTuple):
    """Where one move led, and the probability with which its trajectory was accepted."""

    draw: Draw
    acceptance: float
    steps: int


def moved(posterior: Posterior, draw: Draw, step: float, rng: np.random.Generator) -> Move:
    """Let the faint resistors change, and then run one trajectory."""
    draw = _with_other_resistors(posterior, draw, rng)
    gaussian, mean, more = (
        posterior.best.gaussian,
        posterior.mean_given(draw.present),
        posterior.excess_of(draw.present),
    )

    def kick(offset: np.ndarray) -> np.ndarray:
        return gaussian.solve(posterior.point(mean + offset, more, posterior.correction).gradient_alone()) + offset

    def kinetic(velocity: np.ndarray) -> float:
        return float(velocity @ velocity + np.sum((velocity @ gaussian.slopes) ** 2)) / 2

    noise, centre = (rng.standard_normal(size) for size in gaussian.slopes.shape[::-1])
    velocity, offset = gaussian.solve(gaussian.slopes @ noise + centre), draw.numbers - mean
    count, step = min(math.ceil(_TURN / step), _MOST_STEPS), step * rng.uniform(0.6, 1.2)
    before, force = kinetic(velocity) - posterior.log_density(draw), kick(offset)
    for _ in range(count):
        velocity = velocity + step / 2 * force
        offset, velocity = (
            offset * math.cos(step) + velocity * math.sin(step),
            velocity * math.cos(step) - offset * math.sin(step),
        )
        velocity = velocity + step / 2 * (force := kick(offset))
        if not np.isfinite(force).all():
            return Move(draw, 0.0, count)
    proposal = posterior.checked(mean + offset, draw.present)
    acceptance = _probability(before - kinetic(velocity) + posterior.log_density(proposal))
    return Move(proposal if rng.random() < acceptance else draw, acceptance, count)


def adapted(step: float, acceptance: float, moves: int) -> float:
    """Give the step to try next, after this many moves of the warm-up."""
    return min(step * math.exp((acceptance - _ACCEPTANCE) / math.sqrt(1 + moves)), _TURN)


def _with_other_resistors(posterior: Posterior, draw: Draw, rng: np.random.Generator) -> Draw:
    """Propose by the linear estimates, move the numbers with their mean, and let the exact forward judge."""
    candidates = posterior.candidates
    present = candidates.drawn(rng, draw.present, _EXCHANGE_TIME)
    if (present == draw.present).all():
        return draw
    proposal = posterior.checked(
        draw.numbers + posterior.mean_given(present) - posterior.mean_given(draw.present), present
    )
    gain = posterior.log_density(proposal) - posterior.log_density(draw)
    is_accepted = rng.random() < _probability(gain - candidates.gain_of(present) + candidates.gain_of(draw.present))
    return proposal if is_accepted else draw


def _probability(log_ratio: float) -> float:
    return math.exp(min(log_ratio, 0)) if math.isfinite(log_ratio) else 0.0
