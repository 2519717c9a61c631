"""The results of a 3D run: one model with its fit, and what the two 3D kinds share in presenting it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.kinds.volume.problem import CELLS
from csemdist.kinds.volume.ranking import ranked
from csemdist.results.accessor import ResistivityQuestions
from csemdist.results.findings.verdict import NOTHING_YET
from csemdist.survey.formats.blocks import Blocks


def chains_of(tree: xr.DataTree) -> xr.Dataset:
    """Give the group that the chains wrote. It holds either many draws of each chain, or one model with its `rms`."""
    return tree.children[registry.kind_of_tree(tree)].to_dataset()


def finished_chains(tree: xr.DataTree) -> list[int]:
    """List the chains that have a model of their own, best first."""
    rms = np.asarray(chains_of(tree).get("rms", []))
    return ranked(rms, np.asarray(chains_of(tree).get("prior_term", 0 * rms)))


def model_of(tree: xr.DataTree, chain: int | None = None) -> xr.Dataset:
    """Give the `volume` group, or the same of one chain. While a run is unfinished, it is the best chain so far."""
    if chain is None and "diagnostics" in tree.children:
        return tree.volume.to_dataset()
    finished = finished_chains(tree)
    if chain is None and not finished:
        raise InputError(NOTHING_YET)
    if chain is not None and chain not in finished:
        raise InputError(
            f"Chain {chain} has no model of its own. Give chain=None"
            + f", or one of {sorted(finished)}" * bool(finished)
            + "."
        )
    own = chains_of(tree).sel(chain=finished[0] if chain is None else chain, drop=True)
    return own.assign(error=tree.observed_data["error"])


def as_blocks(model: xr.Dataset) -> Blocks:
    """Turn each cell of a model into a block."""
    names = ("x_min", "x_max", "y_min", "y_max", "top", "bottom")
    columns = xr.broadcast(*(model[name] for name in names), 1 / model["sigma_h"], 1 / model["sigma_v"])
    return Blocks.of(np.column_stack([column.transpose(*CELLS).values.ravel() for column in columns]))


def conductivity(tree: xr.DataTree, horizontal: bool = False) -> xr.DataArray:
    """Give σ in S/m for each draw, or else for each chain. Draws that hold σv alone keep the model's anisotropy."""
    chains = chains_of(tree)
    if horizontal and "sigma_h" not in chains:
        return chains["sigma_v"] * (tree.volume["sigma_h"] / tree.volume["sigma_v"])
    return chains["sigma_h" if horizontal else "sigma_v"]


def common_summary(tree: xr.DataTree) -> dict[str, Any]:
    """Give the stored figures and verdict of a 3D run, and the size of its grid."""
    unfinished = {"converged": False, "verdict": "The run is unfinished, so there is no verdict yet."}
    summary = dict(tree.diagnostics.attrs) if "diagnostics" in tree.children else unfinished
    return summary | {"converged": bool(summary["converged"]), "cells": [tree.volume.sizes[axis] for axis in CELLS]}


def exported(tree: xr.DataTree, path: Path, draws: bool) -> xr.DataTree | list[str]:
    """Give the tree or the text that the file at `path` is to hold."""
    if draws or path.suffix.lower() == ".resp":
        raise InputError(f"{path}: a 3D run exports its model as a .csv of blocks, or all that it holds as .nc.")
    return tree if path.suffix.lower() == ".nc" else [as_blocks(model_of(tree)).to_csv()]


class VolumeCsem(ResistivityQuestions):
    """`tree.csem` of a 3D run."""

    def _resistivity(self, horizontal: bool) -> xr.DataArray:
        return 1 / conductivity(self._tree, horizontal)
