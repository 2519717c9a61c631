"""What compiled chains ask of a physics. Each physics registers these for its own bundle.

An earth is the first `count` columns of `layers`, (property, layer); its last row is the thickness.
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
def residual(physics: Any, layers: np.ndarray, count: int, row: np.ndarray) -> Any:
    """Give −ln L, and fill `row`, (pack, 8), with the whitened residuals."""


@generic
def linearise(physics: Any, layers: np.ndarray, count: int, links: Links, rows: np.ndarray) -> Any:
    """Give −ln L, and fill `rows`, (2 + parameter, pack, 8).

    The rows are the residuals r, the misfit's derivative with respect to r, and then the Jacobian J of r. J·Jᵀ is the
    misfit's Gauss-Newton Hessian.
    """


@generic
def rewhiten(physics: Any) -> Any:
    """Where the noise is unknown, whiten from now on by the noise that the last earth implied."""
