"""The bias of optimised draws, and the shift of their centres that removes it.

Where the data constrain the model less, the posterior has more volume, and so more mass. An optimiser does not see
that. To first order, the posterior's mean lies −½ H⁻¹ ∇ ln det H from that of the draws, where H is the precision.
Nearly all of that gradient is along a few parameters, such as a zone's, so it is measured along each of those.
A chain on a body's cheap physics has seen some of it already, and that part is taken off.
"""

from collections.abc import Sequence

import numpy as np

from csemdist.inverse.point import Point

# Standard deviations of the posterior, to either side. As a body passes from cell to cell, ln det H has ripples, and a
# short step would measure those.
_STEP = 1.0
_LARGEST = 1.5  # standard deviations, of each shift. A first-order correction means nothing beyond that.


def nudged_models(best: Point) -> np.ndarray:
    """Give the parameters at which ln det H is needed, as (model, parameter). They come in opposite pairs."""
    changes = _STEP * best.laplace.solve(_pulls(best)).T
    return np.array([best.chart.at(side * change) for change in changes for side in (1, -1)])


def mean_centre(best: Point, log_determinants: Sequence[float], cheaply: Sequence[float]) -> np.ndarray:
    """Give the mean of the draws' centres, from ln det H at each of the `nudged_models`, and that on cheap physics."""
    ahead, behind = np.subtract(log_determinants, cheaply).reshape(-1, 2).T
    half_gradient = (ahead - behind) / (4 * _STEP)
    return -_pulls(best) @ np.nan_to_num(half_gradient).clip(-_LARGEST, _LARGEST)


def _pulls(best: Point) -> np.ndarray:
    """Give shifts of the centre, (parameter, shift), that move a draw by one standard deviation in unrelated ways."""
    chosen = (np.arange(len(best.parameters))[:, None] == best.prior.curved()).astype(float)
    return np.linalg.solve(np.linalg.cholesky(chosen.T @ best.laplace.solve(chosen)), chosen.T).T
