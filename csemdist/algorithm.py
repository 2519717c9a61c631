"""The form of any method that goes step by step, which `scheduling/loop.py` can then share out, store and resume.

An algorithm is `init` and `step` on a named state. Each step's costly work is cut into pieces, which may run side by
side. All of it depends on the state alone, so any of it may be done twice.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

State = TypeVar("State")


class Piece(NamedTuple):
    """A part of one step's work. Pieces of the same `affinity` go to the same worker, while the workers stay."""

    name: str
    affinity: int | None = None


class Needs(NamedTuple):
    """Some earlier steps, whose states or whose pieces' results are wanted."""

    states: Sequence[int] = ()
    results: Sequence[int] = ()


class Agenda(NamedTuple):
    """What is to be done in one state."""

    pieces: Sequence[Piece] = ()
    is_last: bool = False  # Then there is no further step.
    needs: Needs = Needs()  # for this step, and for any later one
    spare: Needs = Needs()  # to go back further, if what it needs is lost in a crash
    repeats: int = 0  # How many more steps have the same pieces, unless the last comes first.
    news: str = ""  # for the progress display


class Past(ABC, Generic[State]):
    """What the steps so far have left: the present one's results, and whatever the agendas have asked to keep."""

    @abstractmethod
    def state(self, step: int) -> State: ...

    @abstractmethod
    def result(self, step: int, piece: str) -> Any: ...


class Algorithm(ABC, Generic[State]):
    """Steps count from 0. A state is a named tuple of arrays, plain values and other such tuples."""

    state_type: type[State]

    @abstractmethod
    def init(self) -> State:
        """Give the state of step 0."""

    @abstractmethod
    def agenda(self, step: int, state: State, past: Past[State]) -> Agenda: ...

    @abstractmethod
    def work(self, step: int, state: State, piece: str, past: Past[State]) -> Any:
        """Do one piece. Its result is arrays and plain values, in lists or dictionaries."""

    @abstractmethod
    def step(self, step: int, state: State, past: Past[State]) -> State:
        """Take in the pieces' results, and give the next state."""

    def progress(self, step: int, state: State) -> dict[str, Any] | None:
        """Give the few numbers that a step which ends in this state sends to the progress display."""
        return None
