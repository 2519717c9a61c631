"""What gridded surfaces and cubes in netCDF have in common: opening the file, and telling its axes and units."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.parsing.units import LENGTH, unit_key

_AXES = {
    "x": ("x",),
    "y": ("y",),
    "easting": ("easting", "east", "projection_x_coordinate"),
    "northing": ("northing", "north", "projection_y_coordinate"),
    "longitude": ("longitude", "lon", "long", "degrees_east", "degree_east"),
    "latitude": ("latitude", "lat", "degrees_north", "degree_north"),
    "depth": ("depth", "z", "tvdss"),
    "elevation": ("elevation", "height", "altitude"),
}
PAIRS = ("x", "y"), ("northing", "easting"), ("latitude", "longitude")
_TIMES = "s", "ms", "sec", "msec", "second", "seconds", "millisecond", "milliseconds"


def recognises(content: bytes) -> bool:
    return content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


@contextmanager
def opened(content: bytes, origin: str) -> Iterator[Any]:
    """Give the file as an xarray Dataset."""
    import xarray

    engine = "h5netcdf" if content.startswith(b"\x89HDF") else "scipy"
    with (
        explained(origin, "netCDF"),
        xarray.open_dataset(io.BytesIO(content), engine=engine, decode_times=False, decode_timedelta=False) as dataset,
    ):
        yield dataset


@contextmanager
def explained(origin: str, name: str) -> Iterator[None]:
    """Turn whatever a format's library raises for a damaged file into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{origin}: this is not a whole {name} file ({type(error).__name__}: {str(error)[:80]}). Export or copy it "
            "again."
        ) from None


def axes_of(variable: Any, origin: str) -> dict[str, str]:
    """Give the dimension that is each of a variable's axes. The two in plan come first, in the order of `PAIRS`."""
    found = {}
    for dimension in variable.dims:
        if dimension not in variable.coords:
            raise InputError(f"{origin}: its dimension '{dimension}' has no coordinates. Give it some, in metres.")
        attributes = variable[dimension].attrs
        words = (attributes.get("units"), attributes.get("standard_name"), attributes.get("long_name"), dimension)
        meanings = [axis for word in words for axis, names in _AXES.items() if str(word).lower() in names]
        # A map's axes are often called x and y, with their meaning in an attribute.
        found[min(meanings, key=("x", "y").count, default="")] = dimension
    for pair in PAIRS:
        if set(pair) <= set(found) and "" not in found:
            return {axis: found[axis] for axis in (*pair, *found)}
    raise InputError(
        f"{origin}: the axes of '{variable.name}' are {', '.join(map(str, variable.dims))}, which leaves them in "
        "doubt. Name them x and y for the survey's own, easting and northing, or longitude and latitude; and a cube's "
        "third depth."
    )


def in_metres(variable: Any, origin: str) -> np.ndarray:
    """Give a length's values. One that states no unit is in metres."""
    unit = unit_key(str(variable.attrs.get("units", "m"))) or "m"
    if unit not in LENGTH.factors:
        cure = "Convert it from time to depth" if unit in _TIMES else f"Give it in {LENGTH.name}"
        raise InputError(f"{origin}: '{variable.name}' is in {variable.attrs['units']}. {cure}.")
    return variable.values.astype(float) * LENGTH.factors[unit]


def stated_map(dataset: Any) -> str | None:
    """Give the map's own description, if the file has one as the CF conventions write it."""
    described = (each.attrs.get("crs_wkt") or each.attrs.get("spatial_ref") for each in dataset.variables.values())
    return next(filter(None, described), None)
