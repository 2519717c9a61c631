"""Bodies that a model lacks, drawn from the prior and weighed by what the data say of each.

Each one's effect is taken from the model's linearisation. All the model's own parameters are integrated out, so a body
counts only for what they could not explain instead.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from csemdist.inverse.point import Point

_NEIGHBOURS = 100  # bodies whose effects are worked out at once
_HELD = 1000  # bodies whose effects are held at once
# For each stretch: the bodies among which the most wanted is sought, and those among which the faint ones are.
_SEARCHED, _WEIGHED = 400, 2000
_KEPT = 400  # faint ones
_PARENTS, _CHILDREN = 8, 8
_MUTATIONS = 0.4, 0.3, 0.2, 0.15, 0.1, 0.0  # by generation, in standard deviations
_LIFETIMES = 8.0  # for which bodies come and go before a draw is taken
_MOST_GAIN = 200.0  # in ln L; more would overflow


class Candidates(NamedTuple):
    """Some faint bodies. The odds of a set of them are Π odds · exp(−Σ overlap), over its members and their pairs."""

    bodies: np.ndarray  # (candidate, parameter)
    prior_odds: np.ndarray
    effect: np.ndarray  # (candidate, residual): how much it lowers the residuals
    gain: np.ndarray  # of ln L, from it alone
    overlap: np.ndarray  # (candidate, candidate)

    @classmethod
    def none(cls, residuals: int) -> Self:
        return cls(np.zeros((0, 0)), np.zeros(0), np.zeros((0, residuals)), np.zeros(0), np.zeros((0, 0)))

    def drawn(
        self, rng: np.random.Generator, present: np.ndarray | None = None, time: float = _LIFETIMES
    ) -> np.ndarray:
        """Let bodies come and go for some time, and mark those that are left. This is reversible.

        Each dies at the rate 1, and is born at the rate of its odds given the others (Stephens, 2000).
        """
        present = np.zeros(len(self.gain), bool) if present is None else present.copy()
        while len(present):
            gain = np.minimum(self.gain - self.overlap[present].sum(axis=0), _MOST_GAIN)
            rates = np.cumsum(np.where(present, 1.0, self.prior_odds * np.exp(gain)))
            if not rates[-1]:
                break
            time -= rng.exponential() / rates[-1]
            if time < 0:
                break
            changed = np.searchsorted(rates, rng.random() * rates[-1], side="right")
            present[changed] = not present[changed]
        return present

    def gain_of(self, present: np.ndarray) -> float:
        overlap = self.overlap[np.ix_(present, present)]
        return float(self.gain[present].sum() - np.triu(overlap, 1).sum())


def faint_candidates(point: Point, rng: np.random.Generator) -> Candidates:
    """Give the bodies that may come and go in the draws about a best model."""
    return _Weighing(point).candidates(rng) if point.prior.bodies else Candidates.none(len(point.residuals))


def with_most_wanted(point: Point, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Give the parameters with one more body, and the rest moved to suit it; and about ln of that body's odds."""
    weighing = _Weighing(point)
    body, log_odds = weighing.most_wanted(rng)
    rest = point.parameters + point.newton_step(point.residuals - weighing.effects(body[None])[0])
    return np.append(rest, body), log_odds


class _Weighing:
    """Weighs bodies about one model, whose linearisation must have been made for that."""

    def __init__(self, point: Point) -> None:
        assert point.prior.bodies
        self._point = point
        self._prior = point.prior.bodies
        self._basis_of = point.prior.body_basis(point.parameters)
        self._pull = point.laplace.weighted(point.residuals + point.parameters @ point.jacobian)

    def effects(self, bodies: np.ndarray) -> np.ndarray:
        """Give how much each body lowers the residuals, (body, residual)."""
        changes = np.empty((len(bodies), len(self._point.fields)), complex)
        for some in np.array_split(self._prior.in_order(bodies), math.ceil(len(bodies) / _NEIGHBOURS)):
            changes[some] = self._point.linearisation.projected(self._basis_of(bodies[some]))
        return self._point.sensitivity.times(changes)

    def most_wanted(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Find the body that the data most want, and its gain less its cost in the prior.

        The best of many from the prior, each at its own best strength, are improved by a few generations of trials.
        """
        bodies = self._from_prior(_SEARCHED, rng)
        linear, square = self._weighed(bodies)
        best = np.argsort(-(np.maximum(linear, 0) ** 2) / (square + 1), kind="stable")[: _PARENTS * _CHILDREN]
        saturation = self._prior.saturation(bodies[best])
        best_factor = np.clip(linear / (square + 1e-9), 0.02, 3)[best]
        share_of_greatest = np.minimum(best_factor * saturation / (1 + saturation), 0.85)
        children = self._prior.stronger(bodies[best], share_of_greatest / (1 - share_of_greatest) / saturation)

        parents, scores = bodies[:0], linear[:0]
        for mutation in _MUTATIONS:
            linear, square = self._weighed(children)
            parents = np.vstack([parents, children])
            scores = np.append(scores, linear - (square + np.sum(children**2, axis=1)) / 2)
            best = np.argsort(-scores, kind="stable")[:_PARENTS]
            parents, scores = parents[best], scores[best]
            children = np.repeat(parents, _CHILDREN, axis=0)
            children = children + mutation * self._prior.small_changes() * rng.standard_normal(children.shape)
        return parents[0], float(scores[0])

    def candidates(self, rng: np.random.Generator) -> Candidates:
        """Weigh many bodies from the prior, and keep a few hundred that stand for them all."""
        bodies = self._from_prior(_WEIGHED, rng)
        linear, square = self._weighed(bodies)
        gain = linear - square / 2
        odds = np.exp(np.clip(gain, -_MOST_GAIN, _MOST_GAIN))
        chance = np.zeros(len(bodies))
        for _ in range(20):  # Those with the best odds are kept for certain, and the others share what room is left.
            rest = chance < 1
            chance[rest] = np.minimum(odds[rest] / odds[rest].sum() * max(_KEPT - np.sum(~rest), 1), 1)
        chosen = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + rng.random())))
        effect = self.effects(bodies[chosen])
        prior_odds = self._prior.expected / len(bodies) / chance[chosen]
        overlap = effect @ self._point.laplace.weighted(effect.T)
        return Candidates(bodies[chosen], prior_odds, effect, gain[chosen], overlap)

    def _weighed(self, bodies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a and b, where ln L gains a s − b s² / 2 from each body if its effect is multiplied by s."""
        linear, square = [], []
        for some in np.array_split(bodies, math.ceil(len(bodies) / _HELD)):
            effects = self.effects(some)
            linear.append(effects @ self._pull)
            square.append(self._point.laplace.squares(effects.T))
        return np.concatenate(linear), np.concatenate(square)

    def _from_prior(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw this many for each stretch, with neighbours together."""
        bodies = rng.standard_normal((round(count * self._prior.stretches), self._prior.size))
        return bodies[self._prior.in_order(bodies)]
