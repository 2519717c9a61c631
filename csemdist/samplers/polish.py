"""Levenberg-Marquardt descent to the nearest peak of the posterior, on the analytic Jacobian.

With g and H the gradient and the Gauss-Newton Hessian of −ln density, and D the inverse squares of the parameters'
ranges, each step δ solves

    (H + damping · D) δ = −g

over the parameters that no bound holds. The damping falls after a step that gains, and rises after one that does not.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from csemdist.priors.layered.parameters import inside, without_padding
from csemdist.samplers.posterior import Posterior, evaluate, expansion

_SETTLED = 1e-3  # in ln density
_MARGIN = 1e-13  # of a parameter's range; a true value can lie on a bound


def polish(posterior: Posterior, x: np.ndarray, evaluations: int) -> int:
    """Improve x in place. Returns the cost in forward models; a Jacobian is charged about what it takes."""
    x = without_padding(x)
    lower = posterior.lower[: len(x)]
    upper = posterior.upper[: len(x)]
    jacobian_cost = 4 + int(np.isfinite(x).sum()) // 4
    lowest, highest, span = inside(lower, lower, upper, _MARGIN), inside(upper, lower, upper, _MARGIN), upper - lower
    density, used, idle = np.subtract(*evaluate(posterior, x)), 1, 0
    damping = max(abs(density), 100.0)
    while idle < 4 and used + jacobian_cost < evaluations:
        gradient, hessian = expansion(posterior, x, 1.0)
        free = np.flatnonzero(np.where(gradient > 0, x > lowest, x < highest))  # NaN, an absent term, is neither
        if not len(free):
            break
        hessian, gradient, stiffness = hessian[free][:, free], gradient[free], np.diag(span[free] ** -2)
        used, gain = used + jacobian_cost, 0.0
        for _ in range(min(20, evaluations - used)):
            _, step, failed = dposv(hessian + damping * stiffness, gradient)
            trial = x.copy()
            trial[free] -= step
            trial = np.minimum(np.maximum(trial, lowest), highest)
            prior, misfit = evaluate(posterior, trial) if not failed and np.isfinite(step).all() else (0.0, np.inf)
            gain, used = prior - misfit - density, used + 1
            damping *= 0.3 if gain > 0 else 4
            if gain > 0:
                break
        if not gain > 0:
            break
        x[:], density = trial, prior - misfit
        idle = idle + 1 if gain < _SETTLED else 0
    return used
