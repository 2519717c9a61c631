"""Damped Gauss-Newton steps, by the rule of Levenberg and Marquardt. Every inversion here descends by these.

With g and H the gradient and the Gauss-Newton Hessian of a cost, each step δ solves

    (H + damping · D) δ = −g

A problem solves that in its own way, with its own D and within its own bounds. This module sets the damping. It falls
after a step that gains what was predicted and rises after one that does not, as Nielsen (1999) has it. After a step
that fails, it rises until the next is shorter.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

_AFTER_FAILURE = 0.4  # of the length of a step that failed
_LEAST_DAMPING = 0.1  # Less counts as none.
_HEAVY_DAMPING = 20.0  # Below this it falls slowly, or every other step would fail.
_MOST_RAISES = 60  # of the damping for one step; a cost that is not finite gives no step, however damped


class Step(NamedTuple):
    """Some parameters to try."""

    parameters: np.ndarray
    fall: float = 0.0  # of the cost, if the problem were linear
    length: float = 0.0
    overreach: float = 0.0  # Its length over the longest for which the linearisation can be trusted.


class Damping(NamedTuple):
    """What the steps so far have taught of how far the next may go."""

    weight: float = 0.0
    longest: float = np.inf


class Linearised(Protocol):
    """A cost about one set of parameters."""

    def step(self, damping: float) -> Step: ...


class Along(NamedTuple):
    """A cost of which only one step is known, since another is costly to solve for. More damping shortens that step.

    That is exact if D is the Hessian with which the step was solved.
    """

    start: np.ndarray
    whole: Step
    damping: float = 0.0  # of that step

    def step(self, damping: float) -> Step:
        share = (1 + self.damping) / (1 + damping)
        parameters = self.start + share * (self.whole.parameters - self.start)
        return Step(parameters, share * (2 - share) * self.whole.fall, share * self.whole.length)


Here = TypeVar("Here", bound=Linearised)


def propose(here: Linearised, damping: Damping) -> tuple[Step, Damping]:
    """Give the next step, with the damping raised until that is short enough."""
    weight = damping.weight
    for _ in range(_MOST_RAISES):
        step = here.step(weight)
        excess = max(step.overreach, step.length / damping.longest)
        if not excess > 1:
            break
        weight = (1 + weight) * min(1.2 * excess**1.5, 100) - 1
    return step, Damping(weight)


def after(damping: Damping, step: Step, fall: float) -> Damping:
    """Give the damping after a step by which the cost really fell so much. The step is kept if that is above 0."""
    if not fall > 0:
        return Damping(damping.weight, _AFTER_FAILURE * step.length or np.inf)
    gain_ratio = min(fall / max(step.fall, 1e-300), 2)
    least_factor = 1 / 5 if damping.weight > _HEAVY_DAMPING else 1 / 2
    weight = (1 + damping.weight) * max(least_factor, 1 - (2 * gain_ratio - 1) ** 3) - 1
    return Damping(weight if weight > _LEAST_DAMPING else 0.0)


def advance(here: Here, damping: Damping, attempt: Callable[[Step], tuple[Here, float]]) -> tuple[Here, Damping, float]:
    """Try one step, and keep it if the cost falls. `attempt` gives the problem there, and that fall."""
    step, damping = propose(here, damping)
    there, fall = attempt(step)
    return there if fall > 0 else here, after(damping, step, fall), fall
