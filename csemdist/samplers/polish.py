"""Descent to the nearest peak of a layered posterior, by Levenberg-Marquardt steps on the analytic Jacobian."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from csemdist.inverse import levenberg_marquardt
from csemdist.inverse.levenberg_marquardt import Damping, Step
from csemdist.priors.layered.parameters import inside, without_padding
from csemdist.samplers.posterior import Posterior, evaluate, expansion

_SETTLED = 1e-3  # in ln density
_MOST_IDLE = 4  # steps in a row that gain less than that
_MOST_FAILURES = 12  # in a row
_MARGIN = 1e-13  # of a parameter's range; a true value can lie on a bound
_LEAST_FIRST_DAMPING = 100.0


class _Point:
    """Some parameters, with −ln density there. The damping is on each parameter's change over its range."""

    def __init__(self, posterior: Posterior, x: np.ndarray, limits: tuple[np.ndarray, np.ndarray]) -> None:
        self.x = x
        log_prior, misfit = evaluate(posterior, x)
        self.cost = misfit - log_prior
        self._posterior = posterior
        self._lowest, self._highest = limits

    def step(self, damping: float) -> Step:
        free, gradient, hessian, span = self._expansion
        if not len(free):
            return Step(self.x)
        _, change, has_failed = dposv(hessian + np.diag(damping / span**2), -gradient)
        if has_failed or not np.isfinite(change).all():
            return Step(self.x, overreach=np.inf)
        fall = (damping * np.sum((change / span) ** 2) - gradient @ change) / 2
        x = self.x.copy()
        x[free] += change
        x = np.minimum(np.maximum(x, self._lowest), self._highest)
        return Step(x, float(fall), float(np.linalg.norm(change / span)))

    @cached_property
    def _expansion(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The parameters that no bound holds, with their gradient, their Hessian and their ranges."""
        gradient, hessian = expansion(self._posterior, self.x, 1.0)
        # NaN, which stands for an absent term, is neither above its lowest nor below its highest.
        free = np.flatnonzero(np.where(gradient > 0, self.x > self._lowest, self.x < self._highest))
        return free, gradient[free], hessian[free][:, free], (self._highest - self._lowest)[free]


def polish(posterior: Posterior, x: np.ndarray, evaluations: int) -> int:
    """Improve x in place. Returns the cost in forward models; a Jacobian is charged about what it takes."""
    x = without_padding(x)
    lower = posterior.lower[: len(x)]
    upper = posterior.upper[: len(x)]
    limits = inside(lower, lower, upper, _MARGIN), inside(upper, lower, upper, _MARGIN)
    jacobian_cost = 4 + int(np.isfinite(x).sum()) // 4

    def attempt(step: Step) -> tuple[_Point, float]:
        trial = _Point(posterior, step.parameters, limits)
        return trial, point.cost - trial.cost

    point = _Point(posterior, x.copy(), limits)
    damping = Damping(max(abs(point.cost), _LEAST_FIRST_DAMPING))
    used = 1
    idle = failures = 0
    while idle < _MOST_IDLE and failures < _MOST_FAILURES and used + jacobian_cost < evaluations:
        used += 1 if failures else 1 + jacobian_cost
        point, damping, fall = levenberg_marquardt.advance(point, damping, attempt)
        if fall > 0:
            failures = 0
            idle = idle + 1 if fall < _SETTLED else 0
        else:
            failures += 1
    x[:] = point.x
    return used
