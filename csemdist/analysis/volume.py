"""The results of a 3D run: one model with its fit, the rock in it, and the summary."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from csemdist.analysis import archie
from csemdist.analysis.draws import here
from csemdist.errors import InputError
from csemdist.survey.blocks import Blocks

CELLS = ("x", "y", "z")
NOTHING_YET = "The run has no results yet. Wait for it, or finish it with `csemdist resume`."
_LABELS = ("background", "start", "weight", "anisotropic")
_FIGURES = ("rms", "own_rms", "iterations", "settled", "full_steps")  # a store may lack the last
_PERCENTILES = {"p05": 5, "p50": 50, "p95": 95}


def is_volume(tree: xr.DataTree) -> bool:
    return "volume" in tree.children


def refuse_volume(tree: xr.DataTree) -> None:
    if is_volume(tree):
        raise InputError(
            "This is a 3D run, and that question is for a layered one. Its model is in the group `volume`; see it "
            "with `csemdist report`, or write it out with `csemdist export`."
        )


def require_volume(tree: xr.DataTree, group: str = "volume") -> xr.Dataset:
    if group not in tree.children:
        table = {"volume": '[model] kind = "volume"', "monte_carlo": "[linear]"}.get(group, f"[{group}]")
        raise InputError(f"This tree has no `{group}`. Use the whole tree of a job with {table}.")
    return tree.children[group].to_dataset()


def finished_chains(tree: xr.DataTree) -> list[int]:
    """Those of a contrast source inversion that have their model, best first."""
    rms = tree.contrast_source.rms.values
    return np.argsort(rms, kind="stable")[: np.isfinite(rms).sum()].tolist()


def model_of(tree: xr.DataTree, chain: int | None = None) -> xr.Dataset:
    """The `volume` group, or the same of one chain. While a run is unfinished, the best chain so far."""
    volume = require_volume(tree)
    if chain is None and "diagnostics" in tree.children:
        return volume
    finished = finished_chains(tree) if "contrast_source" in tree.children else []
    if chain is None and not finished:
        raise InputError(NOTHING_YET)
    if chain is not None and chain not in finished:
        raise InputError(
            f"Chain {chain} has no model of its own. Give chain=None"
            + f", or one of {sorted(finished)}" * bool(finished)
            + "."
        )
    own = require_volume(tree, "contrast_source").sel(chain=finished[0] if chain is None else chain, drop=True)
    return own.assign(error=tree.observed_data["error"])


def as_blocks(model: xr.Dataset) -> Blocks:
    """Each cell as a block."""
    names = ("x_min", "x_max", "y_min", "y_max", "top", "bottom")
    columns = xr.broadcast(*(model[name] for name in names), 1 / model["sigma_h"], 1 / model["sigma_v"])
    return Blocks.of(np.column_stack([column.transpose(*CELLS).values.ravel() for column in columns]))


def conductivity(tree: xr.DataTree, horizontal: bool = False) -> xr.DataArray:
    """Of the Monte Carlo draws, or else of the chains."""
    if "monte_carlo" not in tree.children:
        return tree.contrast_source["sigma_h" if horizontal else "sigma_v"]
    return tree.monte_carlo["sigma_v"] * (tree.volume["sigma_h"] / tree.volume["sigma_v"] if horizontal else 1)


def hydrocarbon_volume(tree: xr.DataTree, rock: Mapping[str, Any], sigma_v: xr.DataArray) -> xr.DataArray:
    """Σ φ (1 − Sw) V over the reservoir's cells (Stav's eq. 5.14), for values that `archie.drawn` gave."""
    volume = tree.volume
    size = (
        (volume["x_max"] - volume["x_min"]) * (volume["y_max"] - volume["y_min"]) * (volume["bottom"] - volume["top"])
    )
    held = (1 - archie.saturation(1 / sigma_v, **rock)) * size * volume["reservoir"]
    return held.sum(CELLS, skipna=False) * rock["porosity"]


def rock_of(tree: xr.DataTree) -> dict[str, Any] | None:
    """The job's `[rock]`."""
    return json.loads(tree.attrs["job"])["rock"]


def chain_title(tree: xr.DataTree, chain: int) -> str:
    """Its number, and what sets it apart from the others."""
    labels = _labels(tree)
    words = {
        "background": f"background {labels['background'][chain]}",
        "start": f"from {labels['start'][chain]}",
        "weight": f"weight {labels['weight'][chain]:g}",
        "anisotropic": "TIV" if labels["anisotropic"][chain] else "isotropic",
    }
    return ", ".join([f"Chain {chain}", *(words[name] for name in _LABELS if len(set(labels[name])) > 1)])


def volume_summary(tree: xr.DataTree) -> dict[str, Any]:
    unfinished = {"converged": False, "verdict": "The run is unfinished, so there is no verdict yet."}
    summary = dict(tree.diagnostics.attrs) if "diagnostics" in tree.children else unfinished
    summary |= {"converged": bool(summary["converged"]), "cells": [tree.volume.sizes[axis] for axis in CELLS]}
    if "contrast_source" in tree.children:
        labels, chains = _labels(tree), tree.contrast_source.to_dataset()
        figures = chains[[name for name in _FIGURES if name in chains]].load()
        summary["models"] = [
            {"chain": chain, "title": chain_title(tree, chain)}
            | {name: values[chain] for name, values in labels.items()}
            | {name: own[chain].item() for name, own in figures.items()}
            | _peak(model_of(tree, chain))
            for chain in sorted(finished_chains(tree))
        ]
    elif "diagnostics" in tree.children:
        summary["quantities"] = dict(_linear_quantities(tree))
    return summary


def volume_lines(summary: dict[str, Any]) -> Iterator[str]:
    for model in summary.get("models", []):
        steps = int(model.get("full_steps", 0))
        yield (
            "{title}: rms {rms:.2f} by the full solver, after {iterations:,.0f} iterations ({own_rms:.2f} by their "
            "own){steps}.\n"
            "  Highest ρv: {peak_resistivity:.3g} Ω·m, at x = {peak_x:.7g}, y = {peak_y:.7g}, z = {peak_z:.6g} m."
        ).format(**model, steps=f" and {steps} full-solver step{'s' * (steps > 1)}" * bool(steps))
    if "quantities" in summary:
        width = max(map(len, summary["quantities"]))
        yield " " * width + "".join(f"{title:>12}" for title in ("5 %", "median", "95 %"))
        for name, values in summary["quantities"].items():
            yield f"{name:{width}}" + "".join(f"{values[key]:>12.4g}" for key in _PERCENTILES)
        after = summary.get("regularised_condition_number")
        yield "\nWeight {weight:.3g}. Condition number {condition_number:.1e}".format(**summary) + (
            f", and {after:.3g} with the weight." if after else "."
        )


def _labels(tree: xr.DataTree) -> dict[str, list[Any]]:
    labels = {name: tree.constant_data[name].values.tolist() for name in _LABELS}
    return labels | {"anisotropic": list(map(bool, labels["anisotropic"]))}


def _peak(model: xr.Dataset) -> dict[str, float]:
    sigma_v = model["sigma_v"].load()
    cell = sigma_v.isel(sigma_v.argmin(...))
    return {"peak_resistivity": 1 / float(cell)} | {f"peak_{axis}": float(cell[axis]) for axis in CELLS}


def _linear_quantities(tree: xr.DataTree) -> Iterator[tuple[str, dict[str, float]]]:
    draws, reference = conductivity(tree), tree.volume["reference_sigma_v"]
    thickness = tree.volume["bottom"] - tree.volume["top"]
    found = {"Mean change of σv (S/m)": (draws - reference).weighted(thickness).mean(CELLS)}
    if given := rock_of(tree):
        rock = archie.drawn(draws, 0, **given)
        now = hydrocarbon_volume(tree, rock, draws)
        found["Mean water saturation"] = (
            archie.saturation(1 / draws, **rock).weighted(thickness * tree.volume["reservoir"]).mean(CELLS)
        )
        found["Hydrocarbon volume (m³)"] = now
        found["Less than in the reference (m³)"] = hydrocarbon_volume(tree, rock, reference) - now
    for name, values in found.items():
        yield (
            name,
            dict(zip(_PERCENTILES, np.percentile(here(values), list(_PERCENTILES.values())).tolist(), strict=True)),
        )
