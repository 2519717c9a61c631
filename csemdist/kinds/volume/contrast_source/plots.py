"""`tree.csem.plot` of a contrast source run."""

import numpy as np
from matplotlib.axes import Axes

from csemdist.kinds.volume.plots import VolumePlots
from csemdist.kinds.volume.results import finished_chains, model_of
from csemdist.results.plots.axes import WIDE, axes_for, colour, legend


class ContrastSourcePlots(VolumePlots):
    """`tree.csem.plot` of a contrast source run.

    Examples
    --------
    >>> ax = csemdist.open("contrast-source.zarr").csem.plot.slice(y=0)
    """

    def cost(self, chain: int | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the cost and each of its terms against the iteration. They have no units.

        Parameters
        ----------
        chain : int, optional
            For a contrast source run, the chain to draw. By default it is the one that fits best.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = csemdist.open("contrast-source.zarr").csem.plot.cost()
        """
        finished = finished_chains(self._tree)
        history = model_of(self._tree, finished[0] if chain is None and finished else chain)["history"]
        axes = axes_for(ax, WIDE)
        for index, term in enumerate(("cost", "electric", "magnetic", "state", "prior")):
            if (values := history.sel(term=term).values)[1:].max(initial=0, where=~np.isnan(values[1:])) > 0:
                axes.plot(np.where(values > 1e-12, values, np.nan), color=colour(index - 1), label=term)
        axes.set(xlabel="Iteration", ylabel="Term of the cost", yscale="log")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], float(history.sel(term="cost").min()) / 300))
        legend(axes, ncols=2)
        return axes
