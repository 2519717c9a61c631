"""A section's cells on a pair of axes, under their sea and their instruments."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import withStroke

from csemdist.kinds.section.results import stored
from csemdist.modelling.section_files import SectionFiles
from csemdist.results.plots.axes import GREY, VERMILION, DepthScale, axes_for, plain
from csemdist.results.plots.colours import colour_bar, faded
from csemdist.results.plots.section_figure import WATER
from csemdist.survey.formats.polygons import holds_polygons, read_polygons
from csemdist.survey.formats.well_log import is_las
from csemdist.survey.section import Section

SIZE = (10.5, 3.4)
DISTANCE = "Distance along the line (km)"
_MOST_OUTLINES = 300


def extent(tree: xr.DataTree) -> np.ndarray:
    """Give the stretch of the line that plots show, in km."""
    first, last = stored.surveyed(tree)
    margin = 2.5 * np.median(stored.grid_in(tree).width)
    return np.array([first - margin, last + margin]) / 1000


def cells(
    tree: xr.DataTree, ax: Any, values: np.ndarray, scale: ScalarMappable, label: str, title: str, fades: bool
) -> Any:
    """Colour the cells by these values, (column, layer). If it `fades`, they pale where the data do not see."""
    axes, grid = axes_for(ax, SIZE), stored.grid_in(tree)
    squeezing = DepthScale.of(np.median(grid.depths, axis=0))
    depths = np.column_stack([grid.depths, grid.depths[:, -1] + (0.5 if squeezing else 0.04) * np.ptp(grid.depths)])
    depths[:, 0] = grid.floor[:, 1].min()  # The sea covers what lies above the seafloor.
    nodes = np.stack(np.broadcast_arrays(grid.sides[:, None], depths), axis=-1) / 1000
    corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=2).reshape(-1, 4, 2)
    colours = scale.to_rgba(values.ravel())
    if fades:
        colours = faded(colours, tree.best["resolution"].values.ravel())
    axes.add_collection(
        PolyCollection(list(corners), facecolors=colours, edgecolors=colours, linewidths=0.3, rasterized=True)
    )
    bottom, shown = depths.max() / 1000, squeezing.squeezed(depths) if squeezing else depths
    top = max(grid.floor[:, 1].min() - 0.08 * np.ptp(shown), -0.03 * shown.max()) / 1000
    if squeezing:
        DepthScale(*np.divide(squeezing, 1000)).apply(axes, bottom)
    axes.fill_between(*grid.floor.T / 1000, 0, color=WATER, linewidth=0, zorder=2)
    survey = tree.constant_data
    for end, style in (
        ("tx", {"marker": ".", "markersize": 2.5, "color": VERMILION}),
        ("rx", {"marker": 7, "markersize": 4, "color": "black"}),
    ):
        places = np.unique(np.column_stack([survey[f"{end}_distance"], survey[f"{end}_z"]]), axis=0)
        axes.plot(*places.T / 1000, linestyle="none", zorder=3, **style)
    axes.axhline(grid.depths[0, -1] / 1000, color=GREY, linewidth=0.6, linestyle=":")  # the top of the half-space
    axes.set(xlim=extent(tree), ylim=(bottom, top), xlabel=DISTANCE, ylabel="Depth (km)")
    axes.set_title(title, loc="left", fontsize="medium")
    colour_bar(axes, scale, label)
    return axes


def is_outline(path: Path) -> bool:
    """Say whether a file holds 2D bodies, and not a well log or layers."""
    return SectionFiles(path).is_mare2dem or (not is_las(path) and holds_polygons(path))


def true_section(path: Path) -> Section | None:
    """Read a MARE2DEM model, if that is what the file is."""
    return SectionFiles(path).read(None)[0] if SectionFiles(path).is_mare2dem else None


def outlines(tree: xr.DataTree, axes: Any, path: Path) -> None:
    """Draw the edges of a MARE2DEM model's regions, or of a table's polygons."""
    line, truth = stored.line_in(tree), true_section(path)
    if truth:
        earth = np.isin(truth.region, truth.cells)
        largest = truth.polygons[earth][np.argsort(-shapely.area(truth.polygons[earth]))[:_MOST_OUTLINES]]
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_exterior_ring(largest)]
        start, sign = stored.mare2dem_y(tree).coef
        rings = [(ring - [start, 0]) * [sign, 1] for ring in rings]
    else:
        with warnings.catch_warnings(action="ignore"):  # Its distances count as the section's own do.
            rings = [shapely.get_coordinates(polygon.exterior) for polygon in read_polygons(path, line, line).polygons]
    style: Any = {"colors": "white", "linewidths": 0.7, "path_effects": [withStroke(linewidth=1.5, foreground="0.2")]}
    axes.add_collection(LineCollection([ring / 1000 for ring in rings], label=plain(path.stem), **style), autolim=False)


def true_resistance(truth: Section, along: np.ndarray, top: float, bottom: float) -> np.ndarray:
    """Give a MARE2DEM model's ∫ρ dz at these values of its y."""
    plumbs = shapely.linestrings([[[y, top], [y, bottom]] for y in along])
    column, polygon = shapely.STRtree(truth.polygons).query(plumbs, "intersects")
    lengths = shapely.length(shapely.intersection(plumbs[column], truth.polygons[polygon]))
    region = truth.region[polygon]
    return np.bincount(column, lengths * truth.resistivity[region, 2] * np.isin(region, truth.cells), len(along))
