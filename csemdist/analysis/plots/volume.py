"""Maps and sections of a 3D model, and plots of how it was found."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.patches import Rectangle

from csemdist.analysis import archie, volume
from csemdist.analysis.draws import here
from csemdist.analysis.plots.axes import BLUE, DEPTH, GREY, VERMILION, WIDE, axes_for, colour, legend, log_axis
from csemdist.analysis.plots.fit import Curves
from csemdist.errors import InputError, suggest
from csemdist.survey.blocks import read_blocks

_EDGES = {"x": ("x_min", "x_max"), "y": ("y_min", "y_max"), "z": ("top", "bottom")}
_LABELS = {
    "resistivity": "Vertical resistivity (Ω·m)",
    "horizontal_resistivity": "Horizontal resistivity (Ω·m)",
    "anisotropy": "ρv/ρh",
    "change": "Change of σv (S/m)",
    "spread": "5 to 95 % spread of σv (S/m)",
    "resolution": "Resolution",
    "water_saturation": "Median water saturation",
}
_OF_ANY_METHOD = ("resistivity", "horizontal_resistivity", "anisotropy")
_MOST_OUTLINES = 40
Overlay = str | os.PathLike[str] | None


class VolumePlots:
    """`tree.csem.plot` of a 3D run."""

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    def slice(
        self,
        quantity: str = "resistivity",
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        chain: int | None = None,
        overlay: Overlay = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A map at the depth `z`, or a section at `x` or `y`. By default, the map through the strongest anomaly.

        `overlay` is a blocks table to outline.
        """
        model = volume.model_of(self._tree, chain)
        given = {axis: value for axis, value in zip("xyz", (x, y, z), strict=True) if value is not None}
        if len(given) > 1:
            raise InputError("Give one of x, y and z: the plane to draw.")
        normal, position = given.popitem() if given else ("z", strongest_cell(model)["z"])
        low, high = (model[name].values for name in _EDGES[normal])
        if not low[0] <= position <= high[-1]:
            raise InputError(f"{normal} = {position:g} m is outside the grid. Give {low[0]:g} to {high[-1]:g} m.")
        values, (across, up) = self._quantity(model, quantity), (axis for axis in "xyz" if axis != normal)
        plane = values.isel({normal: int(np.searchsorted(high, position))}).transpose(up, across)
        axes, edges = (
            axes_for(ax, WIDE),
            [np.append(model[_EDGES[own][0]], model[_EDGES[own][1]][-1]) for own in (across, up)],
        )
        mesh = axes.pcolormesh(*edges, plane.values, rasterized=True, **_colours(quantity, values.values))
        bar = axes.figure.colorbar(mesh, ax=axes, label=_LABELS[quantity], fraction=0.05, pad=0.02)
        if quantity in _OF_ANY_METHOD:
            log_axis(bar.ax, "y")
        if normal == "z":
            receivers = np.unique([self._tree.constant_data[f"rx_{axis}"].values for axis in "xy"], axis=1)
            axes.plot(*receivers, "v", color="white", markeredgecolor="black", markeredgewidth=0.4, markersize=3)
        if overlay:
            _outline(axes, Path(overlay), "xyz".index(normal), float(plane[normal]))
        axes.set(xlabel=f"{across} (m)", ylabel=DEPTH if up == "z" else "y (m)", xlim=edges[0][[0, -1]])
        axes.set(ylim=edges[1][[-1, 0] if up == "z" else [0, -1]])
        axes.set_title(f"{normal} = {float(plane[normal]):.7g} m", fontsize="medium")
        return axes

    def anomaly(self, component: str | None = None, *, chain: int | None = None, ax: Axes | None = None) -> Axes:
        """The data less the layers' field or the baseline, against offset, with the full solver's for the model."""
        model, curves = volume.model_of(self._tree, chain), Curves.in_tree(self._tree, component)
        axes, (observed, predicted, error) = (
            axes_for(ax, WIDE),
            (model[name].values[curves.rows] for name in ("anomaly", "predicted", "error")),
        )
        for rows, offset, style in curves.each():
            axes.plot(offset, np.abs(observed[rows]), **style)
        axes.plot(curves.abscissa, np.abs(predicted), "k.", markersize=1.5, label="model")
        axes.plot(curves.abscissa, error, "_", color=GREY, alpha=0.4, markersize=3, label="error")
        axes.set(xlabel=curves.label, yscale="log", ylabel=f"|Anomaly of {curves.name}| ({curves.unit})")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], np.percentile(error, 10) / 10))
        legend(axes)
        return axes

    def cost(self, chain: int | None = None, *, ax: Axes | None = None) -> Axes:
        """Each term of a contrast source inversion's cost; by default, of its best chain."""
        volume.require_volume(self._tree, "contrast_source")
        finished = volume.finished_chains(self._tree)
        history = volume.model_of(self._tree, finished[0] if chain is None and finished else chain)["history"]
        axes = axes_for(ax, WIDE)
        for index, term in enumerate(("cost", "electric", "magnetic", "state", "prior")):
            if (values := history.sel(term=term).values)[1:].max(initial=0, where=~np.isnan(values[1:])) > 0:
                axes.plot(np.where(values > 1e-12, values, np.nan), color=colour(index - 1), label=term)
        axes.set(xlabel="Iteration", ylabel="Term of the cost", yscale="log")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], float(history.sel(term="cost").min()) / 300))
        legend(axes, ncols=2)
        return axes

    def gcv(self, *, ax: Axes | None = None) -> Axes:
        """Generalised cross-validation against a linear inversion's weight."""
        axes, trials = axes_for(ax, WIDE), self._trials()
        axes.loglog(trials["trial_weight"], trials["trial_gcv"], ".-", color=BLUE, markersize=3)
        axes.axvline(trials.attrs["weight"], color=VERMILION, linewidth=1, label="used")
        axes.set(xlabel="Weight", ylabel="GCV")
        log_axis(axes, "y")
        legend(axes)
        return axes

    def l_curve(self, *, ax: Axes | None = None) -> Axes:
        axes, trials = axes_for(ax, WIDE), self._trials()
        axes.loglog(trials["trial_chi_squared"], trials["trial_penalty"], ".-", color=BLUE, markersize=3)
        used = trials.isel(trial=int(np.argmin(np.abs(np.log(trials["trial_weight"].values / trials.attrs["weight"])))))
        axes.plot(
            used["trial_chi_squared"], used["trial_penalty"], "o", color=VERMILION, label="nearest to the one used"
        )
        axes.set(xlabel="χ²", ylabel="Penalty")
        log_axis(axes, "x")
        legend(axes)
        return axes

    def _trials(self) -> xr.Dataset:
        volume.require_volume(self._tree, "monte_carlo")
        volume.model_of(self._tree)
        return self._tree.diagnostics.to_dataset()

    def _quantity(self, model: xr.Dataset, quantity: str) -> xr.DataArray:
        tree, rock = self._tree, volume.rock_of(self._tree)
        known = [name for name in _LABELS if name in _OF_ANY_METHOD or "monte_carlo" in tree.children]
        known = [name for name in known if rock or name != "water_saturation"]
        if quantity not in known:
            raise InputError(f"This run has no '{quantity}' to draw. {suggest(quantity, known)}")
        if quantity in ("spread", "water_saturation"):
            draws = volume.conductivity(tree)
            if quantity == "spread":
                low, high = here(draws).quantile([0.05, 0.95], ("chain", "draw"))
                return high.drop_vars("quantile") - low.drop_vars("quantile")
            saturation = archie.saturation(1 / draws, **archie.drawn(draws, 0, **(rock or {})))
            return here(saturation).median(("chain", "draw")).where(model["reservoir"] > 0)
        return {
            "resistivity": lambda: 1 / model["sigma_v"],
            "horizontal_resistivity": lambda: 1 / model["sigma_h"],
            "anisotropy": lambda: model["sigma_h"] / model["sigma_v"],
            "change": lambda: model["sigma_v"] - model["reference_sigma_v"],
            "resolution": lambda: model["resolution"],
        }[quantity]()


def strongest_cell(model: xr.Dataset) -> dict[str, float]:
    """Where the model differs most from the reference; or else the level and column most resistive for their depth."""
    logarithm: Any = np.log(model["sigma_v"])
    if "reference_sigma_v" in model:
        strength = abs(logarithm - np.log(model["reference_sigma_v"]))
    else:  # the grid's rim is poorly lit, and collects what lies outside
        strength = (logarithm.median(("x", "y")) - logarithm).rolling(x=3, center=True, min_periods=1).min()
    cell = strength.isel(strength.argmax(...))
    return {axis: float(cell[axis]) for axis in volume.CELLS}


def _colours(quantity: str, values: np.ndarray) -> dict[str, Any]:
    """One scale for the whole grid, so that its slices can be compared."""
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if quantity == "anisotropy":
        furthest = max(highest, 1 / lowest, 1.5)
        return {"norm": LogNorm(1 / furthest, furthest), "cmap": "PuOr_r"}
    if quantity in _OF_ANY_METHOD:
        margin = np.sqrt(max(2.5 * lowest / highest, 1))
        return {"norm": LogNorm(lowest / margin, highest * margin), "cmap": "viridis"}
    if quantity == "change":
        return {"norm": CenteredNorm(0, max(-lowest, highest, 1e-12)), "cmap": "RdBu"}
    return {
        "norm": Normalize(0, 1 if quantity == "water_saturation" else highest),
        "cmap": "Blues" if quantity == "water_saturation" else "Greys",
    }


def _outline(axes: Any, path: Path, normal: int, position: float) -> None:
    """The blocks that the plane cuts; where they are many, the contour halfway through their resistivities."""
    blocks = read_blocks(path)
    cut = (blocks.faces[:, normal, 0] <= position) & (position < blocks.faces[:, normal, 1])
    faces = np.delete(blocks.faces[cut], normal, axis=1)
    if len(cut) <= _MOST_OUTLINES:
        for own in faces:
            axes.add_patch(Rectangle(own[:, 0], *np.ptp(own, axis=1), fill=False, edgecolor=VERMILION, linestyle="--"))
    elif (
        cut.any()
        and np.linalg.matrix_rank((centres := faces.mean(axis=2)) - centres[0]) == 2
        and np.ptp(values := 1 / blocks.vertical[cut])
    ):
        axes.tricontour(
            *centres.T, values, [(values.min() + values.max()) / 2], colors=VERMILION, linewidths=1, linestyles="--"
        )
