"""Gridded surfaces in netCDF, GeoTIFF, ZMAP and IRAP. Each is read as the table of its points."""

import importlib
import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csemdist import limits
from csemdist.errors import InputError, listed, missing_extra
from csemdist.survey.formats.volume import netcdf
from csemdist.survey.parsing.text import decode, excerpt
from csemdist.survey.parsing.units import LENGTH, unit_key

_TIFF = b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"
_IRAP_BINARY = b"\x00\x00\x00\x20\xff\xff\xfc\x1c"
_IRAP = re.compile(r"\s*-996\s+\d+\s+\S+\s+\S+\s*\n")
_ZMAP = re.compile(r"(?im)^\s*@[^\n]*,\s*GRID\s*,")
_HEADINGS = {"depth": "depth", "elevation": "elevation", "z": "z", "bathymetry": "z", "topo": "z", "band1": "z"}


class Chart(NamedTuple):
    """A grid's points. The columns are headed as a table's would be, and are (row, column)."""

    columns: dict[str, np.ndarray]
    map: Any = None  # the one that its eastings and northings are on, as pyproj takes it, if the file says


def chart_in(content: bytes, path: Path) -> Chart | None:
    """Read a gridded surface, unless the content is in none of these formats."""
    if netcdf.recognises(content):
        return _netcdf(content, str(path))
    if content.startswith(_TIFF):
        return _geotiff(content, str(path))
    if content.startswith(_IRAP_BINARY):
        return _by_xtgeo(io.BytesIO(content), str(path), "IRAP", "irap_binary")
    start = excerpt(content[:20_000])
    if _IRAP.match(start):
        return _by_xtgeo(io.BytesIO(decode(content, path).encode()), str(path), "IRAP", "irap_ascii")
    if _ZMAP.search(start):
        return _by_xtgeo(io.StringIO(decode(content, path)), str(path), "ZMAP", "zmap_ascii")
    return None


def library(name: str, what: str) -> Any:
    """Import a package of the extra for grids. `what` starts the message if it is missing."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise missing_extra(what, "grids") from None


def _check_size(origin: str, count: int) -> None:
    if count > limits.GRID_POINTS:
        raise InputError(
            f"{origin}: {count:,} points are past the limit of {limits.GRID_POINTS:,} for a grid. Cut out the survey's "
            "surroundings, or make it coarser."
        )


def _netcdf(content: bytes, origin: str) -> Chart:
    with netcdf.opened(content, origin) as dataset:
        surfaces = {str(name): each.squeeze() for name, each in dataset.data_vars.items() if each.squeeze().ndim == 2}
        named = [name for name in surfaces if name.lower() in _HEADINGS] or list(surfaces)
        if len(named) != 1:
            raise InputError(
                f"{origin}: it holds {f'the surfaces {listed(named)}' if named else 'no surface'}. Give a file with "
                "one variable on two axes, or name that one depth or elevation."
            )
        variable = surfaces[named[0]]
        _check_size(origin, variable.size)
        axes = netcdf.axes_of(variable, origin)
        variable = variable.transpose(*axes.values())
        along = [
            variable[name].values.astype(float) if "latitude" in axes else netcdf.in_metres(variable[name], origin)
            for name in axes.values()
        ]
        columns = dict(zip(axes, np.meshgrid(*along, indexing="ij"), strict=True))
        is_up = variable.attrs.get("positive") == "up"
        columns["elevation" if is_up else _HEADINGS.get(named[0].lower(), "z")] = netcdf.in_metres(variable, origin)
        return Chart(columns, netcdf.stated_map(dataset) if "easting" in axes else None)


def _geotiff(content: bytes, origin: str) -> Chart:
    rasterio = library("rasterio", f"{origin}: this is a GeoTIFF")
    with netcdf.explained(origin, "GeoTIFF"), rasterio.open(io.BytesIO(content), driver="GTiff") as image:
        if image.count != 1 or image.transform.is_identity:
            fault = f"has {image.count} bands, like a picture" if image.count > 1 else "does not say where it lies"
            raise InputError(f"{origin}: this TIFF {fault}. Give a GeoTIFF with one band, of depths or elevations.")
        _check_size(origin, image.width * image.height)
        unit = unit_key(image.units[0] or "m")
        if unit not in LENGTH.factors:
            raise InputError(f"{origin}: its values are in {image.units[0]}. Give depths or elevations in metres.")
        values = image.read(1, masked=True).astype(float).filled(np.nan) * image.scales[0] + image.offsets[0]
        row, column = np.indices(values.shape) + 0.5
        a, b, c, d, e, f = image.transform[:6]
        east, north = a * column + b * row + c, d * column + e * row + f
        columns = {"z": values * LENGTH.factors[unit], "easting": east, "northing": north}
        return Chart(columns, image.crs.to_wkt() if image.crs else None)


def _by_xtgeo(stream: io.IOBase, origin: str, name: str, kind: str) -> Chart:
    xtgeo = library("xtgeo", f"{origin}: this is a grid in the {name} format")
    with netcdf.explained(origin, name):
        surface = xtgeo.surface_from_file(stream, kind)
        _check_size(origin, surface.ncol * surface.nrow)
        east, north = surface.get_xy_values(asmasked=False)
        return Chart({"z": surface.values.filled(np.nan), "easting": east, "northing": north})
