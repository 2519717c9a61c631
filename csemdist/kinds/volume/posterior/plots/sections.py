"""Plots of a volume in depth."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from csemdist.errors import InputError
from csemdist.kinds.volume.posterior.plots import drawing
from csemdist.kinds.volume.posterior.plots.maps import MapPlots
from csemdist.kinds.volume.posterior.results import stored
from csemdist.kinds.volume.posterior.results.overlays import is_outline
from csemdist.kinds.volume.posterior.results.stored import Place
from csemdist.results.findings.verdict import RESISTOR
from csemdist.results.plots.axes import GREY, axes_for, draw_log, plain
from csemdist.results.plots.colours import colour_bar, faded
from csemdist.results.plots.section_figure import WATER
from csemdist.survey.formats.volume.surfaces import read_outline
from csemdist.survey.formats.well_log import read_log


class PosteriorPlots(MapPlots):
    """`tree.csem.plot` of a volume's posterior. Each plot takes a matplotlib `ax`, or makes a figure, and returns it.

    Examples
    --------
    >>> ax = csemdist.open("volume.zarr").csem.plot.map()
    """

    def section(
        self,
        line: Sequence[Place],
        quantity: drawing.Quantity = "median",
        *,
        resistor: float = RESISTOR,
        horizontal: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the resistivity under any line. It is faded where the data add nothing to the prior.

        Parameters
        ----------
        line : sequence of pairs of float
            The x and y of its start, of any bends, and of its end.
        quantity : str
            "median", "spread", "probability", "best" or "resolution".
        resistor : float
            For "probability": the least resistivity that counts, in Ω·m.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.section([(0, -3000), (0, 3000)], "probability")
        """
        shown = drawing.of_cells(
            self._results,
            lambda cells: stored.along(cells.to_dataset(name="cut"), line)["cut"],
            quantity,
            resistor,
            horizontal,
        )
        axes, columns = axes_for(ax, drawing.SECTION), stored.along(self._tree.best.to_dataset(), line)
        tops, distance = columns["top"].values / 1000, columns["distance"].values / 1000
        tops = np.pad(np.column_stack([tops, tops[:, -1] + 0.04 * np.ptp(tops)]), ((1, 1), (0, 0)), "edge")
        sides, depths = np.append(0, distance + distance[0]), (tops[1:] + tops[:-1]) / 2
        colours = faded(shown.scale.to_rgba(shown.values), shown.fading)
        axes.pcolormesh(np.broadcast_to(sides[:, None], depths.shape), depths, colours, rasterized=True)
        axes.fill_between(sides, depths[:, 0], 0, color=WATER, linewidth=0)
        axes.plot(sides, depths[:, -2], ":", color=GREY, linewidth=0.6)
        (first_x, first_y), (last_x, last_y) = line[0], line[-1]
        label = f"Distance (km) from x = {first_x:,.0f}, y = {first_y:,.0f} m to x = {last_x:,.0f}, y = {last_y:,.0f} m"
        axes.set(xlim=sides[[0, -1]], ylim=(depths.max(), max(depths.min() - 0.08 * np.ptp(depths), 0)))
        axes.set(xlabel=label, ylabel="Depth (km)")
        axes.set_title(shown.title, loc="left", fontsize="medium")
        colour_bar(axes, shown.scale, shown.label)
        return axes

    def well(self, at: Place, *, horizontal: bool = False, ax: Axes | None = None) -> Axes:
        """Draw the resistivity under a well, with its 50 % and 95 % bands.

        Parameters
        ----------
        at : pair of float
            Its x and y, in the survey's coordinates.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.well(at=(0, 0))
        """
        indices = stored.column_at(self._results.models(), np.array([at], float))
        axes = self._column({axis: int(index[0]) for axis, index in indices.items()}, horizontal, ax)
        axes.set_title("At x = {:,.0f} m, y = {:,.0f} m".format(*at), loc="left", fontsize="medium")
        return axes

    def overlay(
        self,
        path: str | os.PathLike[str],
        *,
        curve: str | None = None,
        elevation: float | None = None,
        horizontal: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Lay an outline over a map, or a log over `well`. With no `ax`, an outline goes over the median.

        Parameters
        ----------
        path : str or path-like
            A table of an outline's `x,y`, a model table or a well log.
        curve : str, optional
            The LAS curve to draw. By default it is the deep resistivity.
        elevation : float, optional
            The height of a log's depth reference above the sea, in m. By default it is the LAS header's.
        horizontal : bool
            Use the horizontal resistivity in place of the vertical.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Examples
        --------
        >>> ax = csemdist.open("volume.zarr").csem.plot.overlay("volume/outline.csv")
        """
        if is_outline(Path(path)):
            axes, sounding = ax or self.map(), self._results.sounding
            x, y = shapely.get_coordinates(read_outline(Path(path), sounding.survey, sounding.frame)).T / 1000
            style = {
                "color": "white",
                "linewidth": 0.9,
                "path_effects": [withStroke(linewidth=2, foreground="#0072B2")],
            }
            axes.plot(y, x, label=plain(Path(path).stem), scalex=False, scaley=False, **style)  # type: ignore[arg-type]
            return axes
        if ax is None:
            raise InputError(f"{path}: this is a log or a model table. Give `ax=tree.csem.plot.well(at=(x, y))`.")
        return draw_log(ax, read_log(Path(path), curve, elevation, horizontal=horizontal))
