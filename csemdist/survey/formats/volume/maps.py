"""Places on a map, or in degrees, as the survey's own x and y."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from csemdist.survey.coverage import SeafloorError
from csemdist.survey.formats.volume.charts import library
from csemdist.survey.geography import MapFrame, utm_code_at
from csemdist.survey.geometry import LARGEST, Survey
from csemdist.survey.parsing.table import Schema, Table
from csemdist.survey.parsing.units import ANGLE, LENGTH
from csemdist.survey.receiver_heights import afloat_above, lowest_receivers

_DEGREES = ("latitude", "lat"), ("longitude", "lon", "long")
MAP_SCHEMA: Schema = {"northing": LENGTH, "easting": LENGTH} | dict.fromkeys(sum(_DEGREES, ()), ANGLE)
_WGS_84 = 4326
_STATE_THE_MAP = "State the survey's map, with --epsg or [data] epsg, or give the places in the survey's coordinates"


def is_on_map(columns: Mapping[str, np.ndarray]) -> bool:
    """Say whether a table's places are on a map or in degrees, and not in the survey's own x and y."""
    if {"x", "y"} <= columns.keys():
        return False
    return {"northing", "easting"} <= columns.keys() or all(columns.keys() & set(names) for names in _DEGREES)


def in_survey(table: Table, own_map: Any, survey: Survey | None, frame: MapFrame | None) -> tuple[np.ndarray, str]:
    """Give such a table's places as x and y, (point, 2), and any note. `own_map` is the file's, if it says.

    Where the survey states no map, its x is northing and its y is easting.
    """
    origin, columns = table.origin, table.columns
    names = ["northing", "easting"]
    if not set(names) <= columns.keys():
        names, own_map = [next(name for name in each if name in columns) for each in _DEGREES], _WGS_84
    for name, most in zip(names, (90, 360) if own_map == _WGS_84 else (LARGEST, LARGEST), strict=True):
        table.refuse(
            ~(np.abs(columns[name]) <= most), name, f". Give it in {'metres' if most == LARGEST else 'degrees'}."
        )
    north, east = (columns[name] for name in names)
    if own_map is None:
        places = np.column_stack([north, east])
        return frame.in_survey(places) if frame else places, ""

    pyproj = library("pyproj", f"{origin}: its places must be projected onto the survey's map")
    own = pyproj.CRS(own_map)

    def on(epsg: int) -> np.ndarray:
        return np.column_stack(pyproj.Transformer.from_crs(own, epsg, always_xy=True).transform(east, north)[::-1])

    if frame:
        return frame.in_survey(on(frame.epsg)), ""
    if not own.is_geographic or survey is None:
        return np.column_stack([north, east]) * own.axis_info[0].unit_conversion_factor, ""

    # The survey may be in UTM, in a zone that the file reaches into. Only one of those may suit it.
    some = slice(None, None, max(len(east) // 1000, 1))
    zones = sorted({utm_code_at(*place) for place in zip(north[some], east[some], strict=True)})
    fitting = [zone for zone in zones[:12] if _covers(on(zone), survey)]
    if len(fitting) > 1 and "depth" in columns:
        fitting = [zone for zone in fitting if _holds_receivers(on(zone), columns["depth"], survey)]
    if len(fitting) != 1:
        fault = "in more than one UTM zone" if fitting else "in no UTM zone"
        raise SeafloorError(
            f"{origin}: its places are longitude and latitude in degrees, and they suit the survey {fault}. "
            f"{_STATE_THE_MAP}."
        )
    frame = MapFrame(fitting[0])
    note = f"its degrees are projected onto UTM zone {frame.utm_zone} of WGS 84, which is taken for the survey's map"
    return on(frame.epsg), note


def _covers(places: np.ndarray, survey: Survey) -> bool:
    middle, reach = survey.rx[:, :2].mean(axis=0), max(survey.offset.max(), 1000.0)
    return bool(np.all((places.min(axis=0) < middle + reach) & (middle - reach < places.max(axis=0))))


def _holds_receivers(places: np.ndarray, depths: np.ndarray, survey: Survey) -> bool:
    from scipy.spatial import KDTree

    landed = survey.rx[lowest_receivers(survey)]
    near = np.abs(depths[KDTree(places).query(landed[:, :2], 4)[1]])
    gaps = np.maximum(near.min(axis=1) - landed[:, 2], landed[:, 2] - near.max(axis=1))
    return bool(len(landed)) and bool(np.median(gaps / afloat_above(landed[:, 2])) <= 1)
