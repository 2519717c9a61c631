"""The distinct solutions that annealing found, and which of them each draw is nearest to."""

import numpy as np
import xarray as xr

from csemdist.analysis.draws import pieces

_SAME = 0.15  # rms difference in log10 ρ within which two models are one solution
_NEGLIGIBLE = 30.0  # in ln density, below the best


def group_solutions(models: np.ndarray, lp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best chain of each solution, best first, and each chain's solution (−1 if it has not finished)."""
    leaders: list[int] = []
    label = np.full(len(lp), -1)
    for chain in np.argsort(-lp, kind="stable")[: np.isfinite(lp).sum()]:
        distance = np.sqrt(np.mean((models[leaders] - models[chain]) ** 2, axis=1))
        if not (distance < _SAME).any():
            leaders.append(int(chain))
            distance = np.append(distance, 0)
        label[chain] = np.argmin(distance)
    return np.array(leaders, int), label


def annealed_modes(tree: xr.DataTree, most: int = 8) -> np.ndarray:
    """The solutions that may hold some of the posterior, (mode, layer)."""
    models, lp = tree.anneal.log10_rho.values, tree.anneal.lp.values
    leaders = group_solutions(models, lp)[0][:most]
    return models[leaders[lp[leaders] >= np.nanmax(lp) - _NEGLIGIBLE]]


def nearest_mode(log10_rho: xr.DataArray, modes: np.ndarray) -> np.ndarray:
    """(chain, draw)."""
    label = np.zeros((log10_rho.sizes["chain"], log10_rho.sizes["draw"]), np.int8)
    if len(modes) > 1:
        for chains, draws, values in pieces(log10_rho):
            label[chains, draws] = np.argmax(values @ modes.T - 0.5 * np.sum(modes**2, axis=1), axis=2)
    return label
