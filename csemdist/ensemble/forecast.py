"""How long a job may take, as a range, before anything has run. `benchmarks/forecast.py` checks that it holds."""

from collections.abc import Sequence
from typing import NamedTuple

from csemdist.chains.tuning import MOST_TEMPERATURES
from csemdist.ensemble.display import duration
from csemdist.job import Job

# Machines, and the trajectories that the data turn out to allow, make the nominal costs wrong by up to these factors.
_FASTEST, _SLOWEST = 0.3, 5.0
_START = 5.0, 150.0  # seconds to start the workers; the longer includes compiling


class Cost(NamedTuple):
    """Nominal seconds of one core."""

    total: float
    serial: float  # along the longest run of tasks that wait for each other

    @classmethod
    def side_by_side(cls, costs: Sequence["Cost"]) -> "Cost":
        return cls(sum(cost.total for cost in costs), max(cost.serial for cost in costs))

    def least(self, cores: int) -> float:
        return _START[0] + _FASTEST * max(self.total / cores, self.serial)

    def most(self, cores: int) -> float:
        return _START[1] + _SLOWEST * (self.serial + (self.total - self.serial) / cores)


class Forecast(NamedTuple):
    first: Cost  # with the draws that the job starts with
    capped: Cost  # with as many as `target_ess` may add
    may_temper: bool = False

    def describe(self, job: Job, cores: int) -> str:
        text = f"Time: {duration(self.first.least(cores))} to {duration(self.capped.most(cores))} on {cores} core"
        text += "s" * (cores > 1)
        if job.sample and self.capped != self.first:
            text += (
                f". It is under {duration(self.first.most(cores))} if the first {job.sample.draws:,} draws converge, "
                f"and longest if every chain needs all {job.sample._most_draws():,}"
            )
        if self.may_temper:
            text += f". An earth whose modes turn out to need tempering takes up to {MOST_TEMPERATURES} times as long"
        return text + "."
