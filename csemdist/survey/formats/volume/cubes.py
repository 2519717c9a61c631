"""A cube of resistivities in netCDF or SEG-Y."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csemdist import limits
from csemdist.errors import InputError, listed
from csemdist.survey.earth import Stack
from csemdist.survey.formats.volume import netcdf
from csemdist.survey.formats.volume.charts import library
from csemdist.survey.formats.volume.depths import SWAPPED_AXES, SWAPPED_SURVEY
from csemdist.survey.formats.volume.surfaces import check_near
from csemdist.survey.geography import MapFrame
from csemdist.survey.geometry import Survey
from csemdist.survey.parsing.text import read_bytes
from csemdist.survey.parsing.units import RESISTIVITY, unit_key
from csemdist.survey.receiver_heights import afloat_above, heights_in_words
from csemdist.survey.volume.cube import Boxes, Cube
from csemdist.survey.volume.surfaces import Depths

# The names of the horizontal and of the vertical variable, and the power of each that gives a resistivity.
_VARIABLES = (
    (("resistivity", "horizontal_resistivity", "rho", "rho_h"), ("vertical_resistivity", "rho_v"), 1),
    (("conductivity", "horizontal_conductivity", "sigma", "sigma_h"), ("vertical_conductivity", "sigma_v"), -1),
)
_LIKE_WATER = 1.3  # times the sea's own resistivity
_FEET = 2  # SEG-Y's code for them


class _Read(NamedTuple):
    boxes: Boxes  # in northings and eastings, if it is on a map
    is_on_map: bool
    depths: np.ndarray  # of the levels' middles, ascending
    values: list[np.ndarray]  # (row, column, level): one resistivity, or the horizontal and the vertical


def read_cube(
    path: Path,
    horizontal: Path | None,
    survey: Survey,
    frame: MapFrame | None,
    water: Stack,
    floor: Depths,
    layers: Stack,
) -> Cube:
    """Read a cube. Cells that have no value take the layers', and its sea gives way to the model's own."""
    read = _read(path)
    if horizontal:
        other = _read(horizontal)
        is_alike = other.values[0].shape == read.values[0].shape and np.allclose(other.depths, read.depths)
        if not is_alike or not np.allclose(other.boxes.corners, read.boxes.corners, rtol=0, atol=1):
            raise InputError(f"{horizontal}: its cells are not those of {path}. Export both on the same grid.")
        read = read._replace(values=[other.values[0], read.values[-1]])
    boxes = read.boxes
    if read.is_on_map and frame:
        origin, *ends = frame.in_survey(boxes.origin + np.vstack([[0, 0], boxes.axes]))
        boxes = Boxes(origin, np.array(ends) - origin, boxes.edges)
    check_near(str(path), boxes.corners, survey, SWAPPED_SURVEY if read.is_on_map else SWAPPED_AXES)

    resistivity = np.stack([read.values[0], read.values[-1]], axis=-1, dtype=np.float32)
    is_sea = np.fmax(*np.moveaxis(resistivity, -1, 0)) <= _LIKE_WATER * water.horizontal.max()
    is_sea = np.logical_and.accumulate(is_sea | (read.depths < 0), axis=2)
    edges, seafloor = edges_around(read.depths), floor.depth(boxes.centres).reshape(*boxes.shape, 1)
    if edges[-1] <= seafloor.min():
        raise InputError(
            f"{path}: it ends at {edges[-1]:,.4g} m, above the seafloor. Give its depths in metres below the sea "
            "surface."
        )
    _check_seafloor(path, boxes, edges, is_sea.sum(axis=2), floor, survey)
    level = layers.layer_at(read.depths)
    resistivity = np.where(
        np.isnan(resistivity), np.column_stack([layers.horizontal, layers.vertical])[level], resistivity
    )
    # The first cell of earth reaches up to the seafloor, since the cube's own is a staircase.
    first = np.minimum((is_sea | (edges[1:] <= seafloor)).sum(axis=2, keepdims=True), len(read.depths) - 1)
    levels = np.maximum(np.arange(len(read.depths)), first)
    return Cube(boxes, edges, np.take_along_axis(resistivity, levels[..., None], 2).astype(np.float32))


def _check_seafloor(
    path: Path, boxes: Boxes, edges: np.ndarray, in_sea: np.ndarray, floor: Depths, survey: Survey
) -> None:
    """Refuse a cube whose own sea ends elsewhere than the model's, as one in time or in feet does."""
    places = np.unique(survey.rx[:, :2], axis=0)
    box, is_inside = boxes.nearest(places)
    count = in_sea.ravel()[box]
    is_shown = is_inside & (count > 0) & (edges[count] > 0)
    own, true = edges[count[is_shown]], floor.depth(places[is_shown])
    cells = np.diff(edges)[np.minimum(count[is_shown], len(edges) - 2)]
    if len(own) and np.mean(np.abs(own - true) > 2 * cells + 2 * afloat_above(true)) > 0.5:
        raise InputError(
            f"{path}: its own sea ends elsewhere than the model's, whose floor lies {heights_in_words(own, true)}. "
            "Give the cube's depths in metres below the sea surface, and its seafloor with --bathymetry."
        )


def _read(path: Path) -> _Read:
    content = read_bytes(path)
    read = _netcdf(content, str(path)) if netcdf.recognises(content) else _segy(path)
    for values in read.values:
        values[values == 0] = np.nan
        if (is_wrong := (values < 1e-8) | (values > 1e16)).any() or np.isnan(values).all():
            found = f"the value {values[is_wrong][0]:g}" if is_wrong.any() else "no values"
            raise InputError(f"{path}: it holds {found}. Give resistivities in Ω·m, and not their logarithms.")
    return read


def _check_size(origin: object, shape: tuple[int, ...]) -> None:
    if np.prod(shape) > limits.CUBE_CELLS or min(shape) < 2:
        raise InputError(
            f"{origin}: it has {' × '.join(map(str, shape))} cells. Give a cube of at most {limits.CUBE_CELLS:,}, with "
            "two or more along each axis."
        )


def edges_around(middles: np.ndarray) -> np.ndarray:
    """Give the cells' edges. Where the middles are those of a stretched mesh, they tell its edges exactly."""
    halfway = (middles[1:] + middles[:-1]) / 2
    edges = np.concatenate([[2 * middles[0] - halfway[0]], halfway, [2 * middles[-1] - halfway[-1]]])
    # Each edge mirrors the one before it in a middle, and among the most even cells an edge does lie halfway.
    steps = np.diff(middles)
    start = 1 + int(np.argmin(np.abs(np.diff(steps, append=np.inf))))
    signs = (-1.0) ** np.arange(len(edges))
    mirrored = signs * np.append(0, np.cumsum(2 * middles * signs[1:]))
    mirrored += signs * signs[start] * (edges[start] - mirrored[start])
    widths = np.diff(mirrored)
    is_smooth = (widths > 0).all() and np.abs(np.diff(np.log(np.abs(widths) + 1e-9), 2)).sum() <= np.abs(
        np.diff(np.log(np.diff(edges)), 2)
    ).sum() * 3
    return mirrored if is_smooth else edges


def _netcdf(content: bytes, origin: str) -> _Read:
    with netcdf.opened(content, origin) as dataset:
        variables, power = _variables(dataset, origin)
        _check_size(origin, variables[0].shape)
        axes = netcdf.axes_of(variables[0], origin)
        if "latitude" in axes or len(axes) != 3 or not {"depth", "elevation"} & set(axes):
            raise InputError(
                f"{origin}: its axes are {', '.join(axes)}. Give a cube on x and y, or easting and northing, in "
                "metres, and on depth."
            )
        rows, columns, depths = (netcdf.in_metres(dataset[name], origin) for name in axes.values())
        is_up = "elevation" in axes or dataset[list(axes.values())[2]].attrs.get("positive") == "up"
        along = [rows, columns, -depths if is_up or np.median(depths) < 0 else depths]
        orders = [np.argsort(each) for each in along]
        rows, columns, depths = (each[order] for each, order in zip(along, orders, strict=True))
        if not all((np.diff(each) > 0).all() for each in (rows, columns, depths)):
            raise InputError(f"{origin}: one of its axes repeats a place, or lacks one. Give each cell's middle.")
        values = [each.transpose(*axes.values()).values.astype(np.float32)[np.ix_(*orders)] for each in variables]
        boxes = Boxes(np.zeros(2), np.eye(2), (edges_around(rows), edges_around(columns)))
        return _Read(boxes, "easting" in axes, depths, [np.where(each == 0, 0, each**power) for each in values])


def _variables(dataset: Any, origin: str) -> tuple[list[Any], int]:
    cubes = {str(name).lower(): each for name, each in dataset.data_vars.items() if each.ndim == 3}
    for horizontal, vertical, power in _VARIABLES:
        if found := [cubes[name] for name in (*horizontal, *vertical) if name in cubes]:
            known = RESISTIVITY.factors if power == 1 else ("s/m", "sm1")
            for each in found:
                if unit_key(str(each.attrs.get("units", ""))) not in ("", *known):
                    raise InputError(f"{origin}: '{each.name}' is in {each.attrs['units']}. Give it in Ω·m or S/m.")
            return [found[0], found[-1]], power
    raise InputError(
        f"{origin}: it holds {f'the cubes {listed(cubes)}' if cubes else 'no variable on three axes'}. Give one that "
        "is named resistivity, in Ω·m, and vertical_resistivity too if that differs."
    )


def _segy(path: Path) -> _Read:
    segyio = library("segyio", f"{path}: this is not netCDF, so it is taken for SEG-Y")
    with netcdf.explained(str(path), "netCDF or SEG-Y"), segyio.open(path, ignore_geometry=True) as file:
        _check_size(path, (file.tracecount, len(file.samples)))
        if file.bin[segyio.BinField.MeasurementSystem] == _FEET:
            raise InputError(f"{path}: its header says that it is in feet. Export it in metres.")
        names = "INLINE_3D", "CROSSLINE_3D", "CDP_Y", "CDP_X", "SourceGroupScalar"
        *lines, north, east, scalar = (file.attributes(getattr(segyio.TraceField, name))[:] for name in names)
        # segyio takes the interval for a signed number, and puts 4 in place of one that is over 32.767 m.
        interval = (
            file.bin[segyio.BinField.Interval] or file.header[0][segyio.TraceField.TRACE_SAMPLE_INTERVAL]
        ) % 2**16
        traces, depths = file.trace.raw[:], file.samples[0] + interval / 1000 * np.arange(len(file.samples))
    numbers, indices = zip(*(np.unique(each, return_inverse=True) for each in lines), strict=True)
    places = np.column_stack([north, east]) * (np.maximum(np.abs(scalar), 1.0) ** np.sign(scalar))[:, None]
    known = np.column_stack([*lines, np.ones(len(places))])
    fit = np.linalg.lstsq(known, places, rcond=None)[0]
    spacing = np.linalg.norm(fit[:2], axis=1).min()
    is_grid = min(map(len, numbers)) > 1 and abs(np.linalg.det(fit[:2])) > 1e-6 and depths[1] > depths[0]
    if not is_grid or np.abs(known @ fit - places).max() > max(spacing / 2, 1):
        raise InputError(
            f"{path}: its traces are not on a grid. Give the inline and the crossline at bytes 189 and 193 of each "
            "header, easting and northing at bytes 181 and 185, and the samples' spacing in m."
        )
    _check_size(path, shape := (*map(len, numbers), len(depths)))
    values = np.full(shape, np.nan, np.float32)
    values[*indices] = traces
    rows, columns = (edges_around(each.astype(float)) for each in numbers)
    return _Read(Boxes(fit[2], fit[:2], (rows, columns)), True, depths, [values])
