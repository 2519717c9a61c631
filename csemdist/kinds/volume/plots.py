"""Maps and sections of a 3D model, and plots of how it was found."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle

from csemdist.errors import InputError, suggest
from csemdist.kinds.volume.results import EDGES, model_of
from csemdist.kinds.volume.tables import CELLS
from csemdist.results.plots.axes import DEPTH, GREY, VERMILION, WIDE, axes_for, legend, log_axis
from csemdist.results.plots.curves import Curves
from csemdist.results.plots.fit import FitPlots
from csemdist.survey.formats.blocks import read_blocks

_MOST_OUTLINES = 40
Overlay = str | os.PathLike[str] | None


class Quantity(NamedTuple):
    """Something that `slice` can draw."""

    label: str
    values: Callable[[], xr.DataArray]
    colours: Callable[[float, float], tuple[Normalize, str]]  # From the grid's extremes, so that slices compare.


class VolumePlots(FitPlots):
    """The plots that both 3D kinds have."""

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
        """Draw a map or a vertical section through the grid. Give at most one of `x`, `y` and `z`.

        Parameters
        ----------
        quantity : str
            "resistivity" or "horizontal_resistivity" in Ω·m, or "anisotropy". A linear run also has "change" and
            "spread" in S/m, "resolution", and "water_saturation" if its job has `[rock]`.
        x : float, optional
            The position of a section across x, in m.
        y : float, optional
            The position of a section across y, in m.
        z : float, optional
            The depth of a map, in m. By default the map through the strongest anomaly is drawn.
        chain : int, optional
            For a contrast source run, the chain to draw. By default it is the one that fits best.
        overlay : str or path-like, optional
            A blocks table, whose blocks are outlined.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> csemdist.open("linear.zarr").csem.plot.slice("change", z=750).get_title()
        'z = 750 m'
        """
        model = model_of(self._tree, chain)
        given = {axis: value for axis, value in zip("xyz", (x, y, z), strict=True) if value is not None}
        if len(given) > 1:
            raise InputError("Give one of x, y and z: the plane to draw.")
        normal, position = given.popitem() if given else ("z", strongest_cell(model)["z"])
        low, high = (model[name].values for name in EDGES[normal])
        if not low[0] <= position <= high[-1]:
            raise InputError(f"{normal} = {position:g} m is outside the grid. Give {low[0]:g} to {high[-1]:g} m.")
        if quantity not in (known := self._quantities(model)):
            raise InputError(f"This run has no '{quantity}' to draw. {suggest(quantity, known)}")
        values, (across, up) = known[quantity].values(), (axis for axis in "xyz" if axis != normal)
        plane = values.isel({normal: int(np.searchsorted(high, position))}).transpose(up, across)
        axes = axes_for(ax, WIDE)
        edges = [np.append(model[EDGES[axis][0]], model[EDGES[axis][1]][-1]) for axis in (across, up)]
        norm, colours = known[quantity].colours(np.nanmin(values), np.nanmax(values))
        mesh = axes.pcolormesh(*edges, plane.values, rasterized=True, norm=norm, cmap=colours)
        bar = axes.figure.colorbar(mesh, ax=axes, label=known[quantity].label, fraction=0.05, pad=0.02)
        if isinstance(norm, LogNorm):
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
        """Draw against offset what the layers or the baseline leave of the data, beside what the model gives.

        The model's field comes from the full solver. Amplitudes are in V/(A·m²) for E, and in 1/m² for H.

        Parameters
        ----------
        component : str, optional
            The component to draw, such as "Ex". By default it is the first in the data.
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
        >>> ax = csemdist.open("linear.zarr").csem.plot.anomaly("Hy")
        """
        model, curves = model_of(self._tree, chain), Curves.of(self._results.sounding, component)
        axes = axes_for(ax, WIDE)
        observed, predicted, error = (model[name].values[curves.rows] for name in ("anomaly", "predicted", "error"))
        for rows, offset, style in curves.each():
            axes.plot(offset, np.abs(observed[rows]), **style)
        axes.plot(curves.abscissa, np.abs(predicted), "k.", markersize=1.5, label="model")
        axes.plot(curves.abscissa, error, "_", color=GREY, alpha=0.4, markersize=3, label="error")
        axes.set(xlabel=curves.label, yscale="log", ylabel=f"|Anomaly of {curves.name}| ({curves.unit})")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], np.percentile(error, 10) / 10))
        legend(axes)
        return axes

    def _quantities(self, model: xr.Dataset) -> dict[str, Quantity]:
        return {
            "resistivity": Quantity("Vertical resistivity (Ω·m)", lambda: 1 / model["sigma_v"], _logarithmic),
            "horizontal_resistivity": Quantity(
                "Horizontal resistivity (Ω·m)", lambda: 1 / model["sigma_h"], _logarithmic
            ),
            "anisotropy": Quantity("ρv/ρh", lambda: model["sigma_h"] / model["sigma_v"], _about_one),
        }


def strongest_cell(model: xr.Dataset) -> dict[str, float]:
    """Where the model differs most from the reference; or else the level and column most resistive for their depth."""
    logarithm: Any = np.log(model["sigma_v"])
    if "reference_sigma_v" in model:
        strength = abs(logarithm - np.log(model["reference_sigma_v"]))
    else:  # the grid's rim is poorly lit, and collects what lies outside
        strength = (logarithm.median(("x", "y")) - logarithm).rolling(x=3, center=True, min_periods=1).min()
    cell = strength.isel(strength.argmax(...))
    return {axis: float(cell[axis]) for axis in CELLS}


def _logarithmic(lowest: float, highest: float) -> tuple[Normalize, str]:
    margin = np.sqrt(max(2.5 * lowest / highest, 1))
    return LogNorm(lowest / margin, highest * margin), "viridis"


def _about_one(lowest: float, highest: float) -> tuple[Normalize, str]:
    furthest = max(highest, 1 / lowest, 1.5)
    return LogNorm(1 / furthest, furthest), "PuOr_r"


def _outline(axes: Any, path: Path, normal: int, position: float) -> None:
    """The blocks that the plane cuts; where they are many, the contour halfway through their resistivities."""
    blocks = read_blocks(path)
    cut = (blocks.faces[:, normal, 0] <= position) & (position < blocks.faces[:, normal, 1])
    faces = np.delete(blocks.faces[cut], normal, axis=1)
    if len(cut) <= _MOST_OUTLINES:
        for face in faces:
            axes.add_patch(
                Rectangle(face[:, 0], *np.ptp(face, axis=1), fill=False, edgecolor=VERMILION, linestyle="--")
            )
    elif (
        cut.any()
        and np.linalg.matrix_rank((centres := faces.mean(axis=2)) - centres[0]) == 2
        and np.ptp(values := 1 / blocks.vertical[cut])
    ):
        axes.tricontour(
            *centres.T, values, [(values.min() + values.max()) / 2], colors=VERMILION, linewidths=1, linestyles="--"
        )
