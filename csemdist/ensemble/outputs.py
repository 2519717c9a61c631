"""What annealing and sampling leave in the store, by array path."""

import numpy as np

from csemdist.chains.anneal import Annealed
from csemdist.models.parameters import Variables
from csemdist.problems.inversion import Assessment, Inversion


def of_annealing(inversion: Inversion, annealed: Annealed, lp: float, assessment: Assessment) -> Variables:
    """The dimensions are those after `chain`."""
    variables = {
        name: (dimensions, values[0])
        for name, (dimensions, values) in inversion.model.variables(annealed.x[None]).items()
    }
    variables |= {
        "lp": ((), np.array(lp)),
        "rms": ((), assessment.rms[0]),
        "operator_error": ((), assessment.operator_error[0]),
    }
    variables |= {name: ((), np.array(getattr(annealed, name), float)) for name in ("evaluations", "acceptance_rate")}
    variables["trace"] = (("step",), inversion.rms_of(annealed.trace))
    return {f"anneal/{name}": variable for name, variable in variables.items()}


def of_block(
    inversion: Inversion, draws: np.ndarray, figures: dict[str, np.ndarray], assessment: Assessment
) -> Variables:
    """The dimensions are those after `chain` and `draw`."""
    posterior = inversion.model.variables(draws) | assessment.variables
    stats = figures | {"rms": assessment.rms, "operator_error": assessment.operator_error}
    return {f"posterior/{name}": variable for name, variable in posterior.items()} | {
        f"sample_stats/{name}": ((), values) for name, values in stats.items()
    }
