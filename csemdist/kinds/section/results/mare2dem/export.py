"""A store's best model, its draws and its data, in MARE2DEM's frame."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from csemdist.kinds.section.physics import filled, section_of
from csemdist.kinds.section.results import stored
from csemdist.kinds.section.results.mare2dem.model_files import to_penalty, to_resistivity, to_settings
from csemdist.kinds.section.results.mare2dem.regions import Regions
from csemdist.modelling.section_files import box_around
from csemdist.priors.section.prior import under_water
from csemdist.results.base import EarthResults
from csemdist.survey.columns import stacks_in
from csemdist.survey.formats.emdata.frame import mare2dem_line
from csemdist.survey.formats.emdata.writing import to_emdata, to_emresp
from csemdist.survey.formats.triangle_poly import to_poly
from csemdist.survey.line import Line
from csemdist.survey.section import Section
from csemdist.survey.sounding import Sounding

_CLEARANCE = 0.1  # m. MARE2DEM may take an instrument that is exactly on the seafloor to be under it.


def response_text(results: EarthResults, path: Path) -> str:
    """Give the best model's response, in the same coordinates as its MARE2DEM model."""
    sounding = results.sounding
    return to_emresp(sounding, results.best()["predicted"].values, sounding.frame, _line(results.tree, path))


def model_files(
    results: EarthResults, path: Path, draws: Iterable[tuple[int, int, xr.Dataset]]
) -> dict[Path, Iterable[str]]:
    """Give the best model with all the files that it names, and a further file of values for each of the draws."""
    tree = results.tree
    best = results.best()
    grid = stored.grid_in(tree)
    sounding = results.sounding
    columns = {str(name): values.values for name, values in tree.constant_data.items() if "water_layer" in values.dims}
    water = stacks_in(columns)["water"]
    box = box_around(stored.line_in(tree).framed(sounding.survey), grid.depths.max())
    section = section_of("the section", grid, water, box)
    regions = Regions.of(section, grid, water, stored.surveyed(tree))
    axes = "log10_rho_h" if "log10_rho_h" in best else "log10_rho", "log10_rho"

    def redrawn(model: xr.Dataset) -> Section:
        # The best model's resistors are the endless ones that stand in for them, so that it fits the data in 2D.
        cells = model["log10_rho_2d"].values if "log10_rho_2d" in model else [model[name].values for name in axes]
        water = np.log10(float(model["water_factor"])) if "water_factor" in model else 0.0
        return regions.filled(filled(section, under_water(np.array(cells), water)))

    # MARE2DEM reads its names as words, and the number before the ending as an iteration's.
    root = re.sub(r"[^\w.+-]", "_", re.sub(r"\.\d+$", "", path.stem))
    earth = redrawn(best)
    is_anisotropic = "log10_rho_h" in best or not np.allclose(earth.resistivity[:, 1], earth.resistivity[:, 2])
    side_files = {
        "Model File": (f"{root}.poly", to_poly(earth, stored.mare2dem_y(tree))),
        "Data File": (f"{root}.fitted.emdata", _data_text(tree, sounding, path)),
        "Settings File": (f"{root}.settings", to_settings(earth)),
        "Penalty File": (f"{root}.penalty", to_penalty(earth, is_anisotropic)),
    }
    names = {key: name for key, (name, _) in side_files.items()}

    def values(model: xr.Dataset) -> Iterator[str]:
        yield to_resistivity(redrawn(model), names, is_anisotropic)

    files: dict[Path, Iterable[str]] = {path.with_name(name): [text] for name, text in side_files.values()}
    files[path] = values(best)
    if not re.search(r"\.\d+\.resistivity$", path.name):
        numbered = path.with_name(f"{root}.0.resistivity")
        files[numbered] = values(best)
        warnings.warn(
            f"{path}: MARE2DEM needs an iteration's number in the name, so give it the copy {numbered.name}.",
            stacklevel=2,
        )
    for chain, draw, model in draws:
        files[path.with_name(f"{root}_{chain}_{draw}.0.resistivity")] = values(model)
    return files


def _line(tree: xr.DataTree, path: Path) -> Line:
    """Give the line in whose frame the files are, and warn if that is not the survey's own."""
    line = mare2dem_line(stored.line_in(tree))
    if line != Line():
        warnings.warn(
            f"{path}: MARE2DEM's line runs along y, so y is here the distance {line.describe()}.", stacklevel=2
        )
    return line


def _data_text(tree: xr.DataTree, sounding: Sounding, path: Path) -> str:
    """Give the data that were fitted, with every instrument clear of the seafloor."""
    survey, floor = sounding.survey, stored.grid_in(tree).floor

    def lifted(points: np.ndarray) -> np.ndarray:
        seafloor = np.interp(stored.line_in(tree).distance(points), *floor.T)
        return np.column_stack([points[:, :2], np.minimum(points[:, 2], seafloor - _CLEARANCE)])

    sounding = replace(sounding, survey=replace(survey, tx=lifted(survey.tx), rx=lifted(survey.rx)))
    cure = "Invert data that are turned to the strike"
    text, written = to_emdata(sounding, sounding.frame, _line(tree, path), cure)
    for note in written.notes:
        warnings.warn(note, stacklevel=2)
    return text
