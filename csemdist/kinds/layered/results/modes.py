"""Modes: the distinct solutions that annealing found, and the families into which the draws fall."""

import numpy as np
import xarray as xr

from csemdist.results.statistics.draws import pieces
from csemdist.results.statistics.marginals import share

_SAME = 0.15  # rms difference in log10 ρ within which two models are one solution
_FAMILY_WIDTH = 100.0  # m, at least; on a finer grid, neighbouring peaks are one family
_NEGLIGIBLE = 30.0  # in ln density, below the best


def group_solutions(models: np.ndarray, lp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the best chain of each solution, best first, and each chain's solution, which is −1 if it is unfinished."""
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
    """Give the annealed solutions that may hold some of the posterior, as (mode, layer)."""
    models, lp = tree.anneal.log10_rho.values, tree.anneal.lp.values
    leaders = group_solutions(models, lp)[0][:most]
    return models[leaders[lp[leaders] >= np.nanmax(lp) - _NEGLIGIBLE]]


def nearest_mode(log10_rho: xr.DataArray, modes: np.ndarray) -> np.ndarray:
    """Give the index of the mode that is nearest to each draw, as (chain, draw)."""
    label = np.zeros((log10_rho.sizes["chain"], log10_rho.sizes["draw"]), np.int8)
    if len(modes) > 1:
        for chains, draws, values in pieces(log10_rho):
            label[chains, draws] = np.argmax(values @ modes.T - 0.5 * np.sum(modes**2, axis=1), axis=2)
    return label


def peak_families(log10_rho: xr.DataArray, top: float, bottom: float) -> xr.Dataset:
    """Group the draws by the depth of their highest resistivity, as `csem.modes` describes."""
    tops, bottoms = log10_rho["top"].values, log10_rho["bottom"].values
    within = np.flatnonzero((bottoms > top) & ((tops < bottom) | (tops <= top)))
    cell = np.unique((tops[within] - tops[within[0]] + 1e-6) // _FAMILY_WIDTH, return_inverse=True)[1]
    label, sums = np.full(log10_rho.shape[:2], np.nan, np.float32), np.zeros((cell.max() + 1, len(tops)))
    for chains, draws, values in pieces(log10_rho):
        done, family = np.isfinite(values[..., 0]), cell[np.argmax(values[..., within], axis=2)]
        label[chains, draws] = np.where(done, family, np.nan)
        sums += np.eye(len(sums))[family[done]].T @ values[done]
    counts = np.bincount(label[np.isfinite(label)].astype(int), minlength=len(sums))
    kept = [family for family in np.argsort(-counts, kind="stable") if counts[family] >= max(0.01 * counts.sum(), 1)]
    shares = np.reshape([share(label, lambda values: values == family) for family in kept], (-1, 2))  # noqa: B023
    variables = {
        "share": ("mode", shares[:, 0], {"units": "1"}),
        "monte_carlo_error": ("mode", shares[:, 1], {"units": "1"}),
        "peak_top": ("mode", [tops[within[cell == family]].min() for family in kept], {"units": "m"}),
        "peak_bottom": ("mode", [bottoms[within[cell == family]].max() for family in kept], {"units": "m"}),
        "resistivity": (("mode", "layer"), 10 ** (sums[kept] / counts[kept, None]), {"units": "Ω·m"}),
    }
    return xr.Dataset(variables, log10_rho.isel(chain=0, draw=0, drop=True).coords)
