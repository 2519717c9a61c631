"""Where each datum was measured, and with what."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import cosdg, sindg

from csemdist.errors import InputError

MU_0 = 4e-7 * np.pi  # H/m
COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
# Magnetotelluric (MT) rows have these instead, in the receiver's frame: two impedances in Ω, and the tipper.
EVERY_COMPONENT = (*COMPONENTS, "Zxy", "Zyx", "Tzy")
ZXY, ZYX, TIPPER = range(6, 9)
FREQUENCY_RANGE = (1e-6, 1e5)  # Hz
LARGEST = 1e9  # of a position, length or angle
CLOSEST_APPROACH = 0.01  # m; nearer to the wire than this, the field is that of the wire's own shape


@dataclass(frozen=True)
class Survey:
    """The geometry of each datum. Every array has the rows on its first axis, and is in metres or degrees.

    An MT row has no source. Its `tx` is always its `rx`, so its offset is 0.
    """

    origin: str  # what messages call the whole
    file: np.ndarray  # text
    row: np.ndarray  # the line of that file
    frequency: np.ndarray
    component: np.ndarray  # index into EVERY_COMPONENT
    tx: np.ndarray  # (row, 3), the middle of the wire
    tx_azimuth: np.ndarray
    tx_dip: np.ndarray
    tx_length: np.ndarray
    tx_seafloor: np.ndarray  # the seafloor's depth under the source; NaN if it is not known
    rx: np.ndarray  # (row, 3)
    rx_azimuth: np.ndarray
    rx_pitch: np.ndarray  # the x axis tilted down, after the azimuth
    rx_roll: np.ndarray  # the y axis tilted down, after the pitch
    rx_length: np.ndarray  # of an electric sensor's wire; 0 for a point, and for a magnetic sensor
    rx_seafloor: np.ndarray  # as `tx_seafloor`
    site: np.ndarray  # text
    rx_azimuth_unknown: np.ndarray  # 1 where the file does not know that angle, which is then 0 here
    rx_tilt_unknown: np.ndarray  # likewise, for the pitch or the roll
    free_calibration: np.ndarray  # True where the file marks the site's gain, or that MT mode's static shift, as free
    leak: np.ndarray  # complex: what a stacked datum gains for each degree that its receiver is turned, or else 0

    def __post_init__(self) -> None:
        if (is_mt := self.is_mt).any():
            object.__setattr__(self, "tx", np.where(is_mt[:, None], self.rx, self.tx))
            object.__setattr__(self, "tx_seafloor", np.where(is_mt, self.rx_seafloor, self.tx_seafloor))

    @classmethod
    def of(cls, origin: str, row: np.ndarray, **columns: Any) -> Self:
        """Make a survey. A single value serves all the rows, and angles and lengths are 0 by default."""
        values: dict[str, Any] = {field.name: 0.0 for field in fields(cls)[3:]}
        values |= {"file": origin, "tx_seafloor": np.nan, "rx_seafloor": np.nan} | columns
        for name, kind in (("free_calibration", bool), ("leak", complex)):
            values[name] = np.broadcast_to(np.asarray(values[name], kind), row.shape)
        for name, value in values.items():
            if not isinstance(value, np.ndarray):
                values[name] = np.broadcast_to(np.array(value, object if isinstance(value, str) else float), row.shape)
        values["rx_length"] = np.where(np.isin(values["component"], (0, 1, 2, ZXY, ZYX)), values["rx_length"], 0.0)
        return cls(origin, row=row, **values)

    @classmethod
    def joined(cls, parts: Sequence["Survey"]) -> Self:
        columns = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[1:])
        return cls(parts[0].origin, *columns)

    def __len__(self) -> int:
        return len(self.frequency)

    def take(self, rows: np.ndarray | slice) -> Self:
        arrays = {field.name: getattr(self, field.name)[rows] for field in fields(self)[1:]}
        return replace(self, **arrays)

    def place(self, index: int) -> str:
        return f"{self.file[index]}, row {self.row[index]}"

    @property
    def magnetic(self) -> np.ndarray:
        return (self.component >= 3) & ~self.is_mt

    @property
    def is_mt(self) -> np.ndarray:
        return self.component >= ZXY

    @property
    def csem(self) -> Self:
        """The rows that have a source."""
        return self.take(~self.is_mt) if self.is_mt.any() else self

    @property
    def mt(self) -> Self:
        return self.take(self.is_mt)

    @property
    def guide(self) -> Self:
        """The rows from which a line and its layout are judged: those with a source, if there are any."""
        return self if self.is_mt.all() else self.csem

    @property
    def band(self) -> np.ndarray:
        """Number the rows' frequencies upwards. All the MT rows share one more number."""
        return np.unique(np.where(self.is_mt, np.inf, self.frequency), return_inverse=True)[1]

    @property
    def component_names(self) -> np.ndarray:
        return np.array(EVERY_COMPONENT, object)[self.component]

    @property
    def has_unknown_angle(self) -> np.ndarray:
        return (self.rx_azimuth_unknown + self.rx_tilt_unknown) > 0

    @property
    def offset(self) -> np.ndarray:
        return np.hypot(*(self.rx - self.tx)[:, :2].T)

    @property
    def out_tow(self) -> np.ndarray:
        """Whether the source has passed the receiver, if it is towed the way that it points."""
        ahead = (self.tx - self.rx)[:, :2]
        return ahead[:, 0] * cosdg(self.tx_azimuth) + ahead[:, 1] * sindg(self.tx_azimuth) >= 0

    @property
    def geometry(self) -> np.ndarray:
        """All that decides a row's field, as numbers: (row, column)."""
        columns = self.frequency, self.magnetic, self.tx, self.tx_length, self.source_direction, self.rx
        return np.column_stack([*columns, self.sensor_direction, self.rx_length]) + 0.0  # no −0

    @property
    def deepest(self) -> float:
        """The depth of the lowest sensor, or end of a wire."""
        return float(max(self.rx[:, 2].max(), np.max(self.tx[:, 2] + self._reach)))

    @property
    def _reach(self) -> np.ndarray:
        """How far each wire's ends are above and below its middle."""
        return np.abs(self.source_direction[:, 2]) * self.tx_length / 2

    @property
    def _sensor_reach(self) -> np.ndarray:
        return np.abs(self.sensor_direction[:, 2]) * self.rx_length / 2

    @property
    def source_direction(self) -> np.ndarray:
        return _direction(self.tx_azimuth, self.tx_dip)

    @property
    def sensor_direction(self) -> np.ndarray:
        return self.sensor_axes[self.component % 3, np.arange(len(self))]

    @property
    def sensor_axes(self) -> np.ndarray:
        """Each receiver's own x, y and z, as (axis, row, 3)."""
        forward = _direction(self.rx_azimuth, self.rx_pitch)
        across = _direction(self.rx_azimuth + 90, np.zeros(len(self)))
        down = np.cross(forward, across)
        cos, sin = cosdg(self.rx_roll)[:, None], sindg(self.rx_roll)[:, None]
        return np.stack([forward, across * cos + down * sin, down * cos - across * sin])

    @property
    def nearest_on_source(self) -> np.ndarray:
        """The point of each source's wire that is nearest to the middle of its sensor."""
        return _nearest_on_wire(self.tx, self.source_direction, self.tx_length, self.rx)

    def in_water(self, seafloor: float, cure: str) -> Self:
        """Refuse sources and sensors outside the water. `cure` says where the seafloor was set.

        A sensor's wire that would reach into the seafloor from the water is raised to stand on it.
        """
        reach, sensor_reach, placed = self._reach, self._sensor_reach, self.with_sensors_in_water(seafloor)
        raised = placed.rx[:, 2]
        for name, shallowest, deepest in (
            ("rx_z", self.rx[:, 2], self.rx[:, 2]),
            ("tx_z", self.tx[:, 2], self.tx[:, 2]),
            ("an end of the wire (tx_z, tx_dip, tx_length)", self.tx[:, 2] - reach, self.tx[:, 2] + reach),
            ("an end of the sensor's wire (rx_z, rx_length)", raised - sensor_reach, raised),
        ):
            for index in np.flatnonzero(shallowest < 0)[:1]:
                raise InputError(
                    f"{self.place(index)}: {name} is {shallowest[index]:.10g} m, in the air. "
                    "Give depths as positive down from the sea surface."
                )
            for index in np.flatnonzero(deepest > seafloor)[:1]:
                raise InputError(
                    f"{self.place(index)}: {name} is {deepest[index]:.10g} m, below the seafloor at "
                    f"{seafloor:.10g} m. Depths are positive down from the sea surface. {cure}"
                )
        self.check_apart()
        return placed

    def with_sensors_in_water(self, seafloor: float) -> Self:
        """Raise each sensor's wire that would reach into the seafloor, so that it stands on it."""
        raised = np.minimum(self.rx[:, 2], seafloor - self._sensor_reach)
        return replace(self, rx=np.column_stack([self.rx[:, :2], raised]))

    def clearance(self, seafloor: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the water above each source's wire, and below it, in m."""
        return self.tx[:, 2] - self._reach, seafloor - self.tx[:, 2] - self._reach

    @property
    def separation(self) -> np.ndarray:
        """The distance between each row's two wires, where they are nearest."""
        source = self.nearest_on_source
        sensor = _nearest_on_wire(self.rx, self.sensor_direction, self.rx_length, source)
        return np.linalg.norm(sensor - source, axis=1)

    def check_apart(self) -> None:
        """Refuse a receiver that lies on its source."""
        for index in np.flatnonzero((self.separation < CLOSEST_APPROACH) & ~self.is_mt)[:1]:
            raise InputError(
                f"{self.place(index)}: the receiver lies on the source, where the field is infinite. "
                "Correct the positions or remove the row."
            )


def angles_of(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The azimuth and dip of vectors, (row, 3). They are rounded, so that a field that is zero by symmetry stays so."""
    x, y, down = direction.T
    return np.degrees(np.arctan2(y, x)).round(10), np.degrees(np.arctan2(down, np.hypot(x, y))).round(10)


def _nearest_on_wire(middle: np.ndarray, direction: np.ndarray, length: np.ndarray, point: np.ndarray) -> np.ndarray:
    along = np.clip(np.sum((point - middle) * direction, axis=1), -length / 2, length / 2)
    return middle + along[:, None] * direction


def _direction(azimuth: np.ndarray, dip: np.ndarray) -> np.ndarray:
    # cosdg(90) is exactly 0, so components that vanish by symmetry come out as 0.
    return np.stack([cosdg(dip) * cosdg(azimuth), cosdg(dip) * sindg(azimuth), sindg(dip)], axis=1)
