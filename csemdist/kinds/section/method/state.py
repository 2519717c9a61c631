"""All that one step of the search for the best model leaves to the next."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from csemdist.kinds.section.method.descent import Damping, Step
from csemdist.kinds.section.physics import Correction
from csemdist.survey.shared_errors.covariance import BestFit

HEADINGS, START, FREE, RESISTOR, FINAL, BIAS = "headings", "start", "free", "resistor", "final", "bias"  # the phases
MESH, CHECK, TRY, DONE = "mesh", "check", "try", "done"  # what a step asks for


class Rival(NamedTuple):
    """The best model without the resistor that is being tried."""

    numbers: np.ndarray
    layering: float
    variation: float
    evidence: float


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
    setbacks: int = 0  # resistors that were tried in vain, or taken out again
    promise: float = 0.0  # of the resistor that is being tried
    rival: Rival | None = None
    rms: tuple[float, ...] = ()  # after each try
    log_determinants: tuple[float, ...] = ()  # of the models beside the best one, which tell the draws' bias

    def record(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def of(cls, record: dict[str, Any]) -> "State":
        """A record has lists where the state had tuples, and plain numbers where it had arrays of one."""
        own: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in record.items()
        }
        own |= {"correction": Correction(*own["correction"]), "fit": BestFit(*map(np.asarray, own["fit"]))}
        own |= {"trial": Step(*own["trial"]), "damping": Damping(*own["damping"])}
        own["rival"] = own["rival"] and Rival(*own["rival"])
        return cls(**own)
