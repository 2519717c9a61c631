"""A section as tables, as VTK, as a MARE2DEM model, or as the response of its best model."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from csemdist.errors import InputError
from csemdist.kinds.common.results import CommonResults
from csemdist.kinds.section.results import stored
from csemdist.kinds.section.results.mare2dem.export import model_files, response_text
from csemdist.results.base import Content
from csemdist.results.findings.verdict import NOTHING_YET, RESISTOR
from csemdist.results.statistics.draws import here
from csemdist.survey.columns import frame_in
from csemdist.survey.formats.data_table import to_csv
from csemdist.survey.geography import MapFrame, easting_and_northing

_PLACE = "distance", "x", "y", "top", "bottom"
_QUAD = 9  # VTK's number for that kind of cell


def exported(results: CommonResults, path: Path, draws: bool) -> Content | dict[Path, Iterable[str]]:
    """Give the tree or the text that the file at `path` is to hold, or the text of each of several files."""
    tree = results.tree
    if not (results.has_best or results.draw_count):
        raise InputError(NOTHING_YET)
    match path.suffix.lower():
        case ".nc":
            return tree.assign(statistics=xr.DataTree(_statistics(results))) if results.draw_count else tree
        case ".resp":
            return [response_text(results, path)]
        case ".resistivity":
            return model_files(results, path, _each_draw(results, "water_factor") if draws else ())
        case ".vtk":
            return _vtk(results, _statistics(results), draws)
    if draws:
        return _draws(results)
    return [_table(_statistics(results), _marks(results), frame_in(tree.constant_data))]


def _statistics(results: CommonResults) -> xr.Dataset:
    """Give all that is known of each cell. The horizontal resistivity's figures have their own names."""
    tree = results.tree
    found = xr.Dataset({"resolution": tree.best["resolution"].load()})
    for horizontal in (False, True) if "log10_rho_h" in tree.best else (False,):
        prefix = "horizontal_" if horizontal else ""
        if results.has_best:
            found[f"{prefix}best"] = tree.csem.best_model(horizontal=horizontal).load()
        if results.draw_count:
            sections = tree.csem.sections(RESISTOR, horizontal=horizontal).drop_vars("resolution")
            found = found.assign({f"{prefix}{name}": values for name, values in sections.data_vars.items()})
    return found.assign_attrs(resistor=RESISTOR)


def _marks(results: CommonResults) -> dict[str, int]:
    """These go with a table that travels alone, so that it still says how far to trust it."""
    return {
        "converged": int(results.verdict.converged),
        "approximate": int(not results.job.is_exact),
        "poor_fit": int(results.verdict.poor_fit is not None),
    }


def _table(cells: xr.Dataset, constant: dict[str, float] | dict[str, int], frame: MapFrame | None) -> str:
    names = ["column", "layer", *_PLACE, *map(str, cells.data_vars)]
    columns = {name: cells[name].broadcast_like(cells["top"]).values.ravel() for name in names}
    columns |= {name: np.full(cells["top"].size, value) for name, value in constant.items()}
    columns["easting"], columns["northing"] = easting_and_northing(
        np.column_stack([columns["x"], columns["y"]]), frame
    ).T
    return to_csv(columns)


def _each_draw(results: CommonResults, *more: str) -> Iterator[tuple[int, int, xr.Dataset]]:
    posterior = results.draws()
    if posterior is None:
        raise InputError("This run has only its best model. Add draws with `csemdist resume STORE --draws N`.")
    models = posterior[[name for name in ("log10_rho_h", "log10_rho", *more) if name in posterior]]
    for chain, draw in np.argwhere(results.is_drawn.values).tolist():
        yield chain, draw, here(models.isel(chain=chain, draw=draw, drop=True))


def _draws(results: CommonResults) -> Iterator[str]:
    """Write CSV with a row for each cell of each draw."""
    stats = results.tree.sample_stats.to_dataset()
    figures = here(stats[[name for name in ("rms", "converged") if name in stats]])
    frame = frame_in(results.tree.constant_data)
    for number, (chain, draw, model) in enumerate(_each_draw(results)):
        of_draw = {str(name): float(values[chain, draw]) for name, values in figures.items()}
        text = _table(model, {"chain": chain, "draw": draw} | of_draw, frame)
        yield text.partition("\n")[2] if number else text


def _vtk(results: CommonResults, cells: xr.Dataset, draws: bool) -> Iterator[str]:
    """Write VTK's legacy text format: quadrilaterals in easting, northing, and height above the sea surface."""
    tree = results.tree
    grid = stored.grid_in(tree)
    depths = np.column_stack([np.interp(grid.sides, *grid.floor.T), grid.depths[:, 1:]])
    depths = np.column_stack([depths, 2 * depths[:, -1] - depths[:, -2]])  # The half-space is drawn as one more row.
    frame = frame_in(tree.constant_data)
    in_plan = easting_and_northing(stored.line_in(tree).at(grid.sides), frame)
    points = np.column_stack([np.repeat(in_plan, depths.shape[1], axis=0), -depths.ravel()])
    node = np.arange(depths.size).reshape(depths.shape)
    quads = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=2).reshape(-1, 4)
    marks = ", ".join(f"{name} {value}" for name, value in _marks(results).items())
    projection = f" of EPSG {frame.epsg}" if frame else ""
    title = f"csemdist section in ohm m: {marks}; easting, northing{projection}, height"
    yield f"# vtk DataFile Version 3.0\n{title}\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {len(points)} double\n"
    yield "".join(f"{x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in points)
    yield f"CELLS {len(quads)} {5 * len(quads)}\n" + "".join("4 {} {} {} {}\n".format(*quad) for quad in quads)
    yield f"CELL_TYPES {len(quads)}\n" + f"{_QUAD}\n" * len(quads) + f"CELL_DATA {len(quads)}\n"
    arrays = {str(name): values for name, values in cells.data_vars.items()}
    arrays |= {
        f"draw_{chain}_{draw}": 10 ** model["log10_rho"]
        for chain, draw, model in (_each_draw(results) if draws else ())
    }
    for name, values in arrays.items():
        yield f"SCALARS {name} double 1\nLOOKUP_TABLE default\n"
        yield "".join(f"{value:.6g}\n" for value in np.nan_to_num(values.values.ravel(), nan=-1))
