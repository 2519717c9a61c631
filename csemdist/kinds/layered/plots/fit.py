"""Plots of the data, and of how the draws fit them."""

import numpy as np
from matplotlib.axes import Axes

from csemdist.analysis.accessor import BasePlots
from csemdist.analysis.axes import GREY, WIDE, axes_for, legend_above
from csemdist.analysis.curves import Curves, columns_in, plot_amplitude, plot_phase
from csemdist.survey.columns import sounding_in
from csemdist.survey.sounding import Measured


class FitPlots(BasePlots):
    """The part of `tree.csem.plot` that draws the data."""

    def amplitude(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the data's amplitudes against offset, with one error, and the band that holds 90 % of the predictions.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> tree.csem.plot.amplitude("Ex").get_ylabel()
        '|Ex| (V/(A·m²))'
        """
        return plot_amplitude(axes_for(ax, WIDE), self._curves(component), self._tree.csem.predicted().values)

    def phase(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the data's phases against offset, in degrees, with the band that holds 90 % of the predictions.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.phase()
        """
        return plot_phase(axes_for(ax, WIDE), self._curves(component), self._tree.csem.predicted().values)

    def residuals(self, component: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each datum's mean residual against offset, in errors.

        Filled marks are real parts, or data of one part, and open marks are imaginary parts. With honest errors, 95 %
        of them lie within the grey band, and they show no trend.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> tree = csemdist.open("demo/out.zarr")
        >>> ax = tree.csem.plot.residuals()
        """
        axes, curves = axes_for(ax, WIDE), self._curves(component)
        residual = self._tree.csem.residuals().values.mean(axis=0)[curves.rows]
        axes.axhspan(-2, 2, color=GREY, alpha=0.12, linewidth=0)
        for rows, offset, style in curves.each(*Measured):
            axes.plot(offset, residual[rows].real, **style)
            imaginary = np.where(curves.measured[rows] < Measured.REAL, residual[rows].imag, np.nan)
            axes.plot(offset, imaginary, **style | {"label": None, "markerfacecolor": "none"})
        axes.set(xlabel=curves.label, ylabel="Residual (errors): real ●, imaginary ○")
        legend_above(axes)
        return axes

    def _curves(self, component: str | None) -> Curves:
        if "wavenumber" not in (data := columns_in(self._tree)):
            return Curves.of(sounding_in(data), component)
        rows, across = np.arange(len(data["error"])), 1000 * data["wavenumber"]
        return Curves(
            "Ey", "Ω", rows, data["observed"], data["error"], 0 * rows, data["frequency"], across, "Wavenumber (rad/km)"
        )
