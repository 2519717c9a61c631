"""A job's cells, sized from its survey, with the horizons and zones that it names. A store keeps them all."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from csemdist.job.base import path_in, refusal
from csemdist.kinds.volume.posterior.inputs import Inputs, as_grid
from csemdist.kinds.volume.posterior.keys import check_horizons, check_keys, check_zone
from csemdist.kinds.volume.posterior.tables import PosteriorJob
from csemdist.priors.rows import Rows
from csemdist.priors.volume.grid import Grid
from csemdist.priors.volume.variation import Patterns, patterns_for
from csemdist.priors.volume.zones import Zone
from csemdist.survey.columns import Variables
from csemdist.survey.formats.volume.surfaces import read_outline, read_surface
from csemdist.survey.investigation import depth_of_investigation
from csemdist.survey.volume import surfaces
from csemdist.survey.volume.beds import Strata
from csemdist.survey.volume.surfaces import Depths, Lattice, Level

CELL = ("x", "y", "layer")
_COLUMNS, _ROWS, _GROWTH = 9, 60, 1.05  # the DOI over the usual width, and over the first layer's thickness
_USUAL_COLUMNS, _MOST_COLUMNS, _MOST_LAYERS = 80**2, 200**2, 60
_MARGIN, _FOOTPRINT = 0.4, 0.5  # of the DOI: around the instruments, and over which the footprint fades from them
_BEYOND = 0.4  # of the DOI: how far past the receivers the resistors' middles may lie
LENGTHS = 1.5, 0.25  # of the DOI: the background's
_PATTERN_DIMENSIONS = ("wave", "x", "y"), ("shape",), ("shape",), ("shape", "layer")


class Cells(NamedTuple):
    """The grid, with what the prior needs to know of it."""

    grid: Grid
    patterns: Patterns
    zones: list[Zone]
    extent: np.ndarray  # (2, 2): the least and the most x of the resistors' middles, and then y

    @classmethod
    def under(cls, job: PosteriorJob, inputs: Inputs) -> Self:
        model, survey = job.model, inputs.sounding.survey
        doi = depth_of_investigation(survey)
        check_keys(job, survey, doi)
        instruments = np.unique(np.vstack([survey.tx, survey.rx])[:, :2], axis=0)
        # Sources that are towed far past the receivers add little to what is seen.
        seen = np.vstack([survey.rx, (2 * survey.rx + survey.tx) / 3])[:, :2]
        usual = np.column_stack([seen.min(axis=0), seen.max(axis=0)]) + _BEYOND * doi * np.array([-0.5, 0.5])
        extent = np.array([model.x or usual[0], model.y or usual[1]])
        lattice = _lattice(job, np.vstack([instruments, extent.T]), doi)
        footprint = np.exp(-((KDTree(instruments).query(lattice.places)[0] / (_FOOTPRINT * doi)) ** 2))

        horizons = [_surface(job, inputs, name, None) for name in model.horizons]
        floor = inputs.floor.depth(lattice.places)
        usual_floor = np.average(floor, weights=footprint)
        bottom = model.bottom or max(usual_floor + doi, floor.max() + doi / 2, (model.z or [0, 0])[1] + doi / 4)
        if horizons and not model.bottom:
            bottom = max(bottom, np.average(horizons[-1].depth(lattice.places), weights=footprint) + doi / 10)
        check_horizons(job, [each.depth(survey.rx) for each in (inputs.floor, *horizons)], floor.max(), bottom, doi)
        rows = Rows(model.cell[2] if model.cell else doi / _ROWS, _GROWTH, doi)
        if (count := rows.count_between(0, bottom - usual_floor)) > _MOST_LAYERS:
            message = f"there would be {count} layers, more than the limit of {_MOST_LAYERS}. Give a larger dz."
            raise refusal(job, "model.cell" if model.cell else "model.bottom", message)
        on_lattice = [surfaces.Grid(lattice, each.depth(lattice.places).reshape(lattice.shape)) for each in horizons]
        grid = Grid.of(lattice, footprint.reshape(lattice.shape), inputs.floor, on_lattice, float(bottom), rows)
        patterns = patterns_for(grid, model.lengths or [length * doi for length in LENGTHS])
        return cls(grid, patterns, [_zone(job, inputs, grid, index) for index in range(len(model.zones))], extent)

    def variables(self) -> Variables:
        grid, lattice = self.grid, self.grid.lattice
        bottom = grid.strata.surfaces[-1].depth(np.zeros((1, 2)))[0]
        variables: Variables = {
            "settings": (
                ("setting",),
                np.array([*lattice.origin, *lattice.spacing, grid.doi, bottom, *self.extent.ravel()]),
            ),
            "footprint": (CELL[:2], grid.footprint),
            "surface_burial": (("surface",), grid.strata.burials),
            "layer_burial": (("layer",), grid.strata.tops),
        }
        for name, dimensions, values in zip(Patterns._fields, _PATTERN_DIMENSIONS, self.patterns, strict=True):
            variables[f"pattern_{name}"] = dimensions, values
        named = {f"surface{index}": surface for index, surface in enumerate(grid.strata.surfaces[:-1])}
        for index, zone in enumerate(self.zones):
            named |= {f"zone{index}_upper": zone.top, f"zone{index}_lower": zone.bottom}
            variables[f"zone{index}_outline"] = (f"zone{index}_corner", "axis"), shapely.get_coordinates(zone.outline)
        for name, surface in named.items():
            assert isinstance(surface, surfaces.Grid)
            variables[name] = (f"{name}_row", f"{name}_column"), surface.depths
            variables[f"{name}_lattice"] = (
                ("vector", "axis"),
                np.vstack([surface.lattice.origin, surface.lattice.steps]),
            )
        return variables

    @classmethod
    def stored(cls, job: PosteriorJob, arrays: Mapping[str, np.ndarray]) -> Self:
        """Undo `variables`."""
        grid = grid_in(arrays)
        zones = [
            Zone(
                shapely.Polygon(arrays[f"zone{index}_outline"]),
                _surface_in(arrays, f"zone{index}_upper"),
                _surface_in(arrays, f"zone{index}_lower"),
                tuple(np.log10(zone.resistivity)),
                grid.smoothed,
            )
            for index, zone in enumerate(job.model.zones)
        ]
        patterns = Patterns(*(arrays[f"pattern_{name}"] for name in Patterns._fields))
        return cls(grid, patterns, zones, arrays["settings"][6:].reshape(2, 2))


def grid_in(arrays: Mapping[str, np.ndarray]) -> Grid:
    """Give the grid of a store's group `cells`."""
    settings, footprint, burials = arrays["settings"], arrays["footprint"], arrays["surface_burial"]
    every: list[Depths] = [_surface_in(arrays, f"surface{index}") for index in range(len(burials) - 1)]
    every.append(Level(settings[5]))
    lattice = Lattice(settings[:2], np.diag(settings[2:4]), footprint.shape)
    return Grid(lattice, Strata(every, burials, arrays["layer_burial"]), footprint, float(settings[4]))


def _surface_in(arrays: Mapping[str, np.ndarray], name: str) -> surfaces.Grid:
    vectors = arrays[f"{name}_lattice"]
    return surfaces.Grid(Lattice(vectors[0], vectors[1:], arrays[name].shape), arrays[name])


def _lattice(job: PosteriorJob, places: np.ndarray, doi: float) -> Lattice:
    """The columns' sides lie at round numbers."""
    low, high = places.min(axis=0) - _MARGIN * doi, places.max(axis=0) + _MARGIN * doi
    width = max(doi / _COLUMNS, math.sqrt(np.prod(high - low) / _USUAL_COLUMNS))
    power = 10 ** math.floor(math.log10(width))
    width = power * min((1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10), key=lambda each: abs(math.log(power * each / width)))
    spacing = np.array(job.model.cell[:2] if job.model.cell else [width, width], float)
    first, last = np.floor(low / spacing), np.ceil(high / spacing)
    if (count := np.prod(last - first)) > _MOST_COLUMNS:
        message = (
            f"there would be {count:,.0f} columns, more than the limit of {_MOST_COLUMNS:,}. Give larger cells, in m."
        )
        raise refusal(job, "model.cell", message)
    rows, columns = (last - first).astype(int).tolist()
    return Lattice((first + 0.5) * spacing, np.diag(spacing), (rows, columns))


def _surface(job: PosteriorJob, inputs: Inputs, name: float | str, outline: shapely.Geometry | None) -> Depths:
    if isinstance(name, str):
        return read_surface(path_in(job, name), inputs.sounding.survey, inputs.sounding.frame, outline)
    return Level(name)


def _zone(job: PosteriorJob, inputs: Inputs, grid: Grid, index: int) -> Zone:
    table, sounding = job.model.zones[index], inputs.sounding
    outline = read_outline(path_in(job, table.outline), sounding.survey, sounding.frame)
    reach = np.reshape(outline.buffer(math.sqrt(outline.area) / 2).bounds, (2, 2))
    top, bottom = (as_grid(_surface(job, inputs, name, outline), reach) for name in (table.top, table.bottom))
    zone = Zone(outline, top, bottom, tuple(np.log10(table.resistivity)), grid.smoothed)
    check_zone(job, index, zone, grid)
    return zone
