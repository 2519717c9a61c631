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
    return Convergence(*described(values, groups)[3:])


def described(values: np.ndarray, groups: np.ndarray | None = None) -> list[float]:
    """Give the 5 %, 50 % and 95 % points of one quantity, and then what `convergence` does."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    if values.shape[1] < 4 or not np.isfinite(values).all() or not np.ptp(values):
        return [low, middle, high, np.nan, np.nan, np.nan]
    halves = np.ascontiguousarray(_split(values), float)
    shape, tail = halves.shape, min(effective_size(halves <= low), effective_size(halves <= high))
    order, ordered = _sorted(halves.ravel())
    halves.ravel()[order] = _normal_scores(ordered)
    bulk, location = effective_size(halves), _r_hat(halves.mean(axis=1), halves.var(axis=1, ddof=1), shape[1], groups)
    del halves

    # The distances from the median are two sorted runs, which a stable sort merges in one pass.
    half, median = len(ordered) // 2, (ordered[len(ordered) // 2 - 1] + ordered[len(ordered) // 2]) / 2
    chain = (order // shape[1]).astype(np.int32)
    del order
    for series in (ordered, chain):
        series[:half] = series[:half][::-1]
    order = np.argsort(np.abs(ordered - median, out=ordered), kind="stable")
    ordered, chain = ordered[order], chain[order]
    del order
    scores = _normal_scores(ordered)
    means = np.bincount(chain, scores) / shape[1]
    variances = (np.bincount(chain, np.square(scores, out=scores)) - shape[1] * means**2) / (shape[1] - 1)
    scale = _r_hat(means, np.maximum(variances, 0), shape[1], groups)
    return [low, middle, high, float(np.fmax(location, scale)), bulk, tail]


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


def _sorted(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the order of the values, and the values in it.

    `argsort` slows down once the values outgrow the cache. So each is rounded, and shares an integer with its index.
    """
    bits, lowest = len(values).bit_length(), values.min()
    keys = ((values - lowest) / (np.ptp(values) or 1) * 2.0 ** (62 - bits)).astype(np.int64)
    keys <<= bits
    keys |= np.arange(len(values))
    keys.sort()
    keys &= (1 << bits) - 1
    ordered = values[keys]
    if (ordered[1:] < ordered[:-1]).any():  # Some neighbours were rounded alike.
        exact = np.argsort(ordered, kind="stable")
        keys = keys[exact]
        ordered = ordered[exact]
    return keys, ordered


def _normal_scores(ordered: np.ndarray) -> np.ndarray:
    """Give the normal quantile of each sorted value's rank. Equal values share their mean rank."""
    counts = np.diff(np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])))
    ranks = np.cumsum(counts, dtype=float)
    ranks -= (counts - 1) / 2 + 0.375
    ranks /= len(ordered) + 0.25
    return np.repeat(ndtri(ranks, out=ranks), counts)


def _r_hat(means: np.ndarray, variances: np.ndarray, draws: int, groups: np.ndarray | None) -> float:
    """The means and variances are those of the chains' first halves, and then of their second halves.

    Where R-hat is nested, each half of each group is a superchain, so that a drift common to all chains shows too.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if groups is None:
            return float(np.sqrt((draws - 1) / draws + means.var(ddof=1) / variances.mean()))
        members = np.concatenate([groups, groups + len(means) // 2])
        within = np.mean(means[members].var(axis=1, ddof=1) + variances[members].mean(axis=1))
        return float(np.sqrt(1 + means[members].mean(axis=1).var(ddof=1) / within))
