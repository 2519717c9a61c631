"""The tuning of a layered run as an `Algorithm`: each step is a round of pilot chains, and pools what they found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csemdist.algorithm import Agenda, Algorithm, Past, Piece
from csemdist.samplers import tuning
from csemdist.samplers.chain import Draws, Method, State, Tuning, advance
from csemdist.samplers.posterior import Posterior
from csemdist.samplers.tuning import PILOTS, Ladder, Round


class Starts(NamedTuple):
    """Where the chains start."""

    donor: np.ndarray  # (chain,): whose annealed model each one takes
    x: np.ndarray  # (chain, parameter)
    lp: np.ndarray


@dataclass(frozen=True)
class Tuner(Algorithm[Round]):
    posterior: Posterior
    method: Method
    ladder: Ladder
    starts: Callable[[], Starts]
    rng: Callable[[int, int], np.random.Generator]  # for a pilot and a step

    state_type = Round

    def init(self) -> Round:
        starts = self.starts()
        return tuning.first_round(self.posterior, self.method, self.ladder, starts.x, starts.lp)

    def agenda(self, step: int, state: Round, past: Past[Round]) -> Agenda:
        if not state.draws:
            return Agenda(is_last=True)
        return Agenda([Piece(str(pilot)) for pilot in range(PILOTS)], repeats=tuning.rounds_left(state.number) - 1)

    def work(self, step: int, state: Round, piece: str, past: Past[Round]) -> tuple[Tuning, Draws]:
        """Run one pilot chain for one round. Its steps adapt, in the state's own tuning."""
        pilot = int(piece)
        chain = State.start(state.x[pilot], self.rng(pilot, step))
        draws = advance(self.posterior, self.method, state.tuning, chain, state.draws, adapt=True)
        return state.tuning, draws

    def step(self, step: int, state: Round, past: Past[Round]) -> Round:
        records = [past.result(step, str(pilot)) for pilot in range(PILOTS)]
        results = [(Tuning(*adapted), Draws(*draws)) for adapted, draws in records]
        return tuning.next_round(self.posterior, self.method, self.ladder, state, results)
