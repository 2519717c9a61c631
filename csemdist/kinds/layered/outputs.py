"""What annealing and sampling leave in the store, by array path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from csemdist.kinds.layered.inversion import Assessment, Inversion
from csemdist.samplers.anneal import Annealed
from csemdist.survey.columns import Variables

_POINTS_PER_BLOCK = 12


def of_annealing(inversion: Inversion, annealed: Annealed, lp: float, assessment: Assessment) -> Variables:
    """Give one annealing chain's arrays. Their dimensions are those that follow `chain`."""
    variables = {
        name: (dimensions, values[0])
        for name, (dimensions, values) in (inversion.model.variables(annealed.x[None]) | assessment.best).items()
    }
    figures = {"lp": np.array(lp), "rms": assessment.rms[0], "operator_error": assessment.operator_error[0]}
    figures |= {name: values[0] for name, values in assessment.rms_by_type.items()}
    variables |= {name: ((), value) for name, value in figures.items()}
    variables |= {name: ((), np.array(getattr(annealed, name), float)) for name in ("evaluations", "acceptance_rate")}
    variables["trace"] = (("step",), inversion.rms_of(annealed.trace))
    return {f"anneal/{name}": variable for name, variable in variables.items()}


def of_block(
    inversion: Inversion, draws: np.ndarray, figures: dict[str, np.ndarray], assessment: Assessment
) -> Variables:
    """Give one block's arrays. Their dimensions are those that follow `chain` and `draw`."""
    posterior = inversion.model.variables(draws) | assessment.variables
    stats = figures | {"rms": assessment.rms, "operator_error": assessment.operator_error} | assessment.rms_by_type
    if "divergences" in figures:  # ArviZ marks the draws for which this is true.
        stats["diverging"] = figures["divergences"] > 0
    return {f"posterior/{name}": variable for name, variable in posterior.items()} | {
        f"sample_stats/{name}": ((), values) for name, values in stats.items()
    }


def digest_of(chain: int, start: int, end: int, values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Sum a block up in the few numbers that the dashboard needs. The draws themselves never leave the worker."""
    digest: dict[str, Any] = {"chain": chain, "start": start, "end": end}
    if values:
        models, rms = next(iter(values.values())), values["sample_stats/rms"]
        points = np.arange(len(rms))[:: -(-len(rms) // _POINTS_PER_BLOCK)]
        digest |= {
            "sums": np.array([models.sum(axis=0), np.square(models).sum(axis=0)]),
            "trace": np.array([start + points, rms[points]]),
            "acceptance": float(values["sample_stats/acceptance_rate"].mean()),
            "operator_error": float(values["sample_stats/operator_error"].max()),
        }
        if "sample_stats/frechet_error" in values:
            digest["frechet_error"] = float(values["sample_stats/frechet_error"].max())
    return digest
