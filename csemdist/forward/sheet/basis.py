"""The shapes of a rectangular sheet's voltage, on an interval from −1 to 1. Like it, each ends as a square root.

Along the line they are sin nθ, where the place is cos θ. Across it they are the modes of K at zero frequency in a
uniform earth, which are sums of those. Any other K mixes only neighbouring modes, so they are solved in small groups.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import jv

from csemdist.forward.layered.hankel import lagrange_weights

GROUP = 3  # modes, which are all even or all odd
_FEW = 16  # shapes
_STEP, _TAPS = 0.3, 8  # in ln of the wavenumber, and of the polynomial that interpolates K there
WAVENUMBERS = np.exp(np.arange(np.log(0.02), np.log(1500.0), _STEP))  # times the interval's half-length
_HIGHEST, _FINE_STEP = 600.0, 0.25  # of the wavenumbers at which the spectra are integrated


class Shapes(NamedTuple):
    """The first few shapes, with the integrals of their products."""

    points: np.ndarray
    weights: np.ndarray  # (shape, point): these give the integral of each shape times a smooth function
    mass: np.ndarray  # (..., shape, shape)
    stiffness: np.ndarray  # (..., shape, shape, wavenumber): the same with K between the two, from its spectrum


@cache
def along(count: int) -> Shapes:
    """Give the sines."""
    angles = np.pi * np.arange(1, count + 3) / (count + 3)
    weights = _sines(count, angles) * np.sin(angles) * np.pi / (count + 3)
    points, gauss_weights = np.polynomial.legendre.leggauss(count + 2)
    sines = _sines(count, np.arccos(points))
    stiffness = _stiffness(max(2 ** math.ceil(math.log2(count)), _FEW))[:count, :count]
    return Shapes(np.cos(angles), weights, (sines * gauss_weights) @ sines.T, stiffness.copy())


@cache
def across(groups: int) -> Shapes:
    """Give the modes, in an even number of groups. Their matrices are by group."""
    count = groups * GROUP
    sines = along(round(1.3 * count))
    modes = eigh(sines.stiffness @ WAVENUMBERS, sines.mass)[1].T[:count]
    modes = modes.reshape(-1, GROUP, 2, modes.shape[1]).transpose(0, 2, 1, 3).reshape(groups, GROUP, -1)
    stiffness = np.einsum("gap,pqk,gbq->gabk", modes, sines.stiffness, modes, optimize=True)
    return Shapes(sines.points, modes.reshape(count, -1) @ sines.weights, np.eye(GROUP), stiffness.copy())


@cache
def _stiffness(count: int) -> np.ndarray:
    """The spectrum of sin nθ is π iⁿ⁻¹ n Jₙ(k) / k. It is K / √(1 + k²) that is interpolated, since that levels off."""
    order = np.arange(1, count + 1)
    k = np.logaddexp(0, np.arange(-15, _HIGHEST, _FINE_STEP))  # even in ln k at first, and then in k
    steps = -_FINE_STEP * np.expm1(-k)
    spectra = order[:, None] * jv(order[:, None], k) / k
    weights = _interpolation(k) * (steps * np.hypot(1, k))[:, None]
    stiffness = np.stack([(spectra * weight) @ spectra.T for weight in weights.T], axis=-1)
    stiffness *= np.pi * np.cos(np.pi / 2 * (order[:, None] - order)).round()[..., None] / np.hypot(1, WAVENUMBERS)
    # What the shortest waves add follows from the whole integral for K = |k|, which is known.
    stiffness[..., -1] += (np.diag(np.pi * order / 2) - stiffness @ WAVENUMBERS) / WAVENUMBERS[-1]
    return stiffness


def _sines(count: int, angles: np.ndarray) -> np.ndarray:
    return np.sin(np.outer(np.arange(1, count + 1), angles))


def _interpolation(k: np.ndarray) -> np.ndarray:
    """Give the weights, (k, wavenumber), that interpolate a function from `WAVENUMBERS`."""
    place = np.maximum(np.log(k / WAVENUMBERS[0]) / _STEP, 0)
    first = np.clip(np.floor(place).astype(int) - _TAPS // 2 + 1, 0, len(WAVENUMBERS) - _TAPS)
    weights = np.zeros((len(k), len(WAVENUMBERS)))
    weights[np.arange(len(k))[:, None], first[:, None] + np.arange(_TAPS)] = lagrange_weights(place - first, _TAPS)
    return weights
