"""What compiled chains ask of a physics. Each physics registers these for its own bundle.

An earth is the first `count` columns of `layers`, (property, layer); its last row is the thickness. A bundle also has
`residual_packs` and `feature_packs`, which are the lengths of its residuals and of its features.
"""

from typing import Any, NamedTuple

import numpy as np

from csemdist.compiled import generic


class Links(NamedTuple):
    """The sparse derivative of `layers` with respect to a model's parameters, sorted by parameter."""

    cell: np.ndarray  # (link, 3): parameter, property, layer
    value: np.ndarray  # (link,)


@generic
def misfit(physics: Any, layers: np.ndarray, count: int) -> Any:
    """Give −ln L."""


@generic
def misfit_gradient(physics: Any, layers: np.ndarray, count: int, gradient: np.ndarray) -> Any:
    """Give −ln L, and fill `gradient`, which is shaped like `layers`."""


@generic
def linearise(physics: Any, layers: np.ndarray, count: int, links: Links, rows: np.ndarray) -> Any:
    """Give −ln L, and fill `rows`, (2 + parameter, pack, 8).

    The rows are the residuals r, the misfit's derivative with respect to r, and then the Jacobian J of r. J·Jᵀ is the
    misfit's Gauss-Newton Hessian.
    """


@generic
def features(physics: Any, layers: np.ndarray, count: int, row: np.ndarray) -> Any:
    """Fill `row`, (pack, 8), with the numbers through which alone the earth enters the data, and does so linearly."""


@generic
def feature_slopes(
    physics: Any, layers: np.ndarray, count: int, links: Links, row: np.ndarray, rows: np.ndarray
) -> Any:
    """Fill `row` with the features, and `rows`, (parameter, pack, 8), with their derivatives.

    The earth must be that whose misfit was taken last.
    """


@generic
def pull_back(physics: Any, weights: np.ndarray, row: np.ndarray) -> Any:
    """Fill `row` with the derivatives of weights · residuals by the features, at the earth of the last misfit."""


@generic
def rewhiten(physics: Any) -> Any:
    """Where the noise is unknown, whiten from now on by the noise that the last earth implied."""
