"""Where a survey's x and y lie on the map."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.errors import InputError, missing_extra

_UTM_NORTH, _UTM_SOUTH = 32600, 32700  # EPSG's codes for WGS 84, less the zone


class MapFrame(NamedTuple):
    """With only its first field, x is the northing and y the easting."""

    epsg: int  # the code of the projection
    northing: float = 0.0  # of the survey's origin
    easting: float = 0.0
    bearing: float = 0.0  # of x, in degrees clockwise from the map's north

    def on_map(self, points: np.ndarray) -> np.ndarray:
        """Give the northing and the easting of points, (..., 2), that are given as x and y."""
        return points @ self._axes + self[1:3]

    def in_survey(self, points: np.ndarray) -> np.ndarray:
        """Undo `on_map`."""
        return (points - self[1:3]) @ self._axes.T

    @property
    def utm_zone(self) -> str:
        """Such as "31 N", or nothing if the projection is another."""
        zones = {"N": self.epsg - _UTM_NORTH, "S": self.epsg - _UTM_SOUTH}
        return next((f"{zone} {half}" for half, zone in zones.items() if 1 <= zone <= 60), "")

    @property
    def _axes(self) -> np.ndarray:
        cos, sin = cosdg(self.bearing), sindg(self.bearing)
        return np.array([[cos, sin], [-sin, cos]])


def easting_and_northing(points: np.ndarray, frame: MapFrame | None) -> np.ndarray:
    """Give points, (n, 2), in the order that a GIS takes. Where the data state no frame, x is north and y is east."""
    return (frame.on_map(points) if frame else points)[:, ::-1]


def on_stated_map(frame: MapFrame | None, epsg: int | None, name: str) -> MapFrame | None:
    """Give a survey's frame on the map that the user states, if any. `name` is that option or key."""
    if not epsg:
        return frame
    if not find_spec("pyproj"):
        raise missing_extra(f"{name} names a map", "grids")
    if not is_projected_in_metres(epsg):
        raise InputError(f"{name} {epsg} is no map in metres. Give one, such as 32631 for UTM 31N.")
    return frame._replace(epsg=epsg) if frame else MapFrame(epsg)


def utm_code(zone: int, is_south: bool) -> int:
    """Give EPSG's code for a UTM zone."""
    return (_UTM_SOUTH if is_south else _UTM_NORTH) + zone


def utm_code_at(latitude: float, longitude: float) -> int:
    """Give the code of the UTM zone that holds a place."""
    return utm_code(int((longitude + 180) % 360 // 6) + 1, latitude < 0)


def projected(epsg: int, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Give places as northing and easting, (place, 2). It needs pyproj, which the extras that use it bring."""
    from pyproj import Transformer

    easting, northing = Transformer.from_crs(4326, epsg, always_xy=True).transform(list(longitude), list(latitude))
    return np.column_stack([northing, easting])


def moved(latitude: float, longitude: float, north: float, east: float) -> np.ndarray:
    """Give the latitude and the longitude of the place that lies so many metres north and east of another."""
    from pyproj import Geod

    bearing, distance = np.degrees(np.arctan2(east, north)), np.hypot(north, east)
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(longitude, latitude, float(bearing), float(distance))
    return np.array([latitude, longitude])


def true_north(epsg: int, points: np.ndarray) -> np.ndarray:
    """Give the bearing of true north on the map, in degrees, at points that are given as northing and easting."""
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(epsg, 4326, always_xy=True)
    longitude, latitude = map(np.array, to_degrees.transform(list(points[:, 1]), list(points[:, 0])))
    step = projected(epsg, latitude + 1e-3, longitude) - projected(epsg, latitude - 1e-3, longitude)
    return np.degrees(np.arctan2(step[:, 1], step[:, 0]))


def is_projected_in_metres(epsg: int) -> bool:
    """Say whether EPSG has this code for a map whose axes are in metres."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_epsg(epsg)
    except CRSError:
        return False
    return system.is_projected and all(axis.unit_conversion_factor == 1 for axis in system.axis_info)
