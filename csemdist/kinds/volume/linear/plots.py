"""`tree.csem.plot` of a linear 3D run."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize

from csemdist.kinds.volume.linear.accessor import rock_of
from csemdist.kinds.volume.plots import Quantity, VolumePlots
from csemdist.kinds.volume.results import conductivity, model_of
from csemdist.results import archie
from csemdist.results.plots.axes import BLUE, VERMILION, WIDE, axes_for, legend, log_axis
from csemdist.results.statistics.draws import here


class LinearPlots(VolumePlots):
    """`tree.csem.plot` of a linear 3D run.

    Examples
    --------
    >>> ax = csemdist.open("linear.zarr").csem.plot.slice("resolution")
    """

    def gcv(self, *, ax: Axes | None = None) -> Axes:
        """Draw generalised cross-validation against the penalty's weight, and mark the weight that was used.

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
        >>> ax = csemdist.open("linear.zarr").csem.plot.gcv()
        """
        axes, trials = axes_for(ax, WIDE), self._trials()
        axes.loglog(trials["trial_weight"], trials["trial_gcv"], ".-", color=BLUE, markersize=3)
        axes.axvline(trials.attrs["weight"], color=VERMILION, linewidth=1, label="used")
        axes.set(xlabel="Weight", ylabel="GCV")
        log_axis(axes, "y")
        legend(axes)
        return axes

    def l_curve(self, *, ax: Axes | None = None) -> Axes:
        """Draw the penalty against χ² for each weight that was tried, and mark the one nearest to that used.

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
        >>> ax = csemdist.open("linear.zarr").csem.plot.l_curve()
        """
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
        model_of(self._tree)
        return self._tree.diagnostics.to_dataset()

    def _quantities(self, model: xr.Dataset) -> dict[str, Quantity]:
        draws, rock = conductivity(self._tree), rock_of(self._tree)

        def spread() -> xr.DataArray:
            low, high = here(draws).quantile([0.05, 0.95], ("chain", "draw"))
            return high.drop_vars("quantile") - low.drop_vars("quantile")

        def saturation() -> xr.DataArray:
            each = archie.saturation(1 / draws, **archie.drawn(draws, 0, **(rock or {})))
            return here(each).median(("chain", "draw")).where(model["reservoir"] > 0)

        more = {
            "change": Quantity(
                "Change of σv (S/m)", lambda: model["sigma_v"] - model["reference_sigma_v"], _about_zero
            ),
            "spread": Quantity("5 to 95 % spread of σv (S/m)", spread, _from_zero),
            "resolution": Quantity("Resolution", lambda: model["resolution"], _from_zero),
            "water_saturation": Quantity("Median water saturation", saturation, lambda *_: (Normalize(0, 1), "Blues")),
        }
        return super()._quantities(model) | {name: more[name] for name in more if rock or name != "water_saturation"}


def _about_zero(lowest: float, highest: float) -> tuple[Normalize, str]:
    return CenteredNorm(0, max(-lowest, highest, 1e-12)), "RdBu"


def _from_zero(lowest: float, highest: float) -> tuple[Normalize, str]:
    return Normalize(0, highest), "Greys"
