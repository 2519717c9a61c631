"""What a worker keeps of a layered run between tasks."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from csemdist.chains.chain import Method, Tuning
from csemdist.chains.posterior import Posterior
from csemdist.chains.tuning import Ladder
from csemdist.kinds.layered import chain_settings
from csemdist.kinds.layered.inversion import Inversion
from csemdist.kinds.layered.problem import inversion_class
from csemdist.kinds.layered.tables import Job
from csemdist.scheduling.workspace import BaseWorkspace


class Workspace(BaseWorkspace):
    """The inversion, its operator and its tuning, each read from the store when a task first needs it."""

    job: Job

    @cached_property
    def inversion(self) -> Inversion:
        groups = {group: self.store.arrays.get(group) for group in ("observed_data", "constant_data")}
        return inversion_class(self.job).restore(self.job, groups)

    @cached_property
    def method(self) -> Method:
        return chain_settings.method(self.inversion)

    @cached_property
    def ladder(self) -> Ladder:
        return chain_settings.ladder(self.inversion)

    @cached_property
    def operator(self) -> Any:
        return self.require("operator")

    @cached_property
    def tuned(self) -> tuple[Tuning, np.ndarray]:
        """The final tuning, and whose annealed model each chain starts from."""
        record = self.require("tuning")
        return Tuning(*record["tuning"]), record["donor"]

    def posterior(self, *, full: bool = False) -> Posterior:
        own: dict[Any, Posterior] = self._threads.__dict__
        if full not in own:
            own[full] = self.inversion.posterior(None if full else self.operator)
        return own[full]

    @cached_property
    def _threads(self) -> threading.local:
        return threading.local()
