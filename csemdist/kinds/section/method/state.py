"""All that one step of the search for the best model leaves to the next."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from csemdist.inverse.errors.covariance import BestFit
from csemdist.kinds.section.method.descent import Damping, Step
from csemdist.kinds.section.physics import Correction

HEADINGS, START, FREE, RESISTOR, FINAL, BIAS = "headings", "start", "free", "resistor", "final", "bias"  # the phases
MESH, CHECK, TRY, DONE = "mesh", "check", "try", "done"  # what a step asks for


class Checked(NamedTuple):
    """A model that the exact forward has checked, with all that the search needs to go back to it."""

    merit: float  # see `evidence.merit`
    step: int  # the one that checked it, and took its derivatives
    numbers: np.ndarray
    spreads: tuple[float, float]
    fit: BestFit
    correction: Correction


@dataclass(frozen=True)
class State:
    """Where the search stands, and what its next step is to do."""

    step: int
    phase: str
    request: str
    numbers: np.ndarray  # of the last model that was accepted
    spreads: tuple[float, float]
    fit: BestFit
    correction: Correction
    modelling_error: np.ndarray  # of each datum, as a fraction
    trial: Step
    damping: Damping = Damping()
    meshed: int = 0  # the step that made the meshes
    linearised: int = 0  # the one that took the derivatives at `numbers`
    tries: int = 0  # since the last check
    checks: int = 0  # in this phase
    stiffness: int = 0  # which of the limits on the spreads holds, in the first phase
    best: Checked | None = None  # of those that were checked in the same way as the present model will be
    setbacks: int = 0  # resistors that were taken out again, or were added and have not earned their place
    needed: tuple[int, ...] = ()  # those of the best model's resistors that it has been tried without
    is_cut_short: bool = False  # by the limit on the steps, before the final phase
    rms: tuple[float, ...] = ()  # after each try
    log_determinants: tuple[float, ...] = ()  # of the models beside the best one, which tell the draws' bias

    @property
    def linearisations(self) -> set[int]:
        """The steps whose derivatives may still be needed."""
        return {self.linearised, self.best.step} if self.best else {self.linearised}

    def record(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def of(cls, record: dict[str, Any]) -> "State":
        """A record has lists where the state had tuples, and plain numbers where it had arrays of one."""
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in record.items()
        }
        values["correction"] = Correction(*values["correction"])
        values["fit"] = _fit_of(values["fit"])
        values["trial"] = Step(*values["trial"])
        values["damping"] = Damping(*values["damping"])
        if values["best"]:
            merit, step, numbers, spreads, fit, correction = values["best"]
            values["best"] = Checked(merit, step, numbers, tuple(spreads), _fit_of(fit), Correction(*correction))
        return cls(**values)


def _fit_of(record: list[Any]) -> BestFit:
    return BestFit(*map(np.asarray, record))
