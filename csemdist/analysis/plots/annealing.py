"""Plots of annealing chains, and of layers with three properties."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from csemdist.analysis.draws import finite
from csemdist.analysis.plots.axes import BLUE, GREY, WIDE, axes_for, colour, depth_axes, legend, steps
from csemdist.errors import InputError, suggest
from csemdist.job.tables import Anneal

_CHAINS_SHOWN, _SOLUTIONS_SHOWN = 300, 3
_PROPERTIES = {
    "log10_rho": "log10 resistivity (Ω·m)",
    "permittivity": "Relative permittivity",
    "permeability": "Relative permeability",
}


class AnnealingPlots:
    _tree: xr.DataTree

    def annealing_trace(self, *, ax: Axes | None = None) -> Axes:
        """Each chain's rms as it cools. It jumps where a cycle starts afresh."""
        axes, trace = axes_for(ax, WIDE), self._tree.anneal.trace[:_CHAINS_SHOWN].values
        evaluations = (json.loads(self._tree.attrs["job"])["anneal"] or Anneal().model_dump())["evaluations"]
        axes.plot(
            np.linspace(0, evaluations, trace.shape[1]),
            trace.T,
            color=BLUE,
            linewidth=0.6,
            alpha=max(len(trace) ** -0.4, 0.1),
        )
        axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
        axes.set(xlabel="Forward models", ylabel="rms", yscale="log")
        return axes

    def solutions(self, *, ax: Axes | None = None) -> Axes:
        """Every annealing chain's best profile, with the best distinct ones in colour."""
        found, profiles = self._tree.csem.solutions(), 10 ** self._tree.anneal.log10_rho[:_CHAINS_SHOWN]
        axes = depth_axes(ax, found, "Resistivity (Ω·m)", log=True)
        for index, profile in enumerate(profiles):
            steps(axes, profile, color=GREY, linewidth=0.5, alpha=0.4, label=None if index else "all chains")
        for index in range(min(found.sizes["solution"], _SOLUTIONS_SHOWN)):
            one = found.isel(solution=index)
            steps(
                axes,
                one["resistivity"],
                color=colour(index),
                linewidth=1.2,
                label=f"rms {one.rms:.3f}, {one.chains:d} chains",
            )
        legend(axes)
        return axes

    def material(self, name: str = "permittivity", *, ax: Axes | None = None) -> Axes:
        """For a job of `kind = "materials"`: one property's posterior in each layer, on the range of its prior."""
        if name not in _PROPERTIES or "permittivity" not in self._tree.csem._posterior:
            raise InputError(f"This run has no material property '{name}'. {suggest(name, _PROPERTIES)}")
        axes, bounds = (
            axes_for(ax, WIDE),
            self._tree.csem._inversion.model.bounds[:, list(_PROPERTIES).index(name), :-1],
        )
        for layer, (low, high) in enumerate(bounds.T):
            values, style = finite(self._tree.posterior[name][..., layer].values), {"color": colour(layer)}
            if low == high:
                axes.axvline(low, label=f"layer {layer + 1}: fixed", **style)
                continue
            counts, edges = np.histogram(values, 40)
            label = f"layer {layer + 1}: sd is {values.std() * np.sqrt(12) / (high - low):.0%} of the prior's"
            axes.stairs(counts / counts.max(), edges, fill=True, alpha=0.6, label=label, **style)
            axes.plot([low, high], [-0.04 * (layer + 1)] * 2, linewidth=2, **style)
        axes.set(
            xlabel=f"{_PROPERTIES[name]}; bars show the priors",
            ylabel="Density, relative to its peak",
            ylim=(None, 1.3),
        )
        legend(axes, loc="upper right")
        return axes
