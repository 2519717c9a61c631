"""Resistors that a model lacks, drawn from the prior and weighed by what the data say of each.

Each one's effect is taken from the model's derivatives. Current that crosses a thin body sees its ρ, and current along
it sees its σ, so the data are nearly linear in those two until the current begins to go around the body. All the
model's own numbers are integrated out, so a resistor counts only for what they could not explain instead.
"""

from typing import NamedTuple

import numpy as np

from csemdist.kinds.section.method.descent import Point
from csemdist.priors.section.fields import Field
from csemdist.priors.section.grid import Grid
from csemdist.priors.section.resistors import CENTRE, NUMBERS, factor_of

_AT_ONCE = 100
_SEARCHED, _WEIGHED, _KEPT = 400, 2000, 400  # resistors: to find the most wanted, and to find and keep the faint ones
_PARENTS, _CHILDREN, _MUTATIONS = 8, 8, (0.4, 0.3, 0.2, 0.15, 0.1, 0.0)
_PROBE = 0.15, 0.05, 0.5  # the body that `resolution` is of: its half-width and half-height in reaches, and its decades
_LIFETIMES = 8.0  # for which resistors come and go before a draw is taken
_MOST_GAIN = 200.0  # in ln L; more would overflow


class Candidates(NamedTuple):
    """Some resistors. The odds of a set of them are Π odds · exp(−Σ overlap), over its members and their pairs."""

    numbers: np.ndarray  # (candidate, number)
    prior_odds: np.ndarray
    effect: np.ndarray  # (candidate, residual): how much it lowers the residuals
    gain: np.ndarray  # of ln L, from it alone
    overlap: np.ndarray  # (candidate, candidate)

    def drawn(
        self, rng: np.random.Generator, present: np.ndarray | None = None, time: float = _LIFETIMES
    ) -> np.ndarray:
        """Let resistors come and go for some time, and mark those that are left. This is reversible.

        Each dies at the rate 1, and is born at the rate of its odds given the others (Stephens, 2000).
        """
        present = np.zeros(len(self.gain), bool) if present is None else present.copy()
        while len(present):
            gain = np.minimum(self.gain - self.overlap[present].sum(axis=0), _MOST_GAIN)
            rates = np.cumsum(np.where(present, 1.0, self.prior_odds * np.exp(gain)))
            if not rates[-1] or (time := time - rng.exponential() / rates[-1]) < 0:
                break
            present[np.searchsorted(rates, rng.random() * rates[-1], side="right")] ^= True
        return present

    def gain_of(self, present: np.ndarray) -> float:
        overlap = self.overlap[np.ix_(present, present)]
        return float(self.gain[present].sum() - np.triu(overlap, 1).sum())


class Scales:
    """Weighs resistors about one model, whose derivatives must be by ρh and ρv apart."""

    def __init__(self, point: Point) -> None:
        prior, numbers, self._gaussian = point.prior, point.numbers, point.gaussian
        self._prior, self._likelihood = prior, point.likelihood
        self._by_cell = point.likelihood.by_cell(point.fields, point.derivatives)
        self._pull = self._gaussian.weighted(point.residuals + numbers @ self._gaussian.slopes)
        self._present = prior.resistors.excess(prior.resistors_in(numbers)).sum(axis=0)
        self._room = np.maximum(10 ** (prior.bounds[1] - prior.model(numbers)[-1]) - 1, 0)
        self._over_level = 10 ** (prior.model(numbers)[0] - prior.level)

    def effects(self, numbers: np.ndarray) -> np.ndarray:
        """Give how much each resistor lowers the residuals."""
        resistors, effects = self._prior.resistors, np.empty((len(numbers), len(self._pull)))
        order = np.argsort(numbers[:, CENTRE], kind="stable")  # Neighbours lie in the same few columns.
        for some in np.array_split(order, -(-len(order) // _AT_ONCE) or 1):
            columns = resistors.columns_of(numbers[some])
            before, added = self._present[columns], resistors.excess(numbers[some], columns)
            excess = np.minimum(factor_of(before + added)[0] / factor_of(before)[0] - 1, self._room[columns])
            across = excess / (1 + resistors.saturation(numbers[some]))[:, None, None]
            changes = np.array([excess / (1 + excess), across], self._by_cell.dtype)
            changes[np.abs(changes) < 1e-9] = 0  # Subnormal numbers are slow.
            effects[some] = sum(map(np.tensordot, changes, self._by_cell[:, columns])) / np.log(10)
        return self._likelihood.whitened(effects)

    def weighed(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a and b, where ln L gains a s − b s² / 2 from each resistor if its effect is multiplied by s."""
        parts = (self.effects(some) for some in np.array_split(numbers, -(-len(numbers) // (10 * _AT_ONCE))))
        linear, square = np.hstack([[effects @ self._pull, self._gaussian.squares(effects.T)] for effects in parts])
        return linear, square

    def most_wanted(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Find the resistor that the data most want, and its gain less its cost in the prior.

        The best of many from the prior, each at its own best strength, are improved by a few generations of trials.
        """
        resistors, numbers = self._prior.resistors, self._from_prior(_SEARCHED, rng)
        linear, square = self.weighed(numbers)
        best = np.argsort(-(np.maximum(linear, 0) ** 2) / (square + 1), kind="stable")[: _PARENTS * _CHILDREN]
        saturation = resistors.saturation(numbers[best])
        reached = np.minimum(np.clip(linear / (square + 1e-9), 0.02, 3)[best] * saturation / (1 + saturation), 0.85)
        trials = resistors.stronger(numbers[best], reached / (1 - reached) / saturation)
        numbers, score = numbers[:0], linear[:0]
        for spread in _MUTATIONS:
            linear, square = self.weighed(trials)
            numbers = np.vstack([numbers, trials])
            score = np.append(score, linear - (square + np.sum(trials**2, axis=1)) / 2)
            best = np.argsort(-score, kind="stable")[:_PARENTS]
            numbers, score, trials = numbers[best], score[best], np.repeat(numbers[best], _CHILDREN, axis=0)
            trials = trials + spread * resistors.small_changes() * rng.standard_normal(trials.shape)
        return numbers[0], float(score[0])

    def resolution(self, grid: Grid, reach: float, with_mt: bool) -> np.ndarray:
        """Give for each cell the share of the variance of a small body there that the data would remove.

        Where only MT sees, the body widens with its depth. And since MT sees conductance, in a resistive cell it is a
        body as conductive as the prior's level: such a cell is told to be resistive, though not how much so.
        """
        below = np.maximum(grid.burial / reach - 1, 0) * with_mt
        octave = np.round(np.log2(1 + below / _PROBE[0]))
        down, by_cell = _bells(grid.burial, _PROBE[1] * reach), self._by_cell.sum(axis=0)
        by_cell *= np.where(below > 0, np.maximum(self._over_level, 1), 1)[..., None].astype(by_cell.dtype)
        squares = np.empty(grid.shape)
        for own in np.unique(octave):
            along, layers = _bells(grid.distance, _PROBE[0] * reach * 2**own), np.flatnonzero(octave == own)
            for some in np.array_split(np.arange(len(along)), -(-len(along) // 20)):
                bodies = Field(along[:, some].astype(by_cell.dtype), down[:, layers].astype(by_cell.dtype))
                effects = self._likelihood.whitened(bodies.pulled_back(by_cell))
                squares[np.ix_(some, layers)] = self._gaussian.squares(effects.T).reshape(len(some), -1)
        return 1 - 1 / (1 + _PROBE[2] ** 2 * squares)

    def _from_prior(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw this many for each of the line's `stretches`, in order along it."""
        numbers = rng.standard_normal((round(count * self._prior.resistors.stretches), NUMBERS))
        return numbers[np.argsort(numbers[:, CENTRE])]

    def candidates(self, rng: np.random.Generator) -> Candidates:
        """Weigh many resistors from the prior, and keep a few hundred that stand for them all."""
        if not self._prior.resistors.expected:
            return Candidates(
                np.zeros((0, NUMBERS)), np.zeros(0), np.zeros((0, len(self._pull))), np.zeros(0), np.zeros((0, 0))
            )
        numbers = self._from_prior(_WEIGHED, rng)
        count, kept = len(numbers), _KEPT
        linear, square = self.weighed(numbers)
        gain = linear - square / 2
        odds, chance = np.exp(np.clip(gain, -_MOST_GAIN, _MOST_GAIN)), np.zeros(count)
        for _ in range(20):  # Those with the best odds are kept for certain, and the others share what room is left.
            rest = chance < 1
            chance[rest] = np.minimum(odds[rest] / odds[rest].sum() * max(kept - np.sum(~rest), 1), 1)
        chosen = np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(chance)) + rng.random())))
        effect = self.effects(numbers[chosen])
        prior_odds = self._prior.resistors.expected / count / chance[chosen]
        return Candidates(numbers[chosen], prior_odds, effect, gain[chosen], effect @ self._gaussian.weighted(effect.T))


def _bells(places: np.ndarray, half: float) -> np.ndarray:
    return np.exp(-(((places[:, None] - places) / half) ** 2) / 2)
