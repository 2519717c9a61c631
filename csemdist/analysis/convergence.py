"""R-hat and effective sample size of one quantity, given as (chain, draw).

Rank normalisation and the tail ESS are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021); the nested R-hat is that of Margossian and others (2024).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

_FFT_VALUES = 2_000_000  # transformed at once
_SUPERCHAINS = 8
NESTED_FROM_CHAINS, NESTED_BELOW_DRAWS = 64, 200


class Convergence(NamedTuple):
    """R-hat, and the effective sample sizes of a quantity's centre and of its 5 % and 95 % points."""

    r_hat: float
    ess_bulk: float
    ess_tail: float


def is_nested(chains: int, draws: int) -> bool:
    """Say whether R-hat should be nested. The split one asks each chain to cover the posterior alone.

    Many short chains need not do that.
    """
    return chains >= NESTED_FROM_CHAINS and draws < NESTED_BELOW_DRAWS


def convergence(values: np.ndarray, groups: np.ndarray | None = None) -> Convergence:
    """Measure one quantity. The figures are NaN if there are too few draws or nothing varies.

    With `groups` of chains, R-hat is nested.
    """
    if values.shape[1] < 4 or not np.isfinite(values).all() or not np.ptp(values):
        return Convergence(np.nan, np.nan, np.nan)
    halves = _split(values)
    low, high = np.quantile(values, [0.05, 0.95])
    tail = min(effective_size(halves <= low), effective_size(halves <= high))
    r_hat = _r_hat if groups is None else lambda scores: _nested_r_hat(scores, groups)
    scores = _normal_scores(halves)
    bulk, location = effective_size(scores), r_hat(scores)
    del scores
    halves = np.abs(halves - np.median(halves), out=halves)
    return Convergence(float(np.fmax(location, r_hat(_normal_scores(halves)))), bulk, tail)


def mean_error(values: np.ndarray) -> float:
    """Give the Monte Carlo standard error of the mean."""
    return float(values.std(ddof=1) / np.sqrt(effective_size(_split(values)))) if values.shape[1] >= 4 else np.nan


def superchains(start: np.ndarray) -> np.ndarray:
    """Put chains that started alike into equal groups, (group, member). `start` orders them."""
    order = np.argsort(start, kind="stable")
    return order[: len(order) // _SUPERCHAINS * _SUPERCHAINS].reshape(_SUPERCHAINS, -1)


def effective_size(values: np.ndarray) -> float:
    """Give draws / (1 + 2 Σ autocorrelation), with the sum cut off by Geyer's initial monotone sequence."""
    chains, draws = values.shape
    length, means, power = fft.next_fast_len(2 * draws, real=True), values.mean(axis=1), 0.0
    step = max(_FFT_VALUES // length, 1)
    for first in range(0, chains, step):
        spectrum = fft.rfft(values[first : first + step] - means[first : first + step, None], length)
        power = power + np.sum(spectrum.real**2 + spectrum.imag**2, axis=0)
    covariance = fft.irfft(power, length)[:draws] / (draws * chains)
    variance = covariance[0] + (means.var(ddof=1) if chains > 1 else 0)
    if not variance > 0:
        return float(values.size)
    correlation = 1 - (covariance[0] * draws / (draws - 1) - covariance) / variance
    correlation[0] = 1
    pairs = correlation[: max((draws - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(correlation[2 * kept], 0)
    return float(values.size / max(time, 1 / np.log10(values.size)))


def _split(values: np.ndarray) -> np.ndarray:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """scipy's `rankdata` would do, but it takes three times the memory."""
    order = np.argsort(values, axis=None)
    scores = values.ravel()[order]
    counts = np.diff(np.flatnonzero(np.concatenate([[True], scores[1:] != scores[:-1], [True]])))
    ranks = np.cumsum(counts, dtype=float)
    ranks -= (counts - 1) / 2 + 0.375
    ranks /= values.size + 0.25
    scores[order] = np.repeat(ndtri(ranks, out=ranks), counts)
    return scores.reshape(values.shape)


def _r_hat(halves: np.ndarray) -> float:
    draws, within = halves.shape[1], halves.var(axis=1, ddof=1).mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt((draws - 1) / draws + halves.mean(axis=1).var(ddof=1) / within))


def _nested_r_hat(halves: np.ndarray, groups: np.ndarray) -> float:
    """Each half of each group is a superchain, so that a drift common to all chains shows too."""
    members = np.concatenate([groups, groups + len(halves) // 2])
    means, variances = halves.mean(axis=1)[members], halves.var(axis=1, ddof=1)[members]
    within = np.mean(means.var(axis=1, ddof=1) + variances.mean(axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt(1 + means.mean(axis=1).var(ddof=1) / within))
