"""How long a job may take, as a range, before anything has run. `benchmarks/forecast.py` checks that it holds."""

from collections.abc import Sequence
from typing import NamedTuple

# Machines, and the trajectories that the data turn out to allow, make the nominal costs wrong by up to these factors.
_FASTEST, _SLOWEST = 0.3, 5.0
_START = 5.0, 150.0  # seconds to start the workers; the longer includes compiling
_WORTH_NAMING = 0.1  # of a cost


class Cost(NamedTuple):
    """A job's nominal cost, in seconds of one core."""

    total: float
    serial: float  # along the longest run of tasks that wait for each other

    @classmethod
    def side_by_side(cls, costs: Sequence["Cost"]) -> "Cost":
        return cls(sum(cost.total for cost in costs), max(cost.serial for cost in costs))

    def least(self, cores: int) -> float:
        return _START[0] + _FASTEST * max(self.total / cores, self.serial)

    def most(self, cores: int) -> float:
        return _START[1] + _SLOWEST * (self.serial + (self.total - self.serial) / cores)


class Cause(NamedTuple):
    """One part of a cost."""

    seconds: float
    what: str
    cure: str  # A sentence on what to change.


class Forecast(NamedTuple):
    """The cost of a job with the draws that it starts with, and with as many as `target_ess` may add."""

    first: Cost
    capped: Cost
    draws: tuple[int, int] = (0, 0)  # In each chain, at first and at most.
    caveat: str = ""  # A sentence on what could take longer still.
    causes: tuple[tuple[str, list[Cause]], ...] = ()  # Each has the name of a whole, and its parts.

    def describe(self, cores: int) -> str:
        text = f"Time: {duration(self.first.least(cores))} to {duration(self.capped.most(cores))} on {cores} core"
        text += "s" * (cores > 1)
        if self.capped != self.first:
            text += (
                f". It is under {duration(self.first.most(cores))} if the first {self.draws[0]:,} draws converge, "
                f"and longest if every chain needs all {self.draws[1]:,}"
            )
        lines = [f"{text}. {self.caveat}".strip()]
        for whole, parts in self.causes:
            total = sum(part.seconds for part in parts)
            lines.append(f"  Of {whole}:")
            lines += [
                f"  {100 * part.seconds / total:3.0f} %  {part.what}. {part.cure}".rstrip()
                for part in sorted(parts, reverse=True)
                if part.seconds >= _WORTH_NAMING * total
            ]
        return "\n".join(lines)


def duration(seconds: float) -> str:
    """Write a time in seconds, minutes or hours, whichever suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
