"""Approximate draws. Each is made on cheap physics, and is then moved until the exact physics gives the same data.

It is moved as little as can be, by making least

    ½ |residuals − the cheap draw's residuals|² + ½ |parameters − the cheap draw's parameters|²

If the cheap physics were exact, so would the draws be. Where it is linear, this comes to randomise-then-optimise
(Blatter, Key, Morzfeld and Constable, 2022).

The move is worked out on the cheap physics too, with the background's bends. One coarse forward then tells what that
missed, and the move is worked out again. Once a draw is near its end, the fine solver models it, and the coarse one
gives only the little that it changes after. A draw for which all that fails gets Jacobians of its own.

A costly fine solver checks only some draws. It does so at their very end, and so shows how near the others have come.
"""

from typing import NamedTuple

import numpy as np

from csemdist.samplers.about_best.mover import Check, Mover
from csemdist.samplers.about_best.posterior import Draw, Posterior
from csemdist.samplers.about_best.staged_mover import StagedMover


class Effort(NamedTuple):
    """What a draw took, and how near it came."""

    steps: int  # Each is a forward by the coarse solver ...
    jacobians: int  # ... and so many of them have their derivatives too.
    checks: int  # by the fine solver
    decrement: float  # By how much its cost could still fall.
    check_rms: float  # how far the first check found the fields from the coarse solver's, in errors
    check_shift: float  # how far that moves the background or a body, in standard deviations of the posterior


def approximate_draw(
    posterior: Posterior, rng: np.random.Generator, check: Check = Check.NEAR_END
) -> tuple[Draw, Effort]:
    """Make one draw."""
    kind = Mover if posterior.best.prior.linear() is None else StagedMover
    mover = kind(posterior, rng, check)
    draw, decrement = mover.by_cheap_physics() or mover.by_its_own_jacobians()
    return draw, Effort(mover.steps, mover.jacobians, mover.checks, decrement, mover.check_rms, mover.check_shift)
