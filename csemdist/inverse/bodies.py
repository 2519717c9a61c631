"""Bodies that a model lacks, drawn from the prior and weighed by what the data say of each.

Each one's effect is taken from the model's linearisation. All the model's own parameters are integrated out, so a body
counts only for what they could not explain instead.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from csemdist.inverse import evidence
from csemdist.inverse.point import Point

_NEIGHBOURS = 100  # bodies whose effects are worked out at once
_HELD = 500  # bodies whose effects are held at once
# For each stretch: the bodies among which the most wanted is sought, and those among which the faint ones are.
_SEARCHED, _WEIGHED = 400, 2000
_KEPT = 400  # faint ones
_RESCALED, _STARTS = 30, 3  # of the bodies that are sought, and of the first kind's that are improved
_IMPROVEMENTS, _SETTLED = 7, 0.1  # the most steps, and the fall of the cost that ends them
_STEP, _LONGEST = 0.02, 1.5  # standard deviations: for a derivative, and of a step
_STIFFER = 2.5  # times
_LIFETIMES = 8.0  # for which bodies come and go before a draw is taken
PLAIN = 4.5  # the gain in ln L from a body that the data show at three standard deviations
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


class Change(NamedTuple):
    """A model with other bodies than the best one has."""

    name: str
    parameters: np.ndarray
    kinds: tuple[int, ...]
    log_odds: float  # over the best one, if the rest is linear


class Addition(NamedTuple):
    """A model with one more body. The change's own odds are those under the best spreads for each of the two."""

    change: Change
    log_odds_as_it_is: float  # under the present spreads
    gain: float  # of ln L, under those


def faint_candidates(point: Point, rng: np.random.Generator) -> Candidates:
    """Give the bodies that may come and go in the draws about a model."""
    if not point.prior.families:
        return Candidates.none(len(point.residuals))
    return _Weighing(point, point.prior.spreads).candidates(rng)


def additions(point: Point, kinds: Sequence[int], rng: np.random.Generator) -> list[Addition]:
    """Find the body of each kind that the data most want, and add it with the rest moved to suit.

    A loose background can pass for any body but those of the first kind, so the others are sought under a stiffer one.
    """
    prior, found = point.prior, []
    stiffer = np.minimum(np.maximum(np.array(prior.spreads) / _STIFFER, prior.spread_limits()[-1].least), prior.spreads)
    as_it_is, stiffened = _Weighing(point, prior.spreads), _Weighing(point, stiffer.tolist())
    without = evidence.best_linear_evidence(point, point.unexplained)
    for kind in kinds:
        weighing = stiffened if kind else as_it_is
        body, log_mass = weighing.most_wanted(kind, rng)
        effect = weighing.effects(kind, body[None])[0]
        if not effect.any():  # as with a flood where there is no resistor
            continue
        unexplained = point.unexplained - effect
        log_prior = math.log(prior.families[kind].expected) + log_mass
        gain = evidence.linear_evidence(point, unexplained, prior.spreads)
        gain -= evidence.linear_evidence(point, point.unexplained, prior.spreads)
        log_odds = evidence.best_linear_evidence(point, unexplained) - without + log_prior
        rest = point.chart.at(weighing.mean_given(unexplained) - point.parameters)
        change = Change(f"with {kind}", np.append(rest, body), (*prior.kinds, kind), log_odds)
        found.append(Addition(change, gain + log_prior, gain))
    return found


def removals(point: Point) -> list[Change]:
    """Take out each body in turn, and move the rest to suit.

    A linear background can mimic a strong body where the real one cannot, so these odds may be far too high.
    """
    prior = point.prior
    log_mass = point.decrement - point.cost - point.laplace.log_determinant / 2
    changes = []
    for index, (kind, body) in enumerate(zip(prior.kinds, point.bodies, strict=True)):
        family, place = prior.families[kind], prior.body_place(index)
        is_kept = np.ones(len(point.parameters), bool)
        is_kept[place] = False
        laplace = point.laplace.scaled(is_kept)
        unexplained = point.unexplained + (family.to_nothing(body) - body) @ point.laplace.rows(place)
        log_mass_without = -(unexplained @ laplace.weighted(unexplained) + laplace.log_determinant) / 2
        rest = point.chart.at(laplace.solve(laplace.times(unexplained)) - point.parameters * is_kept)
        kinds = prior.kinds[:index] + prior.kinds[index + 1 :]
        log_odds = log_mass_without - log_mass - math.log(family.expected)
        changes.append(Change(f"without {index}", rest[is_kept], kinds, float(log_odds)))
    return changes


def alternatives(point: Point, deviations: float) -> list[Change]:
    """Give the prior's own alternatives, within so many of the posterior's standard deviations.

    Only those that keep the bodies have odds, since the fields are far from linear in a change of those.
    """
    doubt = deviations * np.sqrt(np.maximum(1 - point.laplace.resolved, 0))
    changes, size = [], point.prior.size
    for each in point.prior.alternatives(point.parameters, doubt):
        keeps_bodies = each.kinds == point.prior.kinds and (each.parameters[size:] == point.parameters[size:]).all()
        changes.append(Change(*each, _linear_log_odds(point, each.parameters) if keeps_bodies else 0.0))
    return changes


def _linear_log_odds(point: Point, parameters: np.ndarray) -> float:
    """Give ln of the odds of the models around another background, over those around this point."""
    change, basis = point.prior.nearly_linear(point.parameters, parameters)
    changes = point.linearisation().projected(basis)
    changes[point.prior.size :] = point.changes()[point.prior.size :]
    fields = point.fields + point.linearisation().times(change)
    other = Point(point.prior, point.likelihood, parameters, fields, lambda: changes, point.linearisation)
    return evidence.merit(other) + other.decrement - evidence.merit(point) - point.decrement


class _Weighing:
    """Weighs bodies about one model, with a background of some spreads."""

    def __init__(self, point: Point, spreads: Sequence[float]) -> None:
        self._point = point
        self._families = point.prior.families
        self._effects_of = point.prior.body_effects(point.parameters, point.linearisation())
        self._scale = point.prior.scale_for(spreads)
        self._laplace = point.laplace.scaled(self._scale)
        self._pull = self._laplace.weighted(point.unexplained)

    def mean_given(self, unexplained: np.ndarray) -> np.ndarray:
        """Give the model's parameters that best explain some residuals."""
        return self._scale * self._laplace.solve(self._laplace.times(unexplained))

    def effects(self, kind: int, bodies: np.ndarray) -> np.ndarray:
        """Give how much each body lowers the residuals, (body, residual)."""
        changes = np.empty((len(bodies), len(self._point.fields)), complex)
        for some in np.array_split(self._families[kind].in_order(bodies), math.ceil(len(bodies) / _NEIGHBOURS)):
            changes[some] = self._effects_of(kind, bodies[some])
        return self._point.sensitivity.times(changes)

    def most_wanted(self, kind: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Find the body that the data most want, and ln of the mass of the prior around it that would do as well.

        The best few of many from the prior, each at its own best strength, are improved by Gauss-Newton steps.
        """
        bodies = self._from_prior(kind, _SEARCHED, rng)
        bodies *= self._is_sought(kind)
        linear, square = self._weighed(kind, bodies)
        best = np.argsort(-(np.maximum(linear, 0) ** 2) / (square + 1), kind="stable")[:_RESCALED]
        bodies = self._families[kind].stronger(bodies[best], np.clip(linear / (square + 1e-9), 0.02, 3)[best])
        linear, square = self._weighed(kind, bodies)
        starts = bodies[np.argsort(square / 2 - linear, kind="stable")[: 1 if kind else _STARTS]]
        body, _, log_mass = max(
            (self._improved(kind, start) for start in starts), key=lambda found: found[1] + found[2]
        )
        return body, log_mass

    def _improved(self, kind: int, body: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Give the best body near this one, its gain in ln L, and ln of that mass by Laplace's method."""
        is_sought, lengths = self._is_sought(kind), _STEP * self._families[kind].small_changes()
        steps = np.vstack([np.zeros(len(body)), np.diag(lengths)[is_sought]])
        best, least_cost, longest = (body, -np.inf, 0.0), np.inf, _LONGEST
        change = np.zeros(len(body))
        for _ in range(_IMPROVEMENTS):
            effects = self.effects(kind, body + steps)
            effects[1:] = (effects[1:] - effects[0]) / lengths[is_sought, None]
            linear, square = effects @ self._pull, self._laplace.products(effects.T)
            gain = linear[0] - square[0, 0] / 2
            if (cost := body @ body / 2 - gain) < least_cost:
                precision = np.eye(len(steps) - 1) + square[1:, 1:]
                best = body, gain, -(body @ body + np.linalg.slogdet(precision)[1]) / 2
                change[is_sought] = np.linalg.solve(precision, linear[1:] - square[0, 1:] - body[is_sought])
                if least_cost - cost < _SETTLED:
                    break
                least_cost = cost
            else:
                longest = min(longest, np.abs(change).max()) / 2
            body = best[0] + change * min(longest / np.abs(change).max(initial=1e-9), 1)
        return best

    def candidates(self, rng: np.random.Generator) -> Candidates:
        """Weigh many bodies from the prior, and keep a few hundred that stand for all the faint ones.

        One that the data plainly show is too rare in the prior to be weighed so. The search tries it as a rival.
        """
        bodies = self._from_prior(0, _WEIGHED, rng)
        linear, square = self._weighed(0, bodies)
        gain = linear - square / 2
        odds = np.exp(np.where(gain < PLAIN, np.maximum(gain, -_MOST_GAIN), -_MOST_GAIN))
        chance = np.zeros(len(bodies))
        for _ in range(20):  # Those with the best odds are kept for certain, and the others share what room is left.
            rest = chance < 1
            chance[rest] = np.minimum(odds[rest] / odds[rest].sum() * max(_KEPT - np.sum(~rest), 1), 1)
        chosen = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + rng.random())))
        effect = self.effects(0, bodies[chosen])
        prior_odds = self._families[0].expected / len(bodies) / chance[chosen] * (gain[chosen] < PLAIN)
        overlap = effect @ self._laplace.weighted(effect.T)
        return Candidates(bodies[chosen], prior_odds, effect, gain[chosen], overlap)

    def _weighed(self, kind: int, bodies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a and b, where ln L gains a s − b s² / 2 from each body if its effect is multiplied by s."""
        linear, square = [], []
        for some in np.array_split(bodies, math.ceil(len(bodies) / _HELD)):
            effects = self.effects(kind, some)
            linear.append(effects @ self._pull)
            square.append(self._laplace.squares(effects.T))
        return np.concatenate(linear), np.concatenate(square)

    def _is_sought(self, kind: int) -> np.ndarray:
        is_sought = np.zeros(self._point.prior.body_size, bool)
        is_sought[self._families[kind].sought] = True
        return is_sought

    def _from_prior(self, kind: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw this many for each of the family's `trials`, with neighbours together."""
        family = self._families[kind]
        bodies = rng.standard_normal((round(count * family.trials), self._point.prior.body_size))
        return bodies[family.in_order(bodies)]
