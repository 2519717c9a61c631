"""A survey's rows as pairs of antennas, in batches that share their solves.

By reciprocity, either end of a row can act as its source. The end that is solved for is called the driver, and the
other is the reader. The drivers are whichever are the fewer, the sources or the sensors.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csemdist.survey.geometry import Survey


class Antenna(NamedTuple):
    """A source's wire, or one sensor of a receiver."""

    z: float  # first, so that antennas in order share their tables
    magnetic: bool
    x: float
    y: float
    length: float
    direction: tuple[float, float, float]


class Ends(NamedTuple):
    """The distinct antennas at one end of some rows."""

    antennas: list[Antenna]
    of_row: np.ndarray  # index into them

    def take(self, rows: np.ndarray) -> "Ends":
        used, of_row = np.unique(self.of_row[rows], return_inverse=True)
        return Ends([self.antennas[index] for index in used], of_row)

    def each(self) -> Iterator[tuple[Antenna, np.ndarray]]:
        """Each antenna with its rows."""
        order = np.argsort(self.of_row, kind="stable")
        return zip(self.antennas, np.split(order, np.flatnonzero(np.diff(self.of_row[order])) + 1), strict=True)


class Batch(NamedTuple):
    """Rows of one frequency. The body's currents are found once for each driver, and seen by the readers."""

    frequency: float
    rows: np.ndarray  # of the survey
    drivers: Ends
    readers: Ends


def batches_of(survey: Survey, size: int, *, reciprocal: bool = True) -> list[Batch]:
    """Split a survey into batches of one frequency, with at most `size` drivers in each."""
    batches = []
    for frequency in np.unique(survey.frequency).tolist():
        rows = np.flatnonzero(survey.frequency == frequency)
        drivers, readers = _ends(survey.take(rows))
        if reciprocal and len(readers.antennas) < len(drivers.antennas):
            drivers, readers = readers, drivers
        count = math.ceil(len(drivers.antennas) / size)
        batch = drivers.of_row * count // len(drivers.antennas)
        for members in (np.flatnonzero(batch == index) for index in range(count)):
            batches.append(Batch(frequency, rows[members], drivers.take(members), readers.take(members)))
    return batches


def _ends(survey: Survey) -> tuple[Ends, Ends]:
    """The sources, and the sensors."""

    def distinct(position: np.ndarray, magnetic: np.ndarray, length: np.ndarray, direction: np.ndarray) -> Ends:
        table = np.column_stack([position[:, 2], magnetic, position[:, :2], length, direction]) + 0.0  # no −0
        rows, of_row = np.unique(table, axis=0, return_inverse=True)
        antennas = [Antenna(z, bool(kind), x, y, size, (u, v, w)) for z, kind, x, y, size, u, v, w in rows.tolist()]
        return Ends(antennas, of_row)

    none = np.zeros(len(survey))
    return (
        distinct(survey.tx, none, survey.tx_length, survey.source_direction),
        distinct(survey.rx, survey.magnetic, survey.rx_length, survey.sensor_direction),
    )
