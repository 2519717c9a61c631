"""One Markov chain with parallel tempering: a ladder of replicas, of which the coldest gives the draws.

The replica at β samples prior × exp(−β · misfit). Two neighbours exchange their models with the probability

    min(1, exp((β₁ − β₂) · (misfit₁ − misfit₂)))

The even and the odd pairs are tried in turn, so a model keeps travelling one way along the ladder (Syed, Bouchard-Côté,
Deligiannidis and Doucet, 2022).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from csemdist.priors.layered.parameters import without_padding
from csemdist.samplers.move import TALLY, Move, Replica, Settings
from csemdist.samplers.posterior import Posterior, evaluate, expansion


class Method(NamedTuple):
    """A sampling method: the moves that it applies, and how often."""

    moves: tuple[Move, ...]  # one iteration applies each, at every temperature
    iterations: int  # in a draw
    warmup: int  # draws

    @property
    def figures(self) -> list[str]:
        """The names of the figures that are kept with each draw."""
        of_moves = dict.fromkeys(name for move in self.moves for name in move.figures)
        return ["lp", "acceptance_rate", "nonfinite", "round_trips", *of_moves]


class Tuning(NamedTuple):
    """All that the pilot chains have adapted. It is fixed before any kept draw is made."""

    betas: np.ndarray  # from 1 downwards
    settings: list[list[Settings]]  # by temperature, then by move
    anchor: np.ndarray  # a model that fits well; it sets the whitening of unknown noise


class Draws(NamedTuple):
    """Some consecutive draws of one chain."""

    x: np.ndarray  # (draw, temperature, parameter)
    figures: dict[str, np.ndarray]  # (draw,), of the coldest replica
    rejection: np.ndarray  # the mean chance that a swap of each neighbouring pair is refused


@dataclass
class State:
    """All that a chain needs to go on from where it stopped, to the same bits."""

    x: np.ndarray  # (temperature, parameter)
    rng: np.random.Generator
    descending: np.ndarray  # (temperature,): has this replica been hottest since it was last coldest?
    iteration: int = 0

    @classmethod
    def start(cls, x: np.ndarray, rng: np.random.Generator) -> Self:
        return cls(x.copy(), rng, np.zeros(len(x), bool))

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {"rng": self.rng.bit_generator.state}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        rng = np.random.Generator(np.random.PCG64(0))
        rng.bit_generator.state = record["rng"]
        return cls(record["x"], rng, record["descending"], record["iteration"])


def advance(
    posterior: Posterior, method: Method, tuning: Tuning, state: State, count: int, *, adapt: bool = False
) -> Draws:
    """Take `count` draws. With `adapt`, the steps in `tuning` change too, and the draws are not valid ones."""
    prepared = [
        [move.prepare(posterior, setting, beta) for move, setting in zip(method.moves, settings, strict=True)]
        for beta, settings in zip(tuning.betas, tuning.settings, strict=True)
    ]
    expansion(posterior, without_padding(tuning.anchor), 1.0)
    x, figures = np.empty((count, *state.x.shape)), {name: np.zeros(count) for name in method.figures}
    tallies, rejection = np.zeros((count, 2), TALLY), np.zeros(len(tuning.betas) - 1)
    for draw in range(count):
        for iteration in range(draw * method.iterations, (draw + 1) * method.iterations):
            for rung, (beta, settings) in enumerate(zip(tuning.betas, tuning.settings, strict=True)):
                replica = Replica(posterior, state.x[rung], beta, tallies[draw, min(rung, 1) :])
                for move, setting, more in zip(method.moves, settings, prepared[rung], strict=True):
                    score = move.advance(replica, setting | more, state.rng)
                    if adapt:
                        gain = np.nan_to_num(score - move.target) / (1 + iteration / 3) ** 0.7
                        setting["step"] = np.minimum(setting["step"] * np.exp(gain), move.longest(posterior))
            if len(rejection):
                figures["round_trips"][draw] += _swap(posterior, tuning.betas, state, rejection)
            state.iteration += 1
        x[draw] = state.x
        figures["lp"][draw] = np.subtract(*evaluate(posterior, state.x[0]))
    cold = tallies[:, 0]
    figures |= {name: cold[name].copy() for name in method.figures if name in (TALLY.names or ())}
    figures["acceptance_rate"] = cold["accepted"] / cold["proposed"]
    return Draws(x, figures, rejection / (count * method.iterations))


def _swap(posterior: Posterior, betas: np.ndarray, state: State, rejection: np.ndarray) -> bool:
    """Try the even or the odd pairs. True if a replica has just come back from the hottest rung."""
    misfit = np.array([evaluate(posterior, x)[1] for x in state.x])
    chance = np.exp(np.minimum(np.diff(betas) * np.diff(misfit), 0))
    rejection += 1 - chance
    for rung in range(state.iteration % 2, len(chance), 2):
        if state.rng.random() < chance[rung]:
            for values in (state.x, state.descending):
                values[[rung, rung + 1]] = values[[rung + 1, rung]]
    returned = bool(state.descending[0])
    state.descending[[0, -1]] = False, True
    return returned
