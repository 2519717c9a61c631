"""Levenberg-Marquardt descent, on the analytic Jacobian, to the nearest peak of the posterior."""

import numpy as np

from csemdist.chains.posterior import Posterior, evaluate, expansion
from csemdist.models.parameters import inside, without_padding

_SETTLED = 1e-4  # in ln density


def polish(posterior: Posterior, x: np.ndarray, evaluations: int) -> int:
    """Improve x in place. Returns how many forward models that took, counting a Jacobian as one."""
    x = without_padding(x)
    lower, upper = posterior.lower[: len(x)], posterior.upper[: len(x)]
    lowest, highest, span = inside(lower, lower, upper), inside(upper, lower, upper), upper - lower
    density, damping, used, idle = np.subtract(*evaluate(posterior, x)), 100.0, 1, 0
    while idle < 4 and used + 1 < evaluations:
        gradient, hessian = expansion(posterior, x, 1.0)
        free = np.flatnonzero(~((x <= lowest) & (gradient > 0)) & ~((x >= highest) & (gradient < 0)))
        if not np.isfinite(hessian).all():
            break
        curvature, axes = np.linalg.eigh((hessian * np.outer(span, span))[np.ix_(free, free)])
        slope, used, gain = axes.T @ (gradient * span)[free], used + 1, 0.0
        while gain <= 0 and damping < 1e14 and used < evaluations:
            trial = x.copy()
            trial[free] -= span[free] * (axes @ (slope / (np.abs(curvature) + damping)))
            trial = np.clip(trial, lowest, highest)
            gain, used = np.nan_to_num(np.subtract(*evaluate(posterior, trial)) - density, nan=-1), used + 1
            damping *= 0.3 if gain > 0 else 4
        if gain <= 0:
            break
        x[:], density = trial, density + gain
        idle = idle + 1 if gain < _SETTLED else 0
    return used
