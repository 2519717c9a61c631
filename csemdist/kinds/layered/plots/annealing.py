"""Plots of annealing chains, and of layers with three properties."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from csemdist.errors import InputError, counted, suggest
from csemdist.kinds.layered.plots.base import LayeredBasePlots
from csemdist.kinds.layered.tables import Anneal
from csemdist.results.plots.axes import BLUE, GREY, WIDE, axes_for, colour, depth_axes, legend, steps
from csemdist.results.statistics.draws import finite

_CHAINS_SHOWN, _SOLUTIONS_SHOWN = 300, 3
_PROPERTIES = {
    "log10_rho": "log10 resistivity (Ω·m)",
    "permittivity": "Relative permittivity",
    "permeability": "Relative permeability",
}


class AnnealingPlots(LayeredBasePlots):
    """The part of `tree.csem.plot` that draws annealed models and materials."""

    def annealing_trace(self, *, ax: Axes | None = None) -> Axes:
        """Draw each annealing chain's rms against the forward models that it has used. It jumps where a cycle restarts.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.annealing_trace()
        """
        axes, trace = axes_for(ax, WIDE), self._tree.anneal.trace[:_CHAINS_SHOWN].values
        evaluations = (self._results.job.anneal or Anneal()).evaluations
        used, alpha = np.linspace(0, evaluations, trace.shape[1]), max(len(trace) ** -0.4, 0.1)
        axes.plot(used, trace.T, color=BLUE, linewidth=0.6, alpha=alpha)
        axes.axhline(1, color="black", linestyle="--", linewidth=0.8)
        axes.set(xlabel="Forward models", ylabel="rms", yscale="log")
        return axes

    def solutions(self, *, ax: Axes | None = None) -> Axes:
        """Draw every annealing chain's best resistivity against depth, with the three best distinct ones in colour.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = csemdist.open("profile.zarr").csem.plot.solutions()
        """
        found, profiles = self._tree.csem.solutions(), 10 ** self._tree.anneal.log10_rho[:_CHAINS_SHOWN]
        axes = depth_axes(ax, found, "Resistivity (Ω·m)", log=True)
        for index, profile in enumerate(profiles):
            steps(axes, profile, color=GREY, linewidth=0.5, alpha=0.4, label=None if index else "all chains")
        for index in range(min(found.sizes["solution"], _SOLUTIONS_SHOWN)):
            one = found.isel(solution=index)
            label = f"rms {one.rms:.3f}, {counted(int(one.chains), 'chain')}"
            steps(axes, one["resistivity"], color=colour(index), linewidth=1.2, label=label)
        legend(axes)
        return axes

    def material(self, name: str = "permittivity", *, ax: Axes | None = None) -> Axes:
        """For `[model] kind = "materials"`, draw one property's posterior in each layer, above the range of its prior.

        Parameters
        ----------
        name : str
            "log10_rho", "permittivity" or "permeability". The last two are relative.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = csemdist.open("materials.zarr").csem.plot.material("permeability")
        """
        if name not in _PROPERTIES or "permittivity" not in self._results.posterior():
            raise InputError(f"This run has no material property '{name}'. {suggest(name, _PROPERTIES)}")
        model: Any = self._results.inversion.model
        axes = axes_for(ax, WIDE)
        bounds = model.bounds[:, list(_PROPERTIES).index(name), :-1]
        for layer, (low, high) in enumerate(bounds.T):
            values, style = finite(self._tree.posterior[name][..., layer].values), {"color": colour(layer)}
            if low == high:
                axes.axvline(low, label=f"layer {layer + 1}: fixed", **style)
                continue
            counts, edges = np.histogram(values, 40)
            label = f"layer {layer + 1}: sd is {values.std() * np.sqrt(12) / (high - low):.0%} of the prior's"
            axes.stairs(counts / counts.max(), edges, fill=True, alpha=0.6, label=label, **style)
            axes.plot([low, high], [-0.04 * (layer + 1)] * 2, linewidth=2, **style)
        axes.set(xlabel=f"{_PROPERTIES[name]}; bars show the priors", ylabel="Density, relative to its peak")
        axes.set_ylim(top=1.3)
        legend(axes, loc="upper right")
        return axes
