"""The results of a 3D run: one model with its fit, and what the two 3D kinds share in presenting it."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from csemdist import registry
from csemdist.errors import InputError
from csemdist.kinds.volume.ranking import ranked
from csemdist.kinds.volume.tables import CELLS
from csemdist.results.base import Content, Depth, EarthResults, levels
from csemdist.results.findings.verdict import NOTHING_YET, not_yet
from csemdist.results.questions import Csem
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.sounding import Sounding

EDGES = {"x": ("x_min", "x_max"), "y": ("y_min", "y_max"), "z": ("top", "bottom")}
_OF_A_DATUM = "site", "offset", "frequency", "component"


class VolumeResults(EarthResults):
    fits_sites_apart = True

    def advice(self) -> str:
        return (
            "Its model is in the group `volume`; see it with `csemdist report`, or write it out with `csemdist export`."
        )

    def diagnose(self) -> xr.Dataset:
        """The verdict needs the physics, so only a finished run has one."""
        return xr.Dataset(attrs={"draws": 0} | not_yet("the run is unfinished").attributes())

    def draws(self) -> xr.Dataset | None:
        return None

    def best(self) -> xr.Dataset:
        model = model_of(self.tree)
        return as_log10_rho(model["sigma_h"], model["sigma_v"])

    @cached_property
    def sounding(self) -> Sounding:
        """Its errors include any baseline's."""
        baseline = self.tree.children.get("baseline_data")
        return super().sounding.with_errors_widened(baseline.dataset["error"].values) if baseline else super().sounding

    def predicted(self, samples: int) -> xr.DataArray:
        model = model_of(self.tree)
        fields = self.sounding.observed - model["anomaly"].values + model["predicted"].values
        labels = {name: self.tree.constant_data[name].variable.load() for name in _OF_A_DATUM}
        return xr.DataArray(fields[None], labels, ("sample", "datum"))

    def interval(self, top: Depth, bottom: Depth) -> tuple[float, float]:
        top, bottom = levels(top, bottom)
        highest = float(self.tree.volume["top"][0])
        lowest = float(self.tree.volume["bottom"][-1])
        top = highest if top is None else top
        bottom = lowest if bottom is None else bottom
        if not highest <= top <= bottom <= lowest:
            raise InputError(
                f"The depths from {top:g} to {bottom:g} m are not within the grid. Give {highest:g} to {lowest:g} m "
                "below the sea surface, with the top first."
            )
        return top, bottom

    def on_cells_of(self, others: list[EarthResults], by_cell: list[xr.DataArray]) -> list[xr.DataArray]:
        """Take each other volume's value at the middles of this one's cells."""
        first = by_cell[0]
        answers = [first]
        for answer in by_cell[1:]:
            values = answer.variable
            for axis, (low, high) in EDGES.items():
                middle = first[axis].values
                cell = np.searchsorted(answer[high].values, middle).clip(max=answer.sizes[axis] - 1)
                is_inside = (answer[low].values[cell] <= middle) & (middle <= answer[high].values[cell])
                values = values.isel({axis: cell}).where(xr.Variable(axis, is_inside))
            answers.append(first.copy(data=values.transpose(*first.dims).data))
        return answers

    def summary(self) -> dict[str, Any]:
        return {"cells": [self.tree.volume.sizes[axis] for axis in CELLS]}

    def exported(self, path: Path, draws: bool) -> Content:
        if draws or path.suffix.lower() == ".resp":
            raise InputError(f"{path}: a 3D run exports its model as a .csv of blocks, or all that it holds as .nc.")
        return self.tree if path.suffix.lower() == ".nc" else [as_blocks(model_of(self.tree)).to_csv()]


class VolumeCsem(Csem):
    """`tree.csem` of a 3D run."""

    def _resistivity(self, horizontal: bool) -> xr.DataArray:
        return 1 / conductivity(self._tree, horizontal)


def as_log10_rho(sigma_h: xr.DataArray, sigma_v: xr.DataArray) -> xr.Dataset:
    """Give conductivities in the form that the questions take."""
    return xr.Dataset({"log10_rho_h": -np.log10(sigma_h), "log10_rho": -np.log10(sigma_v)})


def chains_of(tree: xr.DataTree) -> xr.Dataset:
    """Give the group that the chains wrote. It holds either many draws of each chain, or one model with its `rms`."""
    return tree.children[registry.kind_of_tree(tree).group].to_dataset()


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
        others = f", or one of {sorted(finished)}" if finished else ""
        raise InputError(f"Chain {chain} has no model of its own. Give chain=None{others}.")
    model = chains_of(tree).sel(chain=finished[0] if chain is None else chain, drop=True)
    return model.assign(error=tree.observed_data["error"])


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
