"""The bias of optimised draws, and the shift of their centres that removes it.

Where the data constrain the model less, the posterior has more volume, and so more mass. An optimiser does not see
that. To first order, the posterior's mean lies −½ H⁻¹ ∇ ln det H from that of the draws, where H is the precision.
Nearly all of that gradient is along a few parameters, such as a zone's, so it is measured along each of those.
A chain on a body's cheap physics has seen some of it already, and that part is taken off.
"""

from collections.abc import Sequence

import numpy as np

from csemdist.inverse.point import Point

_STEP = 0.3  # standard deviations of the posterior
_LARGEST = 1.5  # standard deviations, of each shift. A first-order correction means nothing beyond that.


def nudged_models(best: Point) -> np.ndarray:
    """Give the parameters at which ln det H is needed, as (model, parameter)."""
    return np.array([best.chart.at(change) for change in _STEP * best.laplace.solve(_pulls(best)).T])


def mean_centre(best: Point, log_determinants: Sequence[float], cheaply: Sequence[float]) -> np.ndarray:
    """Give the mean of the draws' centres, from ln det H at each of the `nudged_models`, and that on cheap physics."""
    half_gradient = np.subtract(log_determinants, cheaply) / (2 * _STEP)
    return -_pulls(best) @ np.nan_to_num(half_gradient).clip(-_LARGEST, _LARGEST)


def _pulls(best: Point) -> np.ndarray:
    """Give shifts of the centre, (parameter, shift), that move a draw by one standard deviation in unrelated ways."""
    chosen = (np.arange(len(best.parameters))[:, None] == best.prior.curved()).astype(float)
    return np.linalg.solve(np.linalg.cholesky(chosen.T @ best.laplace.solve(chosen)), chosen.T).T
