"""A survey's rows in groups that each have their own mesh, and their wires as points.

A site is the drivers at one place, at one frequency, with the readers of their rows. Its mesh is fine around that
place, and coarser with distance.
"""

import math
from typing import NamedTuple

import numpy as np

from csemdist.forward.elements.solver.antennas import Points
from csemdist.forward.layered.dipoles import gauss_rule
from csemdist.forward.volume.pairs import Antenna, batches_of
from csemdist.survey.geometry import Survey

_SPAN = 30.0  # the most that a site's longest distance may be over its shortest. A wider span is cheaper on two meshes.
_POINTS_IN_LENGTH = 4.0  # of a wire, for each distance over which the field changes


class Wires(NamedTuple):
    """Antennas, as arrays."""

    middle: np.ndarray  # (antenna, 3)
    direction: np.ndarray
    length: np.ndarray
    is_magnetic: np.ndarray
    distance: np.ndarray  # to the nearest antenna at the other end of a row

    def points(self, skin_depth: float = math.inf) -> Points:
        """Place Gauss points along each."""
        share = self.length / np.minimum(self.distance, 3 * skin_depth)
        counts = np.where(share < 0.02, 1, np.ceil(1.3 + _POINTS_IN_LENGTH * share)).astype(int)
        along, weights = map(np.concatenate, zip(*map(gauss_rule, counts.tolist()), strict=True))
        antenna = np.repeat(np.arange(len(counts)), counts)
        place = self.middle[antenna] + self.direction[antenna] * (along * self.length[antenna] / 2)[:, None]
        moment, is_magnetic = self.direction[antenna] * weights[:, None] / 2, self.is_magnetic[antenna, None]
        return Points(antenna, place, moment * ~is_magnetic, moment * is_magnetic)

    def probes(self) -> Points:
        """Put three sensors at each one's middle, along the axes. They show how strong the whole field is there."""
        moment, is_magnetic = np.tile(np.eye(3), (len(self.length), 1)), np.repeat(self.is_magnetic, 3)[:, None]
        return Points(
            np.arange(len(moment)), np.repeat(self.middle, 3, axis=0), moment * ~is_magnetic, moment * is_magnetic
        )


class Site(NamedTuple):
    frequency: float
    rows: np.ndarray  # of the survey
    drivers: Wires
    readers: Wires
    driver_of_row: np.ndarray
    reader_of_row: np.ndarray

    @property
    def is_magnetic(self) -> np.ndarray:
        """Whether each row's field is H."""
        return self.drivers.is_magnetic[self.driver_of_row] | self.readers.is_magnetic[self.reader_of_row]


def sites_of(survey: Survey) -> list[Site]:
    """Split a survey. At each frequency the drivers are the fewer of its sources and its sensors."""
    distances, sites = survey.separation, []
    for batch in batches_of(survey, len(survey)):
        drivers, readers = _as_arrays(batch.drivers.antennas), _as_arrays(batch.readers.antennas)
        place = np.unique(drivers[:, :2].round(), axis=0, return_inverse=True)[1][batch.drivers.of_row]
        order = np.argsort(place, kind="stable")
        for at_place in np.split(order, np.flatnonzero(np.diff(place[order])) + 1):
            logs = np.log(distances[batch.rows[at_place]])
            count = max(math.ceil(np.ptp(logs) / math.log(_SPAN)), 1)
            band = (count * (logs - logs.min()) / (np.ptp(logs) + 1e-9)).astype(int)
            for own in (at_place[band == each] for each in np.unique(band)):
                rows = batch.rows[own]
                own_drivers, driver_of_row = _wires(drivers, batch.drivers.of_row[own], distances[rows])
                own_readers, reader_of_row = _wires(readers, batch.readers.of_row[own], distances[rows])
                sites.append(Site(batch.frequency, rows, own_drivers, own_readers, driver_of_row, reader_of_row))
    return sites


def _as_arrays(antennas: list[Antenna]) -> np.ndarray:
    return np.array([(each.x, each.y, each.z, *each.direction, each.length, each.magnetic) for each in antennas])


def _wires(antennas: np.ndarray, of_row: np.ndarray, distances: np.ndarray) -> tuple[Wires, np.ndarray]:
    used, of_row = np.unique(of_row, return_inverse=True)
    table, nearest = antennas[used], np.full(len(used), np.inf)
    np.minimum.at(nearest, of_row, distances)
    return Wires(table[:, :3], table[:, 3:6], table[:, 6], table[:, 7] > 0, nearest), of_row
