"""What a worker keeps of a layered run between tasks."""

import threading
from functools import cached_property, partial
from typing import Any

from csemdist.algorithm import Algorithm
from csemdist.inverse.errors.fit import InstrumentFit
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.inversion import Inversion
from csemdist.kinds.layered.problem import inversion_class
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.kinds.layered.tuner import Starts, Tuner
from csemdist.samplers.chain import Method, Tuning
from csemdist.samplers.posterior import Posterior
from csemdist.samplers.tuning import Ladder
from csemdist.scheduling.loop import Loop, restored
from csemdist.scheduling.workspace import BaseWorkspace

ANNEAL, TUNE, SAMPLE, ASSESS = range(4)  # The random streams.
PILOT_ROUNDS = "pilots"  # the loop
_GROUPS = "observed_data", "constant_data"


class Workspace(BaseWorkspace[LayeredJob]):
    """The inversion, its operator and its tuning, each read from the store when a task first needs it."""

    @cached_property
    def as_stated(self) -> Inversion:
        """The inversion before any instruments are fitted."""
        groups = dict(zip(_GROUPS, self.location.each(self.store.read_group, _GROUPS), strict=True))
        return inversion_class(self.job).restore(self.job, groups)

    @cached_property
    def inversion(self) -> Inversion:
        if isinstance(stated := self.as_stated, InstrumentInversion):
            return stated.about(restored(InstrumentFit, self.require("instruments")["fit"]))
        return stated

    @cached_property
    def method(self) -> Method:
        return chain_settings.method(self.inversion)

    @cached_property
    def ladder(self) -> Ladder:
        return chain_settings.ladder(self.inversion)

    @cached_property
    def operator(self) -> Any:
        return self.location.each(self.require, [f"operator/{band}" for band in range(self.store.layout["bands"])])

    @cached_property
    def starts(self) -> Starts:
        return restored(Starts, self.require("starts"))

    @cached_property
    def tuning(self) -> Tuning:
        """The final tuning, which all the chains use."""
        return Tuning(*self.require("tuning"))

    def algorithm(self, name: str) -> Algorithm[Any]:
        return Tuner(self.posterior(), self.method, self.ladder, lambda: self.starts, partial(self.rng, TUNE))

    def verify(self, first: int, last: int, is_resumed: bool) -> None:
        """The task that has the first chain checks the tuning too."""
        if first == 0 and self.job.sample and not self.ledger.has("tuning"):
            Loop(self.ledger, PILOT_ROUNDS).repair(is_resumed=is_resumed)
        super().verify(first, last, is_resumed)

    def posterior(self, *, full: bool = False) -> Posterior:
        """Give this thread's own posterior, since one holds work space."""
        by_operator: dict[Any, Posterior] = self._threads.__dict__
        if full not in by_operator:
            by_operator[full] = self.inversion.posterior(None if full else self.operator)
        return by_operator[full]

    @cached_property
    def _threads(self) -> threading.local:
        return threading.local()
