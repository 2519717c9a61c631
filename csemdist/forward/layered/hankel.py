"""Hankel transforms as weighted sums over wavenumbers:

    ∫ f(λ) Jₙ(λr) λ dλ / 2π ≈ Σ f(λᵢ) wᵢ

Long offsets use the digital filter of Werthmüller, Key and Slob (2019), which copes with integrands that do not decay.
It fails at offsets that are short beside the vertical distance that the wave travels. There the integrand decays before
it oscillates, and the trapezoid rule in ln λ converges exponentially.
"""

from typing import NamedTuple

import libdlf
import numpy as np
from scipy.special import j0, j1

_BASE, _FILTER_J0, _FILTER_J1 = libdlf.hankel.wer_201_2018()
SPACING = float(np.log(_BASE[-1] / _BASE[0]) / (len(_BASE) - 1))  # in ln λ
_SHORT_OFFSET = 3.0  # in vertical distances
_TRAPEZOID = np.exp(np.arange(np.log(2e-5), np.log(45.0), SPACING))  # λ × vertical distance
_TAPS = 20  # of the Lagrange polynomial that shifts the filter onto a shared grid


class Rule(NamedTuple):
    """Σ f(λ) · weight ≈ ∫ f(λ) B(λr) λ dλ / 2π, for three Bessel factors B. Shapes (dipole, node)."""

    wavenumber: np.ndarray  # may have one row, shared by all dipoles
    j0: np.ndarray
    j1: np.ndarray
    j1_over_argument: np.ndarray


def is_short(offset: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    """Say which offsets are too short for the filter."""
    return offset < _SHORT_OFFSET * vertical


def filter_rule(offset: np.ndarray) -> Rule:
    """Give the digital filter's wavenumbers and weights for each offset."""
    r = offset[:, None]
    wavenumber = _BASE / r
    scale = wavenumber / (2 * np.pi * r)
    return Rule(wavenumber, scale * _FILTER_J0, scale * _FILTER_J1, scale * _FILTER_J1 / _BASE)


def trapezoid_rule(offset: np.ndarray, vertical: np.ndarray) -> Rule:
    """Give the trapezoid rule's wavenumbers and weights for each short offset."""
    return _trapezoid(offset, _TRAPEZOID / vertical[:, None])


def shared_grid(offset: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    """Give one grid of wavenumbers, spaced as the filter's are, that serves all these dipoles."""
    short = is_short(offset, vertical)
    filtered, direct = np.outer(1 / offset[~short], _BASE[[0, -1]]), np.outer(1 / vertical[short], _TRAPEZOID[[0, -1]])
    ends = np.log(np.concatenate([filtered, direct]))
    margin = _TAPS // 2 + 1
    return np.exp(SPACING * np.arange(ends.min() // SPACING - margin, ends.max() // SPACING + margin + 1))


def shared_rule(offset: np.ndarray, vertical: np.ndarray, grid: np.ndarray) -> Rule:
    """Give the same transforms with every dipole on `grid`, which comes from `shared_grid`."""
    short = is_short(offset, vertical)
    weights = np.zeros((3, len(offset), len(grid)))
    weights[:, short] = _trapezoid(offset[short], grid[None])[1:]

    # Every filter point of one dipole lies at the same fraction of a grid step, so interpolating
    # the integrand is one convolution of the filter.
    long = np.flatnonzero(~short)
    position = np.log(_BASE[0] / offset[long] / grid[0]) / SPACING
    first = np.floor(position).astype(int) - (_TAPS // 2 - 1)
    lagrange = lagrange_weights(position - first, _TAPS)
    filters = np.array(filter_rule(offset[long])[1:])
    shifted = np.zeros((3, len(long), len(_BASE) + _TAPS - 1))
    for tap in range(_TAPS):
        shifted[:, :, tap : tap + len(_BASE)] += filters * lagrange[:, tap, None]
    weights[:, long[:, None], first[:, None] + np.arange(shifted.shape[2])] = shifted
    return Rule(grid[None], *weights)


def _trapezoid(offset: np.ndarray, wavenumber: np.ndarray) -> Rule:
    argument = wavenumber * offset[:, None]
    scale = SPACING * wavenumber**2 / (2 * np.pi)
    first_order = j1(argument)
    ratio = np.divide(first_order, argument, out=np.full_like(argument, 0.5), where=argument > 0)
    return Rule(wavenumber, scale * j0(argument), scale * first_order, scale * ratio)


def lagrange_weights(position: np.ndarray, taps: int) -> np.ndarray:
    """Give the weights that interpolate the points 0 … taps − 1 to each position among them."""
    points = np.arange(taps)
    weights = np.ones((len(position), taps))
    for other in points:
        rest = points != other
        weights[:, rest] *= (position[:, None] - other) / (points[rest] - other)
    return weights
