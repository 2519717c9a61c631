"""The summary of a contrast source run, as plain values and as text."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from csemdist.errors import counted
from csemdist.kinds.volume.results import chains_of, finished_chains, model_of
from csemdist.kinds.volume.tables import CELLS

_LABELS = ("background", "start", "weight", "anisotropic")
_FIGURES = ("rms", "own_rms", "iterations", "settled", "full_steps", "rms_before_steps", "prior_term")


def models_of(tree: xr.DataTree) -> list[dict[str, Any]]:
    """Describe each finished chain, as plain values."""
    labels, chains = _labels(tree), chains_of(tree)
    figures = chains[[name for name in _FIGURES if name in chains]].load()
    return [
        {"chain": chain, "title": chain_title(tree, chain)}
        | {name: values[chain] for name, values in labels.items()}
        | {str(name): values[chain].item() for name, values in figures.items()}
        | _peak(model_of(tree, chain))
        for chain in sorted(finished_chains(tree))
    ]


def table_of(summary: dict[str, Any]) -> Iterator[str]:
    """Describe each chain's fit, and the place of its highest resistivity."""
    for model in summary["models"]:
        steps = int(model.get("full_steps", 0))
        yield (
            "{title}: rms {rms:.2f} by the full solver, after {iterations:,.0f} iterations ({own_rms:.2f} by their "
            "own){steps}.\n"
            "  Highest ρv: {peak_resistivity:.3g} Ω·m, at x = {peak_x:.7g}, y = {peak_y:.7g}, z = {peak_z:.6g} m."
        ).format(**model, steps=f" and {counted(steps, 'full-solver step')}" if steps else "")


def chain_title(tree: xr.DataTree, chain: int) -> str:
    """Name a chain by its number, and by what sets it apart from the others."""
    labels = _labels(tree)
    words = {
        "background": f"background {labels['background'][chain]}",
        "start": f"from {labels['start'][chain]}",
        "weight": f"weight {labels['weight'][chain]:g}",
        "anisotropic": "TIV" if labels["anisotropic"][chain] else "isotropic",
    }
    return ", ".join([f"Chain {chain}", *(words[name] for name in _LABELS if len(set(labels[name])) > 1)])


def _labels(tree: xr.DataTree) -> dict[str, list[Any]]:
    labels = {name: tree.constant_data[name].values.tolist() for name in _LABELS}
    return labels | {"anisotropic": list(map(bool, labels["anisotropic"]))}


def _peak(model: xr.Dataset) -> dict[str, float]:
    sigma_v = model["sigma_v"].load()
    cell = sigma_v.isel(sigma_v.argmin(...))
    return {"peak_resistivity": 1 / float(cell)} | {f"peak_{axis}": float(cell[axis]) for axis in CELLS}
