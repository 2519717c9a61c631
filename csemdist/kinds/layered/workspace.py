"""What a worker keeps of a layered run between tasks."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from csemdist.inverse.errors.covariance import InstrumentFit
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.instruments.inversion import InstrumentInversion
from csemdist.kinds.layered.inversion import Inversion
from csemdist.kinds.layered.problem import inversion_class
from csemdist.kinds.layered.tables import LayeredJob
from csemdist.samplers.chain import Method, Tuning
from csemdist.samplers.posterior import Posterior
from csemdist.samplers.tuning import Ladder
from csemdist.scheduling.workspace import BaseWorkspace

ANNEAL, TUNE, SAMPLE, ASSESS = range(4)  # The random streams.
_GROUPS = "observed_data", "constant_data"


class Workspace(BaseWorkspace):
    """The inversion, its operator and its tuning, each read from the store when a task first needs it."""

    job: LayeredJob

    @cached_property
    def as_stated(self) -> Inversion:
        """The inversion before any instruments are fitted."""
        groups = dict(zip(_GROUPS, self.location.each(self.store.read_group, _GROUPS), strict=True))
        return inversion_class(self.job).restore(self.job, groups)

    @cached_property
    def inversion(self) -> Inversion:
        if isinstance(stated := self.as_stated, InstrumentInversion):
            return stated.about(InstrumentFit(**self.require("instruments")["fit"]))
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
    def tuned(self) -> tuple[Tuning, np.ndarray]:
        """The final tuning, and whose annealed model each chain starts from."""
        record = self.require("tuning")
        return Tuning(*record["tuning"]), record["donor"]

    def posterior(self, *, full: bool = False) -> Posterior:
        """Give this thread's own posterior, since one holds work space."""
        own: dict[Any, Posterior] = self._threads.__dict__
        if full not in own:
            own[full] = self.inversion.posterior(None if full else self.operator)
        return own[full]

    @cached_property
    def _threads(self) -> threading.local:
        return threading.local()
