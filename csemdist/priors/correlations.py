"""What turns whitened parameters into Gaussian fields, and into log-normal sizes."""

import numpy as np

_KEPT = 0.998  # of a field's variance. The shortest waves hold the rest, and are left out.
_FARTHEST = 12  # standard deviations, past which a size changes no more


def smooth_correlation(distance: np.ndarray, length: float) -> np.ndarray:
    """Give Matérn's correlation of order 3/2, which is (1 + r) exp(−r) at r = √3 distance / length."""
    apart = np.sqrt(3) * np.abs(distance) / length
    return (1 + apart) * np.exp(-apart)


def smooth_root(distance: np.ndarray, length: float) -> np.ndarray:
    """Give a square root of that among some places on a line."""
    return waves_of(smooth_correlation(distance[:, None] - distance, length))


def waves_of(covariance: np.ndarray) -> np.ndarray:
    """Give a square root whose columns are orthogonal, from the strongest."""
    variance, waves = np.linalg.eigh(covariance)
    count = np.searchsorted(np.cumsum(variance[::-1]), _KEPT * variance.sum()) + 1
    root = (waves * np.sqrt(np.maximum(variance, 0)))[:, ::-1][:, :count]
    # An eigenvector's sign is the library's choice. No wave of a grid is orthogonal to this.
    return root * np.sign(np.cos(np.arange(len(root)) ** 2) @ root)


def rough_root(depth: np.ndarray, length: float, unit: np.ndarray) -> np.ndarray:
    """Give a square root of the correlation exp(−Δ / length) within each unit. Different units are independent."""
    return np.linalg.cholesky(np.exp(-np.abs(depth[:, None] - depth) / length) * (unit[:, None] == unit))


def log_normal(normal: np.ndarray, median: float | np.ndarray, spread: float) -> np.ndarray:
    """`spread` is the standard deviation of the logarithm."""
    return median * np.exp(spread * np.minimum(np.maximum(normal, -_FARTHEST), _FARTHEST))
