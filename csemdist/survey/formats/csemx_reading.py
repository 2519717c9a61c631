"""csemx bundles, which the csemx package reads and validates. Here x is northing, y is easting, and z is −elev.

A bundle holds volts, or teslas, for each ampere. They are divided by the lengths of the wires, to give fields.
"""

import io
import tempfile
import zipfile
from collections import Counter, defaultdict
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from csemdist import limits
from csemdist.errors import InputError, missing_extra
from csemdist.survey.formats.data_file import DataFile, Delivery
from csemdist.survey.geography import MapFrame, true_north
from csemdist.survey.geometry import FREQUENCY_RANGE, LARGEST, MU_0, Survey, angles_of
from csemdist.survey.parsing.text import decode, read_bytes, too_many_rows
from csemdist.survey.sounding import Sounding

POINT_DIPOLE, SITE = "ext_point_dipole", "ext_site"  # our own columns, for what the format cannot say
_MANIFEST = "manifest.yaml"
_TABLES = "tx", "tx_vertices", "rx", "rx_vertices", "data", "groups"
MEMBERS = {_MANIFEST, *(f"{table}.{form}" for table in _TABLES for form in ("csv", "parquet"))}
_IDS = "tx_station_id", "tx_component_id", "rx_station_id", "rx_component_id"
_ELLIPSOID = 4979  # EPSG's code for heights above it
_BENT = 1.02  # a wire's length over that of its chord
_UPRIGHT = 0.85  # the sine of a vertical sensor's dip
_SAME_DEPTH = 0.3  # m
_LABELS = {"x": 0, "y": 1, "z": 2}


class _Elements(NamedTuple):
    """The sources or the sensors."""

    numbers: dict[tuple[str, str], int]  # by station and component
    rows: list[dict[str, Any]]
    kind: np.ndarray  # "wire", "loop" or "point"
    middle: np.ndarray
    direction: np.ndarray
    chord: np.ndarray  # from a wire's first vertex to its last; 1 for the others
    length: np.ndarray  # as it is modelled
    is_bent: np.ndarray
    seafloor: np.ndarray  # its depth there, or NaN


def package(what: str) -> Any:
    """Import the csemx package, and the one that it needs for projections."""
    try:
        import csemx
        import pyproj  # noqa: F401
    except ImportError:
        raise missing_extra(what, "csemx") from None
    return csemx


def recognises(content: bytes) -> bool:
    """Say whether the content is the archive of a bundle."""
    try:
        return content.startswith(b"PK") and bool(_manifests(zipfile.ZipFile(io.BytesIO(content))))
    except Exception:  # zipfile raises many kinds, and the workbook's reader reports the damage.
        return False


def is_folder(path: Path) -> bool:
    """Say whether the path is a bundle that is not zipped."""
    try:
        return (path / _MANIFEST).is_file()
    except OSError:
        return False


def zipped(folder: Path) -> bytes:
    """Give a bundle's folder as the content of an archive."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in sorted(name for name in MEMBERS if (folder / name).exists()):
            archive.writestr(name, read_bytes(folder / name))
    return content.getvalue()


def read(content: bytes, origin: str) -> DataFile:
    """Read such an archive. `origin` names it in messages."""
    csemx = package(f"{origin}: this is a csemx bundle")
    try:
        with tempfile.TemporaryDirectory() as folder:
            _unpack(zipfile.ZipFile(io.BytesIO(content)), Path(folder), origin)
            faults = csemx.validate(folder)[0]
            bundle = None if faults else csemx.read(folder)
    except InputError:
        raise
    except Exception as error:  # zipfile, PyYAML and pyarrow each raise their own kinds.
        faults, bundle = [str(error) or type(error).__name__], None
    if bundle is None:
        listed = "; ".join(" ".join(fault.split())[:200] for fault in faults[:3])
        raise InputError(f"{origin}: this csemx bundle is not valid: {listed}. `csemx validate` lists all its faults.")
    return _data_file(bundle, origin)


def _manifests(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    return [path for path in map(PurePosixPath, archive.namelist()) if path.name == _MANIFEST]


def _unpack(archive: zipfile.ZipFile, folder: Path, origin: str) -> None:
    """Take out only the bundle's own files, and save its text as plain UTF-8, which is all that the package reads."""
    first, *others = _manifests(archive)
    if others:
        raise InputError(f"{origin}: this archive holds several csemx bundles. Unpack it, and name each.")
    members = [
        entry
        for entry in archive.infolist()
        if PurePosixPath(entry.filename) in {first.with_name(member_name) for member_name in MEMBERS}
    ]
    if sum(entry.file_size for entry in members) > limits.FILE_BYTES:
        raise InputError(f"{origin}: it unpacks to more than the limit of {limits.FILE_BYTES >> 20} MB. Split it.")
    for member in members:
        name, content = PurePosixPath(member.filename).name, archive.read(member)
        if name.endswith("parquet"):
            from pyarrow import parquet

            if parquet.read_metadata(io.BytesIO(content)).num_rows > limits.ROWS_IN_FILE:
                raise too_many_rows(f"{origin}/{name}")
        else:
            content = decode(content, f"{origin}/{name}").encode()
        (folder / name).write_bytes(content)


def _data_file(bundle: Any, origin: str) -> DataFile:
    manifest, rows = bundle.manifest, bundle.tables["data"].rows
    if manifest.get("field", {}).get("content") == "secondary":
        raise InputError(f"{origin}: its manifest says that the fields are secondary. Ask for the total fields.")
    frame, notes = MapFrame(manifest["coordinate_system"]["epsg_horizontal"]), []
    sources, sensors = (_elements(bundle, end, frame, origin) for end in ("tx", "rx"))
    tx, rx = (
        np.array([antennas.numbers[row[f"{end}_station_id"], row[f"{end}_component_id"]] for row in rows], int)
        for end, antennas in (("tx", sources), ("rx", sensors))
    )
    frequency, real, imag, use, *errors = (
        np.array([float(row.get(name, 1)) for row in rows])
        for name in ("frequency", "real", "imag", "use", "err_real", "err_imag")
    )
    kept, counts = np.ones(len(rows), bool), Counter[str]()
    for reason, bad in (
        ("marked use = 0", use == 0),
        ("magnetic source", sources.kind[tx] != "wire"),
        ("loop receiver", sensors.kind[rx] == "loop"),
        ("DC, or out of the range of frequencies", (frequency < FREQUENCY_RANGE[0]) | (frequency > FREQUENCY_RANGE[1])),
    ):
        counts[reason], kept = int(np.sum(bad & kept)), kept & ~bad
    listed = ", ".join(f"{count} {reason}" for reason, count in (+counts).items())
    if not kept.any():
        raise InputError(
            f"{origin}: no row can be used ({listed or 'there are none'}). Give E or B data of wire sources."
        )
    tx, rx, is_magnetic = tx[kept], rx[kept], sensors.kind == "point"
    axis, angles = _receiver_frames(sensors)
    survey = Survey.of(
        origin,
        np.flatnonzero(kept) + 2,
        file=f"{origin}/{bundle.tables['data'].filename}",
        frequency=frequency[kept],
        component=(axis + 3 * is_magnetic)[rx].astype(np.int8),
        tx=sources.middle[tx],
        tx_length=sources.length[tx],
        tx_seafloor=sources.seafloor[tx],
        rx=_standing(sensors)[rx],
        rx_length=sensors.length[rx],
        site=np.array([str(row.get(SITE) or row["rx_station_id"]) for row in sensors.rows], object)[rx],
        **dict(zip(("tx_azimuth", "tx_dip"), np.round(angles_of(sources.direction[tx]), 6), strict=True)),
        **dict(zip(("rx_azimuth", "rx_pitch", "rx_roll"), angles[:, rx], strict=True)),
    )
    unit = sources.chord[tx] * np.where(is_magnetic, MU_0, sensors.chord)[rx]
    observed, parts = (real + 1j * imag)[kept] / unit, np.nan_to_num(errors).T[kept] / unit[:, None]
    if np.isinf(observed).any() or np.isinf(parts).any():
        raise InputError(f"{origin}: a value or an error is far out of range. Give them in V/A or T/A.")
    sounding = Sounding(survey, observed, np.hypot(*parts.T) / np.sqrt(2), 0 * survey.component, part_errors=parts)
    notes += [f"left out the rows that cannot be used: {listed}"] * bool(listed)
    if bent := len(np.unique(tx[sources.is_bent[tx]])) + len(np.unique(rx[sensors.is_bent[rx]])):
        notes.append(f"{bent} wires are bent, and each is modelled as straight between its ends")
    if manifest["elevation"]["epsg_vertical"] == _ELLIPSOID:
        notes.append(
            "its heights are above the ellipsoid, and are read as above the sea surface, which may lie tens of metres "
            "away. In shallow water, ask for heights above the geoid"
        )
    phase = "lead" if manifest["sign"]["time_dependence"] == "exp(+iwt)" else "lag"
    keys = {number: (*(row[name] for name in _IDS), float(row["frequency"])) for number, row in enumerate(rows, 2)}
    delivery = Delivery(manifest["survey"], manifest["elevation"]["epsg_vertical"], keys)
    title = f"csemx {manifest['format']['version']}"
    return DataFile(title, sounding.noting(*notes), phase, True, frame=frame, delivery=delivery)


def _number(cell: Any) -> float:
    return np.nan if cell is None or not str(cell).strip() else float(cell)


def _elements(bundle: Any, end: str, frame: MapFrame, origin: str) -> _Elements:
    rows, vertices = bundle.tables[end].rows, defaultdict[tuple[str, str], list[list[float]]](list)
    for row in bundle.tables[f"{end}_vertices"].rows:
        numbers = [_number(row.get(name)) for name in ("vertex_index", "northing", "easting", "elev", "altitude")]
        vertices[row[f"{end}_station_id"], row[f"{end}_component_id"]].append(numbers)
    index = {(row[f"{end}_station_id"], row[f"{end}_component_id"]): number for number, row in enumerate(rows)}
    paths = [np.array(sorted(vertices[key]))[:, 1:] * [1, 1, -1, 1] for key in index]
    if not paths or not all((np.abs(path[:, :3]) < LARGEST).all() for path in paths):
        raise InputError(f"{origin}: {end}_vertices is empty, or has a position that is out of range. Give metres.")
    first, last = (np.array([path[vertex] for path in paths]) for vertex in (0, -1))
    kind, span, middle = np.array([row["geometry_type"] for row in rows]), (last - first)[:, :3], (first + last) / 2
    chord = np.where(kind == "wire", np.linalg.norm(span, axis=1), 1)
    if (chord < 1e-6).any():
        station = rows[int(np.argmin(chord))][f"{end}_station_id"]
        raise InputError(f"{origin}: a wire of {station} ends where it starts. Correct {end}_vertices.")
    direction = span / chord[:, None]
    if (is_point := kind == "point").any():  # Their azimuths are from true north, and not from the map's.
        azimuth, dip = (np.array([_number(row.get(name)) for row in rows]) for name in ("azimuth_deg", "dip_deg"))
        azimuth[is_point] += true_north(frame.epsg, middle[is_point, :2])
        if not np.isfinite(azimuth[is_point]).all():
            raise InputError(f"{origin}: {end}_vertices lie off the map of EPSG {frame.epsg}. Correct one of them.")
        axes = np.column_stack([cosdg(dip) * cosdg(azimuth), cosdg(dip) * sindg(azimuth), sindg(dip)])
        direction[is_point] = axes[is_point]
    along = np.array([np.linalg.norm(np.diff(path[:, :3], axis=0), axis=1).sum() for path in paths])
    is_nominal = np.array([str(row.get(POINT_DIPOLE)) == "1" for row in rows])
    is_over_seafloor = bundle.manifest.get("altitude", {}).get("reference") == "seafloor"
    seafloor = middle[:, 2] + middle[:, 3] if is_over_seafloor else np.full(len(rows), np.nan)
    length = chord.round(6) * (kind == "wire") * ~is_nominal
    return _Elements(
        index, rows, kind, middle[:, :3].round(6), direction, chord, length, along > _BENT * chord, seafloor
    )


def _stations(sensors: _Elements) -> list[np.ndarray]:
    station = np.unique([name for name, _ in sensors.numbers], return_inverse=True)[1]
    return np.split(np.argsort(station, kind="stable"), np.cumsum(np.bincount(station))[:-1])


def _receiver_frames(sensors: _Elements) -> tuple[np.ndarray, np.ndarray]:
    """Give each sensor an axis, and the azimuth, pitch and roll, (3, sensor), that put that axis along it.

    A usual label such as Ey names the axis. Any other sensor is vertical, or is set against its station's first.
    """
    azimuth, dip = angles_of(sensors.direction)
    axis, heading = np.array([_LABELS.get(name[1:].lower(), -1) for _, name in sensors.numbers]), np.zeros(len(dip))
    axis[(axis < 0) & (np.abs(sensors.direction[:, 2]) > _UPRIGHT)] = 2
    for station in _stations(sensors):
        for leader in [*station[axis[station] == 0], *station[axis[station] == 1], *station[axis[station] < 0]][:1]:
            heading[station] = azimuth[leader] - 90 * (axis[leader] == 1)
    axis = np.where(axis < 0, np.abs(cosdg(azimuth - heading)) < np.sqrt(0.5), axis)
    ahead, beside = cosdg(dip) * cosdg(azimuth - heading), cosdg(dip) * sindg(azimuth - heading)
    upright = heading, np.degrees(np.arctan2(-ahead, sindg(dip))), np.degrees(np.arcsin(-beside))
    return axis, np.choose(axis, [[azimuth, dip, 0 * dip], [azimuth - 90, 0 * dip, dip], upright]).round(6) + 0.0


def _standing(sensors: _Elements) -> np.ndarray:
    """Give the sensors' places. An upright wire that stands on its station is given by its foot, as elsewhere."""
    places, foot = sensors.middle.copy(), sensors.middle[:, 2] + sensors.length / 2
    is_upright = np.abs(sensors.direction[:, 2]) > _UPRIGHT
    for station in _stations(sensors):
        if len(level := places[station[sensors.length[station] * is_upright[station] == 0], 2]):
            places[station[is_upright[station] & (np.abs(foot[station] - level.max()) < _SAME_DEPTH)], 2] = level.max()
    return places
