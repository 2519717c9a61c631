"""Statistics over all draws, worked out in bounded memory. Unfinished draws are left out."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy.special import ndtr, rel_entr

from csemdist.results.statistics.convergence import effective_size, mean_error
from csemdist.results.statistics.draws import by_column, columns, finite, pieces, rectangle

_LEVELS = np.concatenate([[0], ndtr(np.linspace(-3, 3, 31)), [1]])  # the quantiles between bins; finer in the tails
_ROUNDING = 1e-9


def histogram(log10_rho: xr.DataArray, edges: np.ndarray) -> np.ndarray:
    """Give the density, (layer, bin), in equal bins."""
    layers, bins = log10_rho.sizes["layer"], len(edges) - 1
    counts, total = np.zeros(layers * bins), 0
    for _, _, values in pieces(log10_rho):
        values = values[np.isfinite(values[..., 0])]
        position = (values - edges[0]) * (bins / (edges[-1] - edges[0]))
        index = np.clip(position.astype(int), 0, bins - 1) + bins * np.arange(layers)
        counts += np.bincount(index[np.abs(position - bins / 2) <= bins / 2 + _ROUNDING], minlength=len(counts))
        total += len(values)
    return counts.reshape(layers, bins) / (total * np.diff(edges)) if total else np.full((layers, bins), np.nan)


def correlation(log10_rho: xr.DataArray) -> np.ndarray:
    """Give the correlation between layers, which is NaN for a layer that does not vary."""
    origin, sums = None, np.zeros((log10_rho.sizes["layer"] + 1,) * 2)
    for _, _, values in pieces(log10_rho):
        if len(values := values[np.isfinite(values[..., 0])]):
            origin = values[0] if origin is None else origin
            with_one = np.column_stack([np.ones(len(values)), values - origin])
            sums += with_one.T @ with_one
    with np.errstate(divide="ignore", invalid="ignore"):
        covariance = sums[1:, 1:] / sums[0, 0] - np.outer(sums[0, 1:], sums[0, 1:]) / sums[0, 0] ** 2
        spread = np.sqrt(np.diag(covariance))
        return covariance / np.outer(*[np.where(spread > _ROUNDING, spread, np.nan)] * 2)


def share(values: np.ndarray, holds: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    """Give the share of one quantity's draws, (chain, draw), for which `holds` is true, and its error."""
    chains, draws = rectangle(np.isfinite(values).sum(axis=1))
    if draws < 4:
        return float(np.mean(holds(finite(values)))) if draws else np.nan, np.nan
    whole = values[chains, :draws]
    # What never happened is not impossible: it is rarer than about one in the effective sample.
    error = mean_error(holds(whole).astype(float)) or 1 / effective_size(whole)
    return float(np.mean(holds(finite(values)))), error


def independent_share(values: np.ndarray, holds: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    """Give the same for draws that are independent. One model alone has no Monte Carlo error."""
    is_one_model = values.size == 1
    values = finite(values)
    if not len(values):
        return np.nan, np.nan
    found = float(np.mean(holds(values)))
    return found, np.nan if is_one_model else max(float(np.sqrt(found * (1 - found) / len(values))), 1 / len(values))


def probability(
    quantity: xr.DataArray, holds: Callable[[np.ndarray], np.ndarray], share: Callable[..., tuple[float, float]] = share
) -> xr.Dataset:
    """Give lazily that share for each layer or cell, with its Monte Carlo error."""
    both = by_column(quantity, lambda values: share(values, holds), part=["probability", "monte_carlo_error"])
    both = both.drop_attrs(deep=False).assign_attrs(units="1")
    return xr.Dataset({str(name): both.sel(part=name, drop=True) for name in both["part"].values})


def information_gain(log10_rho: xr.DataArray, values: np.ndarray, cumulative: np.ndarray) -> list[float]:
    """Give each layer's Kullback-Leibler divergence from its prior, in bits, on bins that follow the posterior."""
    gains = []
    for draws, points, prior in zip(map(finite, columns(log10_rho)), values, cumulative, strict=True):
        if not draws.size:
            return [np.nan] * len(values)
        # Widened a little, so that a value which many draws share stays within one bin.
        edges = np.quantile(draws, _LEVELS) + _ROUNDING
        edges = np.append(edges[0] - 2 * _ROUNDING, edges[1:][np.append(np.diff(edges[1:]) > _ROUNDING, True)])
        mass, before = np.histogram(draws, edges)[0] / draws.size, np.diff(np.interp(edges, points, prior, 0, 1))
        gains.append(max(float(rel_entr(mass, np.maximum(before, 1e-12)).sum() / np.log(2)), 0))
    return gains


def percentiles(quantity: xr.DataArray, levels: Sequence[float]) -> xr.DataArray:
    """Give lazily these percentiles of each layer's draws."""

    def of_one(values: np.ndarray) -> np.ndarray:
        values = finite(values)
        return np.percentile(values, levels) if values.size else np.full(len(levels), np.nan)

    return by_column(quantity, of_one, percentile=levels)


def deepest_gaining(gain: xr.DataArray, bits: float) -> xr.DataArray:
    """Give the bottom of the deepest layer, above the half-space, that has gained this many bits."""
    return gain["bottom"].where((gain >= bits) & np.isfinite(gain["bottom"]), gain["top"].values[0]).max()
