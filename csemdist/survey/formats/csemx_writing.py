"""CSEM data as a csemx bundle, which the csemx package writes and validates."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csemdist.errors import InputError
from csemdist.survey.formats.csemx_reading import POINT_DIPOLE, SITE, package
from csemdist.survey.geography import MapFrame, true_north
from csemdist.survey.geometry import MU_0, Survey, angles_of
from csemdist.survey.site_names import distinct_names
from csemdist.survey.sounding import Measured, Sounding

_VERSION = "0.2"  # of the format. The package reads no other, so the extra holds it to this one.
GEOID = 3855  # EPSG's code for heights above sea level
_NOMINAL = 1.0  # m; the format has no electric point, so a point dipole becomes a wire of this length
_NOTES = f"""Converted by csemdist.

A wire whose `{POINT_DIPOLE}` is 1 stands for a point dipole.
"""

Rows = list[dict[str, Any]]


class Heading(NamedTuple):
    """What a manifest must state."""

    frame: MapFrame
    epsg_vertical: int
    survey: dict[str, str]  # its contractor, their reference and its dates, by the manifest's keys


def write_csemx(sounding: Sounding, heading: Heading, path: Path, name: str) -> None:
    """Write whole data, in exp(+iωt), as an archive or into an empty folder."""
    frame = heading.frame
    csemx, survey = package(f"{name}: this is a csemx bundle"), sounding.survey
    tx_ids, tx, tx_vertices = _sources(survey, frame)
    rx_ids, rx, rx_vertices = _sensors(survey, frame, name)
    unit = _chord(survey.tx_length) * np.where(survey.magnetic, MU_0, _chord(survey.rx_length))
    is_cartesian = (sounding.measured == Measured.REAL_AND_IMAG)[:, None]
    errors = np.where(is_cartesian, sounding.errors_by_part, sounding.error[:, None]) * unit[:, None]
    errors[~(errors > 0).any(axis=1) | np.isnan(sounding.observed)] = np.nan
    values = np.where(np.isnan(sounding.observed), complex(np.nan, np.nan), sounding.observed * unit)
    numbers = np.column_stack([survey.frequency, values.real, values.imag, errors]).tolist()
    data = [
        source | sensor | dict(zip(("frequency", "real", "imag", "err_real", "err_imag"), figures, strict=True))
        for source, sensor, figures in zip(tx_ids, rx_ids, numbers, strict=True)
    ]
    tables = {"tx": tx, "tx_vertices": tx_vertices, "rx": rx, "rx_vertices": rx_vertices, "data": data}
    title = _label(re.sub(r"(?i)(\.csemx)?(\.zip)?$", "", Path(name).name, count=1))
    bundle = csemx.CsemxBundle(
        _manifest(title, heading, np.isfinite(survey.tx_seafloor).all()),
        {key: csemx.Table(f"{key}.csv", list(rows[0]), rows) for key, rows in tables.items()},
        _NOTES,
    )
    csemx.write(bundle, path, overwrite=True, root_name=f"{title}.csemx")
    for fault in csemx.validate(path)[0][:1]:
        raise InputError(f"{name}: these data do not make a valid csemx bundle: {fault}. Correct {survey.origin}.")


def _manifest(title: str, heading: Heading, has_altitudes: Any) -> dict[str, Any]:
    """The stations are numbered afresh, so the bundle has a name of its own, and revises no other."""
    return {
        "format": {"name": "csemx", "version": _VERSION},
        "domain": "frequency",
        "survey": {"name": title, "revision": 1, **heading.survey},
        "coordinate_system": {"epsg_horizontal": heading.frame.epsg},
        "elevation": {"epsg_vertical": heading.epsg_vertical},
        **({"altitude": {"reference": "seafloor"}} if has_altitudes else {}),
        "sign": {"time_dependence": "exp(+iwt)"},
    }


def _label(text: str) -> str:
    """Give a name in the few characters that the format allows. A spreadsheet would run one that starts with '-'."""
    return re.sub(r"^-|[^A-Za-z0-9_-]", "_", text)[:50] or "_"


def _chord(length: np.ndarray) -> np.ndarray:
    return np.where(length > 0, length, _NOMINAL)


def _repeats(keys: list[Any]) -> list[int]:
    """Count for each key how often it has come before."""
    seen, counts = Counter[Any](), []
    for key in keys:
        counts.append(seen[key])
        seen[key] += 1
    return counts


def _vertices(ids: dict[str, str], points: np.ndarray, frame: MapFrame, seafloor: float = np.nan) -> Rows:
    return [
        ids
        | {"vertex_index": number, "easting": easting, "northing": northing, "elev": 0.0 - depth}
        | ({} if np.isnan(seafloor) else {"altitude": float(seafloor - depth)})
        for number, (northing, easting, depth) in enumerate(
            np.column_stack([frame.on_map(points[:, :2]), points[:, 2]]).tolist()
        )
    ]


def _sources(survey: Survey, frame: MapFrame) -> tuple[Rows, Rows, Rows]:
    """Give each datum's source, and the two tables. The format allows no repeats, so each has a source of its own."""
    repeat = _repeats(list(zip(map(bytes, survey.geometry), survey.site, survey.component, strict=True)))
    direction, chord = survey.source_direction, _chord(survey.tx_length)
    seafloor = survey.tx_seafloor + (0 if np.isfinite(survey.tx_seafloor).all() else np.nan)
    keys, known = np.column_stack([survey.tx, direction, survey.tx_length, repeat]) + 0.0, dict[bytes, dict[str, str]]()
    elements, vertices = [], []
    for row, key in enumerate(map(bytes, keys)):
        if key not in known:
            ids = known[key] = {"tx_station_id": f"TX{len(known) + 1:04}", "tx_component_id": "E1"}
            elements.append(ids | {"geometry_type": "wire", POINT_DIPOLE: int(not survey.tx_length[row])})
            ends = survey.tx[row] + np.outer([-0.5, 0.5], direction[row] * chord[row])
            vertices += _vertices(ids, ends, frame, seafloor[row])
    return [known[key] for key in map(bytes, keys)], elements, vertices


def _sensors(survey: Survey, frame: MapFrame, name: str) -> tuple[Rows, Rows, Rows]:
    """Give each datum's sensor, and the two tables. A site that moves or turns is one station for each of its poses."""
    direction, chord = survey.sensor_direction, _chord(survey.rx_length)
    places = np.column_stack([survey.rx, direction, survey.rx_length]) + 0.0
    keys = list(zip(survey.site.tolist(), survey.component_names.tolist(), map(bytes, places), strict=True))
    first = {key: row for row, key in reversed(list(enumerate(keys)))}
    rows = np.array(sorted(first.values()))
    labels = distinct_names(survey.site.tolist(), _label)
    azimuth, dip = angles_of(direction[rows])
    if survey.magnetic.any():  # A coil's azimuth is from true north, and not from the map's.
        azimuth = azimuth + frame.bearing - true_north(frame.epsg, frame.on_map(survey.rx[rows, :2]))
        if not np.isfinite(azimuth).all():
            raise InputError(f"{name}: the receivers lie off the map of EPSG {frame.epsg}. Give the right --epsg.")
    known, elements, vertices = {}, [], []
    for row, pose, *angles in zip(rows, _repeats([keys[row][:2] for row in rows]), azimuth, dip, strict=True):
        site, component, _ = keys[row]
        station, is_coil = labels[site] + f"_{pose + 1:04}" * bool(pose), component[0] == "H"
        ids = known[keys[row]] = {"rx_station_id": station, "rx_component_id": component.replace("H", "B")}
        axis = (round(float(angles[0]) % 360, 9) % 360, float(angles[1])) if is_coil else ("", "")
        described = dict(zip(("azimuth_deg", "dip_deg"), axis, strict=True))
        labelled = {SITE: labels[site], POINT_DIPOLE: int(not (is_coil or survey.rx_length[row]))}
        elements.append(ids | {"geometry_type": "point" if is_coil else "wire"} | described | labelled)
        ends = survey.rx[row] + np.outer([0] if is_coil else [-0.5, 0.5], direction[row] * chord[row])
        vertices += _vertices(ids, ends, frame)
    return [known[key] for key in keys], elements, vertices
